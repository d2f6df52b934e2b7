"""Between the beam, instrument, ship and earth frames, for four-beam Janus heads.

Vectors are (pings, bins, 3). A hull's steel spoils a compass, so the working frame is the level
frame: tilt removed but not heading, with axes to the right of the heading mark, along it, and up.
"""

from functools import lru_cache

import numpy as np

from processors.adcp.compiling import kernel
from processors.adcp.profiles import Layout, Profiles
from processors.samples import Floats


def beam_matrix(layout: Layout) -> Floats:
    """Beam velocities to RDI's X, Y, Z and error, or to Nortek's X, Y, Z1 and Z2."""
    angle = np.radians(layout.beam_angle_deg)
    across, along = 1 / (2 * np.sin(angle)), 1 / (2 * np.cos(angle))
    if layout.make == "nortek":
        signs = [[1, 0, -1, 0], [0, -1, 0, 1], [1, 0, 1, 0], [0, 1, 0, 1]]
        scales = [across, across, along, along]
    else:
        signs = [[1, -1, 0, 0], [0, 0, -1, 1], [1, 1, 1, 1], [1, 1, -1, -1]]
        facing = across if layout.convex else -across
        scales = [facing, facing, along / 2, across / np.sqrt(2)]
    matrix: Floats = np.array(signs, np.float64) * np.array(scales)[:, None]
    return matrix


def has_vectors(layout: Layout) -> bool:
    return layout.beams == 4


def components(profiles: Profiles) -> Floats:
    """The vector and then the error velocity, as (pings, bins, 4), in the recorded frame.

    Beams go to the instrument frame.
    """
    layout, values = profiles.layout, profiles.velocity
    if values.shape[2] != 4:
        raise ValueError(f"a vector takes four beams, not {values.shape[2]}")
    if layout.coordinates == "beam":
        values = (values.reshape(-1, 4) @ _from_beams(layout)).reshape(values.shape)
    elif layout.make == "nortek":
        values = values.copy()
    if layout.make == "nortek":
        _join_verticals(values)
    return values


@kernel
def _join_verticals(values: Floats) -> None:
    """Nortek's two estimates of the vertical, to their mean and their difference."""
    for ping in range(values.shape[0]):
        for cell in range(values.shape[1]):
            first, second = values[ping, cell, 2], values[ping, cell, 3]
            values[ping, cell, 2], values[ping, cell, 3] = (first + second) / 2, first - second


def error_as_horizontal(profiles: Profiles) -> Floats:
    """The error velocity, scaled as RDI does: its noise is that of a horizontal component."""
    error = components(profiles)[..., 3]
    slope = float(np.tan(np.radians(profiles.layout.beam_angle_deg)))
    return error if profiles.layout.make == "rdi" else error / (2**0.5 * slope)


def to_instrument(profiles: Profiles) -> Floats:
    if profiles.layout.coordinates in ("beam", "instrument"):
        return components(profiles)[..., :3]
    return to_level(profiles) @ _tilt(profiles)


def to_level(profiles: Profiles) -> Floats:
    """For a ship or earth recording, the heading mark is the bow that the instrument was given."""
    layout = profiles.layout
    vector = components(profiles)[..., :3]
    if layout.coordinates in ("beam", "instrument"):
        return vector @ _tilt(profiles).swapaxes(1, 2)
    if layout.coordinates == "earth":
        vector = vector @ _turn(-profiles.heading, 2)
    if not layout.levelled:
        vector = vector @ _rdi_attitude(profiles).swapaxes(1, 2)
    return vector


def to_earth(profiles: Profiles) -> Floats:
    """East, north and up, by the instrument's own compass."""
    return to_level(profiles) @ _turn(-profiles.heading, 2).swapaxes(1, 2)


@lru_cache(maxsize=256)
def _from_beams(layout: Layout) -> Floats:
    return np.ascontiguousarray(beam_matrix(layout).T)


def _tilt(profiles: Profiles) -> Floats:
    """Rotations from the instrument frame to the level frame, as (pings, 3, 3)."""
    layout = profiles.layout
    if layout.make == "rdi":
        # RDI's axes are defined facing down; an upward instrument is rolled half a turn.
        attitude = _rdi_attitude(profiles)
        return attitude @ _HALF_ROLL if layout.orientation == "up" else attitude
    # Nortek's are defined facing up, with X as the heading mark.
    roll = profiles.roll + 180.0 * (layout.orientation == "down")
    return _QUARTER_TURN @ _turn(-profiles.pitch, 1) @ _turn(roll, 0)


def _rdi_attitude(profiles: Profiles) -> Floats:
    # RDI's pitch sensor is a pendulum, not a gimbal, so it reads high when rolled.
    pitch, roll = np.radians(profiles.pitch), np.radians(profiles.roll)
    gimbal_pitch = np.degrees(np.arctan(np.tan(pitch) * np.cos(roll)))
    return _turn(gimbal_pitch, 0) @ _turn(profiles.roll, 1)


def _turn(angle_deg: Floats, axis: int) -> Floats:
    """Right-handed rotations about one axis, as (angles, 3, 3)."""
    angle = np.radians(angle_deg)
    cosine, sine = np.cos(angle), np.sin(angle)
    first, second = (axis + 1) % 3, (axis + 2) % 3
    matrix = np.zeros((len(angle_deg), 3, 3))
    matrix[:, axis, axis] = 1
    matrix[:, first, first] = matrix[:, second, second] = cosine
    matrix[:, second, first], matrix[:, first, second] = sine, -sine
    return matrix


_HALF_ROLL, _QUARTER_TURN = _turn(np.array([180.0]), 1), _turn(np.array([90.0]), 2)
