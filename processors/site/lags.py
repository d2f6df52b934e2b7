"""The correlation of two evenly spaced series with gaps, at a range of lags."""

import numpy as np

from processors.samples import Floats

# A lag that has fewer of the pairs than this, against the best-served lag, could win by chance.
_LEAST_SHARE_OF_PAIRS = 0.5
_LEAST_PAIRS = 10


def lagged_correlation(follower: Floats, leader: Floats, most: int) -> Floats:
    """Pearson's r of follower(t) with leader(t - lag), for lags from -most to most steps.

    So it peaks at a positive lag if the follower comes later. Each lag uses just the pairs that
    have both values, and is NaN if those are too few or either side of them is constant.
    """
    size = 1 << (len(follower) + 2 * most).bit_length()
    one, other = (np.fft.rfft(_powers(it), size) for it in (follower, leader))

    def total(power: int, other_power: int) -> Floats:
        sums = np.fft.irfft(one[power] * other[other_power].conj(), size)
        return sums[np.arange(-most, most + 1)]

    pairs = total(0, 0).round()
    enough = pairs >= max(_LEAST_PAIRS, _LEAST_SHARE_OF_PAIRS * pairs.max())
    pairs = np.where(enough, pairs, np.nan)
    mean, other_mean = total(1, 0) / pairs, total(0, 1) / pairs
    variances = np.array([total(2, 0) / pairs - mean**2, total(0, 2) / pairs - other_mean**2])
    spread = np.sqrt(np.where(variances > 1e-9, variances, np.nan).prod(axis=0))
    return np.asarray(np.clip((total(1, 1) / pairs - mean * other_mean) / spread, -1, 1))


def _powers(values: Floats) -> Floats:
    """The powers 0, 1 and 2 of the standardised values, with 0 in the gaps."""
    known = np.isfinite(values)
    scores = np.zeros(len(values))
    if known.any() and np.ptp(values[known]):
        scores[known] = (values[known] - values[known].mean()) / values[known].std()
    return np.array([known, scores, scores**2])
