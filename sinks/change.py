"""Writing to the store."""

import sqlite3
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import msgspec

from processors.event_time import WINDOW, floor_time
from processors.records import Rows
from processors.steps import State
from sinks.incidents import Incident, record_incident
from sinks.outbox import enqueue
from sinks.waveforms import Waveform, save_waveform

IN_SPAN = "SELECT time, fields FROM results WHERE series = ? AND time >= ? AND time < ?"

# For each sink, which series it takes.
Routes = Mapping[str, Callable[[str], bool]]


def _text(value: Any) -> str:
    return msgspec.json.encode(value).decode()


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
        changed = [rows for it in results if (rows := self._put(it, span)).time or rows.erase]
        self.changed += changed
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
        stored = dict(self._connection.execute(IN_SPAN, (key, start, end)))
        texts = [_text(fields) for fields in rows.fields]
        fresh, stale = [], []
        for at, time in enumerate(rows.time):
            if (before := stored.pop(time, None)) != texts[at]:
                fresh.append(at)
                if before and msgspec.json.decode(before).keys() - rows.fields[at].keys():
                    stale.append(time)
        self._connection.executemany(
            "INSERT OR REPLACE INTO results VALUES (?, ?, ?)",
            [(key, rows.time[at], texts[at]) for at in fresh],
        )
        if span:
            self._connection.executemany(
                "DELETE FROM results WHERE series = ? AND time = ?",
                [(key, time) for time in stored],
            )
            stale.extend(stored)
        if not rows.dense:
            times = [*stale, *(rows.time[at] for at in fresh)]
            self._connection.executemany(
                "INSERT OR IGNORE INTO changed VALUES (?, ?)",
                {(rows.series, floor_time(time, WINDOW)) for time in times},
            )
        news = {rows.time[at]: rows.fields[at] for at in fresh}
        erase = (min(stale), max(stale) + 1) if stale else None
        if erase:
            # InfluxDB merges a point into the one before, so what is gone has to be deleted there.
            inside = self._connection.execute(IN_SPAN, (key, *erase))
            news |= {time: msgspec.json.decode(fields) for time, fields in inside}
        return replace(rows, time=list(news), fields=list(news.values()), erase=erase)

    def _series_key(self, rows: Rows) -> int | None:
        name = (rows.series, self._turbine, _text(rows.tags))
        known = self._connection.execute(
            "SELECT id FROM series WHERE name = ? AND turbine = ? AND tags = ?", name
        ).fetchone()
        if known:
            return int(known[0])
        return self._connection.execute("INSERT INTO series VALUES (NULL, ?, ?, ?)", name).lastrowid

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
