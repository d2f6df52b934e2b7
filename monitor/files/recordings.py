"""A table with its times understood and its channels found by name."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np

from monitor import limits
from monitor.files import ndbc
from monitor.files.cells import words_of
from monitor.files.formats import read_tables
from monitor.files.missing import CodeFinder, point_out_bad_quality
from monitor.files.numbers import is_numeric, joined, read_numbers
from monitor.files.opening import open_source
from monitor.files.options import ReadOptions
from monitor.files.ordering import put_in_order
from monitor.files.progress import counted, progress_bar
from monitor.files.spool import Spool, batches
from monitor.files.tables import Table, only_match
from monitor.files.time_columns import NoTimeColumnError
from monitor.files.times import read_times
from monitor.names import (
    check_channel_name,
    conversion,
    converts,
    matching_labels,
    name_key,
    split_unit,
    standard_unit,
)
from processors.errors import InputError, suggest
from processors.event_time import MINUTE, floor_time, to_iso
from processors.samples import Block, Channel, Floats, Times

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class StoredValues:
    """One column in time order, on disk. `count` leaves out missing values."""

    spool: Spool
    offset: int
    codes: Sequence[float]
    count: int
    factor: float = 1.0

    def read(self, rows: slice) -> Floats:
        values = np.empty(rows.stop - rows.start)
        self.read_into(values, rows.start)
        return values

    def read_into(self, values: Floats, first: int) -> None:
        self.spool.read_into(values, self.offset + values.itemsize * first)
        if self.codes:
            values[np.isin(values, self.codes)] = np.nan
        if self.factor != 1:
            values *= self.factor


@dataclass(frozen=True)
class StoredBlock:
    """A block of samples that is read a part at a time."""

    time: Times
    columns: Mapping[str, StoredValues]

    def __len__(self) -> int:
        return len(self.time)

    @property
    def values_a_row(self) -> int:
        return len(self.columns) + 1

    def read(self, rows: slice) -> Block:
        time = self.time[rows]
        values = np.empty((len(self.columns), len(time)))
        for row, column in zip(values, self.columns.values(), strict=True):
            column.read_into(row, rows.start)
        return Block(time, tuple(self.columns), values)

    def between(self, start: int, end: int) -> Block:
        return self.read(slice(*np.searchsorted(self.time, [start, end]).tolist()))

    def pieces(self, name: str) -> Iterator[Channel]:
        """One channel's valid samples, in batches."""
        return (self.read(rows).channel(name) for rows in batches(len(self)))


@dataclass(frozen=True)
class Recording:
    """`time` rises, and `rows` gives the table's row for each. Elapsed times start at 0."""

    table: Table
    labels: Sequence[str]
    time: Times
    rows: Times | None
    elapsed: bool
    lacks_zone: bool

    @classmethod
    def of(cls, table: Table) -> "Recording":
        times = read_times(table)
        labels = [label for label in table.columns if label not in times.labels]
        if len(labels) > limits.CHANNELS:
            raise InputError(
                f"{table.path}: has {len(labels):,} channels, and the limit is "
                f"{limits.CHANNELS:,}; split the file"
            )
        point_out_bad_quality(table)
        lacks_zone = bool(times.zone and not times.zone.tz)
        return cls(table, labels, *put_in_order(table, times), times.elapsed, lacks_zone)

    def label(self, name: str) -> str:
        wanted = self.table.options.columns.get(name, name)
        return self.table.find(wanted, self.labels, f"--map {name}=COLUMN")

    def table_row(self, at: int) -> int:
        return at if self.rows is None else int(self.rows[at])

    def unit(self, name: str, label: str, wanted: str | None = None) -> str | None:
        """As --unit gives it, by the channel's name or the column's, or else as the file does."""
        given = self._given_units
        stated = given.get(name_key(name)) or given.get(label)
        stated = stated or self.table.units[label] or ndbc.usual_unit(self.table, label)
        return stated or (wanted and _unit_within(label, wanted))

    def check_units_apply(self, *names: str) -> None:
        """A misspelt --unit would leave its channel in the unit that is assumed."""
        known = ["time", *names, *self.table.columns, *self.table.aliases]
        for name in self.table.options.units:
            if not matching_labels(name, known):
                raise InputError(
                    f"{self.table.path}: --unit names '{name}', which is no column; "
                    f"{suggest(name, ['time', *names])}"
                )

    @cached_property
    def _given_units(self) -> dict[str, str]:
        units = {}
        for name, unit in self.table.options.units.items():
            units[name_key(name)] = standard_unit(unit)
            if len(labels := self.table.matches(name, self.labels)) == 1:
                units[labels[0]] = standard_unit(unit)
        return units

    def channel(self, name: str, unit: str | None = None, label: str | None = None) -> StoredBlock:
        """A channel, converted if both its unit and the one wanted are known."""
        label = label or self.label(name)
        try:
            factor = conversion(label, self.unit(name, label, unit), unit)
        except InputError as error:
            raise InputError(f"{self.table.path}: {error}; use --unit {name}=UNIT") from None
        return StoredBlock(self.time, {name: replace(self._stored(label, Spool()), factor=factor)})

    def values(self, name: str, unit: str | None = None, label: str | None = None) -> Floats:
        """The whole of a channel, in memory."""
        return self.channel(name, unit, label).columns[name].read(slice(0, len(self.time)))

    def numeric_labels(self) -> list[str]:
        filled = [label for label in self.labels if self.table.sample(label)]
        labels = [label for label in filled if is_numeric(self.table, label)]
        for label in self.labels:
            if label in filled and label not in labels:
                self.table.notice(f"column '{label}' is not numeric, and is left out")
            elif label not in filled and not label.startswith("column "):
                self.table.notice(f"column '{label}' has no values, and is left out")
        return labels

    def block(self, spool: Spool | None = None) -> StoredBlock:
        """Every numeric column, checked. A unit that its name does not carry is added to it."""
        table, spool = self.table, spool or Spool()
        options = table.options
        renamed = {
            self.label(name): name
            for name, column in options.columns.items()
            if table.matches(column, self.labels)
        }
        labels = self.numeric_labels()
        if "time" in labels and "time" not in renamed:
            labels.remove("time")
            table.notice("column 'time' does not give the times, and is left out; --map keeps it")
        for label in (it for it in renamed if it not in labels):
            self._stored(label, spool)  # asked for by name, so its first bad cell is the fault
        columns = {}
        with progress_bar("Checking columns", len(labels), options.show_progress) as report:
            for label in counted(labels, report):
                name = renamed.get(label, label)
                unit = self.unit(name, label)
                if unit and split_unit(name)[1] != unit:
                    name = f"{name if label in renamed else split_unit(name)[0]} ({unit})"
                if name in columns or name == "time":
                    raise InputError(f"{table.path}: two columns would be '{name}'; use --map")
                try:
                    check_channel_name(name)
                except InputError as error:
                    raise InputError(f"{table.path}: {error}; --map renames it") from None
                columns[name] = self._stored(label, spool)
        gaps = [
            f"{len(self.time) - values.count:,} in '{name}'"
            for name, values in columns.items()
            if values.count < len(self.time)
        ]
        if gaps:
            table.notice(f"missing values: {', '.join(gaps[:12])}{' and more' * (len(gaps) > 12)}")
        return StoredBlock(self.time, columns)

    def placed(self, start: int | None) -> "Recording":
        """On the calendar. Elapsed times begin at `start`, or end by the file's last change."""
        path = self.table.path
        if self.lacks_zone:
            raise InputError(
                f"{path}: its header says that the times are local, but not exactly where; "
                "give --input-tz, or name a zone such as Europe/London in the time's heading"
            )
        if not self.elapsed:
            return self
        start = self.default_start() if start is None else start
        return replace(self, time=self.time + start, elapsed=False)

    def default_start(self) -> int:
        # Not now: sending the same file again must not count its damage twice.
        written = self.table.path.stat().st_mtime_ns
        start = floor_time(written - int(self.time[-1]) - 20 * MINUTE, 20 * MINUTE)
        log.warning(
            "%s has elapsed times, so it is placed at %s, before the file was last changed, "
            "and replaces any values already there; --start sets the time of its first row",
            *(self.table.path, to_iso(start)),
        )
        return start

    def _stored(self, label: str, spool: Spool) -> StoredValues:
        finder = CodeFinder(self.table, label)
        numbers: Iterator[Floats] = map(finder.add, read_numbers(self.table, label))
        if self.rows is not None:
            numbers = self._in_time_order(numbers, self.rows)
        offset = spool.size
        for values in numbers:
            spool.append(values)
        return StoredValues(spool, offset, *finder.finish())

    def _in_time_order(self, numbers: Iterator[Floats], rows: Times) -> Iterator[Floats]:
        values = joined(numbers, len(self.table))
        return (values[rows[batch]] for batch in batches(len(rows)))


class LoggerFile:
    """A file's tables. Only TDMS has more than one, where its channels have different times."""

    def __init__(self, tables: Sequence[Table]) -> None:
        self._tables = tables
        self._recordings: dict[int, Recording] = {}

    @classmethod
    def read(cls, path: Path, options: ReadOptions) -> "LoggerFile":
        with open_source(path, options.show_progress) as source:
            return cls(read_tables(source, options))

    def recordings(self) -> list[Recording]:
        found = []
        for at, table in enumerate(self._tables):
            try:
                found.append(self._recording(at))
            except NoTimeColumnError:
                if not found and table is self._tables[-1]:
                    raise
                table.notice(f"left out {', '.join(list(table.columns)[:12])}, which have no times")
        return found

    def recording_with(self, name: str) -> Recording:
        return self._recording(self._table_with(name) if len(self._tables) > 1 else 0)

    def check_has(self, name: str) -> None:
        self._table_with(name)

    def _table_with(self, name: str) -> int:
        first = self._tables[0]
        wanted = first.options.columns.get(name, name)
        homes = {label: at for at, table in enumerate(self._tables) for label in table.columns}
        matches = [
            it for table in self._tables for it in table.matches(wanted, list(table.columns))
        ]
        return homes[only_match(first.path, wanted, matches, list(homes), f"--map {name}=COLUMN")]

    def _recording(self, at: int) -> Recording:
        if at not in self._recordings:
            self._recordings[at] = Recording.of(self._tables[at])
        return self._recordings[at]


def _unit_within(label: str, wanted: str) -> str | None:
    """As in `SpeedKnots` or `pitch_rad_avg`, where only the quantity shows a word to be a unit."""
    words = words_of(label)[1:]
    for unit in (*map("/".join, pairwise(words)), *words):
        if converts(unit, wanted):
            return standard_unit(unit)
    return None


def no_channels(path: Path) -> InputError:
    return InputError(
        f"{path}: has no numeric column beside the time; "
        "check --separator, and that cells hold only numbers"
    )
