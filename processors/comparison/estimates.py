"""Means with their uncertainty, and the difference and ratio of two of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from processors.samples import Floats

CONFIDENCE = 0.95
# A figure, and the low and high ends of its confidence interval.
Interval = tuple[float, float, float]
_FEWEST_FOR_PERSISTENCE = 10
_MOST_PERSISTENCE = 0.9


@dataclass(frozen=True)
class Contrast:
    """Two means, their variances and covariance, and the degrees of freedom of those."""

    first: float
    second: float
    first_variance: float = math.nan
    second_variance: float = math.nan
    covariance: float = 0.0
    freedom: float = math.nan

    @property
    def variance(self) -> float:
        """Of the difference. NaN if it is unknown."""
        return float(
            np.maximum(self.first_variance + self.second_variance - 2 * self.covariance, 0)
        )

    def difference(self) -> Interval:
        """The second less the first."""
        centre, reach = self.second - self.first, self._t * math.sqrt(self.variance)
        return centre, centre - reach, centre + reach

    def ratio(self) -> Interval:
        """The second over the first, with Fieller's interval. None if the first could be zero."""
        t2 = self._t**2
        a = self.first**2 - t2 * self.first_variance
        if a <= 0 or not self.first:
            return math.nan, math.nan, math.nan
        b = self.first * self.second - t2 * self.covariance
        c = self.second**2 - t2 * self.second_variance
        reach = float(np.sqrt(np.maximum(b * b - a * c, 0)))
        return self.second / self.first, (b - reach) / a, (b + reach) / a

    @property
    def _t(self) -> float:
        return float(stdtrit(self.freedom, (1 + CONFIDENCE) / 2))


def paired(first: Floats, second: Floats) -> Contrast:
    """Of values that were taken together, in time order."""
    count, means = len(first), (float(first.mean()), float(second.mean()))
    if count < 2:
        return Contrast(*means)
    ratio = means[1] / means[0] if means[0] else 1.0
    widening = persistence(second - ratio * first)
    (own, shared), (_, other) = np.cov(first, second) * widening / count
    return Contrast(*means, own, other, shared, max(1.0, (count - 1) / widening))


def pooled(parts: Sequence[Contrast], weights: Sequence[float]) -> Contrast:
    """The weighted mean of independent contrasts."""
    share = np.array(weights) / sum(weights)
    means = share @ [(it.first, it.second) for it in parts]
    spreads = share**2 @ [(it.first_variance, it.second_variance, it.covariance) for it in parts]
    variances = share**2 * [it.variance for it in parts]
    freedom = joint_freedom(variances.tolist(), [it.freedom for it in parts])
    return Contrast(*means.tolist(), *spreads.tolist(), freedom)  # type: ignore[call-arg]


def joint_freedom(variances: Sequence[float], freedoms: Sequence[float]) -> float:
    """Welch and Satterthwaite's degrees of freedom for a sum of variances."""
    below = sum(it**2 / freedom for it, freedom in zip(variances, freedoms, strict=True))
    return sum(variances) ** 2 / below if below else min(freedoms)


def persistence(errors: Floats) -> float:
    """How much the likeness of neighbours widens the variance of a mean: (1 + r) / (1 - r)."""
    errors = errors - errors.mean()
    if len(errors) < _FEWEST_FOR_PERSISTENCE or not errors.any():
        return 1.0
    likeness = float(np.clip(errors[1:] @ errors[:-1] / (errors @ errors), 0, _MOST_PERSISTENCE))
    return (1 + likeness) / (1 - likeness)
