"""What weather and eddies add to the tide, as a sum of random processes with memory."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from processors.event_time import HOUR
from processors.samples import Floats, Times

_LUNAR_DAY_H = 24.84
# For each: the hours over which it forgets, and its cycles a lunar day. Those with cycles are the
# tide itself running early, late, strong or weak for a few days.
PROCESSES = {
    "hours": (2, 0),
    "days": (48, 0),
    "weeks": (720, 0),
    "diurnal": (72, 1),
    "semidiurnal": (72, 2),
    "quarter_diurnal": (72, 4),
    "sixth_diurnal": (72, 6),
}
# The part that one sample does not share with the next.
SCATTER = "scatter"
NAMES = (*PROCESSES, SCATTER)


def correlations(lag_h: Floats) -> Floats:
    """Each process's at these lags, stacked on a new first axis."""
    lag_h = np.abs(lag_h)
    return np.array(
        [
            np.exp(-lag_h / memory_h) * np.cos(2 * np.pi * cycles * lag_h / _LUNAR_DAY_H)
            for memory_h, cycles in PROCESSES.values()
        ]
    )


def covariance(variances: Mapping[str, float], time: Times) -> Floats:
    """Among sorted times, without the scatter."""
    since = time - time[0]
    step = int(np.gcd.reduce(since)) or 1
    if (places := since // step)[-1] < len(time) ** 2:
        lags, where = step * np.arange(places[-1] + 1), np.abs(places[:, None] - places)
    else:
        lags, where = np.unique(since[:, None] - since, return_inverse=True)
    at_lags: Floats = [variances.get(it, 0) for it in PROCESSES] @ correlations(lags / HOUR)
    between: Floats = at_lags[where]
    return between


def weighted_covariance(
    variances: Mapping[str, float], time: Times, known: Times, weights: Floats
) -> Floats:
    """For each time, the weighted sum of its covariances with the sorted `known` ones.

    A correlation is the real part of an exponential, which factors into a part for each of its two
    times. Running sums then do the work of a matrix. The times must lie within weeks of each other.
    """
    memory_h, cycles = np.array(list(PROCESSES.values())).T[..., None]
    rate = -1 / memory_h + 2j * np.pi * cycles / _LUNAR_DAY_H
    own, theirs = (np.exp(rate * ((it - known[-1]) / HOUR)) for it in (time, known))
    none = np.zeros((len(PROCESSES), 1))
    earlier = np.hstack([none, np.cumsum(weights / theirs, axis=1)])
    later = np.hstack([np.cumsum((weights * theirs)[:, ::-1], axis=1)[:, ::-1], none])
    at = np.searchsorted(known, time, "right")
    each = (earlier[:, at] * own + later[:, at] / own).real
    sums: Floats = [variances.get(it, 0) for it in PROCESSES] @ each
    return sums


@dataclass(frozen=True)
class Hours:
    """Means over clock hours, in a stretch short enough for its covariance to be inverted."""

    # Whole hours from each to each other, and how many samples each is the mean of.
    apart: Times
    counts: Times

    @classmethod
    def of(cls, hours: Times, counts: Times) -> Self:
        return cls(np.abs(hours[:, None] - hours), counts)

    def precision(self, variances: Floats) -> Floats:
        """The inverse of the covariance, for variances in the order of NAMES."""
        at_lags = variances[:-1] @ self._correlations
        between = at_lags[self.apart]
        between[np.diag_indices_from(between)] += variances[-1] / self.counts
        # By Cholesky's factors, which take a third of the work. LAPACK fills only one triangle.
        factor, _ = scipy.linalg.lapack.dpotri(scipy.linalg.cholesky(between.T, overwrite_a=True))
        inverse: Floats = factor + factor.T
        inverse[np.diag_indices_from(inverse)] /= 2
        return inverse

    def weigh(self, matrix: Floats) -> Floats:
        """The sum of a matrix's products with each process's correlations."""
        by_lag = np.bincount(self.apart.ravel(), matrix.ravel())
        weights: Floats = np.r_[self._correlations @ by_lag, np.diag(matrix) @ (1 / self.counts)]
        return weights

    @cached_property
    def _correlations(self) -> Floats:
        return correlations(np.arange(self.apart[0, -1] + 1.0))


def likelier(variances: Floats, stretches: Iterable[tuple[Hours, Floats, Floats]]) -> Floats:
    """One step towards the likeliest variances, from each stretch's precision and residual."""
    found, expected = np.zeros((2, len(variances)))
    for hours, precision, residual in stretches:
        surprise = precision @ residual
        found += hours.weigh(np.outer(surprise, surprise))
        expected += hours.weigh(precision)
    return variances * found / expected
