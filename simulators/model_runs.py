"""Runs of a load model: one rotor in a steady current, with turbulence and long-crested waves."""

import numpy as np
from scipy.signal import lfilter

from processors.physics import GRAVITY, wavenumber
from processors.samples import Floats
from simulators.rotor import Rotor, RotorHistory

STEP_S = 0.1
_SETTLING, _SAMPLES = 1200, 6000
_DEPTH_M, _HUB_DEPTH_M, _PEAK_PERIOD_S = 35.0, 13.0, 10.0
# The part of 8 % turbulence that a rotor feels.
_INTENSITY, _EDDY_TIME_S = 0.054, 8.0


def model_run(
    flow_m_s: float, hs_m: float, random: np.random.Generator
) -> tuple[Floats, Floats, RotorHistory]:
    """Ten minutes of the current, the surface and the rotor. The waves travel with the flood."""
    count = _SETTLING + _SAMPLES
    memory = np.exp(-STEP_S / _EDDY_TIME_S)
    eddies = lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.standard_normal(count))
    current = flow_m_s * (1 + _INTENSITY * eddies)
    elevation, orbital = _waves(flow_m_s, hs_m, random, count)
    rotor, inflow = Rotor(abs(flow_m_s), 0.0), current + orbital
    rotor.run(inflow[:_SETTLING], STEP_S)
    return current[_SETTLING:], elevation[_SETTLING:], rotor.run(inflow[_SETTLING:], STEP_S)


def _waves(
    flow_m_s: float, hs_m: float, random: np.random.Generator, count: int
) -> tuple[Floats, Floats]:
    """The surface, and the orbital speed at the hub, of a Pierson-Moskowitz sea."""
    hertz = np.fft.rfftfreq(count, STEP_S)
    band = np.flatnonzero((hertz > 0.045) & (hertz < 0.3))
    k = wavenumber(2 * np.pi * hertz[band], _DEPTH_M, flow_m_s)
    band, k = band[np.isfinite(k)], k[np.isfinite(k)]
    relative = hertz[band] * _PEAK_PERIOD_S
    variance = relative**-5 * np.exp(-1.25 * relative**-4)
    amplitude = hs_m / 4 * np.sqrt(2 * variance / variance.sum())
    waves = np.zeros((2, len(hertz)), complex)
    waves[:, band] = amplitude * np.exp(2j * np.pi * random.random(len(band))) * count / 2
    intrinsic = np.sqrt(GRAVITY * k * np.tanh(k * _DEPTH_M))
    waves[1, band] *= intrinsic * np.cosh(k * (_DEPTH_M - _HUB_DEPTH_M)) / np.sinh(k * _DEPTH_M)
    elevation, orbital = np.fft.irfft(waves, count)
    return elevation, orbital
