"""A forecast of the simulated sea, and a made-up climate. Neither is any real site's."""

import numpy as np
from scipy.signal import lfilter

from processors.event_time import DAY
from processors.samples import Floats, Times
from simulators.scenarios import Scenario
from simulators.sea import incoming_hs

_YEAR, _ROUGHEST = 365.25 * DAY, 15 * DAY
_SPELL = 1.5 * DAY


def forecast(time: Times, scenario: Scenario, onset: int) -> tuple[Floats, Floats]:
    """Hs in m and wind in m/s. Like a real wave forecast, it knows nothing of the current."""
    hs = np.array([incoming_hs(scenario, it, onset) for it in time.tolist()])
    return hs, _wind_for(hs)


def history(time: Times, seed: int = 0) -> tuple[Floats, Floats]:
    """At evenly spaced times: rough winters and calm summers, in spells of a day or two."""
    season = np.cos(2 * np.pi * (time - _ROUGHEST) / _YEAR)
    hs = np.exp(0.3 * season + 0.45 * spells(time, seed) - 0.15)
    return hs, _wind_for(hs)


def metocean(time: Times, seed: int = 0) -> dict[str, Floats]:
    """As `history`, but rougher, and with swell that the wind at 10 m does not explain."""
    hs, wind = history(time, seed)
    swell, gusty, veer = (spells(time, seed + it) for it in (1001, 1002, 1003))
    hs = np.hypot(hs, 0.7 * np.exp(0.4 * swell))
    wind_from = 240 + 75 * veer
    return {
        "hs_m": hs,
        "tp_s": 4 + 3.2 * np.sqrt(hs) * np.exp(0.15 * swell),
        "wave_from_deg": (290 + 20 * veer) % 360,
        "wind_m_s": 0.92 * wind * np.exp(0.33 * gusty),
        "wind_from_deg": wind_from % 360,
    }


def spells(time: Times, seed: int) -> Floats:
    """Noise of unit variance that lasts a day or two."""
    memory = np.exp(-(time[1] - time[0]) / _SPELL)
    shocks = np.random.default_rng(seed).normal(size=len(time))
    found: Floats = lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks)
    return found


def _wind_for(hs: Floats) -> Floats:
    wind: Floats = 7.5 * np.sqrt(hs)
    return wind
