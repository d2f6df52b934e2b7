"""Whether the sun is up."""

import numpy as np
import scipy
from astral import Observer
from astral.sun import elevation

from processors.event_time import HOUR, floor_time, to_datetime
from processors.samples import Mask, Times

# The sun's centre at sunrise and sunset, given its radius and the usual refraction.
_HORIZON_DEG = -0.833


def sun_is_up(time: Times, latitude: float, longitude: float) -> Mask:
    """By the sun's height, which needs no sunrise to exist, and so holds in polar day and night."""
    observer = Observer(latitude, longitude)
    first = floor_time(int(time[0]), HOUR) - 2 * HOUR
    hours = np.arange(first, int(time[-1]) + 3 * HOUR, HOUR)
    heights = [elevation(observer, to_datetime(it), with_refraction=False) for it in hours.tolist()]
    # The height's sine is a sinusoid, so hourly values give it to a second of time.
    sine = scipy.interpolate.CubicSpline((hours - first) / HOUR, np.sin(np.radians(heights)))
    is_up: Mask = sine((time - first) / HOUR) >= np.sin(np.radians(_HORIZON_DEG))
    return is_up
