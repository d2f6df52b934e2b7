"""The five operating cases of Lande-Sudall et al. (yield and loads, table 4)."""

from dataclasses import dataclass

import numpy as np

from processors.samples import Floats, Mask
from processors.site.overturning import Exposure
from processors.site.support_settings import LoadedTurbine, SupportSettings

# The states of the wind turbine and of the tidal one, in the paper's order.
_CASES = (
    ("rated", "rated"),
    ("rated", "near_shutdown"),
    ("near_shutdown", "rated"),
    ("near_shutdown", "near_shutdown"),
    ("shutdown", "shutdown"),
)


@dataclass(frozen=True)
class Case:
    name: str
    # Empty where that turbine's state is not asked.
    wind: str
    tidal: str
    steps: Mask


def operating_cases(settings: SupportSettings, met: Exposure) -> list[Case]:
    """They are states of the site, the same for every structure, and no step is in two.

    With only one kind of turbine, or no record of the wind, there are three.
    """
    wind = tidal = None
    if settings.wind and np.isfinite(met.wind).any():
        wind = _states(settings.wind, met.wind, np.zeros(len(met.wind), bool))
    if settings.tidal:
        tidal = _states(settings.tidal, met.current, met.hs > (settings.tidal.max_hs_m or np.inf))
    if wind and tidal:
        return [Case(str(at), w, t, wind[w] & tidal[t]) for at, (w, t) in enumerate(_CASES, 1)]
    states = wind or tidal or {}
    return [Case(name, name * bool(wind), name * bool(tidal), it) for name, it in states.items()]


def _states(turbine: LoadedTurbine, speed: Floats, stopped: Mask) -> dict[str, Mask]:
    shutdown = stopped | (speed > turbine.cut_out_m_s)
    return {
        "rated": ~shutdown & (speed > turbine.rated_from) & (speed < turbine.near_shutdown_from),
        "near_shutdown": ~shutdown & (speed >= turbine.near_shutdown_from),
        "shutdown": shutdown,
    }
