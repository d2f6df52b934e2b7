"""A moored hull's wandering, and the flow across its channel. All figures are illustrative."""

import numpy as np
from scipy.signal import lfilter

from processors.event_time import SECOND
from processors.samples import Floats, Times
from simulators.tide import FLOOD_HEADING_DEG, tidal_speed

_EXCURSION_M, _SWAY_M, _YAW_DEG, _WANDER_TIME_S = 25.0, 1.6, 1.3, 3600.0


def hull_track(time: Times, seed: int = 0) -> tuple[Floats, Floats, Floats, Floats]:
    """East and north in metres, the bow's heading and the flow, at evenly spaced times."""
    random, flow = np.random.default_rng(seed), tidal_speed(time)
    memory = np.exp(-(time[1] - time[0]) / SECOND / _WANDER_TIME_S)
    noise = random.standard_normal((2, len(time)))
    sway, yaw = lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise)
    along, across = _EXCURSION_M * np.tanh(flow * np.abs(flow) / 2.2), _SWAY_M * sway
    sine, cosine = np.sin(np.radians(FLOOD_HEADING_DEG)), np.cos(np.radians(FLOOD_HEADING_DEG))
    heading = (FLOOD_HEADING_DEG + 180 + _YAW_DEG * yaw) % 360
    return along * sine + across * cosine, along * cosine - across * sine, heading, flow


def channel_flow(time: Times, distance_m: Floats) -> Floats:
    """By time and by distance from mid-channel. The ebb's jet is the narrower."""
    flow = tidal_speed(time)[:, None]
    speeds: Floats = flow * np.exp(-((distance_m / np.where(flow > 0, 900, 700)) ** 2))
    return speeds
