"""One channel's ten-minute statistics over long spans, straight from the store's file."""

import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from processors.records import Fields
from sinks.store import FILE_NAME

_PAGE = 500
_RECORDS = (
    "FROM results WHERE time >= :start AND time < :end AND series = "
    "(SELECT id FROM series WHERE name = 'stats' AND turbine = :turbine AND tags = :tags)"
)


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
        """SQLite does the sums, without the GIL. Windows with no sample kept come apart."""
        count, mean, low, high, excluded, note = (
            f"json_extract(fields, '$.{name}')"
            for name in ("count", "mean", "min", "max", "excluded", "note")
        )
        rows = self._query(
            f"SELECT min(time), max(time), sum({count}), sum({count} * {mean}), min({low}), "
            f"max({high}), coalesce(sum({excluded}), 0), max({note} IS 'uncorrected') {_RECORDS} "
            "AND time NOT IN (SELECT value FROM json_each(:without)) "
            f"GROUP BY time / :step, {count} > 0",
            start=start,
            end=end,
            step=step,
            without=msgspec.json.encode(list(without)).decode(),
        )
        return [Bucket(*row) for row in rows]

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
        with closing(sqlite3.connect(self._address, timeout=30, uri=True)) as connection:
            known = {"turbine": self._turbine, "tags": self._tags}
            return connection.execute(sql, known | parameters).fetchall()
