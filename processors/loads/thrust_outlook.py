"""Peak thrust over the coming windows, from the tide's forecast and what is known of the sea.

Whatever is not known, such as the way that the waves travel, is taken at its worst.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from processors.event_time import HOUR, SECOND, WINDOW
from processors.loads.peak_thrust import Seas, ThrustModel, height_gain, peak_thrust
from processors.samples import Floats, Times

# Long enough to meet the next flood or ebb at its height.
PRESENT_SEA_LASTS = 6 * HOUR
# For a sea with no period: from a young wind sea to swell.
_PERIODS_TRIED_S = np.arange(6.0, 15.0)
_TRAVEL = {"flood": (1,), "ebb": (-1,)}
# Waves that the current would block were measured all the same, so they travel some other way.
_LEAST_GAIN = 0.5


@dataclass(frozen=True)
class MeasuredSea:
    """As the hull met it, on the current of that time."""

    time: int
    hs: float
    tp: float
    direction: str
    current: float


@dataclass(frozen=True)
class Outlook:
    """For the windows from each `time`. `peak` is NaN where the sea is unknown."""

    time: Times
    current: Floats
    peak: Floats
    # The sea that gives the peak, as it would be with no current, and where it is known from.
    hs: Floats
    tp: Floats
    sea: NDArray[np.object_]


def thrust_outlook(
    model: ThrustModel,
    time: Times,
    current: Floats,
    current_error: Floats,
    forecast_hs: Floats,
    forecast_tp: Floats,
    present: MeasuredSea | None,
) -> Outlook:
    """Arrays have a value for each window, or NaN. A forecast is of the sea off the current."""
    speed, error = np.abs(current), np.nan_to_num(current_error)
    # A pitching rotor's thrust is greatest at rated speed, and not at the fastest.
    worst = np.clip(model.speeds[model.thrusts.argmax()], speed - error, speed + error)
    worst = np.where(current < 0, -worst, worst)
    cases = [("forecast", it) for it in _forecast_seas(forecast_hs, forecast_tp)]
    if present:
        lasts = np.where(time < present.time + PRESENT_SEA_LASTS, 1.0, np.nan)
        height, period, flow = np.array([[present.hs], [present.tp], [present.current]])
        cases += [
            ("present", Seas(it.hs * lasts, it.tp * lasts, it.travel * lasts))
            for it in _measured_seas(model, height, period, flow, np.array([present.direction]))
        ]
    peak, hs, tp = (np.full(len(time), np.nan) for _ in range(3))
    source = np.full(len(time), None, object)
    for name, seas in cases:
        found = peak_thrust(model, worst, seas, WINDOW / SECOND)
        higher = np.isfinite(seas.hs) & ~(found <= peak)
        peak[higher], hs[higher], tp[higher] = found[higher], seas.hs[higher], seas.tp[higher]
        source[higher] = name
    return Outlook(time, current, peak, hs, tp, source)


def hindcast(
    model: ThrustModel, current: Floats, hs: Floats, tp: Floats, direction: NDArray[np.object_]
) -> Floats:
    """The peak that the model gives for each past window's own current and measured sea."""
    seas = _measured_seas(model, hs, tp, current, direction)
    peaks: Floats = np.fmax.reduce(
        [peak_thrust(model, current, it, WINDOW / SECOND) for it in seas]
    )
    return peaks


def _forecast_seas(hs: Floats, tp: Floats) -> Iterator[Seas]:
    for travel in (1, -1):
        for heights, periods in _with_periods(hs, tp):
            yield Seas(heights, periods, np.full(len(hs), float(travel)))


def _measured_seas(
    model: ThrustModel, hs: Floats, tp: Floats, current: Floats, direction: NDArray[np.object_]
) -> Iterator[Seas]:
    """Each sea that the measurement allows, with the current's effect taken off."""
    for travel in (1, -1):
        allowed = np.array([travel in _TRAVEL.get(it, (1, -1)) for it in direction], bool)
        for heights, periods in _with_periods(np.where(allowed, hs, np.nan), tp):
            known, gain = np.isfinite(heights + current), np.full(len(hs), np.nan)
            following = travel * current[known] * model.place.at_upper_tip
            gain[known] = height_gain(periods[known], following, model.place.depth)
            incoming = heights / np.maximum(gain, _LEAST_GAIN)
            yield Seas(incoming, periods, np.full(len(hs), float(travel)))


def _with_periods(hs: Floats, tp: Floats) -> Iterator[tuple[Floats, Floats]]:
    has_period = tp > 0
    yield np.where(has_period, hs, np.nan), tp
    for period in _PERIODS_TRIED_S if np.isfinite(hs[~has_period]).any() else ():
        yield np.where(has_period, np.nan, hs), np.full(len(hs), period)
