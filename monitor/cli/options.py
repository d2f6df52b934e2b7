"""Arguments and options that several commands share."""

import functools
import inspect
import math
import re
import sys
from collections.abc import Callable, Sequence
from datetime import UTC, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from processors.errors import InputError
from processors.event_time import DAY, HOUR, MINUTE, SECOND

if TYPE_CHECKING:
    from monitor.files.options import ReadOptions

    Reading = ReadOptions
else:
    Reading = object

ConfigFile = Annotated[Path, Argument(metavar="CONFIG", help="The configuration file.")]
ServiceName = Annotated[
    str | None, Option("--service", metavar="NAME", help="One of the configuration's services.")
]
Output = Annotated[
    Path | None,
    Option("--output", "-o", metavar="FILE", help="Write a .csv, .tsv, .json, .parquet or .xlsx."),
]
Zone = Annotated[
    str | None,
    Option("--tz", metavar="ZONE", help="Zone of the output, and of times given without one."),
]
Command = Callable[..., None]
_DURATIONS = {"s": SECOND, "min": MINUTE, "m": MINUTE, "h": HOUR, "d": DAY}
_MARKS = {"point": ".", "comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}


def parse_zone(name: str | None, option: str = "--tz") -> tzinfo:
    from monitor.sources.stamps import find_zone

    try:
        return find_zone(name) if name and name != "UTC" else UTC
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def parse_time(text: str, option: str, zone: tzinfo = UTC) -> int:
    """ISO 8601, epoch seconds or `now`."""
    import time

    import numpy as np

    from monitor.sources import stamps

    try:
        if re.fullmatch(r"\d{9,}(\.\d*)?", text):
            return int(stamps.from_epoch(np.array([float(text)]))[0])
        return time.time_ns() if text == "now" else stamps.from_iso(text, zone)[0]
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def parse_span(start: str | None, end: str | None, zone: tzinfo) -> tuple[int, int]:
    from processors.event_time import EARLIEST, LATEST

    first = parse_time(start, "--from", zone) if start else EARLIEST
    last = parse_time(end, "--to", zone) if end else LATEST
    if last <= first:
        raise InputError("--to must be later than --from")
    return first, last


def parse_duration(text: str, option: str) -> int:
    match = re.fullmatch(r"(\d{1,6}(?:\.\d*)?) ?(s|min|m|h|d)", text.strip())
    if not match or not (length := round(float(match[1]) * _DURATIONS[match[2]])):
        raise InputError(
            f"{option}: '{text}' is not a length of time, such as 30s, 10min, 2h or 1d"
        )
    return length


def check_positive(value: float | None, option: str) -> None:
    if value is not None and not 0 < value < math.inf:
        raise InputError(f"{option} must be a number above zero")


def check_flood_heading(degrees: float | None) -> None:
    if degrees is not None and not 0 <= degrees <= 360:
        raise InputError("--flood-heading must be from 0 to 360")


def check_not_overwriting(outputs: Sequence[Path | None], *inputs: Path | None) -> None:
    taken = {path.resolve() for path in inputs if path}
    for output in filter(None, outputs):
        if output.resolve() in taken:
            raise InputError(f"-o would overwrite {output}; give each output a name of its own")
        taken.add(output.resolve())


def _reading(
    time: Annotated[
        str | None, Option(metavar="COLUMN", help="The time column, or several: date,clock.")
    ] = None,
    columns: Annotated[
        list[str] | None,
        Option("--map", metavar="NAME=COLUMN", help="Take a channel from a column."),
    ] = None,
    units: Annotated[
        list[str] | None,
        Option("--unit", metavar="NAME=UNIT", help="The unit that a column is in."),
    ] = None,
    input_tz: Annotated[
        str | None, Option(metavar="ZONE", help="Zone of times that state none. Default: UTC.")
    ] = None,
    day_first: Annotated[
        bool | None, Option("--day-first/--month-first", help="How to read 01/02/2026.")
    ] = None,
    start: Annotated[
        str | None, Option(metavar="TIME", help="The first row's time, if times are elapsed.")
    ] = None,
    year_first: Annotated[bool, Option("--year-first", help="Read 26/02/01 as 2026.")] = False,
    repeated_hour: Annotated[
        str | None,
        Option(metavar="first|second", help="For times in the hour that the clocks repeat."),
    ] = None,
    rate: Annotated[
        float | None, Option(metavar="HZ", help="The sampling rate, in place of a time column.")
    ] = None,
    missing: Annotated[
        list[str] | None,
        Option(metavar="CODE", help="A number or word that means no value. Repeatable."),
    ] = None,
    keep_codes: Annotated[
        bool, Option("--keep-codes", help="Read -9999 and the like as values.")
    ] = False,
    decimal: Annotated[
        str | None, Option(metavar="point|comma", help="The decimal mark, for 1,234 or 1.234.")
    ] = None,
    separator: Annotated[
        str | None, Option(metavar="MARK", help="Between cells: a character, tab or space.")
    ] = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="Of text that is not Unicode, such as cp1251.")
    ] = None,
    sheet: Annotated[
        str | None, Option(metavar="NAME", help="A workbook's sheet, by name or number.")
    ] = None,
) -> Reading:
    from monitor.files.options import ReadOptions
    from monitor.files.zones import named_zone

    try:
        zone = named_zone(input_tz or "UTC")
    except InputError as error:
        raise InputError(f"--input-tz: {error}") from None
    if rate is not None and not 0 < rate <= 1e9:
        raise InputError("--rate must be above zero, and at most 1e9")
    if repeated_hour not in (None, "first", "second"):
        raise InputError("--repeated-hour must be first or second")
    if (decimal := _MARKS.get(decimal or "", decimal)) not in (None, ".", ","):
        raise InputError("--decimal must be point or comma")
    separator = _MARKS.get(separator or "", separator)
    if separator is not None and not re.fullmatch(r"[\t !#-/:-@\[-`{-~]", separator):
        raise InputError("--separator must be one punctuation mark, tab or space")
    try:
        "".encode(encoding or "utf-8")
    except (LookupError, ValueError):
        raise InputError(f"--encoding: '{encoding}' is unknown; give one such as cp1252") from None
    return ReadOptions(
        time=time,
        columns=parse_pairs(columns, "--map"),
        units=parse_pairs(units, "--unit"),
        zone=input_tz,
        day_first=day_first,
        start=parse_time(start, "--start", zone) if start else None,
        year_first=year_first,
        repeated_hour=repeated_hour,
        rate_hz=rate,
        missing=missing or (),
        keep_codes=keep_codes,
        decimal=decimal,
        separator=separator,
        encoding=encoding,
        sheet=sheet,
        show_progress=sys.stderr.isatty(),
    )


def offering(parameter: str, build: Callable[..., Any]) -> Callable[[Command], Command]:
    """A decorator that offers the options of `build` in place of one of a command's parameters."""
    shared = inspect.signature(build).parameters

    def decorate(command: Command) -> Command:
        own = [it for it in inspect.signature(command).parameters.values() if it.name != parameter]

        @functools.wraps(command)
        def with_options(**given: Any) -> None:
            built = build(**{name: given.pop(name) for name in shared})
            command(**{parameter: built}, **given)

        offered = sorted([*own, *shared.values()], key=lambda it: it.default is not it.empty)
        vars(with_options)["__signature__"] = inspect.Signature(offered)
        return with_options

    return decorate


reads_files = offering("reading", _reading)


def parse_pairs(texts: list[str] | None, option: str) -> dict[str, str]:
    pairs = {}
    for text in texts or []:
        name, _, value = text.partition("=")
        if not name or not value:
            raise InputError(f"{option}: '{text}' should be NAME=VALUE")
        pairs[name.strip()] = value.strip()
    return pairs
