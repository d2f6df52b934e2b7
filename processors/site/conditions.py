"""A site's current, waves and wind, brought to one set of evenly spaced times."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from processors.event_time import DAY, HOUR
from processors.planning.history import own_step
from processors.samples import GAP_STEPS, Floats, Mask, Times, usual_interval
from processors.tides.record import LONGEST_STEP, tidy

YEAR = round(365.25 * DAY)
# A record that is coarser than this says too little of the weather between its values.
_FURTHEST_VALUE = 3 * HOUR


@dataclass(frozen=True)
class Conditions:
    """Each value stands for one step from its time. NaN is unknown.

    `east` and `north` are the undisturbed current at hub depth in m/s. `weather` has some of `hs`
    in m, the periods `tp`, `te` and `tz` in s, `wind` in m/s at the record's height, and
    `wind_from` and `wave_from` in degrees clockwise from north.
    """

    time: Times
    step: int
    east: Floats
    north: Floats
    weather: Mapping[str, Floats] = field(default_factory=dict)
    # The usual step of each quantity's own record, under which it shows no change.
    record_steps: Mapping[str, int] = field(default_factory=dict)
    # Where the flood flows to, if a tide model says.
    flood_heading_deg: float | None = None

    def __len__(self) -> int:
        return len(self.time)

    @property
    def speed(self) -> Floats:
        return np.hypot(self.east, self.north)

    @property
    def heading_deg(self) -> Floats:
        """Where the water goes, clockwise from north."""
        return heading_deg(self.east, self.north)

    @property
    def axis_deg(self) -> float:
        """The flood's heading, or else the principal axis from 0 to 180."""
        if self.flood_heading_deg is None:
            return principal_axis_deg(self.east, self.north)
        return self.flood_heading_deg

    def faster(self, factor: float) -> "Conditions":
        return replace(self, east=self.east * factor, north=self.north * factor)

    def known(self, *names: str) -> Mask:
        """The steps that have a current, and these quantities of the weather."""
        return np.isfinite(self.east + self.north + sum(self.weather[it] for it in names))


def heading_deg(east: Floats, north: Floats) -> Floats:
    heading: Floats = np.degrees(np.arctan2(east, north)) % 360
    return heading


def principal_axis_deg(east: Floats, north: Floats) -> float:
    """From 0 to 180, clockwise from north. It holds the most of the current's square."""
    return float(np.degrees(np.angle(np.nansum((north + 1j * east) ** 2)) / 2).round(9) % 180)


def turn_deg(to: Floats | float, start: Floats | float) -> Floats:
    """The shorter turn between headings, from -180 to 180."""
    return np.asarray((to - start + 180) % 360 - 180)


def nearest_values(stamps: Times, values: Floats, time: Times) -> tuple[Floats, int]:
    """The record's value nearest to each time, NaN in its gaps, and its usual step.

    Interpolating would shave the peaks, on which stops and loads depend.
    """
    stamps, values = stamps[np.isfinite(values)], values[np.isfinite(values)]
    if len(stamps) < 2:
        return np.full(len(time), np.nan), 0
    step = own_step(stamps)
    after = np.clip(np.searchsorted(stamps, time), 1, len(stamps) - 1)
    before, next_one = time - stamps[after - 1], stamps[after] - time
    # The reach allows for jitter within the record, but not beside a gap or an end.
    is_between = (before >= 0) & (next_one >= 0) & (before + next_one <= GAP_STEPS * step)
    is_near = (before >= -step / 2) & (before < step / 2) | (abs(next_one - 1) < step / 2)
    is_known = (is_between | is_near) & (np.minimum(abs(before), abs(next_one)) <= _FURTHEST_VALUE)
    return np.where(is_known, values[after - (before < next_one)], np.nan), step


def current_at(stamps: Times, east: Floats, north: Floats, time: Times) -> tuple[Floats, int]:
    """East and north at these times, NaN in the record's gaps, and its usual step.

    Straight lines between hourly values would cut the tide's peaks, and lose 6 % of its energy.
    """
    from scipy.interpolate import CubicHermiteSpline

    stamps, values = tidy(stamps, np.array([east, north]))
    if len(stamps) < 3:
        return np.full((2, len(time)), np.nan), 0
    intervals = np.diff(stamps)
    step = round(usual_interval(intervals))
    unbroken = intervals <= min(max(GAP_STEPS * step, HOUR), LONGEST_STEP)
    seconds = (stamps - stamps[0]) / 1e9
    chords = np.where(unbroken, np.diff(values) / np.diff(seconds), 0)
    # Each slope is that of the chord across its neighbours, which noise cannot make overshoot.
    lengths = np.pad(intervals * unbroken, 1)
    rises = np.pad(chords, ((0, 0), (1, 1))) * lengths
    slopes = (rises[:, :-1] + rises[:, 1:]) / np.maximum(lengths[:-1] + lengths[1:], 1)
    found = CubicHermiteSpline(seconds, values, slopes, 1, False)((time - stamps[0]) / 1e9)
    piece = np.clip(np.searchsorted(stamps, time, "right") - 1, 0, len(intervals) - 1)
    return np.where(unbroken[piece] | (time == stamps[piece]), found, np.nan), step
