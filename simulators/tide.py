"""A spring-neap current like that of the Fall of Warness. Its constants are illustrative."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from processors.event_time import DAY, WINDOW
from processors.samples import Floats, Times

FLOOD_HEADING_DEG = 140.0
_J2000_DAYS = 10957.5
# Just under rated flow, where the blades are at fine pitch and thrust is greatest.
_STEADY_FLOOD_M_S, _STEADY_WINDOWS_EACH_SIDE = (2.15, 2.45), 4

# Multiples of lunar time and of the longitudes of the moon, the sun and the lunar perigee;
# then the amplitude at hub depth in m/s, and the phase lag in degrees.
_CONSTITUENTS = {
    "M2": (2, 0, 0, 0, 2.40, 250),
    "S2": (2, 2, -2, 0, 0.80, 285),
    "K2": (2, 2, 0, 0, 0.22, 285),
    "N2": (2, -1, 0, 1, 0.42, 228),
    "NU2": (2, -1, 2, -1, 0.08, 228),
    "K1": (1, 1, 0, 0, 0.09, 60),
    "P1": (1, 1, -2, 0, 0.03, 240),
    "O1": (1, -1, 0, 0, 0.10, 95),
    "M4": (4, 0, 0, 0, 0.09, 110),
}
_TABLE = np.array(list(_CONSTITUENTS.values()))


def tidal_speed(time: Times) -> Floats:
    """The undisturbed current at hub depth in m/s, flood positive."""
    days = time / DAY - _J2000_DAYS
    moon, sun = 218.3165 + 13.17639648 * days, 280.4665 + 0.98564736 * days
    perigee = 83.3532 + 0.11140353 * days
    lunar_time = 360 * (time % DAY) / DAY + sun - moon
    angles = np.column_stack([lunar_time, moon, sun, perigee]) @ _TABLE[:, :4].T
    speed: Floats = np.cos(np.radians(angles - _TABLE[:, 5])) @ _TABLE[:, 4]
    return speed


def shift_to_steady_flood(time: int) -> int:
    """The least to add to a time for the flood to be near rated for 40 minutes either side."""
    shifts = np.arange(-90 * DAY, 90 * DAY, WINDOW)
    speed, side = tidal_speed(time + shifts), _STEADY_WINDOWS_EACH_SIDE
    within = (speed > _STEADY_FLOOD_M_S[0]) & (speed < _STEADY_FLOOD_M_S[1])
    steady = shifts[side:-side][sliding_window_view(within, 2 * side + 1).all(axis=1)]
    return int(steady[np.abs(steady).argmin()])


def survey(time: Times, seed: int = 0) -> tuple[Floats, Floats]:
    """East and north velocity in m/s, as a seabed instrument's ten-minute means would give."""
    random = np.random.default_rng(seed)
    speed = tidal_speed(time)
    along = speed + random.normal(0, 0.02 + 0.015 * np.abs(speed))
    across = random.normal(0, 0.04, len(time))
    sine, cosine = np.sin(np.radians(FLOOD_HEADING_DEG)), np.cos(np.radians(FLOOD_HEADING_DEG))
    return along * sine + across * cosine, along * cosine - across * sine
