"""Which way an instrument faces, and the tests that judge a whole ping."""

from typing import Literal

import numpy as np

from processors.adcp import flagging
from processors.adcp.flagging import Flags
from processors.adcp.limits import Limits
from processors.adcp.profiles import Profiles
from processors.samples import GAP_STEPS, Floats, Mask, Times

Mounting = Literal["up", "down", "horizontal"]
_ZENITH_DEG = {"up": 0.0, "horizontal": 90.0, "down": 180.0}


def reported_mounting(profiles: Profiles) -> Mounting:
    if profiles.layout.orientation != "free":
        return profiles.layout.orientation
    zenith = _median(_angle_from_upright(profiles))
    return "up" if zenith < 45 else "down" if zenith > 135 else "horizontal"


def ping_tests(profiles: Profiles, limits: Limits, mounting: Mounting) -> tuple[Flags, Mask]:
    """Tilt, the speed of sound, T15 and the worst of them, as (4, pings).

    Also whether each ping comes straight after the one before.
    """
    steps = profiles.time[1:] - profiles.time[:-1]
    angles = [profiles.pitch, profiles.roll] + [profiles.heading] * limits.motion_includes_heading
    sensors = np.array([_tilt_deg(profiles, mounting), profiles.sound_speed, *angles], np.float64)
    pings = len(profiles.time)
    flags, follows_on = np.empty((4, pings), np.uint8), np.empty(pings, np.bool_)
    flagging.flag_pings(
        steps,
        GAP_STEPS * _median(steps),
        sensors,
        float(limits.max_tilt_deg),
        float(limits.min_sound_speed_m_s),
        float(limits.max_sound_speed_m_s),
        float(limits.max_motion_deg_s),
        follows_on,
        flags,
    )
    return flags, follows_on


def _angle_from_upright(profiles: Profiles) -> Floats:
    cosine = np.cos(np.radians(profiles.pitch)) * np.cos(np.radians(profiles.roll))
    angle: Floats = np.degrees(np.arccos(cosine))
    return angle


def _tilt_deg(profiles: Profiles, mounting: Mounting) -> Floats:
    """The angle from the mounting. An instrument that faces another way is at least 90° off."""
    angle, orientation = _angle_from_upright(profiles), profiles.layout.orientation
    if orientation == "free":
        return np.abs(angle - _ZENITH_DEG[mounting])
    return np.maximum(angle, abs(_ZENITH_DEG[orientation] - _ZENITH_DEG[mounting]))


def _median(values: Floats | Times) -> float:
    """np.median takes ten times as long over a few pings."""
    ordered, count = np.sort(values), len(values)
    return (float(ordered[count // 2]) + float(ordered[(count - 1) // 2])) / 2 if count else np.nan
