"""A turbine's alarms in the pipeline: fed by the intake and the worker, stored, and recovered."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from typing import NamedTuple

from monitor.alarms.board import Board
from monitor.alarms.conditions import Gate
from monitor.alarms.results import ResultReader
from monitor.alarms.states import Definition
from monitor.alarms.system import built_in_definitions
from monitor.alarms.track import Evidence
from monitor.alarms.watch import Watch
from monitor.data_folder import SIMULATED_CHANNEL
from monitor.settings import Configuration
from processors.event_time import EARLIEST, LATEST, from_seconds
from processors.records import Rows
from processors.samples import Block, Channel
from processors.screening import SensorLimits
from sinks.change import Change
from sinks.database import StorageError
from sinks.store import Store

log = logging.getLogger(__name__)

JUDGED = "alarms judged"
_WATCHES = "alarm watches"
_GATES = "alarm conditions"


class _Arrival(NamedTuple):
    channels: Mapping[str, Channel]
    # How far the stream's clock is known to run behind. None for derived samples.
    behind: int | None
    # Recovery brings back messages whose verdict is already stored.
    is_news: bool
    # Its stamps were not believed, so it can raise an alarm but not clear one.
    is_stray: bool = False


class _Changed(NamedTuple):
    """The ends of a result's first and last changed windows, and when the change was seen."""

    first: int
    last: int
    seen: int


class TurbineAlarms:
    def __init__(
        self,
        turbine: str,
        configuration: Configuration,
        store: Store,
        journalled: int,
        behind: Callable[[str], int],
    ) -> None:
        """`journalled` is the id of the last message that the journal had before this start.

        `behind` says how far the clock of a channel's stream runs behind.
        """
        settings = configuration.turbine(turbine)
        rules, targets = settings.alarms, settings.alarm_targets
        definitions = [
            Definition(
                name,
                it.priority,
                it.description,
                targets[name].label,
                it.channel,
                targets[name].unit,
            )
            for name, it in rules.items()
        ]
        definitions += built_in_definitions(configuration.alarms, shared=False)
        self.board = Board(turbine, definitions, configuration, store)
        stored = store.state_before(turbine, _WATCHES) or {}
        self.watches = {
            name: Watch(name, rule, targets[name], self.board, stored.get(name))
            for name, rule in rules.items()
        }
        waiting = store.state_before(turbine, _GATES) or {}
        self._on_channels = [it for it in self.watches.values() if it.rule.channel]
        self._gates = {
            it.name: Gate(it.rule.when, waiting.get(it.name))
            for it in self._on_channels
            if it.rule.when
        }
        self.channels = {str(it.rule.channel) for it in self._on_channels}
        self.channels.update(gate.channel for gate in self._gates.values())
        self._limits = defaultdict(SensorLimits, settings.sensor_limits())
        self._readers = {
            name: ResultReader(store, turbine, rule, targets[name].tags)
            for name, rule in rules.items()
            if rule.result
        }
        self._changed = {name: self._unjudged(name) for name in self._readers}
        self._backfill = from_seconds(configuration.alarms.backfill_s)
        self._condition_wait = from_seconds(configuration.grace_s + configuration.wait_s)
        self._arrivals: list[_Arrival] = []
        self._behind = behind
        graph = settings.graph()
        self._sources = {name: graph.sources(it.inputs) for name, it in targets.items()}
        self.failures: dict[str, str] = {}
        self._mark_is_due = False
        self.newest_message = self.commits_seen = 0
        # What is replayed from files is backfill, however recent.
        self.is_replay = False
        judged = store.state_before(turbine, JUDGED) or {"message": 0}
        self._judged_message: int = min(judged["message"], journalled)

    def take(self, block: Block, behind: int = 0, is_stray: bool = False) -> None:
        """Hold samples for `judge`."""
        self.board.simulated |= SIMULATED_CHANNEL in block.names
        if names := self.channels.intersection(block.names):
            channels = {
                name: self._limits[name].keep_in_range(block.channel(name)) for name in names
            }
            self._arrivals.append(_Arrival(channels, behind, self._is_news, is_stray))

    def judge(self, derived: Mapping[str, Channel], now: int) -> None:
        """Judge what was taken, and the samples derived from it."""
        arrivals, self._arrivals = self._arrivals, []
        if not self.channels.isdisjoint(derived):
            arrivals.append(_Arrival(derived, None, self._is_news))
        if not arrivals:
            return
        with self.board.lock:
            for gate in self._gates.values():
                parts = [
                    it.channels[gate.channel]
                    for it in arrivals
                    if gate.channel in it.channels and not it.is_stray
                ]
                if parts:
                    gate.note(Channel.merge(parts), now)
            came = {name for it in arrivals for name in it.channels}
            for watch in self._on_channels:
                is_held = watch.name in self._gates and self._gates[watch.name].is_holding
                if watch.rule.channel in came or is_held:
                    with self._judging(watch):
                        self._judge_channel(watch, arrivals, now)

    def judge_taken(self, now: int) -> None:
        """Judge and commit ahead of what is derived from the same messages."""
        with self.board.lock:
            self.judge({}, now)
            if self.board.has_unsaved:
                self._save_if_possible()

    def tick(self, now: int, last: bool = False) -> None:
        """Finish what was waiting for more samples. With `last`, none will come."""
        for watch in self.watches.values():
            with self._judging(watch):
                if gate := self._gates.get(watch.name):
                    for evidence in gate.release(now, last):
                        watch.judge(evidence, self._old_before(watch, now), now)
                watch.tick(now, last)

    def save(self, always: bool = False) -> None:
        """For the intake alone, which knows how far the messages are judged."""
        if (always and self.watches) or self._has_unsaved or self._mark_is_due:
            self._save(self.newest_message if self.newest_message > self._judged_message else None)

    def note_results(self, changed: Iterable[Rows], now: int) -> None:
        """For the worker, after each of its commits."""
        self.commits_seen += 1
        for rows in changed if self._readers else ():
            for name, reader in self._readers.items():
                if rows.time and reader.reads(rows):
                    first, last, seen = self._changed.get(name, (LATEST, EARLIEST, now))
                    self._changed[name] = _Changed(
                        min(first, min(rows.time) + reader.span),
                        max(last, max(rows.time) + reader.span),
                        seen,
                    )

    def judge_results(self, now: int, last: bool = False) -> None:
        """For the worker. A rule with a condition waits for that channel's statistics."""
        due = [
            name
            for name, changed in self._changed.items()
            if last
            or not self.watches[name].rule.when
            or abs(now - changed.seen) >= self._condition_wait
        ]
        for name in due:
            self._judge_result(self.watches[name], self._changed.pop(name), now)

    def review(self, derived: Block, read: Callable[[str], Channel], now: int) -> None:
        """For the worker: a closed window's derived channels, which may rest on late samples."""
        watches = [it for it in self._on_channels if it.rule.channel in derived.names]
        for watch in watches:
            name, gate = str(watch.rule.channel), self._gates.get(watch.name)
            samples = self._limits[name].keep_in_range(derived.channel(name))
            if samples := samples.between(EARLIEST, watch.judged_until):
                archived = read(gate.channel) if gate else Channel()
                with self._judging(watch):
                    evidence = gate.judge(samples, archived) if gate else Evidence(samples)
                    watch.judge_late(evidence, self._old_before(watch, now), now)
        if watches and self._has_unsaved:
            self._save_if_possible()

    @property
    def _is_news(self) -> bool:
        return not 0 < self.newest_message <= self._judged_message

    @property
    def _has_unsaved(self) -> bool:
        return self.board.has_unsaved or any(it.unsaved_waveforms for it in self._on_channels)

    def _old_before(self, watch: Watch, now: int, behind: int | None = None) -> int:
        if self.is_replay:
            return LATEST
        if behind is None:
            behind = max(map(self._behind, self._sources[watch.name]), default=0)
        return now - self._backfill - behind

    @contextmanager
    def _judging(self, watch: Watch) -> Iterator[None]:
        """A rule that throws must not stop the others, nor every start that meets its samples."""
        with self.board.lock:
            try:
                yield
            except Exception as error:
                if watch.name not in self.failures:
                    log.exception("%s: the alarm %s failed", self.board.turbine, watch.name)
                self.failures[watch.name] = (
                    f"the alarm {watch.name} failed, and may have missed samples: {error!r}"
                )

    def _judge_channel(self, watch: Watch, arrivals: list[_Arrival], now: int) -> None:
        gate = self._gates.get(watch.name)
        for arrival in arrivals:
            samples = arrival.channels.get(str(watch.rule.channel))
            if samples and arrival.is_stray:
                samples = watch.beyond(samples)
            if samples and not arrival.is_news:
                watch.remember(samples)
            elif samples:
                for evidence in gate.admit(samples, now) if gate else [Evidence(samples)]:
                    old_before = self._old_before(watch, now, arrival.behind)
                    watch.judge(evidence, old_before, now)
                    if old_before < now - self._backfill:
                        self.board.reconsider(watch.name, old_before, now)
        for evidence in gate.admit(Channel(), now) if gate and gate.is_holding else ():
            watch.judge(evidence, self._old_before(watch, now), now)

    def _unjudged(self, name: str) -> _Changed:
        """A crash may have come between a result and its verdict. A new rule takes the latest."""
        first = self.watches[name].judged_until
        if first == EARLIEST:
            newest = self._readers[name].read(newest=1).samples.time
            first = int(newest[0]) if len(newest) else LATEST
        return _Changed(first, LATEST, EARLIEST)

    def _judge_result(self, watch: Watch, changed: _Changed, now: int) -> None:
        reader, rule, step = self._readers[watch.name], watch.rule, watch.target.period
        if changed.first == LATEST:
            return
        # A late window is read with its neighbours, which say when its excursion began and ended.
        first = changed.first
        if first < watch.judged_until:
            first -= from_seconds(rule.delay_s)
        evidence = reader.read(first, min(changed.last + step, LATEST))
        # One stray stamp makes a window of its own, which must not pass for the present.
        due = evidence.count_before(now + step + self._condition_wait)
        if evidence.trusted is not None and not evidence.trusted[due:].any():
            evidence = evidence.part(0, due)
        reach = from_seconds(rule.rate_per_s) + 2 * step
        before = reader.read(first - reach, first - 1).samples if rule.rate_above else None
        with self._judging(watch):
            watch.judge(evidence, self._old_before(watch, now), now, before)
            self._save_if_possible()

    def _save_if_possible(self) -> None:
        with suppress(StorageError):  # it is held, and the intake tries again
            self._save(None)

    def _save(self, message: int | None) -> None:
        with self.board.lock:
            self.board.save(partial(self._write, message))
            # Otherwise recovery would judge again the samples behind these states.
            self._mark_is_due = message is None and self.newest_message > self._judged_message
            for watch in self._on_channels:
                watch.unsaved_waveforms = []

    def _write(self, message: int | None, change: Change) -> None:
        change.put_state(_WATCHES, 0, {name: it.state() for name, it in self.watches.items()})
        change.put_state(_GATES, 0, {name: it.state() for name, it in self._gates.items()})
        for watch in self._on_channels:
            for waveform in watch.unsaved_waveforms:
                change.put_waveform(watch.name, waveform)
        if message:
            change.put_state(JUDGED, 0, {"message": message})
