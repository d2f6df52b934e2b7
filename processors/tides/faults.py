"""Finds what in a sorted record is the sensor's doing. Values are (series, times)."""

import numpy as np
import scipy

from processors.event_time import DAY, HOUR
from processors.samples import Floats, Mask, Times
from processors.tides.record import LONGEST_STEP

_STUCK_AFTER = 6 * HOUR
# In robust standard deviations. The floor, a share of the signal's, keeps a clean record whole.
_SPIKE, _LEAST_SCATTER = 6.0, 0.02
_ROUGH_CPH = (
    *(0.0372185, 0.0387307, 0.0402686, 0.0417807, 0.0432929),  # Q1, O1, NO1, K1 and J1
    *(0.0789992, 0.0805114, 1 / 12),  # N2, M2 and S2
    *(0.1610228, 0.1638447, 0.2415342),  # M4, MS4 and M6
)
# A spell holds a flood or an ebb. A sensor is dead if it moves by this share of the tide or less.
SPELL, DEAD_SHARE = 8 * HOUR, 0.2
_LEAST_IN_A_SPELL = 4
# Putting a clock right must leave no more than this share of the rough tide's squared error.
_LEFT_BY_A_STEP, _STEPS_TRIED = 0.7, 60


def stuck(time: Times, values: Floats) -> Mask:
    """No tide holds one value for half its period. A dead sensor does, and so does a filled gap."""
    changes = (np.diff(values) != 0).any(axis=0) | (np.diff(time) > LONGEST_STEP)
    first = np.flatnonzero(np.r_[True, changes])
    last = np.r_[first[1:], len(time)] - 1
    return np.repeat(time[last] - time[first] >= _STUCK_AFTER, last - first + 1)


def outliers(time: Times, values: Floats) -> Mask:
    """Spikes, and whole spells that are mostly spikes or in which the sensor hardly moves.

    Those spells have samples near slack that look sound, and would bend the fit.
    """
    floor = _LEAST_SCATTER * max(_scatter(it - np.median(it)) for it in values)
    design = _rough_design(time)
    left = np.array([_robust_residual(design, it, floor) for it in values])
    spikes = np.any([np.abs(it) > _SPIKE * max(_scatter(it), floor) for it in left], axis=0)

    ends = np.searchsorted(time, time + SPELL)
    counts = ends - np.arange(len(time))

    def means(series: Floats) -> Floats:
        sums = np.r_[0, np.cumsum(series)]
        return np.asarray((sums[ends] - sums[:-1]) / counts)

    def variance(of: Floats) -> Floats:
        return np.asarray(sum(means(it**2) - means(it) ** 2 for it in of))

    is_dead = variance(values) < DEAD_SHARE**2 * variance(values - left)
    is_whole = (counts >= _LEAST_IN_A_SPELL) & (time[ends - 1] - time >= _STUCK_AFTER)
    faulty = is_whole & (is_dead | (means(spikes.astype(np.float64)) > 0.5))
    found: Mask = spikes | (np.maximum.accumulate(ends * faulty) > np.arange(len(time)))
    return found


def lone_spikes(predicted: Floats, measured: Floats) -> Mask:
    """Samples whose error is far from their neighbours'. An error that lasts is no spike."""
    error = measured - predicted
    floor = _LEAST_SCATTER * float(predicted.std())
    apart = np.abs(error - scipy.ndimage.median_filter(error, 5, mode="mirror"))
    return apart > _SPIKE * max(_scatter(error - np.median(error)), floor)


def clock_step(time: Times, series: Floats) -> int | None:
    """About when the stamps jump by an hour, as local time does, if the tide shows that they do."""
    hourly = np.unique(time // HOUR, return_index=True)[1]
    time, series = time[hourly], series[hourly]
    designs = {hours: _rough_design(time + hours * HOUR) for hours in (-1, 0, 1)}

    def left(moment: int, hours: int) -> float:
        design = np.where((time >= moment)[:, None], designs[hours], designs[0])
        fitted = design @ np.linalg.lstsq(design.T @ design, design.T @ series)[0]
        return float(np.mean((series - fitted) ** 2))

    every = max(DAY // 2, int(time[-1] - time[0]) // _STEPS_TRIED)
    moments = range(int(time[0]) + DAY, int(time[-1]) - DAY, every)
    least, moment = min((left(it, hours), it) for it in moments for hours in (-1, 1))
    return moment if least < _LEFT_BY_A_STEP * left(0, 0) else None


def _rough_design(time: Times) -> Floats:
    angle = 2 * np.pi * (time / HOUR)[:, None] * _ROUGH_CPH
    design: Floats = np.c_[np.cos(angle), np.sin(angle), np.ones(len(time))]
    return design


def _robust_residual(design: Floats, series: Floats, floor: float) -> Floats:
    left: Floats = series - np.median(series)
    for _ in range(12):
        # Cauchy's weights fall as the square of the distance, however far that is.
        weighted = design.T / (1 + (left / (2 * _scatter(left) + floor or 1)) ** 2)
        left = series - design @ np.linalg.lstsq(weighted @ design, weighted @ series)[0]
    return left


def _scatter(error: Floats) -> float:
    return 1.4826 * float(np.median(np.abs(error)))
