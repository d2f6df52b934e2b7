"""Small arrays and steady tides, for the tests of the site studies."""

import numpy as np

from processors.event_time import WINDOW
from processors.site.array import ArraySettings
from processors.site.conditions import Conditions

ROTOR = {"diameter_m": 18, "power_kw": 1000, "cp": 0.44}
WIND = {
    "diameter_m": 100,
    "power_kw": 3000,
    "rated_m_s": 12,
    "cut_in_m_s": 3,
    "hub_height_m": 90,
    "record_height_m": 90,
    "thrust_curve": [[3, 0.75], [25, 0.75]],
}
M2_HOURS = 12.4206


def array_of(*places, wakes=None, wind=None, **tidal):
    """Each place is diameters east and north, and perhaps a kind."""
    structures = {
        f"t{at}": {"east_m": 18 * east, "north_m": 18 * north, "kind": (*kind, "T1")[0]}
        for at, (east, north, *kind) in enumerate(places, 1)
    }
    tables = {"tidal": ROTOR | tidal, "wind": WIND | (wind or {}), "wakes": wakes or {}}
    return ArraySettings(**tables, layout={"structures": structures}).array(0)


def conditions_of(speed, heading_deg=0, **weather):
    """A negative speed runs the other way."""
    speed, heading = np.asarray(speed, float), np.radians(heading_deg)
    weather = {name: np.broadcast_to(it, speed.shape).astype(float) for name, it in weather.items()}
    time = np.arange(len(speed)) * WINDOW
    return Conditions(time, WINDOW, speed * np.sin(heading), speed * np.cos(heading), weather)


def m2(amplitude, tides=100):
    return amplitude * np.sin(2 * np.pi * np.arange(round(tides * M2_HOURS * 6)) / 6 / M2_HOURS)
