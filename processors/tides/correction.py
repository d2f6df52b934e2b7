"""Carries the latest difference between measurement and model into the next hours."""

import numpy as np
import scipy

from processors.event_time import DAY, HOUR
from processors.samples import Floats, Times
from processors.tides import residual
from processors.tides.faults import DEAD_SHARE, SPELL
from processors.tides.harmonics import Record

LOOKS_BACK = 3 * DAY
# It fades to nothing between these two leads, so that the tables beyond stay as they are.
_FULL_UNTIL, LASTS = 12 * HOUR, 24 * HOUR
_LEAST_SAMPLES = 6
# In standard deviations of the model's errors.
_SPIKE, _INCREDIBLE = 4.0, 6.0
# As a share of the tide's own RMS. A clean record must not make every difference incredible.
_ALWAYS_CREDIBLE = 0.5
_CHECKED = 13 * HOUR


class Correction(Record):
    """The residual's expected value, given its recent samples: Gaussian-process regression."""

    time: list[int]
    weights: list[float]
    variances: dict[str, float]

    def at(self, time: Times) -> Floats:
        known = np.array(self.time)
        away = np.maximum(time - known[-1], known[0] - time)
        fade = np.clip((LASTS - away) / (LASTS - _FULL_UNTIL), 0, 1)
        added, near = np.zeros(len(time)), np.flatnonzero(fade)
        added[near] = residual.weighted_covariance(
            self.variances, time[near], known, np.array(self.weights)
        )
        added *= fade
        return added


def correction(
    variances: dict[str, float], time: Times, predicted: Floats, measured: Floats
) -> Correction | None:
    """From the last days of a sorted record of ten-minute or longer means.

    None if they are too few, or so far from the model that the sensor is the likelier at fault.
    """
    recent = time > time[-1:] - LOOKS_BACK
    if recent.sum() < _LEAST_SAMPLES or not (spread := sum(variances.values()) ** 0.5):
        return None
    time, error = time[recent], (measured - predicted)[recent]
    usual = scipy.ndimage.median_filter(error, 5, mode="mirror")
    credible = max(_INCREDIBLE * spread, _ALWAYS_CREDIBLE * float(predicted[recent].std()))
    if (np.abs(usual[time > time[-1] - _CHECKED]) > credible).any():
        return None
    spell = time > time[-1] - SPELL
    if measured[recent][spell].std() < DEAD_SHARE * predicted[recent][spell].std():
        return None
    kept = (np.abs(error - usual) < _SPIKE * spread) & (np.abs(usual) <= credible)
    if kept.sum() < _LEAST_SAMPLES:
        return None
    time, error = time[kept], error[kept]
    # This sensor may be noisier than the one whose record was fitted.
    scatter = max(variances[residual.SCATTER], float(np.mean(np.diff(error) ** 2)) / 2)
    between = residual.covariance(variances, time)
    between[np.diag_indices_from(between)] += scatter
    weights = scipy.linalg.cho_solve(scipy.linalg.cho_factor(between.T, overwrite_a=True), error)
    return Correction(time=time.tolist(), weights=weights.tolist(), variances=variances)
