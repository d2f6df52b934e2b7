"""Results waiting for delivery. Each sink drains its own queue, in order, at least once."""

import logging
import sqlite3
import threading
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Protocol

import msgspec

from processors.records import Rows
from sinks.database import Database

log = logging.getLogger(__name__)

_BATCH_ENTRIES = 200
_BATCH_RECORDS = 5000
_LONGEST_RETRY_S = 10.0
_REFUSED_KEPT = 10_000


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
        "INSERT INTO outbox VALUES (NULL, ?, ?, ?)",
        (sink, turbine, msgspec.json.encode(batch).decode()),
    )


class Outbox:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._news: dict[str, threading.Event] = defaultdict(threading.Event)

    def wake(self, sinks: Iterable[str]) -> None:
        for sink in sinks:
            self._news[sink].set()

    def wait(self, sink: str, timeout_s: float) -> None:
        self._news[sink].wait(timeout_s)
        self._news[sink].clear()

    def waiting(self, sink: str) -> int:
        return int(self._database.query("SELECT count(*) FROM outbox WHERE sink = ?", [sink])[0][0])

    def deliver_next(self, name: str, sink: Sink) -> bool:
        """Deliver the oldest batch. Returns False if there was none."""
        batch: list[tuple[str, Rows]] = []
        last = records = 0
        for _ in range(_BATCH_ENTRIES):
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
        if refused:
            log.error("%s refused %d records, such as %s: %s", name, len(refused), *refused[0])
        with self._database.transaction() as connection:
            connection.execute("DELETE FROM outbox WHERE sink = ? AND id <= ?", (name, last))
            connection.executemany(
                "INSERT INTO refused VALUES (NULL, ?, ?, ?)", [(name, *pair) for pair in refused]
            )
            connection.execute(
                "DELETE FROM refused WHERE id <= (SELECT max(id) FROM refused) - ?", [_REFUSED_KEPT]
            )
        return True


class Courier:
    """Drains one sink's queue for as long as `run` runs, backing off while the sink is away."""

    def __init__(self, outbox: Outbox, name: str, sink: Sink) -> None:
        self.name = name
        self.problem: str | None = None
        self._outbox = outbox
        self._sink = sink
        self._stopping = threading.Event()
        self._deadline = float("inf")

    def run(self) -> None:
        pause = 0.0
        while time.monotonic() < self._deadline:
            last_round = self._stopping.is_set()
            try:
                delivered = self._outbox.deliver_next(self.name, self._sink)
            except UnavailableError as error:
                if str(error) != self.problem:
                    log.warning("%s: %s; results are kept until it takes them", self.name, error)
                self.problem = str(error)
                pause = min(max(2 * pause, 0.25), _LONGEST_RETRY_S)
                if self._stopping.wait(max(pause, error.retry_after_s)):
                    return
                continue
            if self.problem:
                log.info("%s is taking results again", self.name)
            self.problem, pause = None, 0.0
            if not delivered:
                if last_round:
                    return
                self._outbox.wait(self.name, 1.0)

    def stop(self, drain_s: float) -> None:
        """Have `run` return once the queue is empty, or after `drain_s`."""
        self._deadline = time.monotonic() + drain_s
        self._stopping.set()
        self._outbox.wake([self.name])
