"""A table with its times understood and its channels found by name."""

import logging
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from monitor.names import conversion, matching_labels, split_unit, standard_unit
from monitor.sources import stamps
from monitor.sources.tables import Table, read_bytes, read_table
from processors.errors import InputError, suggest
from processors.event_time import MINUTE, SECOND, floor_time, to_iso
from processors.samples import Block, Floats, Times

log = logging.getLogger(__name__)

_TIME_NAMES = ("time", "timestamp", "datetime", "date_time", "time_utc", "t", "elapsed", "date")
_SPREADSHEET_DAYS = (25_569, 73_051)  # 1970 to 2100
_DAY_AND_MONTH = re.compile(r"^(\d{1,2})[./-](\d{1,2})[./-]\d{2,4}\b")


@dataclass(frozen=True)
class ReadOptions:
    time: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    zone: str | None = None
    day_first: bool | None = None
    start: int | None = None


@dataclass(frozen=True)
class Recording:
    """`time` is sorted, and `rows` gives the table's row for each. Elapsed times start at 0."""

    table: Table
    options: ReadOptions
    time_label: str
    time: Times
    rows: Times
    elapsed: bool

    def label(self, name: str) -> str:
        labels = [label for label in self.table.frame.columns if label != self.time_label]
        return _find_column(self.table.path, self.options.columns.get(name, name), labels, name)

    def values(self, name: str, unit: str | None = None) -> Floats:
        """A channel, converted if both its unit and the one wanted are known."""
        label = self.label(name)
        try:
            factor = conversion(label, self._unit(name, label), unit)
        except InputError as error:
            raise InputError(f"{self.table.path}: {error}; use --unit {name}=UNIT") from None
        return self.table.numbers(label)[self.rows] * factor

    def numeric_labels(self) -> list[str]:
        labels = []
        for label in self.table.frame.columns.drop(self.time_label):
            if self.table.is_numeric(label):
                labels.append(label)
            else:
                log.warning(
                    "%s: column '%s' is not numeric, and is left out", self.table.path, label
                )
        if not labels:
            raise InputError(f"{self.table.path}: has no numeric column beside the time")
        return labels

    def block(self) -> Block:
        """Every numeric column. A unit that its name does not carry is added to the name."""
        renamed = {self.label(name): name for name in self.options.columns}
        stated = {self.label(name): name for name in self.options.units}
        columns = {}
        for label in self.numeric_labels():
            name = renamed.get(label, label)
            unit = self._unit(stated.get(label, name), label)
            if unit and split_unit(name)[1] != unit:
                name = f"{name if label in renamed else split_unit(name)[0]} ({unit})"
            if name in columns or name == "time":
                raise InputError(f"{self.table.path}: two columns would be '{name}'; use --map")
            columns[name] = self.table.numbers(label)[self.rows]
        return Block.of(self.time, columns)

    def placed(self, start: int | None) -> "Recording":
        """Put elapsed times on the calendar: at `start`, or ending by the file's last change."""
        if not self.elapsed:
            return self
        if start is None:
            # Not now: sending the same file again must not count its damage twice.
            written = self.table.path.stat().st_mtime_ns
            start = floor_time(written - int(self.time[-1]) - 20 * MINUTE, 20 * MINUTE)
            log.warning(
                "%s has elapsed times, so it is placed at %s, before the file was last changed, "
                "and replaces any values already there; --start sets the time of its first row",
                *(self.table.path, to_iso(start)),
            )
        return replace(self, time=self.time + start, elapsed=False)

    def _unit(self, name: str, label: str) -> str | None:
        stated = self.options.units.get(name) or self.options.units.get(label)
        return standard_unit(stated) if stated else self.table.units[label]


def read_recording(path: Path, options: ReadOptions, content: bytes | None = None) -> Recording:
    table = read_table(path, read_bytes(path) if content is None else content)
    label = _time_label(table, options)
    column = table.frame[label]
    if column.isna().any():
        raise InputError(f"{path}, line {column.index[column.isna()][0]}: the row has no time")
    elapsed = False
    if table.is_numeric(label):
        time, elapsed = _numeric_times(table, label, options)
    else:
        time = _stamped_times(table, label, options)

    distinct = np.flatnonzero(~table.frame.assign(**{label: time}).duplicated().to_numpy())
    rows = distinct[np.argsort(time[distinct], kind="stable")]
    if len(repeats := np.flatnonzero(np.diff(time[rows]) == 0)):
        first, second = column.index[rows[repeats[0] : repeats[0] + 2]]
        raise InputError(
            f"{path}, lines {first} and {second}: different values at one time ({column[first]}); "
            "give each row a time of its own, or name the right column with --time"
        )
    return Recording(table, options, label, time[rows], rows, elapsed)


def read_currents(path: Path, options: ReadOptions) -> tuple[Times, Floats, Floats]:
    """Time, and east and north velocity in m/s."""
    recording = read_recording(path, options)
    if recording.elapsed and options.start is None:
        raise InputError(f"{path}: has elapsed times, but a tide needs dates; give --start")
    east, north = (recording.values(name, "m/s") for name in ("east", "north"))
    return recording.placed(options.start).time, east, north


def _find_column(path: Path, wanted: str, labels: list[str], name: str) -> str:
    matches = matching_labels(wanted, labels)
    if len(matches) == 1:
        return matches[0]
    problem = f"{' and '.join(matches)} could each be '{wanted}'"
    if not matches:
        problem = f"no column is named '{wanted}'; {suggest(wanted, labels)}"
    option = "--time COLUMN" if name == "time" else f"--map {name}=COLUMN"
    raise InputError(f"{path}: {problem} ({option} names it)")


def _time_label(table: Table, options: ReadOptions) -> str:
    labels = list(table.frame.columns)
    if options.time:
        return _find_column(table.path, options.time, labels, "time")
    for name in _TIME_NAMES:
        if matching_labels(name, labels):
            return _find_column(table.path, name, labels, "time")
    first = table.frame[labels[0]].dropna()
    if not table.is_numeric(labels[0]) and re.match(r"\d+[-/.]\d+[-/.]\d+", str(first.iloc[0])):
        return labels[0]
    raise InputError(
        f"{table.path}: found no time column among {', '.join(labels[:12])}; name it with --time"
    )


def _numeric_times(table: Table, label: str, options: ReadOptions) -> tuple[Times, bool]:
    column, numbers = table.frame[label], table.numbers(label)
    unit = options.units.get("time") or table.units[label]
    try:
        if not np.isfinite(numbers).all():
            raise InputError(f"column '{label}' has a value that is no time")
        if numbers.min() >= stamps.EARLIEST_EPOCH / SECOND:
            exact = pd.api.types.is_integer_dtype(column)
            return stamps.from_epoch(column.to_numpy(np.int64) if exact else numbers), False
        if (
            not unit
            and _SPREADSHEET_DAYS[0] <= numbers.min() <= numbers.max() < _SPREADSHEET_DAYS[1]
        ):
            raise InputError(
                f"column '{label}' could be seconds or a spreadsheet's days; "
                "give --unit time=s or --unit time=d"
            )
        seconds = (numbers - numbers.min()) * conversion(label, unit, "s")
        if seconds.max() > 1e9:
            raise InputError(f"column '{label}' mixes dates with elapsed times")
    except InputError as error:
        raise InputError(f"{table.path}: {error}") from None
    return np.round(seconds * SECOND).astype(np.int64), True


def _stamped_times(table: Table, label: str, options: ReadOptions) -> Times:
    column = table.frame[label]
    if not pd.api.types.is_datetime64_any_dtype(column):
        column = _parse_stamps(table.path, column.astype(str).str.strip(), options)
    if column.dt.tz is None:
        if not options.zone:
            log.warning("%s: times state no zone, so UTC is assumed; see --input-tz", table.path)
        try:
            column = column.dt.tz_localize(options.zone or "UTC", ambiguous="infer")
        except ValueError as error:
            raise InputError(
                f"{table.path}: a time falls in a clock change of {options.zone} ({error}); "
                "check --input-tz"
            ) from None
    if not column.dt.year.between(1900, 2199).all():
        raise InputError(f"{table.path}: column '{label}' has a date outside 1900 to 2200")
    return np.asarray(column.dt.as_unit("ns").astype("int64"))


def _parse_stamps(path: Path, text: pd.Series, options: ReadOptions) -> pd.Series:
    layout: str | None = "ISO8601"
    if _DAY_AND_MONTH.match(text.iloc[0]):
        with warnings.catch_warnings(action="ignore"):
            layout = guess_datetime_format(text.iloc[0], dayfirst=_day_first(path, text, options))
    zoned = text.str.contains(r":\d\d(?:[.,]\d+)? ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?)$")
    # A stamp with no zone among stamps that have one, or the reverse, is not guessed at.
    alike = text.where(zoned == zoned.iloc[0]).str.replace(r" ?UTC$", "Z", regex=True)
    parsed = pd.to_datetime(
        alike, format=layout or "ISO8601", utc=bool(zoned.iloc[0]), errors="coerce"
    )
    if len(wrong := text[parsed.isna()]):
        raise InputError(
            f"{path}, line {wrong.index[0]}: cannot read the time '{wrong.iloc[0]}'; "
            "write every time in one form, such as 2026-01-31T12:00:00Z"
        )
    return parsed


def _day_first(path: Path, text: pd.Series, options: ReadOptions) -> bool:
    if options.day_first is not None:
        return options.day_first
    first, second = text.str.extract(_DAY_AND_MONTH).astype(float).max() > 12
    if first == second:
        raise InputError(
            f"{path}: '{text.iloc[0]}' could have its day or its month first; "
            "give --day-first or --month-first"
        )
    return bool(first)
