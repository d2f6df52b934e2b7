"""Finds where samples cross a rule's limits. Missing data neither raise nor clear."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from monitor.alarms.rules import AlarmSettings
from processors.event_time import SECOND, from_seconds
from processors.samples import Channel, Floats, Mask, Times
from processors.steps import State

_NORMAL, _IN_DEADBAND, _BEYOND = 0, 1, 2
_SHORTEST_GAP = 2 * SECOND


class Crossing(NamedTuple):
    time: int
    active: bool
    value: float
    limit: float
    # The worst value of the excursion so far.
    peak: float
    note: str = ""
    # An alarm that old samples had raised is still active in live ones.
    confirms: bool = False


class Detector:
    """Takes samples in time order. What it finds does not depend on how they are batched."""

    def __init__(self, rule: AlarmSettings, period: int = 0, state: State | None = None) -> None:
        state = state or {}
        self._rule = rule
        self._lowest, self._highest = rule.lowest, rule.highest
        self._period = period
        self.active: bool = state.get("active", False)
        self.peak: float | None = state.get("peak")
        self.last_time: int | None = state.get("last_time")
        self.last_value = 0.0
        self.interval: int = state.get("interval", 0)
        # False while only old samples have shown it active.
        self.confirmed = True
        self._beyond_since: int | None = state.get("beyond_since")
        self._normal_for: int | None = state.get("normal_for")

    def state(self) -> State:
        return {
            "active": self.active,
            "peak": self.peak,
            "last_time": self.last_time,
            "interval": self.interval,
            "beyond_since": self._beyond_since,
            "normal_for": self._normal_for,
        }

    def excess(self, value: Floats) -> Floats:
        return np.maximum(value - self._highest, self._lowest - value)

    def judge(
        self, samples: Channel, applies: Mask | None = None, live: bool = True
    ) -> list[Crossing]:
        """A sample to which the rule does not apply counts as normal."""
        time, value = samples.time, samples.value
        if not len(time):
            return []
        excess = self.excess(value)
        if applies is not None:
            excess[~applies] = -np.inf
        crossings = []
        if self.active or np.maximum.reduce(excess) > 0:
            crossings = self._follow(samples, excess, live)
        else:
            self._beyond_since = self.peak = None
        before = time.item(-2) if len(time) > 1 else self.last_time
        self.last_time, self.last_value = time.item(-1), float(value.item(-1))
        if before is not None and before < self.last_time:
            self.interval = self.last_time - before
        return crossings

    def crossing(self, time: int, value: float, note: str = "") -> Crossing:
        rule, peak = self._rule, value if self.peak is None else self.peak
        passed = value if self.active and not rule.lowest <= value <= rule.highest else peak
        return Crossing(time, self.active, value, self.limit_nearest(passed), peak, note)

    def limit_nearest(self, value: float) -> float:
        lowest, highest = self._rule.lowest, self._rule.highest
        return lowest if lowest - value > value - highest else highest

    def _follow(self, samples: Channel, excess: Floats, live: bool) -> list[Crossing]:
        time, value = samples.time, samples.value
        zone = (excess > 0).astype(int) + (excess > -self._rule.deadband)
        covered = self._time_covered(time) if self._rule.off_delay_s else np.zeros_like(time)
        crossings = []
        for first, end in pairwise([0, *(np.flatnonzero(np.diff(zone)) + 1).tolist(), len(zone)]):
            if zone[first] != _BEYOND:
                self._beyond_since = None
                self.peak = self.peak if self.active else None
            if zone[first] == _NORMAL:
                at = first + self._clears_after(covered[first:end]) if self.active else end
            else:
                self._normal_for = None
                at = self._raises_at(time, first, end) if zone[first] == _BEYOND else end
                if self.active:
                    at = first if live and not self.confirmed else end
            if zone[first] == _BEYOND:
                self.note_peak(value[first : min(at + 1, end)])
            if at < end:
                was_active, self.active = self.active, bool(zone[first] != _NORMAL)
                self.confirmed = live
                crossing = self.crossing(int(time[at]), float(value[at]), samples.note)
                crossings.append(crossing._replace(confirms=was_active and self.active))
                if not self.active:
                    self.peak = self._normal_for = None
                elif zone[first] == _BEYOND:
                    self.note_peak(value[at:end])
        return crossings

    def _raises_at(self, time: Times, first: int, end: int) -> int:
        """A gap counts towards the delay: in doubt, an alarm raises."""
        since = int(time[first])
        self._beyond_since = min(since, self._beyond_since or since)
        due = self._beyond_since + from_seconds(self._rule.delay_s)
        return min(end, max(first, int(np.searchsorted(time, due))))

    def _clears_after(self, covered: Times) -> int:
        """How many of a run of normal samples pass before the one that clears."""
        normal_for = np.cumsum(covered)
        normal_for += -covered[0] if self._normal_for is None else self._normal_for
        self._normal_for = int(normal_for[-1])
        return int(np.searchsorted(normal_for, from_seconds(self._rule.off_delay_s)))

    def _time_covered(self, time: Times) -> Times:
        """The time before each sample for which there is evidence, which a gap is not."""
        intervals = np.maximum(np.diff(time, prepend=self.last_time or time[0]), 0)
        before = np.append(self.interval, intervals[:-1])
        return np.minimum(intervals, longest_step(before, self._period))

    def note_peak(self, values: Floats) -> None:
        candidates = values if self.peak is None else np.append(self.peak, values)
        self.peak = float(candidates[np.argmax(self.excess(candidates))])


def longest_step(interval_before: Times, period: int) -> Times:
    """An interval longer than this is a gap."""
    usual = np.full_like(interval_before, period) if period else interval_before
    return np.maximum(2 * usual, _SHORTEST_GAP)


def rates(history: Channel, newest: int, span: int, period: int) -> tuple[Floats, Mask]:
    """The change over `span` at each of the `newest` samples, and whether no gap dilutes it.

    It is NaN where the history is shorter than the span.
    """
    time, value = history.time, history.value
    now = time[-newest:]
    start = np.searchsorted(time, now - span, side="right") - 1
    # With jitter, the sample that is due a span before may be stamped a little after that.
    early, late = now - time[np.maximum(start, 0)], now - time[start + 1]
    start += (late >= 0.9 * span) & ((start < 0) | (span - late < early - span))
    elapsed = now - time[start]
    with np.errstate(over="ignore"):  # loggers use the largest float for a fault
        change = np.nan_to_num(
            (value[-newest:] - value[start]) * (span / np.maximum(elapsed, span))
        )
    step_before = time[start] - time[np.maximum(start - 1, 0)]
    return np.where(start >= 0, change, np.nan), elapsed <= span + longest_step(step_before, period)
