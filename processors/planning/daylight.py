"""Whether the sun is up."""

import numpy as np
import scipy
from astral import Observer
from astral.sun import elevation

from processors.event_time import HOUR, floor_time, to_datetime
from processors.samples import Floats, Mask, Times

# The sun's centre at sunrise and sunset, given its radius and the usual refraction.
_HORIZON_DEG = -0.833


def sun_is_up(time: Times, latitude: float, longitude: float) -> Mask:
    """By the sun's height, which needs no sunrise to exist, and so holds in polar day and night."""
    observer = Observer(latitude, longitude)
    first = floor_time(int(time[0]), HOUR) - 2 * HOUR
    hours = np.arange(first, int(time[-1]) + 3 * HOUR, HOUR)
    heights = [elevation(observer, to_datetime(it), with_refraction=False) for it in hours.tolist()]
    # The height's sine is a sinusoid, so hourly values give it to a second of time.
    sine = _spline(np.sin(np.radians(heights)), (time - first) / HOUR)
    is_up: Mask = sine >= np.sin(np.radians(_HORIZON_DEG))
    return is_up


def _spline(values: Floats, places: Floats) -> Floats:
    """The not-a-knot cubic through values at 0, 1, 2 and so on, away from its two end pieces.

    scipy.interpolate would stay in the service's memory, at 25 MB.
    """
    bends = np.diff(values, 2)
    bands, sums = np.ones((3, len(bends))) * [[1], [4], [1]], 6 * bends
    bands[1, [0, -1]], bands[0, 1], bands[2, -2] = 6, 0, 0
    curvature = np.pad(scipy.linalg.solve_banded((1, 1), bands, sums), 1)
    before = np.floor(places).astype(int)
    after, rest = places - before, before + 1 - places
    bent = (rest**3 - rest) * curvature[before] + (after**3 - after) * curvature[before + 1]
    found: Floats = rest * values[before] + after * values[before + 1] + bent / 6
    return found
