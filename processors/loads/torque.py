"""A shaft gauge's drift with temperature (Dillenburger-Keenan 2024, section 5.2.3).

An idle shaft carries no torque, so whatever its gauge reads then is offset + slope * temperature.
"""

from dataclasses import dataclass

import numpy as np

from processors.event_time import SECOND
from processors.samples import Floats, Mask, Times

_POINT_LENGTH = 30 * SECOND
_FEWEST_POINTS = 10
_BAND_C, _POINTS_A_BAND = 0.25, 8
_MAD_TO_STD = 1.4826
_BISQUARE_CUTOFF = 4.685  # standard deviations; 95 % efficient on Gaussian noise


@dataclass(frozen=True)
class DriftLine:
    offset: float  # the gauge's unit, at 0 °C
    slope: float  # the gauge's unit per °C
    residual_std: float
    span: float  # °C
    points: int


def settled_idle(time: Times, state_time: Times, is_idle: Mask, settle: int, hold: int) -> Mask:
    """Which times follow at least `settle` of known idleness.

    `is_idle` is sampled at `state_time`. Each sample is trusted for `hold`, and after a longer
    gap the settling starts again.
    """
    if not len(state_time):
        return np.zeros(len(time), np.bool_)
    continues = np.concatenate([[False], is_idle[:-1] & (np.diff(state_time) <= hold)])
    idle_since = np.maximum.accumulate(np.where(continues, state_time[0], state_time))
    latest = np.searchsorted(state_time, time, side="right") - 1
    known = (latest >= 0) & (time - state_time[latest] <= hold)
    settled: Mask = known & is_idle[latest] & (time - idle_since[latest] >= settle)
    return settled


def median_points(time: Times, temperature: Floats, torque: Floats) -> tuple[Floats, Floats]:
    """Half-minute medians of temperature and torque, which short spikes do not move."""
    if not len(time):
        return np.empty(0), np.empty(0)
    breaks = np.flatnonzero(np.diff(time // _POINT_LENGTH)) + 1
    parts = np.split(np.array([temperature, torque]), breaks, axis=1)
    medians = np.array([np.median(part, axis=1) for part in parts])
    return medians[:, 0], medians[:, 1]


def fit_drift(temperature: Floats, torque: Floats, min_span: float) -> DriftLine | None:
    """A robust line through idle points, or None while they span under `min_span` °C.

    The repeated median gives a start that outliers cannot pull, and Tukey's bisquare refines it.
    The span is that of the middle 80 % of the points that the line keeps, so that a few wild
    temperatures cannot supply it.
    """
    chosen = _spread_over_temperature(temperature)
    temperature, torque = temperature[chosen], torque[chosen]
    if len(temperature) < _FEWEST_POINTS or _span(temperature) < min_span:
        return None
    slope = _repeated_median_slope(temperature, torque)
    offset = float(np.median(torque - slope * temperature))
    for _ in range(8):
        residual = torque - offset - slope * temperature
        scale = _MAD_TO_STD * float(np.median(np.abs(residual)))
        # The floor keeps a noise-free line from rejecting its own rounding errors.
        cutoff = max(_BISQUARE_CUTOFF * scale, 1e-9 * float(np.ptp(torque)), 1e-12)
        root_weight = 1 - (np.minimum(np.abs(residual), cutoff) / cutoff) ** 2
        kept = temperature[root_weight > 0]
        if _span(kept) < min_span:
            return None
        slope, offset = np.polyfit(temperature, torque, 1, w=root_weight).tolist()
    return DriftLine(offset, slope, scale, _span(kept), len(kept))


def _spread_over_temperature(temperature: Floats) -> list[int]:
    """A few points from each narrow band, evenly through time.

    Otherwise a long stop at sea temperature would make outliers of all the warmer points.
    """
    band = np.floor(temperature / _BAND_C)
    order = np.argsort(band, kind="stable")
    members = np.split(order, np.flatnonzero(np.diff(band[order])) + 1)
    return [
        int(at) for each in members for at in each[:: 1 + (len(each) - 1) // _POINTS_A_BAND or 1]
    ]


def _span(temperature: Floats) -> float:
    low, high = np.percentile(temperature, [10, 90])
    return float(high - low)


def _repeated_median_slope(x: Floats, y: Floats) -> float:
    """Siegel's. scipy.stats has it too, but takes a second to import."""
    slopes = [(y[x != at] - of) / (x[x != at] - at) for at, of in zip(x, y, strict=True)]
    return float(np.median([np.median(it) for it in slopes]))
