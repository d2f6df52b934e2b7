"""Writing to the store."""

import sqlite3
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import msgspec

from processors.event_time import WINDOW, floor_time
from processors.records import Rows
from processors.steps import State
from sinks.database import insert_rows
from sinks.incidents import Incident, record_incident
from sinks.outbox import enqueue
from sinks.waveforms import Waveform, save_waveform

IN_SPAN = "SELECT time, fields FROM results WHERE series = ? AND time >= ? AND time < ?"

# For each sink, which series it takes.
Routes = Mapping[str, Callable[[str], bool]]

_encode = msgspec.json.Encoder().encode


def _text(value: Any) -> str:
    return _encode(value).decode()


class Change:
    """One transaction on one turbine's part of the store."""

    def __init__(self, connection: sqlite3.Connection, turbine: str, routes: Routes) -> None:
        self._connection = connection
        self._turbine = turbine
        self._routes = routes
        self.sinks: set[str] = set()
        self.changed: list[Rows] = []

    def of(self, turbine: str) -> "Change":
        """The same transaction, on another turbine's part."""
        other = Change(self._connection, turbine, self._routes)
        other.sinks = self.sinks
        return other

    def put_results(self, results: Iterable[Rows], span: tuple[int, int] | None = None) -> None:
        """Upsert records, and queue the new and the changed ones for delivery.

        With a `span`, other records there with the same series and tags are removed.
        """
        windows: set[tuple[str, int]] = set()
        puts = (self._put(it, span, windows) for it in results)
        changed = [rows for rows in puts if rows.time or rows.erase]
        insert_rows(self._connection, "INSERT OR IGNORE INTO changed", list(windows))
        self.changed += changed
        for sink, takes in self._routes.items():
            self.send(sink, [rows for rows in changed if takes(rows.series)])

    def send(self, sink: str, batch: list[Rows]) -> None:
        if batch:
            enqueue(self._connection, sink, self._turbine, batch)
            self.sinks.add(sink)

    def _put(self, rows: Rows, span: tuple[int, int] | None, windows: set[tuple[str, int]]) -> Rows:
        """Returns what has changed, and adds its `windows`."""
        if not rows.time and not span:
            return rows
        start, end = span or (min(rows.time), max(rows.time) + 1)
        key, stored = self._stored(rows, start, end)
        texts = [_encode(fields).decode() for fields in rows.fields]
        fresh, stale = [], []
        for at, time in enumerate(rows.time):
            if (before := stored.pop(time, None)) != texts[at]:
                fresh.append(at)
                if before and msgspec.json.decode(before).keys() - rows.fields[at].keys():
                    stale.append(time)
        records = [(key, rows.time[at], texts[at]) for at in fresh]
        insert_rows(self._connection, "INSERT OR REPLACE INTO results", records)
        if span and stored:
            self._connection.executemany(
                "DELETE FROM results WHERE series = ? AND time = ?",
                [(key, time) for time in stored],
            )
            stale.extend(stored)
        if not rows.dense:
            times = [*stale, *(rows.time[at] for at in fresh)]
            windows.update((rows.series, floor_time(time, WINDOW)) for time in times)
        news = {rows.time[at]: rows.fields[at] for at in fresh}
        erase = (min(stale), max(stale) + 1) if stale else None
        if erase:
            # InfluxDB merges a point into the one before, so what is gone has to be deleted there.
            inside = self._connection.execute(IN_SPAN, (key, *erase))
            news |= {time: msgspec.json.decode(fields) for time, fields in inside}
        return Rows(rows.series, rows.tags, list(news), list(news.values()), rows.dense, erase)

    def _stored(self, rows: Rows, start: int, end: int) -> tuple[int | None, dict[int, str]]:
        """The key of these records' series and tags, and the records that it has in the span."""
        name = (rows.series, self._turbine, _text(rows.tags))
        # One row, however many records: each costs a wait for the interpreter.
        known = self._connection.execute(
            "SELECT id, (SELECT group_concat(time || char(10) || fields, char(10)) FROM results "
            "WHERE series = id AND time >= ?4 AND time < ?5) "
            "FROM series WHERE name = ?1 AND turbine = ?2 AND tags = ?3",
            (*name, start, end),
        ).fetchone()
        if not known:
            insert = "INSERT INTO series VALUES (NULL, ?, ?, ?)"
            return self._connection.execute(insert, name).lastrowid, {}
        lines = known[1].split("\n") if known[1] else []
        return known[0], dict(zip(map(int, lines[::2]), lines[1::2], strict=True))

    def take_changed_windows(self, limit: int) -> list[tuple[str, int]]:
        """The series and start of windows, of any turbine, whose records have changed.

        Each is given once, until it changes again. Dense series are not noted.
        """
        taken = self._connection.execute("SELECT * FROM changed LIMIT ?", [limit]).fetchall()
        self._connection.executemany("DELETE FROM changed WHERE series = ? AND start = ?", taken)
        return taken

    def put_state(self, step: str, start: int, state: State) -> bool:
        """Returns whether it differs from the one stored."""
        return bool(
            self._connection.execute(
                "INSERT INTO states VALUES (?, ?, ?, ?) ON CONFLICT (turbine, step, start) "
                "DO UPDATE SET state = excluded.state WHERE state != excluded.state",
                (self._turbine, step, start, _text(state)),
            ).rowcount
        )

    def put_waveform(self, alarm: str, waveform: Waveform) -> None:
        save_waveform(self._connection, self._turbine, alarm, waveform)

    def drop_states(self, step: str, but: Iterable[int] = ()) -> None:
        self._connection.execute(
            "DELETE FROM states WHERE turbine = ? AND step = ? "
            "AND start NOT IN (SELECT value FROM json_each(?))",
            (self._turbine, step, _text(list(but))),
        )

    def remove_state(self, step: str, start: int) -> bool:
        """Returns whether there was one."""
        sql = "DELETE FROM states WHERE turbine = ? AND step = ? AND start = ?"
        return bool(self._connection.execute(sql, (self._turbine, step, start)).rowcount)

    def forget_window(self, stream: str, start: int) -> None:
        """As if it had never been archived. A stream's channels go with its last window."""
        key = self._turbine, stream
        self._connection.execute(
            "DELETE FROM windows WHERE turbine = ? AND stream = ? AND start = ?", (*key, start)
        )
        self._connection.execute(
            "DELETE FROM channels WHERE turbine = ?1 AND stream = ?2 AND NOT EXISTS "
            "(SELECT 1 FROM windows WHERE turbine = ?1 AND stream = ?2)",
            key,
        )

    def add_pending(self, jobs: Sequence[tuple[str, int]]) -> None:
        rows = [(self._turbine, *job) for job in jobs]
        insert_rows(self._connection, "INSERT OR IGNORE INTO pending", rows)

    def remove_pending(self, jobs: Sequence[tuple[str, int]]) -> None:
        self._connection.executemany(
            "DELETE FROM pending WHERE turbine = ? AND step = ? AND start = ?",
            [(self._turbine, *job) for job in jobs],
        )

    def add_channels(self, names: Iterable[str], stream: str) -> None:
        rows = [(self._turbine, name, stream) for name in names]
        insert_rows(self._connection, "INSERT OR IGNORE INTO channels", rows)

    def note_window(
        self, stream: str, start: int, arrived: int | None, partial: bool | None = None
    ) -> None:
        """`arrived` is None once the window has left the archive. No `partial` leaves that be."""
        self._connection.execute(
            "INSERT INTO windows VALUES (?1, ?2, ?3, ?4, coalesce(?5, 0)) "
            "ON CONFLICT (turbine, stream, start) "
            "DO UPDATE SET arrived = ?4, partial = coalesce(?5, partial)",
            (self._turbine, stream, start, arrived, partial),
        )

    def report(self, name: str, text: str, now: int) -> None:
        record_incident(self._connection, Incident(self._turbine, name, now, text))

    def set_fact(self, key: str, value: Any) -> None:
        self._connection.execute("INSERT OR REPLACE INTO facts VALUES (?, ?)", (key, _text(value)))
