"""The water at the turbine without its rotors, for making ADCP records quickly."""

import numpy as np
from scipy.signal import lfilter

from processors.event_time import MINUTE, SECOND
from simulators.adcp import Water
from simulators.scenarios import Scenario
from simulators.sea import Motion, Sea
from simulators.tide import tidal_speed

_STEP = SECOND // 8
_EDDY_TIME_S = 8.0


def open_water(
    start: int, minutes: int, scenario: Scenario, random: np.random.Generator, loading: float = 0.0
) -> Water:
    """The simulator's tide and sea, with eddies of the scenario's intensity and a steady thrust."""
    offsets = np.arange(0, MINUTE, _STEP)
    sea = Sea(scenario, random, offsets / SECOND)
    starts = range(start, start + minutes * MINUTE, MINUTE)
    parts = [vars(sea.motion(it, it + MINUTE, start)) for it in starts]
    arrays = {key: np.hstack([it[key] for it in parts]) for key in parts[0] if key != "hs"}
    time = np.arange(start, start + minutes * MINUTE, _STEP)
    memory = np.exp(-_STEP / SECOND / _EDDY_TIME_S)
    eddies = lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.standard_normal(len(time)))
    speed = tidal_speed(time) * (1 + scenario.turbulence * eddies)
    motion = Motion(**arrays, hs=parts[0]["hs"])
    return Water(time, speed, motion, np.zeros(len(time)), np.full(len(time), loading))
