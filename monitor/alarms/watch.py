"""One rule at work: it judges the newest samples for the present, and late ones for the record."""

from dataclasses import dataclass

import numpy as np

from monitor.alarms.board import Board
from monitor.alarms.detector import Crossing, Detector, longest_step, rates
from monitor.alarms.rules import AlarmSettings
from monitor.alarms.targets import Target
from monitor.alarms.waveforms import Recorder
from processors.event_time import EARLIEST, SECOND, from_seconds
from processors.samples import Channel, Mask
from processors.steps import State
from sinks.waveforms import Waveform

_CLOCK_TOLERANCE = 5 * SECOND
# How long a backlog may pause before an excursion that is open in it is taken to have ended there.
_BACKLOG_PAUSE = 2 * SECOND
_WAVEFORM_SAVED_EVERY = 5 * SECOND


@dataclass(frozen=True)
class Evidence:
    samples: Channel
    # Where the rule's condition holds or is unknown. None is everywhere.
    applies: Mask | None = None
    # Samples good enough to clear an alarm. The others can only raise one. None is all.
    trusted: Mask | None = None

    def part(self, first: int, end: int | None = None) -> "Evidence":
        if first == 0 and end in (None, len(self.samples)):
            return self
        time, value, note = self.samples.time, self.samples.value, self.samples.note
        applies, trusted = (
            None if it is None else it[first:end] for it in (self.applies, self.trusted)
        )
        return Evidence(Channel(time[first:end], value[first:end], note), applies, trusted)

    def count_before(self, time: int) -> int:
        stamps = self.samples.time
        return 0 if not len(stamps) or stamps[0] >= time else int(np.searchsorted(stamps, time))


class _Track:
    """A run of samples in time order."""

    def __init__(self, rule: AlarmSettings, period: int, state: State) -> None:
        self._period = period
        self._rate_span = from_seconds(rule.rate_per_s) if rule.rate_above else 0
        self.detector = Detector(rule, period, state.get("detector"))
        around = from_seconds(rule.waveform_s) if rule.channel else 0
        self.recorder = Recorder(rule.channel or "", around, self._rate_span, state.get("spans"))

    def state(self) -> State:
        return {"detector": self.detector.state(), "spans": self.recorder.spans}

    def judge(self, evidence: Evidence, live: bool) -> list[Crossing]:
        samples, applies, trusted = evidence.samples, evidence.applies, evidence.trusted
        if not samples:
            return []
        self.recorder.add(samples)
        if self._rate_span:
            rate, unbroken = rates(
                self.recorder.recent, len(samples), self._rate_span, self._period
            )
            samples = Channel(samples.time, rate, samples.note)
            trusted = unbroken & np.isfinite(rate) & (True if trusted is None else trusted)
        if trusted is not None:
            missing = ~trusted & ~(self.detector.excess(samples.value) > 0)
            samples, applies = (
                samples.without(missing),
                None if applies is None else applies[~missing],
            )
        return self.detector.judge(samples, applies, live)


class Watch:
    def __init__(
        self, name: str, rule: AlarmSettings, target: Target, board: Board, state: State | None
    ) -> None:
        self.name = name
        self.rule = rule
        self.target = target
        self._board = board
        # After a change to what it watches, only the alarm's state carries over.
        state = state if state and state["watches"] == target.label else {}
        self.judged_until: int = state.get("judged_until", EARLIEST)
        self._present = _Track(rule, target.period, state.get("present", {}))
        self._present.detector.active = board.states[name].active
        self._late = _Track(rule, target.period, state.get("late", {}))
        self._late_raise = Crossing(*state["late_raise"]) if state.get("late_raise") else None
        self._late_is_old: bool = state.get("late_is_old", True)
        self._late_heard = self._waveforms_saved = 0
        self.latest: tuple[int, float] | None = None
        # When it last had something new to judge.
        self.heard: int | None = None
        self.unsaved_waveforms: list[Waveform] = []

    def state(self) -> State:
        return {
            "watches": self.target.label,
            "judged_until": self.judged_until,
            "present": self._present.state(),
            "late": self._late.state(),
            "late_raise": self._late_raise,
            "late_is_old": self._late_is_old,
        }

    def rewind(self, time: int) -> None:
        """The channel's clock has stepped back to this time."""
        self.judged_until = min(self.judged_until, time)

    def remember(self, samples: Channel) -> None:
        """Take samples that were judged before a restart, for the rates and waveforms after it."""
        recorder = self._present.recorder
        if samples and not (recorder.recent and samples.time[0] < recorder.recent.time[-1]):
            recorder.add(samples)
            if not self.rule.rate_above:
                self.latest = (int(samples.time[-1]), float(samples.value[-1]))

    def judge(
        self, evidence: Evidence, old_before: int, now: int, before: Channel | None = None
    ) -> None:
        """Samples from before `old_before` are backfill, which is recorded but pages nobody.

        `before` is what preceded the evidence, where a rate needs that and it is known.
        """
        late = evidence.count_before(self.judged_until)
        if late:
            self.judge_late(evidence.part(0, late), old_before, now, before)
        if before is not None and (past := Channel.merge([before, evidence.part(0, late).samples])):
            self._present.recorder.add(past)
        evidence = evidence.part(late)
        time = evidence.samples.time
        if len(time) and time[-1] > self.judged_until:
            self.heard = now
        # A stamp in the future must not make the alarm deaf until that day comes.
        if believable := evidence.count_before(now + _CLOCK_TOLERANCE):
            self.judged_until = int(time[believable - 1])
        if old := evidence.count_before(old_before):
            self._judge_present(evidence.part(0, old), backfill=True, now=now)
            self._board.hold(self.name, now)
        self._judge_present(evidence.part(old), backfill=False, now=now)

    def judge_late(
        self, evidence: Evidence, old_before: int, now: int, before: Channel | None = None
    ) -> None:
        """Record excursions that the history lacks. They say nothing about the present."""
        if not evidence.samples:
            return
        if not self._continues_backlog(int(evidence.samples.time[0])):
            self._end_backlog(now)
        if before:
            self._late.recorder.add(before)
        self._late_heard = now
        for crossing in self._late.judge(evidence, live=False):
            if not crossing.active:
                self._record_late(crossing, now)
            elif not self._board.was_active(self.name, crossing.time, crossing.time):
                self._late_raise, self._late_is_old = crossing, crossing.time < old_before
                self._late.recorder.trigger(crossing.time)
        self._board.hold(self.name, now)
        self.unsaved_waveforms += self._late.recorder.take_complete()

    def tick(self, now: int, last: bool = False) -> None:
        """With `last`, no more samples will come for now."""
        paused = last or abs(now - self._late_heard) >= _BACKLOG_PAUSE
        if paused and self._late_raise:
            self._end_excursion(now)
        if last or abs(now - self._waveforms_saved) >= _WAVEFORM_SAVED_EVERY:
            self._save_waveforms(now)

    def _judge_present(self, evidence: Evidence, backfill: bool, now: int) -> None:
        track = self._present
        crossings = track.judge(evidence, live=not backfill)
        if evidence.samples and track.detector.last_time == evidence.samples.time[-1]:
            self.latest = (int(evidence.samples.time[-1]), track.detector.last_value)
        for crossing in crossings:
            self._board.cross(self.name, crossing, backfill, now)
            if crossing.active:
                track.recorder.trigger(crossing.time)
        if track.detector.active and track.detector.peak is not None:
            self._board.states[self.name].peak = track.detector.peak
        self.unsaved_waveforms += track.recorder.take_complete()
        if crossings:
            self._save_waveforms(now)

    def _save_waveforms(self, now: int) -> None:
        self._waveforms_saved = now
        for track in (self._present, self._late):
            self.unsaved_waveforms += track.recorder.take_grown()

    def _continues_backlog(self, first: int) -> bool:
        reached = self._late.recorder.recent.time[-1:]
        interval = np.array([self._present.detector.interval])
        step = int(longest_step(interval, self.target.period)[0])
        return bool(len(reached) and 0 <= first - reached[0] <= step)

    def _end_excursion(self, now: int) -> None:
        detector = self._late.detector
        detector.active = False
        assert self._late_raise
        end = max(detector.last_time or EARLIEST, self._late_raise.time) + 1
        value = detector.last_value if self._late.recorder.recent else self._late_raise.value
        self._record_late(detector.crossing(end, value, "the late samples end here"), now)

    def _end_backlog(self, now: int) -> None:
        if self._late_raise:
            self._end_excursion(now)
        self.unsaved_waveforms += self._late.recorder.take_grown()
        self._late = _Track(self.rule, self.target.period, {})

    def _record_late(self, cleared: Crossing, now: int) -> None:
        raised, self._late_raise = self._late_raise, None
        if raised and not self._board.was_active(self.name, raised.time, cleared.time):
            cleared = cleared._replace(time=max(cleared.time, raised.time + 1))
            self._board.recall(self.name, raised, cleared, self._late_is_old, now)
            self._save_waveforms(now)
