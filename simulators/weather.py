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
    memory = np.exp(-(time[1] - time[0]) / _SPELL)
    shocks = np.random.default_rng(seed).normal(size=len(time))
    spells = lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks)
    hs = np.exp(0.3 * np.cos(2 * np.pi * (time - _ROUGHEST) / _YEAR) + 0.45 * spells - 0.15)
    return hs, _wind_for(hs)


def _wind_for(hs: Floats) -> Floats:
    wind: Floats = 7.5 * np.sqrt(hs)
    return wind
