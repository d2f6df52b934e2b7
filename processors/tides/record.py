"""Makes a record fit for analysis, or says why it is not."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from processors.errors import InputError
from processors.event_time import DAY, HOUR, WINDOW
from processors.samples import Floats, Times

# One spring-neap cycle: less cannot tell M2 from S2.
MIN_DAYS = 14.8
_SPRING_NEAP = round(14.7653 * DAY)
_LEAST_DATA_DAYS = 10
# Of M2 with S2 over the record's times: 0 for whole cycles, and 0.64 for springs alone.
_MOST_ALIKE = 0.6
_LONGEST_STEP = 3 * HOUR
_LEAST_EACH_WAY = 0.05
_STUCK_AFTER = 6 * HOUR
# In robust standard deviations. The floor, a share of the signal's, keeps a clean record whole.
_SPIKE, _LEAST_SCATTER = 6.0, 0.02
# O1, K1, N2, M2, S2, M4, MS4 and M6.
_ROUGH_CPH = (0.0387307, 0.0417807, 0.0789992, 0.0805114, 1 / 12, 0.1610228, 0.1638447, 0.2415342)


def days_with_data(time: Times) -> float:
    """The length of a sorted record, less its gaps."""
    steps = np.diff(time)
    return float(steps[steps <= _LONGEST_STEP].sum() / DAY)


def reverses(speed: Floats) -> bool:
    """Whether a speed is signed, as one along the flood must be."""
    return bool(
        min(np.sum(speed > 0), np.sum(speed < 0)) >= _LEAST_EACH_WAY * np.isfinite(speed).sum()
    )


def check_length(time: Times) -> None:
    days = days_with_data(time)
    span = int(time[-1] - time[0]) / DAY if len(time) else 0
    if round(span, 1) < MIN_DAYS or round(days, 1) < _LEAST_DATA_DAYS:
        raise InputError(
            f"the record has {days:.1f} days of data over {span:.1f}, and to separate M2 from S2 "
            f"a tide fit needs {_LEAST_DATA_DAYS} over {MIN_DAYS}; give a longer record, sampled "
            "at least every 3 hours"
        )
    hours = np.unique(time // HOUR) * HOUR
    if abs(np.exp(2j * np.pi * (hours % _SPRING_NEAP) / _SPRING_NEAP).mean()) > _MOST_ALIKE:
        raise InputError(
            "the record covers only one part of the spring-neap cycle, so it cannot separate M2 "
            "from S2; give one that has both springs and neaps"
        )


def tidy(time: Times, values: Floats) -> tuple[Times, Floats]:
    """Sorted and without missing values, given as (series, times).

    Three or more samples in ten minutes become their median, so that bursts, waves and spikes
    carry no weight of their own.
    """
    order = np.flatnonzero(np.isfinite(values).all(axis=0))
    order = order[np.argsort(time[order], kind="stable")]
    time, values = time[order], values[:, order]
    _, first, counts = np.unique(time // WINDOW, return_index=True, return_counts=True)
    if not (counts > 2).any():
        return time, values
    group = np.where(np.repeat(counts > 2, counts), np.repeat(first, counts), np.arange(len(time)))
    medians = pd.DataFrame(np.vstack([time % WINDOW, values]).T).groupby(group).median()
    table = medians.to_numpy(np.float64).T
    return time[medians.index.to_numpy()] // WINDOW * WINDOW + table[0].astype(np.int64), table[1:]


def stuck(time: Times, values: Floats) -> NDArray[np.bool_]:
    """No tide holds one value for half its period. A dead sensor does, and so does a filled gap."""
    changes = (np.diff(values) != 0).any(axis=0) | (np.diff(time) > _LONGEST_STEP)
    first = np.flatnonzero(np.r_[True, changes])
    last = np.r_[first[1:], len(time)] - 1
    return np.repeat(time[last] - time[first] >= _STUCK_AFTER, last - first + 1)


def spikes(time: Times, values: Floats) -> NDArray[np.bool_]:
    """Samples far from a rough tide, which is fitted so that they cannot pull on it."""
    angle = 2 * np.pi * ((time - time[0]) / HOUR)[:, None] * _ROUGH_CPH
    design = np.c_[np.cos(angle), np.sin(angle), np.ones(len(time))]
    found = np.zeros(len(time), bool)
    floor = _LEAST_SCATTER * max(_scatter(it - np.median(it)) for it in values)
    for series in values:
        left = series - np.median(series)
        for _ in range(12):
            # Cauchy's weights fall as the square of the distance, however far that is.
            weighted = design.T / (1 + (left / (2 * _scatter(left) + floor or 1)) ** 2)
            left = series - design @ np.linalg.lstsq(weighted @ design, weighted @ series)[0]
        found |= np.abs(left) > _SPIKE * max(_scatter(left), floor)
    return found


def lone_spikes(predicted: Floats, measured: Floats) -> NDArray[np.bool_]:
    """Samples whose error is far from their neighbours'. An error that lasts is no spike."""
    error = measured - predicted
    floor = _LEAST_SCATTER * float(predicted.std())
    apart = np.abs(error - median_filter(error, 5, mode="mirror"))
    return apart > _SPIKE * max(_scatter(error - np.median(error)), floor)


def _scatter(error: Floats) -> float:
    return 1.4826 * float(np.median(np.abs(error)))
