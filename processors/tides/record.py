"""Puts a record in order for analysis, or says why it is too little."""

import numpy as np

from processors.errors import InputError
from processors.event_time import DAY, HOUR, MINUTE, WINDOW
from processors.samples import Floats, Times

# One spring-neap cycle: less cannot tell M2 from S2.
MIN_DAYS = 14.8
_SPRING_NEAP = round(14.7653 * DAY)
_LEAST_DATA_DAYS = 10
# Of M2 with S2 over the record's times: 0 for whole cycles, and 0.64 for springs alone.
_MOST_ALIKE = 0.6
# Three hours, with room for a logger's jitter.
LONGEST_STEP = 3 * HOUR + 5 * MINUTE
_LEAST_EACH_WAY = 0.05


def days_with_data(time: Times) -> float:
    """The length of a sorted record, less what its gaps have beyond the longest step."""
    return float(np.minimum(np.diff(time), LONGEST_STEP).sum() / DAY)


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
            f"a tide fit needs {_LEAST_DATA_DAYS} over {MIN_DAYS}; give a longer record"
        )
    if (step := float(np.median(np.diff(time)))) > LONGEST_STEP:
        raise InputError(
            f"the record's usual step is {step / HOUR:.3g} hours, too long to follow a tide; give "
            "one that is sampled at least every 3 hours"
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
    import pandas as pd  # slow to load, and ten-minute means never come this far

    group = np.where(np.repeat(counts > 2, counts), np.repeat(first, counts), np.arange(len(time)))
    medians = pd.DataFrame(np.vstack([time % WINDOW, values]).T).groupby(group).median()
    table = medians.to_numpy(np.float64).T
    return time[medians.index.to_numpy()] // WINDOW * WINDOW + table[0].astype(np.int64), table[1:]
