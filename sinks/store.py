"""The store: results, the states that they are built from, work to do, and the outbox.

They share one SQLite file so that a step's results, their deliveries and the work that follows
from them commit together.
"""

import sqlite3
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import msgspec

from processors.event_time import EARLIEST, LATEST
from processors.records import Rows
from processors.steps import State
from sinks.database import Database
from sinks.outbox import Outbox, enqueue

FILE_NAME = "store.sqlite"
_MIGRATIONS = [
    """
    CREATE TABLE series (
        id INTEGER PRIMARY KEY, name TEXT, turbine TEXT, tags TEXT, UNIQUE (name, turbine, tags));
    CREATE TABLE results (
        series INTEGER, time INTEGER, fields TEXT, PRIMARY KEY (series, time)) WITHOUT ROWID;
    CREATE TABLE states (
        turbine TEXT, step TEXT, start INTEGER, state TEXT, PRIMARY KEY (turbine, step, start));
    CREATE TABLE pending (
        turbine TEXT, step TEXT, start INTEGER, PRIMARY KEY (turbine, step, start)) WITHOUT ROWID;
    CREATE TABLE channels (
        turbine TEXT, name TEXT, stream TEXT, PRIMARY KEY (turbine, name, stream)) WITHOUT ROWID;
    CREATE TABLE facts (key TEXT PRIMARY KEY, value TEXT);
    CREATE TABLE outbox (id INTEGER PRIMARY KEY AUTOINCREMENT, sink TEXT, turbine TEXT, rows TEXT);
    CREATE INDEX outbox_by_sink ON outbox (sink, id);
    CREATE TABLE refused (id INTEGER PRIMARY KEY, sink TEXT, record TEXT, reason TEXT)
    """
]

# For each sink, which series it takes.
Routes = Mapping[str, Callable[[str], bool]]


def _text(value: Any) -> str:
    return msgspec.json.encode(value).decode()


class Store:
    def __init__(self, folder: Path, routes: Routes | None = None, read_only: bool = False) -> None:
        self._database = Database(folder / FILE_NAME, _MIGRATIONS, read_only)
        self._routes = routes or {}
        self.outbox = Outbox(self._database)

    def close(self) -> None:
        self._database.close()

    @contextmanager
    def change(self, turbine: str, durable: bool = False) -> Iterator["Change"]:
        with self._database.transaction(durable) as connection:
            change = Change(connection, turbine, self._routes)
            yield change
        self.outbox.wake(change.sinks)

    def results(
        self,
        series: str,
        turbine: str,
        start: int = EARLIEST,
        end: int = LATEST,
        newest: int | None = None,
        **wanted: str,
    ) -> list[Rows]:
        """Records in time order for each set of tags that has the `wanted` values."""
        found = []
        for key, text in self._database.query(
            "SELECT id, tags FROM series WHERE name = ? AND turbine = ? ORDER BY tags",
            (series, turbine),
        ):
            tags = msgspec.json.decode(text)
            if any(tags.get(name) != value for name, value in wanted.items()):
                continue
            records = self._database.query(
                "SELECT time, fields FROM results WHERE series = ? AND time >= ? AND time < ? "
                "ORDER BY time DESC LIMIT ?",
                (key, start, end, newest or -1),
            )[::-1]
            if records:
                fields = msgspec.json.decode(f"[{','.join(fields for _, fields in records)}]")
                found.append(Rows(series, tags, [time for time, _ in records], fields))
        return found

    def turbines(self) -> list[str]:
        return [name for (name,) in self._database.query("SELECT DISTINCT turbine FROM series")]

    def states(
        self, turbine: str, step: str, start: int, end: int = LATEST, limit: int = -1
    ) -> list[tuple[int, State]]:
        rows = self._database.query(
            "SELECT start, state FROM states WHERE turbine = ? AND step = ? "
            "AND start >= ? AND start < ? ORDER BY start LIMIT ?",
            (turbine, step, start, end, limit),
        )
        return [(start, msgspec.json.decode(state)) for start, state in rows]

    def state_before(self, turbine: str, step: str, end: int = LATEST) -> State | None:
        rows = self._database.query(
            "SELECT state FROM states WHERE turbine = ? AND step = ? AND start < ? "
            "ORDER BY start DESC LIMIT 1",
            (turbine, step, end),
        )
        return dict(msgspec.json.decode(rows[0][0])) if rows else None

    def pending(self, turbine: str) -> list[tuple[str, int]]:
        return self._database.query("SELECT step, start FROM pending WHERE turbine = ?", (turbine,))

    def channels(self, turbine: str) -> list[tuple[str, str]]:
        """Every (channel, stream) that the archive holds."""
        return self._database.query(
            "SELECT name, stream FROM channels WHERE turbine = ?", (turbine,)
        )

    def fact(self, key: str) -> Any:
        rows = self._database.query("SELECT value FROM facts WHERE key = ?", (key,))
        return msgspec.json.decode(rows[0][0]) if rows else None

    def set_fact(self, key: str, value: Any) -> None:
        with self.change("", durable=True) as change:
            change.set_fact(key, value)


class Change:
    """One transaction on one turbine's part of the store."""

    def __init__(self, connection: sqlite3.Connection, turbine: str, routes: Routes) -> None:
        self._connection = connection
        self._turbine = turbine
        self._routes = routes
        self.sinks: set[str] = set()

    def put_results(self, results: Iterable[Rows], span: tuple[int, int] | None = None) -> None:
        """Upsert records, and queue the new and the changed ones for delivery.

        With a `span`, other records there with the same series and tags are removed.
        """
        changed = [rows for each in results if (rows := self._put(each, span)).time]
        for sink, takes in self._routes.items():
            self.send(sink, [rows for rows in changed if takes(rows.series)])

    def send(self, sink: str, batch: list[Rows]) -> None:
        if batch:
            enqueue(self._connection, sink, self._turbine, batch)
            self.sinks.add(sink)

    def _put(self, rows: Rows, span: tuple[int, int] | None) -> Rows:
        if not rows.time and not span:
            return rows
        key = self._series_key(rows)
        start, end = span or (min(rows.time), max(rows.time) + 1)
        stored = dict(
            self._connection.execute(
                "SELECT time, fields FROM results WHERE series = ? AND time >= ? AND time < ?",
                (key, start, end),
            )
        )
        texts = [_text(fields) for fields in rows.fields]
        fresh = [at for at, time in enumerate(rows.time) if stored.pop(time, None) != texts[at]]
        self._connection.executemany(
            "INSERT OR REPLACE INTO results VALUES (?, ?, ?)",
            [(key, rows.time[at], texts[at]) for at in fresh],
        )
        if span:
            self._connection.executemany(
                "DELETE FROM results WHERE series = ? AND time = ?",
                [(key, time) for time in stored],
            )
        return replace(
            rows, time=[rows.time[at] for at in fresh], fields=[rows.fields[at] for at in fresh]
        )

    def _series_key(self, rows: Rows) -> int | None:
        name = (rows.series, self._turbine, _text(rows.tags))
        known = self._connection.execute(
            "SELECT id FROM series WHERE name = ? AND turbine = ? AND tags = ?", name
        ).fetchone()
        if known:
            return int(known[0])
        return self._connection.execute("INSERT INTO series VALUES (NULL, ?, ?, ?)", name).lastrowid

    def put_state(self, step: str, start: int, state: State) -> bool:
        """Returns whether it differs from the one stored."""
        return bool(
            self._connection.execute(
                "INSERT INTO states VALUES (?, ?, ?, ?) ON CONFLICT (turbine, step, start) "
                "DO UPDATE SET state = excluded.state WHERE state != excluded.state",
                (self._turbine, step, start, _text(state)),
            ).rowcount
        )

    def drop_states(self, step: str) -> None:
        self._connection.execute(
            "DELETE FROM states WHERE turbine = ? AND step = ?", (self._turbine, step)
        )

    def add_pending(self, jobs: Sequence[tuple[str, int]]) -> None:
        self._connection.executemany(
            "INSERT OR IGNORE INTO pending VALUES (?, ?, ?)",
            [(self._turbine, *job) for job in jobs],
        )

    def remove_pending(self, jobs: Sequence[tuple[str, int]]) -> None:
        self._connection.executemany(
            "DELETE FROM pending WHERE turbine = ? AND step = ? AND start = ?",
            [(self._turbine, *job) for job in jobs],
        )

    def add_channels(self, names: Iterable[str], stream: str) -> None:
        self._connection.executemany(
            "INSERT OR IGNORE INTO channels VALUES (?, ?, ?)",
            [(self._turbine, name, stream) for name in names],
        )

    def set_fact(self, key: str, value: Any) -> None:
        self._connection.execute("INSERT OR REPLACE INTO facts VALUES (?, ?)", (key, _text(value)))
