"""Runs the pipeline on threads, so that closing windows never holds up ingest or alarms.

broker ─► journal thread (commit, then acknowledge) ─► intake thread ─► worker thread
"""

import logging
import queue
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from monitor.pipeline.intake import Handover, Intake, split_topic
from monitor.pipeline.worker import Worker
from monitor.settings import Configuration
from monitor.sources.journal import Journal, Message
from processors.errors import InputError
from processors.event_time import SECOND
from processors.samples import Block, Frames
from sinks.store import Store

log = logging.getLogger(__name__)

Item = TypeVar("Item")
_TICK_S = 0.25
_MEANS_EVERY = 2 * SECOND
_FINISH_WORK_S = 5.0
_MOST_UNJOURNALLED = 10_000
_REJECTIONS_LOGGED_A_MINUTE = 20


@dataclass(frozen=True)
class _Injected:
    turbine: str
    stream: str
    data: Block | Frames


@dataclass(frozen=True)
class _Shipment:
    handovers: dict[str, Handover]
    # Journal messages before this one are in no open window.
    needed_from: int


class PipelineRunner:
    def __init__(self, configuration: Configuration, store: Store, journal: Journal) -> None:
        self._configuration = configuration
        self._journal = journal
        journalled = journal.last_id()
        self.intakes = {
            name: Intake(name, configuration, store, journalled) for name in configuration.turbines
        }
        self.workers = {
            name: Worker(name, configuration, store, time.time_ns())
            for name in configuration.turbines
        }
        self.rejected = 0
        self._arrivals: queue.Queue[tuple[str, bytes, Callable[[], None]]] = queue.Queue(
            _MOST_UNJOURNALLED
        )
        self._injected: queue.Queue[_Injected] = queue.Queue(16)
        self._shipments: queue.Queue[_Shipment] = queue.Queue()
        self._news = threading.Event()
        self._stopping, self._journal_done, self._intake_done = (
            threading.Event() for _ in range(3)
        )
        self._rejections_logged = (0, 0)

    def submit(self, topic: str, payload: bytes, acknowledge: Callable[[], None]) -> None:
        """`acknowledge` is called once the message is on the disk."""
        self._put(self._arrivals, (topic, payload, acknowledge))

    def inject(self, turbine: str, stream: str, data: Block | Frames) -> None:
        """Take samples that need no journal, waiting while the worker is behind."""
        while self._shipments.qsize() > 2 and not self._stopping.wait(0.02):
            pass
        self._put(self._injected, _Injected(turbine, stream, data))
        self._news.set()

    def unarchived_windows(self, turbine: str) -> int:
        return self.intakes[turbine].windows_opened - self.workers[turbine].windows_archived

    def stop(self) -> None:
        """Have the three loops finish what they hold, in order, and return."""
        self._stopping.set()

    def run_journal(self) -> None:
        try:
            while not (self._stopping.is_set() and self._arrivals.empty()):
                # Whatever arrived during one commit shares the next, so none waits on a timer.
                if batch := _take_all(self._arrivals, _TICK_S):
                    self._journal.append(
                        [(topic, body) for topic, body, _ in batch], time.time_ns()
                    )
                    self._news.set()
                    for _, _, acknowledge in batch:
                        acknowledge()
        finally:
            self._journal_done.set()

    def run_intake(self) -> None:
        """Reads the journal from its start, so recovery and live running are the same thing."""
        read_up_to = means_due = shipped = 0
        deadline = float("inf")
        try:
            while True:
                last_round = self._journal_done.is_set()
                self._news.clear()
                messages = self._journal.read_after(read_up_to)
                injected = _take_all(self._injected, 0)
                now = time.time_ns()
                self._take_in(messages, injected, now)
                read_up_to = messages[-1].id if messages else read_up_to
                if last_round:
                    deadline = min(deadline, time.monotonic() + _FINISH_WORK_S)
                    if not messages or time.monotonic() > deadline:
                        self._ship(read_up_to, now, patient=False, provisional=False)
                        return
                if injected or now - shipped >= _TICK_S * SECOND:
                    self._ship(read_up_to, now, patient=True, provisional=now >= means_due)
                    shipped = now
                    means_due = now + _MEANS_EVERY if now >= means_due else means_due
                if not messages:
                    self._news.wait(_TICK_S)
        finally:
            self._intake_done.set()

    def run_worker(self) -> None:
        released, deadline, busy = 0, float("inf"), True
        while time.monotonic() < deadline:
            last_round = self._intake_done.is_set()
            shipments = _take_all(self._shipments, 0 if busy or last_round else _TICK_S)
            for shipment in shipments:
                for name, handover in shipment.handovers.items():
                    self.workers[name].take(handover, time.time_ns())
            if shipments and shipments[-1].needed_from > released:
                released = shipments[-1].needed_from
                self._journal.release_before(released)
            # Nothing more can arrive after the last shipment, so no job need wait for it.
            worked = [it.run_round(time.time_ns(), last_round) for it in self.workers.values()]
            busy = any(worked)
            if last_round:
                deadline = min(deadline, time.monotonic() + _FINISH_WORK_S) if busy else 0

    def _take_in(self, messages: Sequence[Message], injected: list[_Injected], now: int) -> None:
        touched = set()
        for message in messages:
            try:
                turbine, stream = split_topic(message.topic)
                self._configuration.turbine(turbine)
                touched.add(turbine)
                self.intakes[turbine].receive(stream, message.payload, message.id, now)
            except InputError as error:
                self._reject(message, str(error), now)
            except Exception as error:
                # Otherwise the journal would bring this message back to crash every restart.
                log.exception("unexpected failure on a message from %s", message.topic)
                self._reject(message, repr(error), now)
        for each in injected:
            touched.add(each.turbine)
            self.intakes[each.turbine].accept(each.stream, each.data, 0, now)
        for turbine in touched:
            self.intakes[turbine].raise_alarms(now)

    def _ship(self, read_up_to: int, now: int, patient: bool, provisional: bool) -> None:
        intakes = self.intakes.values()
        handovers = {it.turbine: it.hand_over(now, patient, provisional) for it in intakes}
        held = [oldest for it in intakes if (oldest := it.oldest_message) is not None]
        self._shipments.put(_Shipment(handovers, min([read_up_to + 1, *held])))

    def _reject(self, message: Message, reason: str, now: int) -> None:
        self.rejected += 1
        self._journal.reject(message, reason)
        minute = now // (60 * SECOND)
        count = self._rejections_logged[1] + 1 if self._rejections_logged[0] == minute else 1
        self._rejections_logged = (minute, count)
        if count <= _REJECTIONS_LOGGED_A_MINUTE:
            more = "; no more are logged this minute" * (count == _REJECTIONS_LOGGED_A_MINUTE)
            log.warning("rejected a message on %r: %s%s", message.topic[:200], reason, more)

    def _put(self, target: queue.Queue[Item], item: Item) -> None:
        while not self._stopping.is_set():
            try:
                target.put(item, timeout=_TICK_S)
                return
            except queue.Full:
                continue


def _take_all(source: queue.Queue[Item], wait_s: float) -> list[Item]:
    try:
        first = source.get(timeout=wait_s)
    except queue.Empty:
        return []
    return [first, *(source.get_nowait() for _ in range(source.qsize()))]
