"""A made-up buoy near the made-up climate of `weather.metocean`, with land to its south-east."""

from collections.abc import Mapping

import numpy as np

from processors.samples import Floats, Times
from simulators.weather import spells

_LAND_DEG = 135


def nearby_buoy(time: Times, offshore: Mapping[str, Floats]) -> dict[str, Floats]:
    """At the first of the times that `offshore` has, with the same columns."""
    far = {name: it[: len(time)] for name, it in offshore.items()}
    off_land = np.cos(np.radians(far["wind_from_deg"] - _LAND_DEG))
    gust, chop, swing = np.random.default_rng(2001).normal(size=(3, len(time)))
    wind = far["wind_m_s"] * (1.05 - 0.15 * off_land) + 0.5 * spells(time, 2002) + 1.2 * gust
    return far | {
        "hs_m": 0.8 * far["hs_m"] * np.exp(0.06 * spells(time, 2003) + 0.08 * chop),
        "wind_m_s": np.maximum(wind, 0),
        "wind_from_deg": (far["wind_from_deg"] - 8 - 6 * off_land + 8 * swing) % 360,
    }
