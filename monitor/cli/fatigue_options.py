"""What the commands about fatigue and load limits share."""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from processors.errors import InputError, suggest

if TYPE_CHECKING:
    import pandas as pd

    from monitor.analysis.windows import StoredWindows
    from monitor.cli.analysis_options import Selection
    from monitor.cli.options import Reading
    from monitor.files.recordings import LoggerFile, StoredBlock
    from processors.fatigue.curves import Goodman, SnCurve

SiteOrFile = Annotated[
    Path, Argument(metavar="CONFIG|FILE", help="A configuration, or a table with a time column.")
]
UltimateLoad = Annotated[
    float | None,
    Option("--goodman", metavar="ULTIMATE", help="Correct ranges, with this ultimate load."),
]
FixedMean = Annotated[
    float | None, Option(metavar="LOAD", help="The mean that --goodman corrects to. Default: 0.")
]


def check_slopes(slopes: Sequence[float] | None) -> None:
    from processors.fatigue.curves import MAX_SLOPE

    if not all(1 <= slope <= MAX_SLOPE for slope in slopes or ()):
        raise InputError(f"--slope must be between 1 and {MAX_SLOPE}")


def parse_curve(text: str | None) -> "SnCurve | None":
    import tomllib

    from pydantic import ValidationError

    from monitor.settings import explain
    from processors.fatigue.curves import SnCurve

    if not text:
        return None
    try:
        return SnCurve.model_validate(tomllib.loads(f"curve = {{{text}}}")["curve"])
    except tomllib.TOMLDecodeError:
        raise InputError("--sn-curve: write it like 'slope=3, log_a=12.164'") from None
    except ValidationError as error:
        raise InputError(f"--sn-curve: {explain(error)}") from None


def parse_goodman(
    ultimate: float | None, fixed_mean: float | None, curve: "SnCurve | None" = None
) -> "Goodman | None":
    from monitor.cli.options import check_positive
    from processors.fatigue.curves import Goodman

    if ultimate is None:
        if fixed_mean is not None:
            raise InputError("--fixed-mean needs --goodman, with the ultimate load")
        return None
    check_positive(ultimate, "--goodman")
    if not abs(fixed_mean or 0) < ultimate:
        raise InputError("--fixed-mean must be nearer zero than the ultimate load of --goodman")
    goodman = Goodman(ultimate_load=ultimate, fixed_mean=fixed_mean or 0)
    try:
        goodman.check_agrees(curve)
    except ValueError as error:
        raise InputError(f"--goodman: {error}") from None
    return goodman


def check_under_ultimate(goodman: "Goodman | None", largest: float, channel: str) -> None:
    if goodman and largest >= goodman.ultimate_load:
        raise InputError(
            f"--goodman: '{channel}' reaches {largest:g}, so {goodman.ultimate_load:g} is not its "
            "ultimate load; give the load that breaks the part, in the channel's unit"
        )


def counted_channels(windows: "StoredWindows", names: Sequence[str] | None) -> list[str]:
    """Those named, or else all that have a fatigue table."""
    counted = windows.settings.fatigue
    if not counted:
        raise InputError(
            f"{windows.name} counts no fatigue; add a table such as "
            f"[turbines.{windows.name}.fatigue.thrust]"
        )
    for name in (it for it in names or () if it not in counted):
        raise InputError(f"--channel: '{name}' has no fatigue table; {suggest(name, counted)}")
    return list(dict.fromkeys(names or counted))


def open_file(path: Path, reading: "Reading", selection: "Selection") -> "LoggerFile":
    from monitor.files.recordings import LoggerFile

    if selection.is_given:
        raise InputError("--turbine, --from and --to are for a configuration; a file is read whole")
    return LoggerFile.read(path, reading)


def check_no_file_options(reading: "Reading") -> None:
    from dataclasses import astuple, replace

    if any(astuple(replace(reading, show_progress=False))):
        raise InputError("--map, --unit and the like are for a file; remove them, or give a file")


def file_channel(logged: "LoggerFile", name: str, unit: str | None = None) -> "StoredBlock":
    recording = logged.recording_with(name)
    block = recording.channel(name, unit)
    if (valid := block.columns[name].count) < 2:
        raise InputError(f"{recording.table.path}: '{name}' has fewer than two values")
    if valid < len(block):
        recording.table.notice(f"skipped {len(block) - valid} missing values of '{name}'")
    return block


def file_unit(logged: "LoggerFile", name: str, like: str | None = None) -> str | None:
    recording = logged.recording_with(name)
    return recording.unit(name, recording.label(name), like)


def with_progress(items: Sequence[int]) -> Iterator[int]:
    from monitor.files.progress import counted, progress_bar

    with progress_bar("Reading samples", len(items), sys.stderr.isatty()) as report:
        yield from counted(items, report)


def write_figures(table: "pd.DataFrame", output: Path | None, exact: Sequence[str] = ()) -> None:
    """A terminal gets three significant figures. A file or a pipe gets them all."""
    from monitor.cli.brief_tables import three_figures
    from monitor.cli.output import write_table

    write_table(table, output, for_terminal=three_figures(but=exact))
