"""Searches a rule's late samples for what its history lacks. They say nothing about the present."""

from itertools import pairwise

import numpy as np

from monitor.alarms.board import Board
from monitor.alarms.detector import Crossing, longest_step
from monitor.alarms.rules import AlarmSettings
from monitor.alarms.targets import Target
from monitor.alarms.track import Evidence, Track
from processors.event_time import EARLIEST, SECOND
from processors.samples import Channel
from processors.steps import State
from sinks.waveforms import Waveform

# How long a backlog may pause before an excursion that is open in it is taken to have ended there.
_PAUSE = 2 * SECOND
# A derived channel's record differs a little from its live values, which is no new peak.
_NEW_PEAK_SHARE = 0.01


class Backlog:
    def __init__(
        self, name: str, rule: AlarmSettings, target: Target, board: Board, state: State
    ) -> None:
        self._name = name
        self._rule = rule
        self._period = target.period
        self._is_derived = target.is_derived
        self._board = board
        self.track = Track(rule, target.period, state.get("track", {}))
        # An excursion is recorded whole, once its end is known.
        self._raise = Crossing(*state["raise"]) if state.get("raise") else None
        self._is_old: bool = state.get("is_old", True)
        self._step = self._heard = 0
        self._waveforms: list[Waveform] = []

    def state(self) -> State:
        return {"track": self.track.state(), "raise": self._raise, "is_old": self._is_old}

    def judge(
        self,
        evidence: Evidence,
        interval: int,
        old_before: int,
        now: int,
        before: Channel | None = None,
    ) -> None:
        """`interval` is that of the live samples, and `before` what preceded these, if known."""
        time = evidence.samples.time
        if not len(time):
            return
        intervals = np.diff(time)
        # An outage can be the last interval of either run.
        usual = min(filter(None, (interval, self.track.detector.interval)), default=0)
        usual = int(np.median(intervals)) if len(intervals) > 1 else usual
        self._step = int(longest_step(np.array([usual]), self._period)[0])
        self._heard = now
        # What lies in a gap may well have been judged live, so no excursion spans one.
        for first, end in pairwise(
            [0, *(np.flatnonzero(intervals > self._step) + 1).tolist(), len(time)]
        ):
            reached = self.track.recorder.recent.time[-1:]
            if not (len(reached) and 0 <= time[first] - reached[0] <= self._step):
                self.end(now)
            if before and not first:
                self.track.recorder.add(before)
            self._judge_run(evidence.part(first, end), old_before, now)
        self._board.hold(self._name, now)

    def tick(self, now: int, last: bool) -> None:
        if last or abs(now - self._heard) >= _PAUSE:
            self._end_excursion(now)

    def end(self, now: int) -> None:
        self._end_excursion(now)
        self._waveforms += self.track.recorder.take_grown()
        self.track = Track(self._rule, self._period, {})

    def take_waveforms(self) -> list[Waveform]:
        taken, self._waveforms = self._waveforms, []
        return taken

    def _judge_run(self, evidence: Evidence, old_before: int, now: int) -> None:
        crossings = self.track.judge(evidence, live=False)
        self._look_for_a_higher_peak(now)
        for crossing in crossings:
            if not crossing.active:
                self._record(crossing, now)
            elif not self._board.history.excursion_at(self._name, crossing.time):
                self._raise, self._is_old = crossing, crossing.time < old_before
                self.track.recorder.trigger(crossing.time)
        self._waveforms += self.track.recorder.take_complete()

    def _look_for_a_higher_peak(self, now: int) -> None:
        """An alarm stays active through an outage, and the worst of it may be in the backlog."""
        judged, detector = self.track.judged, self.track.detector
        excess = detector.excess(judged.samples.value)
        if judged.applies is not None:
            excess[~judged.applies] = 0
        if not len(excess) or excess[worst := int(np.argmax(excess))] <= 0:
            return
        time, value = int(judged.samples.time[worst]), float(judged.samples.value[worst])
        if known := self._board.history.excursion_at(self._name, time):
            present = self._board.states[self._name]
            peaks = known.peaks + [
                it for it in [present.peak] if it and present.raised == known.raised
            ]
            limit = detector.limit_nearest(value)
            if excess[worst] > max(
                detector.excess(np.array(peaks)), default=0
            ) + _NEW_PEAK_SHARE * abs(limit):
                peak = Crossing(time, True, value, limit, value, judged.samples.note)
                self._board.add_peak(self._name, peak, known.raised, now)
                self.track.recorder.trigger(time)
                self._waveforms += self.track.recorder.take_grown()

    def _end_excursion(self, now: int) -> None:
        if self._raise:
            detector = self.track.detector
            detector.active = False
            end = max(detector.last_time or EARLIEST, self._raise.time) + 1
            value = detector.last_value if self.track.recorder.recent else self._raise.value
            self._record(detector.crossing(end, value, "the late samples end here"), now)

    def _record(self, cleared: Crossing, now: int) -> None:
        raised, self._raise = self._raise, None
        if not raised:
            return
        known = self._board.history.next_raise(self._name, raised.time, cleared.time)
        if known is not None:
            if self._is_derived and known - raised.time <= self._step:
                return  # the same one, which a newer fit shows a sample sooner
            cleared = cleared._replace(time=known - SECOND // 1000, note="it runs on into the next")
        cleared = cleared._replace(time=max(cleared.time, raised.time + 1))
        self._board.recall(self._name, raised, cleared, self._is_old, now)
        self._waveforms += self.track.recorder.take_grown()
