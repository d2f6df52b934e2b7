"""Splits the variance of a current meter's record into turbulence, waves and Doppler noise."""

import math
from dataclasses import dataclass

import numpy as np

from processors.samples import Floats, Times

# Waves are sought between these frequencies. Longer swell counts as turbulence.
WAVE_BAND_HZ = (1 / 20, 1 / 3)
# Slower pings fold the waves back over the whole spectrum.
LONGEST_STEP_S = 2.0
# A shorter record misses the large eddies, and reads low.
LEAST_SECONDS = 300.0
_LONGEST_LAG_S = 120.0


@dataclass(frozen=True)
class Fluctuation:
    """Standard deviations in m/s, about the record's straight-line trend. NaN is unknown."""

    raw: float
    noise: float
    waves: float
    # What is left of `raw` without the noise, and without the waves too.
    denoised: float
    turbulence: float


def fluctuation(seconds: Floats, speed: Floats, noise_m_s: float) -> Fluctuation:
    """Of a speed in m/s at rising times, with NaN for each ping that failed.

    Variances add, so the noise and the waves are subtracted as variances. A remainder that is
    within three standard errors of the noise's own variance is unknown, not small.
    """
    known = np.isfinite(speed)
    count, elapsed = int(known.sum()), seconds - seconds[0]
    residual = speed - np.polyval(np.polyfit(elapsed[known], speed[known], 1), elapsed)
    variance = float(np.nansum(residual**2)) / (count - 2)
    waves = wave_variance(elapsed, residual)
    least = 3 * math.sqrt(2 / count) * noise_m_s**2
    denoised, turbulence = (
        math.sqrt(left) if left >= least else math.nan
        for left in (variance - noise_m_s**2, variance - noise_m_s**2 - waves)
    )
    return Fluctuation(math.sqrt(variance), noise_m_s, math.sqrt(waves), denoised, turbulence)


def doppler_noise(speed: Floats, error_velocity: Floats) -> float:
    """The noise in m/s of a cell's horizontal speed, or NaN if nothing shows it.

    `speed` is (pings, cells), for the cell and its neighbours. The cell's `error_velocity` is
    scaled to have the noise of a horizontal speed. The difference between neighbours holds noise
    and eddies smaller than a cell; the error velocity holds noise and eddies smaller than the
    beams' spread. Each overstates the noise, so the less is taken. Neither needs fast pings.
    """
    steps = np.diff(speed, axis=1).T / math.sqrt(2)
    between_cells = [it for it in map(_variance, steps) if math.isfinite(it)]
    bounds = np.mean(between_cells) if between_cells else math.nan, _variance(error_velocity)
    return math.sqrt(np.fmin(*bounds))


def wave_variance(elapsed_s: Floats, residual: Floats) -> float:
    """What the wave band holds beyond turbulence and noise, in m²/s². NaN if it cannot be told.

    Eddies have wave periods too, so the band is bridged, not cut out. The bridge is Kolmogorov's
    f^(-5/3) over a white floor, through the spectrum's level on either side of the band.
    """
    step_s = float(np.median(np.diff(elapsed_s)))
    if not 0 < step_s <= LONGEST_STEP_S or np.isfinite(residual).sum() * step_s < _LONGEST_LAG_S:
        return math.nan
    hertz, density = _spectrum(np.rint(elapsed_s / step_s).astype(np.int64), residual, step_s)
    low, high = WAVE_BAND_HZ[0], min(WAVE_BAND_HZ[1], 0.7 * hertz[-1])
    below, above = (hertz >= low / 2) & (hertz < low), (hertz > high) & (hertz <= 2 * high)
    band, inertial = (hertz >= low) & (hertz <= high), hertz ** (-5 / 3)
    fall = density[below].mean() - density[above].mean()
    level = max(fall, 0) / (inertial[below].mean() - inertial[above].mean())
    bridge = density[above].mean() + level * (inertial[band] - inertial[above].mean())
    return max(float((density[band] - bridge).sum() * hertz[0]), 0.0)


def _spectrum(slots: Times, values: Floats, step_s: float) -> tuple[Floats, Floats]:
    """From the covariance of the pairs that exist. Filling the gaps would smear the waves."""
    known, lags = np.isfinite(values), round(_LONGEST_LAG_S / step_s)
    laid = np.zeros((2, int(slots[-1]) + 1 + lags))
    laid[0, slots[known]], laid[1, slots[known]] = values[known], 1
    products, pairs = np.fft.irfft(np.abs(np.fft.rfft(laid)) ** 2, laid.shape[1])[:, :lags]
    covariance = products / np.maximum(pairs, 1) * np.hanning(2 * lags + 1)[lags:-1]
    covariance[0] /= 2
    density = 4 * step_s * np.fft.rfft(covariance, 8 * lags).real
    return np.fft.rfftfreq(8 * lags, step_s)[1:].astype(np.float64), density[1:]


def _variance(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known.var(ddof=1)) if len(known) >= max(2, len(values) / 4) else math.nan
