"""One channel's ten-minute statistics over long spans, straight from the store's file."""

import math
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np

from processors.records import Fields
from processors.samples import Floats, Times
from sinks.store import FILE_NAME

_PAGE, _SUMMED_PAGE = 500, 2000
_RECORDS = (
    "FROM results WHERE time >= :start AND time < :end AND series = "
    "(SELECT id FROM series WHERE name = 'stats' AND turbine = :turbine AND tags = :tags)"
)


class _Record(msgspec.Struct, gc=False):
    count: float = 0
    mean: float | None = None
    min: float | None = None
    max: float | None = None
    excluded: float = 0
    note: str | None = None


_DECODER = msgspec.json.Decoder(list[_Record])


class Bucket(NamedTuple):
    """The records of one step of time, together. `first` and `last` are windows' starts."""

    first: int
    last: int
    samples: int
    total: float | None
    min: float | None
    max: float | None
    excluded: int
    uncorrected: bool


class ChannelHistory:
    """Each query has a connection of its own, so that a long one holds up no other reader."""

    def __init__(self, folder: Path, turbine: str, channel: str) -> None:
        self._address = (folder / FILE_NAME).resolve().as_uri() + "?mode=ro"
        self._turbine = turbine
        self._tags = msgspec.json.encode({"channel": channel}).decode()

    def buckets(self, start: int, end: int, step: int, without: Collection[int]) -> list[Bucket]:
        """Windows with no sample kept come apart. No page holds up another thread for long."""
        times, tables = [np.empty(0, np.int64)], [np.empty((0, 6))]
        sql = (
            "SELECT group_concat(time), group_concat(fields) "
            f"FROM (SELECT time, fields {_RECORDS} ORDER BY time LIMIT {_SUMMED_PAGE})"
        )
        with self._connection() as connection:
            while (page := self._ask(connection, sql, start=start, end=end)[0])[0]:
                times.append(np.array(msgspec.json.decode(f"[{page[0]}]"), np.int64))
                tables.append(_table(_DECODER.decode(f"[{page[1]}]")))
                start = int(times[-1].max()) + 1
        time = np.concatenate(times)
        wanted = ~np.isin(time, list(without))
        return _summed(time[wanted], np.concatenate(tables)[wanted], step)

    def records(self, start: int, end: int) -> Iterator[tuple[int, Fields]]:
        """In time order, read a page at a time."""
        sql = f"SELECT time, fields {_RECORDS} ORDER BY time LIMIT {_PAGE}"
        while page := self._query(sql, start=start, end=end):
            yield from ((time, msgspec.json.decode(fields)) for time, fields in page)
            start = page[-1][0] + 1

    def pending(self, step: str, start: int, end: int) -> list[int]:
        """The windows on which a step has yet to run."""
        sql = (
            "SELECT start FROM pending WHERE turbine = :turbine AND step = :step "
            "AND start >= :start AND start < :end"
        )
        return [time for (time,) in self._query(sql, step=step, start=start, end=end)]

    def _query(self, sql: str, **parameters: Any) -> list[Any]:
        with self._connection() as connection:
            return self._ask(connection, sql, **parameters)

    def _connection(self) -> "closing[sqlite3.Connection]":
        return closing(sqlite3.connect(self._address, timeout=30, uri=True))

    def _ask(self, connection: sqlite3.Connection, sql: str, **parameters: Any) -> list[Any]:
        known = {"turbine": self._turbine, "tags": self._tags}
        return connection.execute(sql, known | parameters).fetchall()


def _table(records: list[_Record]) -> Floats:
    columns = [list(map(attrgetter(it), records)) for it in _Record.__struct_fields__]
    columns[-1] = [note == "uncorrected" for note in columns[-1]]
    return np.array(columns, np.float64).T


def _summed(time: Times, table: Floats, step: int) -> list[Bucket]:
    if not len(time):
        return []
    key = 2 * (time // step) + (table[:, 0] > 0)
    order = np.argsort(key, kind="stable")
    time, (count, mean, low, high, excluded, uncorrected) = time[order], table[order].T
    _, first, group = np.unique(key[order], return_index=True, return_inverse=True)
    with np.errstate(over="ignore"):
        total = np.bincount(group, np.where(np.isnan(mean), 0, count * mean))
    total[np.logical_and.reduceat(np.isnan(mean), first)] = np.nan
    optional = total, np.fmin.reduceat(low, first), np.fmax.reduceat(high, first)
    columns = [
        time[first].tolist(),
        np.maximum.reduceat(time, first).tolist(),
        np.bincount(group, count).astype(np.int64).tolist(),
        *([None if math.isnan(value) else value for value in it.tolist()] for it in optional),
        np.bincount(group, excluded).astype(np.int64).tolist(),
        (np.bincount(group, uncorrected) > 0).tolist(),
    ]
    return list(map(Bucket._make, zip(*columns, strict=True)))
