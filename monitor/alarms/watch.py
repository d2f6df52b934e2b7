"""One rule at work: it judges the newest samples for the present, and late ones for the record."""

import numpy as np

from monitor.alarms.backlog import Backlog
from monitor.alarms.board import Board
from monitor.alarms.rules import AlarmSettings
from monitor.alarms.targets import Target
from monitor.alarms.track import Evidence, Track
from processors.event_time import EARLIEST, MINUTE, SECOND
from processors.samples import Channel
from processors.steps import State
from sinks.waveforms import Waveform

_WAVEFORM_SAVED_EVERY = 5 * SECOND
# Stamps this near the time are right, and any judged that far beyond it were not.
_ON_TIME, _FAR_AHEAD = 5 * SECOND, 30 * SECOND
_STEP_KNOWN_AFTER, _STEP_KNOWN_AT_LAST = 10 * SECOND, 40 * MINUTE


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
        self._present = Track(rule, target.period, state.get("present", {}))
        self._present.detector.active = board.states[name].active
        self._present.detector.confirmed = not board.states[name].backfill
        self._backlog = Backlog(name, rule, target, board, state.get("backlog", {}))
        self.latest: tuple[int, float] | None = None
        # When it last had something new to judge, and how long it had waited for that.
        self.heard: int | None = None
        self._waited = 0
        # The arrival and the stamp with which nothing but late samples began to come.
        self._only_late_since: tuple[int, int] | None = None
        self._waveforms_saved = 0
        self.unsaved_waveforms: list[Waveform] = []

    def state(self) -> State:
        return {
            "watches": self.target.label,
            "judged_until": self.judged_until,
            "present": self._present.state(),
            "backlog": self._backlog.state(),
        }

    def remember(self, samples: Channel) -> None:
        """Take samples that were judged before a restart, for the rates and waveforms after it."""
        recorder = self._present.recorder
        if samples and not (recorder.recent and samples.time[0] <= recorder.recent.time[-1]):
            recorder.add(samples)
            if not self.rule.rate_above:
                self.latest = (int(samples.time[-1]), float(samples.value[-1]))

    def judge(
        self, evidence: Evidence, old_before: int, now: int, before: Channel | None = None
    ) -> None:
        """Samples from before `old_before` are backfill, which is recorded but pages nobody.

        `before` is what preceded the evidence, where a rate needs that and it is known.
        """
        time = evidence.samples.time
        if not len(time):
            return
        if time[-1] < self.judged_until and self._clock_stepped_back(int(time[-1]), now):
            self._present.recorder.recent = self._backlog.track.recorder.recent
            self._backlog.end(now)
            self.judged_until = int(time[0])
        if late := evidence.count_before(self.judged_until):
            self.judge_late(evidence.part(0, late), old_before, now, before)
            # Recovery can bring samples back as late ones.
            self.remember(evidence.part(0, late).samples)
        if before is not None and (past := Channel.merge([before, evidence.part(0, late).samples])):
            self._present.recorder.add(past)
        if time[-1] > self.judged_until:
            if self.heard != now:
                self._waited, self.heard = abs(now - (self.heard or now)), now
            self.judged_until, self._only_late_since = int(time[-1]), None
        evidence = evidence.part(late)
        if old := evidence.count_before(old_before):
            self._judge_present(evidence.part(0, old), backfill=True, now=now)
            self._board.hold(self.name, now)
        self._judge_present(evidence.part(old), backfill=False, now=now)

    def judge_late(
        self, evidence: Evidence, old_before: int, now: int, before: Channel | None = None
    ) -> None:
        self._backlog.judge(evidence, self._present.detector.interval, old_before, now, before)
        self.unsaved_waveforms += self._backlog.take_waveforms()

    def beyond(self, samples: Channel) -> Channel:
        """Those that pass a limit by themselves, which a rate's never do."""
        passes = self._present.detector.excess(samples.value) > 0
        return samples.without(~passes | np.bool_(bool(self.rule.rate_above)))

    def tick(self, now: int, last: bool = False) -> None:
        """With `last`, no more samples will come for now."""
        self._backlog.tick(now, last)
        self.unsaved_waveforms += self._backlog.take_waveforms()
        if last or abs(now - self._waveforms_saved) >= _WAVEFORM_SAVED_EVERY:
            self._save_waveforms(now)

    def _clock_stepped_back(self, newest: int, now: int) -> bool:
        """Whether late samples are in truth the present ones.

        They are if nothing newer comes, and they go on at the pace of time, as no backlog does.
        """
        period = self.target.period
        if self.judged_until > now + _FAR_AHEAD + period and abs(newest - now) <= _ON_TIME + period:
            return True
        since, first = self._only_late_since = self._only_late_since or (now, newest)
        elapsed = now - since
        if 0 <= elapsed < min(max(_STEP_KNOWN_AFTER, 2 * self._waited), _STEP_KNOWN_AT_LAST):
            return False
        self._only_late_since = (now, newest)
        return abs(newest - first - elapsed) <= elapsed / 2

    def _judge_present(self, evidence: Evidence, backfill: bool, now: int) -> None:
        track, state = self._present, self._board.states[self.name]
        if state.active and state.peak is not None:
            track.detector.note_peak(np.array([state.peak]))  # a backlog may have added to it
        crossings = track.judge(evidence, live=not backfill)
        if evidence.samples and track.detector.last_time == evidence.samples.time[-1]:
            self.latest = (int(evidence.samples.time[-1]), track.detector.last_value)
        for crossing in crossings:
            self._board.cross(self.name, crossing, backfill, now)
            if crossing.active:
                track.recorder.trigger(crossing.time)
        if track.detector.active and track.detector.peak is not None:
            state.peak = track.detector.peak
        self.unsaved_waveforms += track.recorder.take_complete()
        if crossings:
            self._save_waveforms(now)

    def _save_waveforms(self, now: int) -> None:
        self._waveforms_saved = now
        for track in (self._present, self._backlog.track):
            self.unsaved_waveforms += track.recorder.take_grown()
