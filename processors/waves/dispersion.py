"""The dispersion method (Dillenburger-Keenan 2024, section 4.3).

It takes the hull to lie along the surface of a deep-water wave, and ignores the current.
"""

import numpy as np

from processors.event_time import SECOND
from processors.physics import GRAVITY
from processors.samples import Channel, Floats
from processors.waves.cleaning import sampling_rate_hz

# Slower motion is trim from thrust and turbulence. Faster motion is vibration and sensor noise,
# whose maxima would cut every wave into pieces.
BAND_HZ = (0.04, 0.5)
_BRIDGED_GAP_S = 1.0
_SHORTEST_RUN_S = 60.0
_SEGMENT_S = 200.0
_FEWEST_WAVES = 10


def wave_height(period_s: Floats, pitch_amplitude_deg: Floats) -> Floats:
    """H = 2 g T² tan φ / (2π)², in m.

    φ is half the swing from minimum to maximum. The thesis's text takes the whole swing, which
    doubles the height that its own derivation gives.
    """
    height: Floats = 2 * GRAVITY * (period_s / (2 * np.pi)) ** 2
    return height * np.tan(np.radians(pitch_amplitude_deg))


def estimate(pitch: Channel) -> tuple[float, float] | None:
    """Hs as the mean of the highest third, and Tp as the peak of the pitch spectrum.

    Pitch is in degrees, at about 2 Hz or more. No wave is measured across a gap of over a second.
    Returns None when there are too few waves.
    """
    rate = sampling_rate_hz(pitch)
    runs = _unbroken_runs(pitch, rate)
    heights = np.sort(np.concatenate([np.empty(0), *(_heights(run, rate) for run in runs)]))
    if len(heights) < _FEWEST_WAVES:
        return None
    highest_third = heights[-(len(heights) // 3) :]
    return float(highest_third.mean()), _peak_period(runs, rate)


def _unbroken_runs(pitch: Channel, rate: float) -> list[Floats]:
    """The stretches between gaps, each on an even grid. A stuck sensor gives none."""
    seconds = (pitch.time - pitch.time[0]) / SECOND
    breaks = np.flatnonzero(np.diff(seconds) > _BRIDGED_GAP_S) + 1
    return [
        np.interp(np.arange(time[0], time[-1], 1 / rate), time, value)
        for time, value in zip(
            np.split(seconds, breaks), np.split(pitch.value, breaks), strict=True
        )
        if time[-1] - time[0] >= _SHORTEST_RUN_S and np.ptp(value) > 0
    ]


def _heights(run: Floats, rate: float) -> Floats:
    from scipy import signal  # slow to import, and the other method does without it

    smooth = signal.sosfiltfilt(signal.butter(6, BAND_HZ[1], fs=rate, output="sos"), run)
    peaks, _ = signal.find_peaks(smooth)
    if len(peaks) < 2:
        return np.empty(0)
    # H goes with T², so peak times rounded to a sample would inflate the highest third.
    before, at, after = smooth[peaks - 1], smooth[peaks], smooth[peaks + 1]
    curvature = np.minimum(before - 2 * at + after, -1e-300)
    periods = np.diff(peaks + 0.5 * (before - after) / curvature) / rate
    troughs = np.minimum.reduceat(smooth, peaks)[:-1]
    is_wave = periods <= 1 / BAND_HZ[0]
    return wave_height(periods[is_wave], (at[1:] - troughs)[is_wave] / 2)


def _peak_period(runs: list[Floats], rate: float) -> float:
    from scipy import signal

    segment = round(_SEGMENT_S * rate)
    frequency = np.fft.rfftfreq(8 * segment, 1 / rate)
    power = np.zeros(len(frequency))
    for run in runs:
        _, density = signal.welch(
            run, rate, nperseg=min(segment, len(run)), nfft=8 * segment, detrend=signal.detrend
        )
        power += len(run) * density
    in_band = (frequency >= BAND_HZ[0]) & (frequency <= BAND_HZ[1])
    return float(1 / frequency[in_band][power[in_band].argmax()])
