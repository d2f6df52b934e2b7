"""Waves and wind over time: a forecast, or a site's history."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from processors.event_time import DAY, HOUR, MINUTE
from processors.samples import GAP_STEPS, Floats, Mask, Times


class Quantity(NamedTuple):
    label: str
    unit: str
    # Above this, a value is a missing-value code or in another unit.
    highest: float


QUANTITIES = {"hs": Quantity("Hs", "m", 25), "wind": Quantity("wind", "m/s", 75)}
# A forecast may also give the peak period, which sets no limit and so is never insisted on.
PERIOD, PERIODS_S = "tp", (2.0, 30.0)

_LONGEST_STEP = DAY
_NEIGHBOURS = 5
# A value over the limit rules out this much of a gap beside it, or of what is past either end.
_REACH_INTO_A_GAP = 3 * HOUR
# For this long after it, the season's odds are no guide.
_LINGERS = DAY


def plausible_periods(seconds: Floats) -> Floats:
    return np.where((seconds >= PERIODS_S[0]) & (seconds <= PERIODS_S[1]), seconds, np.nan)


@dataclass(frozen=True, eq=False)
class Weather:
    """`time` rises. `values` has some of QUANTITIES and PERIOD, with NaN where one is missing."""

    time: Times = field(default_factory=lambda: np.empty(0, np.int64))
    values: Mapping[str, Floats] = field(default_factory=dict)

    @cached_property
    def digest(self) -> int:
        return hash(
            (self.time.tobytes(), *((key, it.tobytes()) for key, it in self.values.items()))
        )

    def by_minute(self, name: str, starts: Times) -> tuple[Floats, Mask]:
        """For each minute, the higher of the values either side, and whether both are known.

        Beside a gap there is one value, which can rule a minute out but never in.
        """
        if name not in self.values or len(self.time) < 2:
            return np.full(len(starts), np.nan), np.zeros(len(starts), bool)
        (early, known), (late, still) = (self._at(name, it) for it in (starts, starts + MINUTE - 1))
        return np.fmax(early, late), known & still

    def between_steps(self, name: str, time: Times) -> Floats:
        """Interpolated, and NaN in a gap or beyond either end."""
        if name not in self.values or len(self.time) < 2:
            return np.full(len(time), np.nan)
        values = np.interp(time - self.time[0], self.time - self.time[0], self.values[name])
        return np.where(self._at(name, time)[1], values, np.nan)

    def last_before(self, name: str, time: Times) -> Floats:
        """The latest value in the day up to each time, or NaN."""
        values = self.values.get(name, np.full(len(self.time), np.nan))
        stamps, values = self.time[np.isfinite(values)], values[np.isfinite(values)]
        after = np.searchsorted(stamps, time, "right")
        is_recent = after > np.searchsorted(stamps, time - _LINGERS, "right")
        return np.where(is_recent, np.r_[np.nan, values][after], np.nan)

    def _at(self, name: str, time: Times) -> tuple[Floats, Mask]:
        inside = (time >= self.time[0]) & (time < self.time[-1])
        step = np.clip(np.searchsorted(self.time, time, side="right") - 1, 0, len(self.time) - 2)
        before, after = self.values[name][step], self.values[name][step + 1]
        known = inside & self._unbroken[step] & np.isfinite(before + after)
        since, until = time - self.time[step], self.time[step + 1] - time
        # Before the first time `since` is negative, and after the last `until` is.
        reach = _REACH_INTO_A_GAP
        before_counts = known | ((until > 0) & (abs(since) < reach))
        after_counts = known | ((since >= 0) & (-reach < until) & (until <= reach))
        level = np.fmax(
            np.where(before_counts, before, np.nan), np.where(after_counts, after, np.nan)
        )
        return level, known

    @cached_property
    def _unbroken(self) -> Mask:
        """A forecast's step lengthens as it goes, so a gap is told by the steps around it."""
        steps = np.diff(self.time).astype(np.float64)
        earlier, later = _usual_before(steps), _usual_before(steps[::-1])[::-1]
        settled = np.r_[np.nan, np.nan, np.minimum(steps[:-1], steps[1:])][: len(steps)]
        usual = np.fmax.reduce([earlier, later, settled])
        unbroken: Mask = ~(steps > np.fmin(GAP_STEPS * usual, _LONGEST_STEP))
        return unbroken


def _usual_before(steps: Floats) -> Floats:
    """The median of the few steps before each. The first has none."""
    usual = np.full(len(steps), np.nan)
    if len(steps) > 1:
        padded = np.r_[np.full(_NEIGHBOURS - 1, np.nan), steps[:-1]]
        usual[1:] = np.nanmedian(sliding_window_view(padded, _NEIGHBOURS), axis=1)
    return usual
