"""The store: results, the states that they are built from, work to do, and the outbox.

They share one SQLite file so that a step's results, their deliveries and the work that follows
from them commit together.
"""

import heapq
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec

from processors.event_time import EARLIEST, LATEST
from processors.records import Fields, Rows
from processors.steps import State
from sinks.change import IN_SPAN, Change, Routes
from sinks.database import Database
from sinks.incidents import EVERY_TURBINE, Incident, recent_incidents
from sinks.outbox import Outbox
from sinks.waveforms import Waveform, find_waveform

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
    """,
    """
    CREATE TABLE windows (
        turbine TEXT, stream TEXT, start INTEGER, arrived INTEGER, partial INTEGER,
        PRIMARY KEY (turbine, stream, start)) WITHOUT ROWID;
    CREATE INDEX windows_by_arrival ON windows (turbine, arrived) WHERE arrived IS NOT NULL;
    CREATE TABLE incidents (
        turbine TEXT, name TEXT, time INTEGER, text TEXT, PRIMARY KEY (turbine, name));
    ALTER TABLE outbox ADD COLUMN queued INTEGER;
    UPDATE outbox SET queued = strftime('%s', 'now') * 1000000000;
    ALTER TABLE refused ADD COLUMN time INTEGER;
    UPDATE refused SET time = strftime('%s', 'now') * 1000000000
    """,
    """
    CREATE TABLE waveforms (
        turbine TEXT, alarm TEXT, start INTEGER, finish INTEGER, channel TEXT, complete INTEGER,
        samples TEXT, PRIMARY KEY (turbine, alarm, start))
    """,
    "CREATE TABLE changed (series TEXT, start INTEGER, PRIMARY KEY (series, start)) WITHOUT ROWID",
]

_PAGE = 5000


def _rows(series: str, tags: dict[str, str], records: list[tuple[int, str]]) -> Rows:
    fields = msgspec.json.decode(f"[{','.join(fields for _, fields in records)}]")
    return Rows(series, tags, [time for time, _ in records], fields)


class Store:
    def __init__(self, folder: Path, routes: Routes | None = None, read_only: bool = False) -> None:
        self._database = Database(folder / FILE_NAME, _MIGRATIONS, read_only)
        self._routes = routes or {}
        self.outbox = Outbox(self._database)

    def close(self) -> None:
        self._database.close()

    def has_queue(self, name: str) -> bool:
        return name in self._routes

    @contextmanager
    def change(self, turbine: str, durable: bool = False) -> Iterator[Change]:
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
        return self._results(series, turbine, wanted, (start, end, newest or -1), backwards=True)

    def first_results(
        self, series: str, turbine: str, start: int, end: int, count: int, **wanted: str
    ) -> list[Rows]:
        """As `results`, but the oldest."""
        return self._results(series, turbine, wanted, (start, end, count), backwards=False)

    def _results(
        self,
        series: str,
        turbine: str,
        wanted: dict[str, str],
        span_and_count: tuple[int, int, int],
        backwards: bool,
    ) -> list[Rows]:
        found = []
        for key, text in self._database.query(
            "SELECT id, tags FROM series WHERE name = ? AND turbine = ? ORDER BY tags",
            (series, turbine),
        ):
            tags = msgspec.json.decode(text)
            if any(tags.get(name) != value for name, value in wanted.items()):
                continue
            records = self._database.query(
                f"{IN_SPAN} ORDER BY time {'DESC' if backwards else 'ASC'} LIMIT ?",
                (key, *span_and_count),
            )[:: -1 if backwards else 1]
            if records:
                found.append(_rows(series, tags, records))
        return found

    def newest_records(
        self,
        series: str,
        turbines: Sequence[str],
        start: int,
        end: int,
        limit: int,
        wanted: Callable[[str, dict[str, str]], bool],
    ) -> list[tuple[str, dict[str, str], int, Fields]]:
        """The turbine, tags, time and fields of the newest records, whatever their tags."""
        owners = {
            key: (turbine, tags)
            for key, turbine, text in self._database.query(
                "SELECT id, turbine, tags FROM series WHERE name = ?", [series]
            )
            if turbine in turbines and wanted(turbine, tags := msgspec.json.decode(text))
        }
        newest: list[tuple[int, int, str]] = []
        for key in owners:
            oldest = newest[-1][0] if len(newest) == limit else start
            page = self._database.query(
                f"{IN_SPAN} ORDER BY time DESC LIMIT ?", (key, oldest, end, limit)
            )
            newest = heapq.nlargest(limit, [*newest, *((time, key, text) for time, text in page)])
        return [(*owners[key], time, msgspec.json.decode(text)) for time, key, text in newest]

    def waveform(self, turbine: str, alarm: str, time: int) -> Waveform | None:
        return find_waveform(self._database, turbine, alarm, time)

    def all_results(self, turbine: str, start: int, end: int) -> Iterator[Rows]:
        """Every series' records, a page at a time."""
        for key, name, tags in self._database.query(
            "SELECT id, name, tags FROM series WHERE turbine = ?", [turbine]
        ):
            first = start
            while page := self._database.query(
                f"{IN_SPAN} ORDER BY time LIMIT {_PAGE}", (key, first, end)
            ):
                yield _rows(name, msgspec.json.decode(tags), page)
                first = page[-1][0] + 1

    def tag_sets(self, series: str, turbine: str) -> list[dict[str, str]]:
        rows = self._database.query(
            "SELECT tags FROM series WHERE name = ? AND turbine = ? ORDER BY tags",
            (series, turbine),
        )
        return [msgspec.json.decode(text) for (text,) in rows]

    def pages(
        self, series: str, turbine: str, tags: dict[str, str], start: int, end: int
    ) -> Iterator[tuple[list[int], str]]:
        """Records' times, and their fields as one JSON array.

        SQLite joins each page without the interpreter, so a long read holds up no other thread.
        """
        for (key,) in self._database.query(
            "SELECT id FROM series WHERE name = ? AND turbine = ? AND tags = ?",
            (series, turbine, msgspec.json.encode(tags).decode()),
        ):
            while True:
                ((stamps, fields),) = self._database.query(
                    "SELECT group_concat(time), group_concat(fields) "
                    f"FROM ({IN_SPAN} ORDER BY time LIMIT {_PAGE // 2})",
                    (key, start, end),
                )
                if not stamps:
                    break
                times = msgspec.json.decode(f"[{stamps}]")
                yield times, f"[{fields}]"
                start = max(times) + 1

    def last_before_each(
        self, series: str, turbine: str, tags: dict[str, str], ends: Sequence[int]
    ) -> list[Fields]:
        """The fields of the last record before each time. They are empty where there is none."""
        rows = self._database.query(
            "SELECT (SELECT fields FROM results WHERE series = (SELECT id FROM series WHERE "
            "name = ? AND turbine = ? AND tags = ?) AND time < ends.value ORDER BY time DESC "
            "LIMIT 1) FROM json_each(?) AS ends ORDER BY ends.key",
            (series, turbine, *(msgspec.json.encode(it).decode() for it in (tags, ends))),
        )
        return [msgspec.json.decode(text or "{}") for (text,) in rows]

    def has_changed_windows(self) -> bool:
        return bool(self._database.query("SELECT 1 FROM changed LIMIT 1"))

    def turbines(self, series: str | None = None) -> list[str]:
        """Those that have ever had a record, of this series or of any."""
        sql = "SELECT DISTINCT turbine FROM series WHERE name = coalesce(?, name)"
        return [name for (name,) in self._database.query(sql, [series])]

    def states(
        self, turbine: str, step: str, start: int, end: int = LATEST, limit: int = -1
    ) -> list[tuple[int, State]]:
        rows = self._database.query(
            "SELECT start, state FROM states WHERE turbine = ? AND step = ? "
            "AND start >= ? AND start < ? ORDER BY start LIMIT ?",
            (turbine, step, start, end, limit),
        )
        states = msgspec.json.decode(f"[{','.join([state for _, state in rows])}]")
        return list(zip([start for start, _ in rows], states, strict=True))

    def state_values(self, turbine: str, step: str, key: str) -> list[tuple[int, Any]]:
        """One plain value from each of a step's states, with the state's start."""
        return self._database.query(
            "SELECT start, json_extract(state, ?) FROM states WHERE turbine = ? AND step = ?",
            (f"$.{key}", turbine, step),
        )

    def state_before(self, turbine: str, step: str, end: int = LATEST) -> State | None:
        rows = self._database.query(
            "SELECT state FROM states WHERE turbine = ? AND step = ? AND start < ? "
            "ORDER BY start DESC LIMIT 1",
            (turbine, step, end),
        )
        return dict(msgspec.json.decode(rows[0][0])) if rows else None

    def pending(self, turbine: str) -> list[tuple[str, int]]:
        return self._database.query("SELECT step, start FROM pending WHERE turbine = ?", (turbine,))

    def pending_between(self, turbine: str, step: str, start: int, end: int) -> list[int]:
        rows = self._database.query(
            "SELECT start FROM pending WHERE turbine = ? AND step = ? AND start >= ? AND start < ?",
            (turbine, step, start, end),
        )
        return [start for (start,) in rows]

    def pending_steps(self, turbine: str) -> set[str]:
        rows = self._database.query(
            "SELECT DISTINCT step FROM pending WHERE turbine = ?", [turbine]
        )
        return {step for (step,) in rows}

    def arrival(self, turbine: str, stream: str, start: int) -> int | None:
        """When a window's last samples came, if it is in the archive."""
        rows = self._database.query(
            "SELECT arrived FROM windows WHERE turbine = ? AND stream = ? AND start = ?",
            (turbine, stream, start),
        )
        return rows[0][0] if rows else None

    def channels(self, turbine: str) -> list[tuple[str, str]]:
        """Every (channel, stream) that the archive holds."""
        return self._database.query(
            "SELECT name, stream FROM channels WHERE turbine = ?", (turbine,)
        )

    def is_partial(self, turbine: str, stream: str, start: int) -> bool | None:
        """Whether an archived window lacks samples that it once had. None if it never had any."""
        rows = self._database.query(
            "SELECT partial FROM windows WHERE turbine = ? AND stream = ? AND start = ?",
            (turbine, stream, start),
        )
        return bool(rows[0][0]) if rows else None

    def windows(self, turbine: str, stream: str) -> list[tuple[int, bool]]:
        """The start of each window that was ever archived, and whether it is partial."""
        return self._database.query(
            "SELECT start, partial FROM windows WHERE turbine = ? AND stream = ?", (turbine, stream)
        )

    def windows_arrived_before(self, turbine: str, time: int, limit: int) -> list[tuple[str, int]]:
        """(stream, start) of windows still on the disk, and on which no job is pending."""
        return self._database.query(
            "SELECT stream, start FROM windows WHERE turbine = ?1 AND arrived < ?2 AND start NOT IN"
            " (SELECT start FROM pending WHERE turbine = ?1) ORDER BY arrived LIMIT ?3",
            (turbine, time, limit),
        )

    def incidents(self, since: int) -> list[Incident]:
        return recent_incidents(self._database, since)

    def report(self, name: str, text: str, now: int) -> None:
        """Record an incident that concerns every turbine."""
        with self.change(EVERY_TURBINE) as change:
            change.report(name, text, now)

    def fact(self, key: str) -> Any:
        rows = self._database.query("SELECT value FROM facts WHERE key = ?", (key,))
        return msgspec.json.decode(rows[0][0]) if rows else None

    def set_fact(self, key: str, value: Any) -> None:
        with self.change("", durable=True) as change:
            change.set_fact(key, value)
