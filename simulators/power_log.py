"""Weeks of a two-rotor turbine's ten-minute means, as its controller would log them."""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from processors.event_time import MINUTE, WINDOW
from processors.samples import Floats, Times
from simulators.rotor import Rotor
from simulators.tide import tidal_speed

_STEP_S, _EDDY_TIME_S = 0.25, 8.0
_STEPS_A_WINDOW, _WINDOWS_AT_ONCE = 2400, 72


class PowerLog(NamedTuple):
    start: Times
    # The cube root of the mean cube, flood positive.
    speed_m_s: Floats
    power_kw: Floats


def power_log(start: int, windows: int, turbulence: float = 0.06, seed: int = 0) -> PowerLog:
    """The meter and both rotors meet the same eddies, with no shear and no waves."""
    random, memory = np.random.default_rng(seed), np.exp(-_STEP_S / _EDDY_TIME_S)
    minutes = np.arange(windows * (WINDOW // MINUTE) + 1)
    tide = tidal_speed(start + minutes * MINUTE)
    rotor, eddy = Rotor(abs(tide[0]), 0.0), np.zeros(1)
    speeds, powers = [], []
    for first in range(0, windows, _WINDOWS_AT_ONCE):
        last = min(first + _WINDOWS_AT_ONCE, windows)
        steps = np.arange(first * _STEPS_A_WINDOW, last * _STEPS_A_WINDOW)
        noise = random.standard_normal(len(steps))
        eddies, eddy = lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise, zi=eddy)
        flow = np.interp(steps * _STEP_S / 60, minutes, tide) * (1 + turbulence * eddies)
        speeds.append(np.cbrt((flow * flow * flow).reshape(-1, _STEPS_A_WINDOW).mean(axis=1)))
        powers.append(rotor.run(flow, _STEP_S).power.reshape(-1, _STEPS_A_WINDOW).mean(axis=1))
    starts = start + WINDOW * np.arange(windows)
    return PowerLog(starts, np.concatenate(speeds), 2 * np.concatenate(powers) / 1000)
