"""Results waiting for delivery. Each sink drains its own queue, in order, at least once."""

import logging
import sqlite3
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from itertools import takewhile
from typing import Protocol

import msgspec

from processors.event_time import SECOND, floor_time, to_iso
from processors.records import Rows
from sinks.database import Database, StorageError
from sinks.incidents import EVERY_TURBINE, Incident, record_incident

log = logging.getLogger(__name__)

_BATCH_ENTRIES = 200
_BATCH_RECORDS = 2000
_LONGEST_RETRY_S = 10.0
_REFUSED_KEPT = 10_000
_DROPPED_AT_ONCE = 2000


class UnavailableError(Exception):
    """The destination cannot take anything now. Everything is kept, and tried again."""

    def __init__(self, reason: str, retry_after_s: float = 0.0) -> None:
        super().__init__(reason)
        self.retry_after_s = retry_after_s


class Sink(Protocol):
    def deliver(self, batch: Sequence[tuple[str, Rows]]) -> Sequence[tuple[str, str]]:
        """Send (turbine, rows) pairs. Returns each record refused for good, with the reason."""


def enqueue(connection: sqlite3.Connection, sink: str, turbine: str, batch: list[Rows]) -> None:
    connection.execute(
        "INSERT INTO outbox (sink, turbine, rows, queued) VALUES (?, ?, ?, ?)",
        (sink, turbine, msgspec.json.encode(batch).decode(), time.time_ns()),
    )


class Outbox:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._news: dict[str, threading.Event] = defaultdict(threading.Event)

    def wake(self, sinks: Iterable[str]) -> None:
        for sink in sinks:
            self._news[sink].set()

    def wait(self, sink: str, timeout_s: float) -> bool:
        """Returns whether there was news."""
        woken = self._news[sink].wait(timeout_s)
        self._news[sink].clear()
        return woken

    def waiting(self, sink: str) -> int:
        return int(self._database.query("SELECT count(*) FROM outbox WHERE sink = ?", [sink])[0][0])

    def deliver_next(self, name: str, sink: Sink, entries: int = _BATCH_ENTRIES) -> bool:
        """Deliver the oldest batch. Returns False if there was none."""
        batch: list[tuple[str, Rows]] = []
        last = records = 0
        for _ in range(entries):
            entry = self._database.query(
                "SELECT id, turbine, rows FROM outbox WHERE sink = ? AND id > ? "
                "ORDER BY id LIMIT 1",
                (name, last),
            )
            if not entry or records >= _BATCH_RECORDS:
                break
            last, turbine, text = entry[0]
            for rows in msgspec.json.decode(text, type=list[Rows]):
                batch.append((turbine, rows))
                records += len(rows.time)
        if not last:
            return False
        refused = sink.deliver(batch)
        with self._database.transaction() as connection:
            connection.execute("DELETE FROM outbox WHERE sink = ? AND id <= ?", (name, last))
            if refused:
                _set_aside(connection, name, refused)
        return True

    def refused(self) -> list[tuple[int, str, str, str]]:
        """The time, the sink, the reason and the record, oldest first."""
        return self._database.query("SELECT time, sink, reason, record FROM refused ORDER BY id")

    def drop_queued_before(self, cutoff: int, now: int) -> bool:
        """Drop some of what has waited too long, and report it. False if there was none."""
        oldest = self._database.query(
            "SELECT id, queued FROM outbox ORDER BY id LIMIT ?", [_DROPPED_AT_ONCE]
        )
        expired = [key for key, _ in takewhile(lambda entry: entry[1] < cutoff, oldest)]
        if not expired:
            return False
        with self._database.transaction(durable=True) as connection:
            sinks = connection.execute(
                "SELECT DISTINCT sink FROM outbox WHERE id <= ?", expired[-1:]
            )
            text = (
                f"results made before {to_iso(floor_time(cutoff, SECOND))} never reached "
                f"{' or '.join(name for (name,) in sinks)}, and have left the queue. They are "
                "still stored, and `tidemon resend` writes them to InfluxDB"
            )
            connection.execute("DELETE FROM outbox WHERE id <= ?", expired[-1:])
            record_incident(connection, Incident(EVERY_TURBINE, "results_dropped", now, text))
        return True


def _set_aside(
    connection: sqlite3.Connection, sink: str, refused: Sequence[tuple[str, str]]
) -> None:
    now = time.time_ns()
    log.error("%s refused %d records, such as %s: %s", sink, len(refused), *refused[0])
    connection.executemany(
        "INSERT INTO refused (sink, record, reason, time) VALUES (?, ?, ?, ?)",
        [(sink, *pair, now) for pair in refused],
    )
    connection.execute(
        "DELETE FROM refused WHERE id <= (SELECT max(id) FROM refused) - ?", [_REFUSED_KEPT]
    )
    text = f"{sink} refused records ({refused[0][1]}); `tidemon rejected --results` lists them"
    record_incident(connection, Incident(EVERY_TURBINE, "results_refused", now, text))


class Courier:
    """Drains one sink's queue for as long as `run` runs, backing off while the sink is away."""

    def __init__(
        self,
        outbox: Outbox,
        name: str,
        sink: Sink,
        gather_s: float = 0.0,
        entries: int = _BATCH_ENTRIES,
        give_way: Callable[[], None] = lambda: None,
    ) -> None:
        """With `gather_s`, it waits that long after news, for up to `entries` to take along.

        `give_way` is called before each batch.
        """
        self._give_way = give_way
        self._entries = entries
        self.name = name
        self.problem: str | None = None
        self.has_delivered = False
        self._gather_s = gather_s
        self._in_hand: deque[Sequence[tuple[str, Rows]]] = deque()
        self._outbox = outbox
        self._sink = sink
        self._stopping = threading.Event()
        self._deadline = float("inf")

    def run(self) -> None:
        pause = 0.0
        while time.monotonic() < self._deadline:
            last_round = self._stopping.is_set()
            self._give_way()
            try:
                while self._in_hand:
                    self._sink.deliver(self._in_hand[0])
                    self._in_hand.popleft()
                delivered = self._outbox.deliver_next(self.name, self._sink, self._entries)
            except (UnavailableError, StorageError) as error:
                if str(error) != self.problem:
                    log.warning("%s: %s; all is kept until it answers", self.name, error)
                self.problem = str(error)
                pause = min(max(2 * pause, 0.25), _LONGEST_RETRY_S)
                asked = error.retry_after_s if isinstance(error, UnavailableError) else 0
                if self._stopping.wait(max(pause, asked)):
                    return
                continue
            if self.problem:
                log.info("%s is taking deliveries again", self.name)
            self.problem, pause = None, 0.0
            self.has_delivered |= delivered
            if not delivered:
                if last_round:
                    return
                if self._outbox.wait(self.name, 1.0):
                    self._stopping.wait(self._gather_s)

    def carry(self, batch: Sequence[tuple[str, Rows]]) -> None:
        """Deliver from memory what the disk could not take into the queue."""
        self._in_hand.append(batch)
        self._outbox.wake([self.name])

    def stop(self, drain_s: float) -> None:
        """Have `run` return once the queue is empty, or after `drain_s`."""
        self._deadline = time.monotonic() + drain_s
        self._stopping.set()
        self._outbox.wake([self.name])
