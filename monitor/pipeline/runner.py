"""Runs the pipeline on threads, so that closing windows never holds up ingest or alarms.

broker ─► journal thread (commit, then acknowledge) ─► intake thread ─► worker thread

A thread whose write the disk refuses waits and tries it again. Nothing is acknowledged meanwhile.
"""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from monitor import limits
from monitor.payloads.routing import Router
from monitor.pipeline.belt import Belt
from monitor.pipeline.intake import Handover, Intake
from monitor.pipeline.room import Room
from monitor.pipeline.windows import Closing
from monitor.pipeline.worker import Worker
from monitor.planning.forecasts import keep_forecast
from monitor.settings import Configuration
from monitor.sources.journal import REJECTED_KEPT, Arrival, Journal, Message
from processors.errors import InputError
from processors.event_time import SECOND
from processors.samples import Block, Frames
from sinks.database import StorageError
from sinks.store import Store

log = logging.getLogger(__name__)

_TICK_S = 0.25
_MEANS_EVERY = 2 * SECOND
_FINISH_WORK_S = 5.0
_BYTES_BETWEEN_THREADS = 64 << 20
_BYTES_AN_ITEM = 2000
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
        self._store = store
        self._journal = journal
        self.router = Router(configuration, journal)
        journalled = journal.last_id()
        self.intakes = {
            name: Intake(name, configuration, store, journalled) for name in configuration.turbines
        }
        self.workers = {
            name: Worker(name, configuration, store, time.time_ns(), intake.alarms)
            for name, intake in self.intakes.items()
        }
        self.rejected = 0
        self._stopping, self._journal_done, self._intake_done = (
            threading.Event() for _ in range(3)
        )
        self.room = Room(configuration, journal, self._stopping)
        belt = partial(Belt, _BYTES_BETWEEN_THREADS)
        self._arrivals: Belt[tuple[Arrival, Callable[[], None]]] = belt()
        self._injected: Belt[_Injected] = belt()
        self._shipments: Belt[_Shipment] = belt()
        self._news = threading.Event()
        self._rejections_logged = (0, 0)

    def submit(self, arrival: Arrival, acknowledge: Callable[[], None]) -> None:
        """`acknowledge` is called once the message is on the disk."""
        if self._arrivals.wait_for_room(self._stopping):
            self._arrivals.put((arrival, acknowledge), len(arrival.payload) + _BYTES_AN_ITEM)

    def inject(self, turbine: str, stream: str, data: Block | Frames) -> None:
        """Take samples that need no journal, waiting while the worker is behind."""
        while len(self._shipments) > 2 and not self._stopping.wait(0.02):
            pass
        if self._injected.wait_for_room(self._stopping):
            self._injected.put(_Injected(turbine, stream, data), _BYTES_BETWEEN_THREADS // 16)
        self._news.set()

    def unarchived_windows(self, turbine: str) -> int:
        return self.intakes[turbine].windows_opened - self.workers[turbine].windows_archived

    def stop(self) -> None:
        """Have the three loops finish what they hold, in order, and return."""
        self._stopping.set()

    def run_journal(self) -> None:
        try:
            while not self._stopping.is_set() or len(self._arrivals):
                # Whatever arrived during one commit shares the next, so none waits on a timer.
                if batch := self._arrivals.take_all(_TICK_S):
                    self.room.insist(partial(self._append, [arrival for arrival, _ in batch]))
                    self._news.set()
                    for _, acknowledge in batch:
                        acknowledge()
        finally:
            self._journal_done.set()

    def run_intake(self) -> None:
        """Reads the journal from its start, so recovery and live running are the same thing."""
        read_up_to = means_sent = shipped = 0
        deadline = float("inf")
        try:
            while True:
                last_round = self._journal_done.is_set()
                self._news.clear()
                messages = self._journal.read_after(read_up_to)
                injected = self._injected.take_all(0)
                now = time.time_ns()
                self._take_in(messages, injected, now)
                read_up_to = messages[-1].id if messages else read_up_to
                if last_round:
                    deadline = min(deadline, time.monotonic() + _FINISH_WORK_S)
                    if not messages or time.monotonic() > deadline:
                        self._ship(read_up_to, now, Closing.WHEN_OVER, provisional=False)
                        return
                if injected or abs(now - shipped) >= _TICK_S * SECOND:
                    closing = Closing.AT_ONCE if self.room.journal_full else Closing.WHEN_SETTLED
                    means = abs(now - means_sent) >= _MEANS_EVERY
                    self._ship(read_up_to, now, closing, provisional=means)
                    shipped, means_sent = now, now if means else means_sent
                    self._shipments.wait_for_room(self._stopping)
                if not messages:
                    self._news.wait(_TICK_S)
        finally:
            self._intake_done.set()

    def run_worker(self) -> None:
        released, deadline, busy = 0, float("inf"), True
        while time.monotonic() < deadline:
            last_round = self._intake_done.is_set()
            shipments = self._shipments.take_all(0 if busy or last_round else _TICK_S)
            for shipment in shipments:
                for name, handover in shipment.handovers.items():
                    self.room.insist(partial(self.workers[name].take, handover, time.time_ns()))
            if shipments and shipments[-1].needed_from > released:
                released = shipments[-1].needed_from
                self.room.insist(partial(self._journal.release_before, released))
            del shipments
            # Nothing more can arrive after the last shipment, so no job need wait for it.
            closing, busy = Closing.WHEN_OVER if last_round else Closing.WHEN_SETTLED, False
            for worker in self.workers.values():
                busy |= self.room.insist(partial(worker.expire, time.time_ns()))
                busy |= self.room.insist(partial(worker.run_round, time.time_ns(), closing))
            if last_round:
                deadline = min(deadline, time.monotonic() + _FINISH_WORK_S) if busy else 0

    def _append(self, arrivals: Sequence[Arrival]) -> None:
        self.room.check()
        self._journal.append(arrivals)

    def _take_in(self, messages: Sequence[Message], injected: list[_Injected], now: int) -> None:
        touched = set()
        for message in messages:
            if self.router.is_forecast(message.topic):
                if fault := self._receive(partial(keep_forecast, self._store, message), message):
                    self._reject(message, fault, now)
                continue
            faults, routes = [], []
            try:
                routes = self.router.routes(message.topic)
            except InputError as error:
                faults.append(str(error))
            for route in routes:
                touched.add(route.turbine)
                intake = self.intakes[route.turbine]
                take = partial(intake.receive, route.stream, route.decode, message, now)
                if fault := self._receive(take, message):
                    faults.append(fault)
                intake.counts["messages"] += 1
            if faults:
                self._reject(message, "; ".join(faults), now)
        for each in injected:
            touched.add(each.turbine)
            self.room.insist(
                partial(self.intakes[each.turbine].accept, each.stream, each.data, 0, now)
            )
        # Deriving is the slow part, and no alarm on a received channel need wait for it.
        for turbine in touched:
            self.intakes[turbine].alarms.judge_taken(now)
        for turbine in touched:
            self.room.insist(partial(self.intakes[turbine].raise_alarms, now))

    def _receive(self, take: Callable[[], None], message: Message) -> str | None:
        """Returns the reason for rejecting the message, if there is one."""
        if len(message.payload) > limits.MESSAGE_BYTES:
            return f"the payload is over {limits.MESSAGE_BYTES >> 20} MiB; send it in parts"
        try:
            self.room.insist(take)
        except InputError as error:
            return str(error)
        except StorageError:
            raise
        except Exception as error:
            # Otherwise the journal would bring this message back to crash every restart.
            log.exception("unexpected failure on a message from %r", message.topic[:200])
            return repr(error)
        return None

    def _ship(self, read_up_to: int, now: int, closing: Closing, provisional: bool) -> None:
        intakes = self.intakes.values()
        handovers = {it.turbine: it.hand_over(now, closing, provisional) for it in intakes}
        for intake in intakes:
            intake.alarms.tick(now, last=closing is Closing.WHEN_OVER)
            # A delay under way could not be rebuilt once its messages have left the journal.
            self.room.insist(partial(intake.alarms.save, bool(handovers[intake.turbine].closed)))
        held = [oldest for it in intakes if (oldest := it.oldest_message) is not None]
        size = sum(pieces.size_bytes for it in handovers.values() for pieces in it.closed)
        shipment = _Shipment(handovers, min([read_up_to + 1, *held]))
        for node in self.router.sparkplug_nodes:
            self.room.insist(partial(node.before_release, shipment.needed_from))
        self._shipments.put(shipment, size + _BYTES_AN_ITEM * len(handovers))

    def _reject(self, message: Message, reason: str, now: int) -> None:
        self.rejected += 1
        minute = now // (60 * SECOND)
        count = self._rejections_logged[1] + 1 if self._rejections_logged[0] == minute else 1
        self._rejections_logged = (minute, count)
        if count <= _REJECTIONS_LOGGED_A_MINUTE:
            more = "; no more are logged this minute" * (count == _REJECTIONS_LOGGED_A_MINUTE)
            log.warning("rejected a message on %r: %s%s", message.topic[:200], reason, more)
        if self.room.insist(partial(self._journal.reject, message, reason)):
            text = (
                f"over {REJECTED_KEPT} messages were rejected within a day, and only the latest "
                "are kept; `tidemon rejected` lists them"
            )
            self.room.insist(partial(self._store.report, "messages_rejected", text, now))
