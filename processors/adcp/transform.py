"""Between the beam, instrument, ship and earth frames, for four-beam Janus heads.

Vectors are (pings, bins, 3). A hull's steel spoils a compass, so the working frame is the level
frame: tilt removed but not heading, with axes to the right of the heading mark, along it, and up.
"""

import numpy as np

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


def vector_and_error(profiles: Profiles) -> tuple[Floats, Floats]:
    """Vectors and error velocity, in the recorded frame; beams go to the instrument frame."""
    layout, values = profiles.layout, profiles.velocity
    if layout.coordinates == "beam":
        values = values @ beam_matrix(layout).T
    if layout.make == "rdi":
        return values[..., :3], values[..., 3]
    vertical = (values[..., 2:3] + values[..., 3:]) / 2
    return np.concatenate([values[..., :2], vertical], axis=-1), values[..., 2] - values[..., 3]


def error_as_horizontal(profiles: Profiles) -> Floats:
    """The error velocity, scaled as RDI does: its noise is that of a horizontal component."""
    _, error = vector_and_error(profiles)
    slope = float(np.tan(np.radians(profiles.layout.beam_angle_deg)))
    return error if profiles.layout.make == "rdi" else error / (2**0.5 * slope)


def to_instrument(profiles: Profiles) -> Floats:
    vector, _ = vector_and_error(profiles)
    if profiles.layout.coordinates in ("beam", "instrument"):
        return vector
    return to_level(profiles) @ _tilt(profiles)


def to_level(profiles: Profiles) -> Floats:
    """For a ship or earth recording, the heading mark is the bow that the instrument was given."""
    layout = profiles.layout
    vector, _ = vector_and_error(profiles)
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


def _tilt(profiles: Profiles) -> Floats:
    """Rotations from the instrument frame to the level frame, as (pings, 3, 3)."""
    layout = profiles.layout
    if layout.make == "rdi":
        # RDI's axes are defined facing down; an upward instrument is rolled half a turn.
        half_turn = 180.0 * (layout.orientation == "up")
        return _rdi_attitude(profiles) @ _turn(np.array([half_turn]), 1)
    # Nortek's are defined facing up, with X as the heading mark.
    roll = profiles.roll + 180.0 * (layout.orientation == "down")
    return _turn(np.array([90.0]), 2) @ _turn(-profiles.pitch, 1) @ _turn(roll, 0)


def _rdi_attitude(profiles: Profiles) -> Floats:
    # RDI's pitch sensor is a pendulum, not a gimbal, so it reads high when rolled.
    pitch, roll = np.radians(profiles.pitch), np.radians(profiles.roll)
    gimbal_pitch = np.degrees(np.arctan(np.tan(pitch) * np.cos(roll)))
    return _turn(gimbal_pitch, 0) @ _turn(profiles.roll, 1)


def _turn(angle_deg: Floats, axis: int) -> Floats:
    """Right-handed rotations about one axis, as (angles, 3, 3)."""
    cosine, sine = np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))
    first, second = (axis + 1) % 3, (axis + 2) % 3
    matrix = np.zeros((len(angle_deg), 3, 3))
    matrix[:, axis, axis] = 1
    matrix[:, first, first] = matrix[:, second, second] = cosine
    matrix[:, second, first], matrix[:, first, second] = sine, -sine
    return matrix
