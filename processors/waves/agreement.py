"""How well estimates agree with a reference (Bland and Altman 1986)."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from processors.samples import Floats

# In calmer water the period and the direction matter to nobody, and are mostly noise.
NOTABLE_HS_M = 0.5


@dataclass(frozen=True)
class Agreement:
    """Of estimate less reference. 95 % of errors lie within `limits` of the bias."""

    windows: int
    bias: float
    limits: float
    # The two-sample Kolmogorov-Smirnov test: a small p says that the distributions differ.
    ks_statistic: float
    ks_p: float


def agreement(estimate: Floats, reference: Floats) -> Agreement | None:
    """Pairs with a NaN are left out. None if fewer than three remain."""
    both = np.isfinite(estimate) & np.isfinite(reference)
    if both.sum() < 3:
        return None
    error = (estimate - reference)[both]
    test = stats.ks_2samp(estimate[both], reference[both], method="asymp")
    return Agreement(
        len(error),
        float(error.mean()),
        1.96 * float(error.std(ddof=1)),
        float(test.statistic),
        float(test.pvalue),
    )


def bound_of_95_percent(errors: Floats) -> float:
    """The size that 95 % of further errors should stay within.

    A quantile of few errors is too small, and a normal law's misses long tails. Their mean is
    steadier than either.
    """
    count = len(errors)
    normal = stats.t.ppf(0.975, count - 1) * np.sqrt(np.mean(errors**2) * (1 + 1 / count))
    return float((normal + stats.mstats.hdquantiles(np.abs(errors), [0.95])[0]) / 2)
