"""Results. A series is declared once; its rows then reach the store, the sinks and `export`."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from processors.event_time import WINDOW

Value = float | int | bool | str | None
Fields = dict[str, Value]

SERIES: dict[str, "Series"] = {}


@dataclass(frozen=True)
class Rows:
    """Records of one series that share their tags. A record's key is its tags and time."""

    series: str
    tags: dict[str, str]
    time: list[int]
    fields: list[Fields]
    dense: bool = False
    # For a sink: a span whose earlier records must go first, since these do not overwrite them.
    erase: tuple[int, int] | None = None


@dataclass(frozen=True)
class Series:
    """A table of results. A dense one has many records a window, and they travel together."""

    name: str
    tags: tuple[str, ...]
    columns: Mapping[str, type]
    dense: bool = False
    # From a record's stamp to the end of the time that it covers. None if no alarm can watch it.
    span: int | None = WINDOW
    # How far apart its records are, if that is not its span.
    every: int | None = None
    # A record that stayed in a sink after its removal here would pass for a good one.
    is_withdrawable: bool = False

    def __post_init__(self) -> None:
        SERIES[self.name] = self

    def row(self, time: int, tags: Sequence[str] = (), /, **values: Any) -> Rows:
        """As `rows`, for one record."""
        record: Fields = {}
        for name, value in values.items():
            kind = self.columns[name]
            if value is not None and (kind is not float or math.isfinite(value)):
                record[name] = kind(value)
        return self._of([int(time)], tags, [record])

    def rows(self, time: Iterable[int], tags: Sequence[str] = (), /, **columns: Any) -> Rows:
        """Build records from columns. None, NaN and infinity leave their field out."""
        stamps = list(map(int, time))
        fields: list[Fields] = [{} for _ in stamps]
        for name, values in columns.items():
            # InfluxDB refuses a field whose type ever changes.
            kind = self.columns[name]
            for record, value in zip(fields, values, strict=True):
                if value is not None and (kind is not float or math.isfinite(value)):
                    record[name] = kind(value)
        return self._of(stamps, tags, fields)

    def _of(self, stamps: list[int], tags: Sequence[str], fields: list[Fields]) -> Rows:
        return Rows(self.name, dict(zip(self.tags, tags, strict=True)), stamps, fields, self.dense)
