"""Runs the pipeline on threads, so that closing windows never holds up ingest or alarms.

broker ─► journal thread (commit, then acknowledge) ─► intake thread ─► worker thread

A thread whose write the disk refuses waits and tries it again. Nothing is acknowledged meanwhile.
"""

import threading
import time
from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain

from monitor.payloads.routing import Router
from monitor.pipeline.belt import Belt
from monitor.pipeline.dispatch import Dispatch, Injected
from monitor.pipeline.intake import Intake
from monitor.pipeline.precedence import Precedence
from monitor.pipeline.room import Room
from monitor.pipeline.shipping import Shipment, Shipping
from monitor.pipeline.windows import Closing
from monitor.pipeline.worker import Worker
from monitor.settings import Configuration
from monitor.sources.journal import Arrival, Journal
from monitor.sources.subscriber import Receipt
from processors.event_time import SECOND, from_seconds
from processors.samples import Block, Frames
from sinks.store import Store

_TICK_S = 0.25
_COMMITS_APART_S, _LULL_S = 0.02, 0.004
_FINISH_WORK_S = 5.0
_BYTES_BETWEEN_THREADS = 64 << 20
_BYTES_AN_ITEM = 2000
# Four times an O2's.
_BYTES_A_WINDOW = 32 << 20
_BACKLOG_LAG = 5 * SECOND


class PipelineRunner:
    def __init__(self, configuration: Configuration, store: Store, journal: Journal) -> None:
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
        self._stopping, self._journal_done, self._intake_done = (
            threading.Event() for _ in range(3)
        )
        self.room = Room(configuration, journal, self._stopping)
        self.dispatch = Dispatch(self.router, self.intakes, store, journal, self.room)
        self._shipping = Shipping(self.intakes, self.room, from_seconds(_TICK_S))
        self._arrivals: Belt[Sequence[tuple[Arrival, Receipt]]] = Belt(_BYTES_BETWEEN_THREADS)
        self._injected: Belt[Injected] = Belt(_BYTES_BETWEEN_THREADS)
        self._shipments: Belt[Shipment] = Belt(_BYTES_BETWEEN_THREADS)
        self._news = threading.Event()

    def submit(self, arrivals: Sequence[tuple[Arrival, Receipt]]) -> None:
        if self._arrivals.wait_for_room(self._stopping):
            size = sum(len(arrival.payload) + _BYTES_AN_ITEM for arrival, _ in arrivals)
            self._arrivals.put(arrivals, size)

    def inject(self, turbine: str, stream: str, data: Block | Frames) -> None:
        """Take samples that need no journal, waiting while the worker is behind."""
        while len(self._shipments) > 2 and not self._stopping.wait(0.02):
            pass
        if self._injected.wait_for_room(self._stopping):
            self._injected.put(Injected(turbine, stream, data), _BYTES_BETWEEN_THREADS // 16)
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
                    self.dispatch.take_in(messages, injected, now)
                read_up_to = messages[-1].id if messages else read_up_to
                if last_round:
                    deadline = min(deadline, time.monotonic() + _FINISH_WORK_S)
                    if not messages or time.monotonic() > deadline:
                        self._ship(self._shipping.last(read_up_to, now))
                        return
                if injected or abs(now - shipped) >= _TICK_S * SECOND:
                    with self.precedence.taken():
                        self._ship(self._shipping.next(read_up_to, now))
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

    def _ship(self, shipment: Shipment) -> None:
        for node in self.router.sparkplug_nodes:
            self.room.insist(partial(node.before_release, shipment.needed_from))
        self._shipments.put(
            shipment, shipment.size_bytes + _BYTES_AN_ITEM * len(shipment.handovers)
        )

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
