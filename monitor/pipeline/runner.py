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
from itertools import chain

from monitor import limits
from monitor.payloads.routing import Router
from monitor.pipeline.belt import Belt
from monitor.pipeline.intake import Handover, Intake
from monitor.pipeline.precedence import Precedence
from monitor.pipeline.room import Room
from monitor.pipeline.rota import Rota
from monitor.pipeline.windows import Closing
from monitor.pipeline.worker import Worker
from monitor.planning.forecasts import keep_forecast
from monitor.settings import Configuration
from monitor.sources.journal import REJECTED_KEPT, Arrival, Journal, Message
from monitor.sources.subscriber import Receipt
from processors.errors import InputError
from processors.event_time import SECOND
from processors.samples import Block, Frames
from sinks.database import StorageError
from sinks.store import Store

log = logging.getLogger(__name__)

_TICK_S = 0.25
_MOST_TICKS_A_TURN = 10
# Provisional values go out this often, and in an array at every fourth turn.
_MEANS_EVERY, _TURNS_FOR_MEANS = 2 * SECOND, 4
_COMMITS_APART_S, _LULL_S = 0.02, 0.004
_FINISH_WORK_S = 5.0
_BYTES_BETWEEN_THREADS = 64 << 20
_BYTES_AN_ITEM = 2000
# Four times an O2's.
_BYTES_A_WINDOW = 32 << 20
_BACKLOG_LAG = 5 * SECOND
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
        self.precedence = Precedence()
        worker = partial(Worker, give_way=self.precedence.give_way)
        self.workers = {
            name: worker(name, configuration, store, time.time_ns(), intake.alarms)
            for name, intake in self.intakes.items()
        }
        self.rejected = 0
        self._stopping, self._journal_done, self._intake_done = (
            threading.Event() for _ in range(3)
        )
        self.room = Room(configuration, journal, self._stopping)
        self._arrivals: Belt[Sequence[tuple[Arrival, Receipt]]] = Belt(_BYTES_BETWEEN_THREADS)
        self._injected: Belt[_Injected] = Belt(_BYTES_BETWEEN_THREADS)
        self._shipments: Belt[_Shipment] = Belt(_BYTES_BETWEEN_THREADS)
        self._rota = Rota(self.intakes, _MOST_TICKS_A_TURN)
        turns_apart = self._rota.ticks_a_round * _TICK_S * SECOND
        self._means_every = max(_MEANS_EVERY, round(_TURNS_FOR_MEANS * turns_apart))
        # Turbines send theirs at different points of that period.
        self._means_phase = {
            name: at * self._means_every // len(self.intakes)
            for at, name in enumerate(self.intakes)
        }
        # For each turbine, the first message that its open windows held at its last turn.
        self._needed_from = dict.fromkeys(self.intakes, 0)
        self._means_sent: dict[str, int] = {}
        self._news = threading.Event()
        self._rejections_logged = (0, 0)

    def submit(self, arrivals: Sequence[tuple[Arrival, Receipt]]) -> None:
        if self._arrivals.wait_for_room(self._stopping):
            size = sum(len(arrival.payload) + _BYTES_AN_ITEM for arrival, _ in arrivals)
            self._arrivals.put(arrivals, size)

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

    def run_journal(self, acknowledge: Callable[[Sequence[Receipt]], None]) -> None:
        """`acknowledge` is called once messages are on the disk."""
        committed = 0.0
        try:
            while not self._stopping.is_set() or len(self._arrivals):
                self._arrivals.wait(_TICK_S)
                # A lone message waits for nothing, but a stream of them shares its commits.
                self._arrivals.gather(committed + _COMMITS_APART_S, _LULL_S)
                if batch := self._arrivals.take_all():
                    committed = time.monotonic()
                    arrivals, receipts = zip(*chain.from_iterable(batch), strict=True)
                    self.room.insist(partial(self._append, arrivals))
                    acknowledge(receipts)
                    self._news.set()
        finally:
            self._journal_done.set()

    def run_intake(self) -> None:
        """Reads the journal from its start, so recovery and live running are the same thing."""
        read_up_to = shipped = 0
        deadline = float("inf")
        try:
            while True:
                last_round = self._journal_done.is_set()
                self._news.clear()
                messages = self._journal.read_after(read_up_to)
                injected = self._injected.take_all()
                now = time.time_ns()
                with self.precedence.taken():
                    self._take_in(messages, injected, now)
                read_up_to = messages[-1].id if messages else read_up_to
                if last_round:
                    deadline = min(deadline, time.monotonic() + _FINISH_WORK_S)
                    if not messages or time.monotonic() > deadline:
                        self._ship(list(self.intakes), read_up_to, now, Closing.WHEN_OVER)
                        return
                if injected or abs(now - shipped) >= _TICK_S * SECOND:
                    closing = Closing.AT_ONCE if self.room.journal_full else Closing.WHEN_SETTLED
                    with self.precedence.taken():
                        self._ship(self._rota.next(), read_up_to, now, closing)
                    shipped = now
                    self._wait_for_worker(now - messages[0].received if messages else 0)
                if not messages:
                    self._news.wait(_TICK_S)
        finally:
            self._intake_done.set()

    def run_worker(self) -> None:
        """Turbines take turns, and what the intake hands over is taken between turns."""
        turns = dict.fromkeys(self.workers)
        needed_from = released = 0
        deadline = float("inf")
        while time.monotonic() < deadline:
            last_round = self._intake_done.is_set()
            if not (turns or last_round or released < needed_from):
                self._shipments.wait(_TICK_S)
            needed_from = max(needed_from, self._take_shipments(turns))
            release = partial(self._journal.release_before, needed_from)
            if released < needed_from and self.room.insist(release):
                released = needed_from
            if last_round and deadline == float("inf"):
                deadline, turns = time.monotonic() + _FINISH_WORK_S, dict.fromkeys(self.workers)
            if turns:
                del turns[name := next(iter(turns))]
                # Nothing more can arrive after the last shipment, so no job need wait for it.
                if self._work(name, Closing.WHEN_OVER if last_round else Closing.WHEN_SETTLED):
                    turns[name] = None
            elif last_round and released == needed_from:
                return

    def _wait_for_worker(self, lag: int) -> None:
        """Every turbine closes its window at one moment, for which live alarms must not wait."""
        spare = _BYTES_A_WINDOW * len(self.intakes) if lag < _BACKLOG_LAG else 0
        self._shipments.wait_for_room(self._stopping, spare)

    def _take_shipments(self, turns: dict[str, None]) -> int:
        """Returns the first journal message that is still needed, or 0 if there is no news."""
        needed_from = 0
        for shipment in self._shipments.work_through():
            while shipment.handovers:
                name, handover = shipment.handovers.popitem()
                self.room.insist(partial(self.workers[name].take, handover, time.time_ns()))
                turns[name] = None
            needed_from = shipment.needed_from
        return needed_from

    def _work(self, turbine: str, closing: Closing) -> bool:
        worker = self.workers[turbine]
        expired = self.room.insist(partial(worker.expire, time.time_ns()))
        return self.room.insist(partial(worker.run_round, time.time_ns(), closing)) or expired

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

    def _ship(self, turbines: list[str], read_up_to: int, now: int, closing: Closing) -> None:
        handovers = {}
        for name in turbines:
            intake, period = (
                self.intakes[name],
                (now + self._means_phase[name]) // self._means_every,
            )
            means = period != self._means_sent.get(name) and closing is not Closing.WHEN_OVER
            self._means_sent[name] = period
            handovers[name] = intake.hand_over(now, closing, provisional=means)
            intake.alarms.tick(now, last=closing is Closing.WHEN_OVER)
            # A delay under way could not be rebuilt once its messages have left the journal.
            self.room.insist(partial(intake.alarms.save, bool(handovers[name].closed)))
            oldest = intake.oldest_message
            self._needed_from[name] = read_up_to + 1 if oldest is None else oldest
        size = sum(pieces.size_bytes for it in handovers.values() for pieces in it.closed)
        shipment = _Shipment(handovers, min(self._needed_from.values()))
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
