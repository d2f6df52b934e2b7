"""Quality tests with QARTOD flags. T-numbers are those of Dillenburger-Keenan (2024), chapter 7.

Each test returns flags that broadcast to (pings, bins, beams).
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, NonNegativeFloat, PositiveFloat

from processors.adcp import transform
from processors.adcp.profiles import Counts, Layout, Profiles
from processors.compiled import kernel
from processors.event_time import SECOND
from processors.samples import GAP_STEPS, Floats, Mask, Times
from processors.steps import Settings

PASS, NOT_EVALUATED, SUSPECT, FAIL, MISSING = np.array([1, 2, 3, 4, 9], np.uint8)
Flags = NDArray[np.uint8]
Mounting = Literal["up", "down", "horizontal"]

TESTS = (
    *("tilt", "sound_speed", "motion", "amplitude", "correlation", "echo", "range", "side_lobe"),
    *("median", "spike", "flat_line", "speed", "gradient", "error_velocity"),
)
_ZENITH_DEG = {"up": 0.0, "horizontal": 90.0, "down": 180.0}
_SKIPPED = np.full((1, 1, 1), NOT_EVALUATED)


class Limits(Settings):
    max_tilt_deg: PositiveFloat = 20
    min_sound_speed_m_s: float = 1400
    max_sound_speed_m_s: float = 1600
    max_motion_deg_s: PositiveFloat = 2.5
    motion_includes_heading: bool = True
    min_amplitude_db: float = 30  # Nortek
    min_amplitude_counts: float = 25  # RDI
    min_correlation_percent: float = 80  # Nortek
    min_correlation_counts: float = 64  # RDI
    max_echo_rise_counts: PositiveFloat = 30
    max_range_m: dict[Literal["1", "2", "3", "4", "5"], PositiveFloat] = Field(default_factory=dict)
    boundary_m: PositiveFloat | None = None
    max_from_median_m_s: PositiveFloat = 0.5
    spike_suspect_m_s: PositiveFloat = 1.0
    spike_fail_m_s: PositiveFloat = 2.0
    flat_line_suspect_pings: int = Field(3, ge=2)
    flat_line_fail_pings: int = Field(5, ge=2)
    flat_line_tolerance_m_s: NonNegativeFloat = 0.0
    max_speed_m_s: PositiveFloat = 8.0
    max_gradient_m_s: PositiveFloat = 0.8
    error_velocity_suspect_m_s: PositiveFloat = 0.6
    error_velocity_fail_m_s: PositiveFloat = 1.2


@dataclass(frozen=True)
class Quality:
    """Flags as (pings, bins, beams). `overall` is the worst of the tests that were evaluated."""

    tests: dict[str, Flags]
    overall: Flags

    @property
    def good_vectors(self) -> Mask:
        """Cells whose every beam passed, as (pings, bins)."""
        return np.asarray((self.overall == PASS).all(axis=2))

    def counts_by_bin(self, test: str) -> tuple[Times, Times]:
        """How many values passed a test, and how many it was evaluated on."""
        flags = self.tests[test]
        return (flags == PASS).sum(axis=(0, 2)), (flags != NOT_EVALUATED).sum(axis=(0, 2))


def check_profiles(
    profiles: Profiles, limits: Limits | None = None, mounting: Mounting | None = None
) -> Quality:
    """Run every test. Without a `mounting`, the instrument's word on its orientation is taken."""
    limits = limits or Limits()
    layout, velocity = profiles.layout, profiles.velocity
    mounting = mounting or reported_mounting(profiles)
    speed_of_sound = profiles.sound_speed[:, None, None]
    tests = {
        "tilt": _flag(_tilt_deg(profiles, mounting)[:, None, None], limits.max_tilt_deg),
        "sound_speed": _fail_where(
            (speed_of_sound < limits.min_sound_speed_m_s)
            | (speed_of_sound > limits.max_sound_speed_m_s)
        ),
        "motion": _flag(_motion_deg_s(profiles, limits)[:, None, None], limits.max_motion_deg_s),
        **_signal_tests(profiles, limits),
        **_reach_tests(layout, limits),
    }
    missing = np.isnan(velocity)
    if layout.coordinates != "beam":
        # A three-beam solution has no error velocity, but is not missing.
        missing = np.broadcast_to(missing[..., :3].any(axis=2, keepdims=True), missing.shape)
    worst = _worst(np.where(missing, MISSING, PASS), tests, layout)

    # The remaining tests compare values with their neighbours, so they see only sound ones.
    sound = np.where(worst < FAIL, velocity, np.nan)
    repeats = _repeats(sound, limits.flat_line_tolerance_m_s)
    if layout.coordinates != "beam":
        # Vertical and error velocities are small, and repeat by chance.
        repeats = repeats[..., :2].min(axis=2, keepdims=True)
    compared = {
        "median": _flag(_from_median(sound), limits.max_from_median_m_s)
        if layout.central and mounting == "horizontal"
        else _SKIPPED,
        "spike": _flag(
            _spike_size(sound, profiles.time), limits.spike_fail_m_s, limits.spike_suspect_m_s
        ),
        "flat_line": _flag(
            repeats, limits.flat_line_fail_pings - 1, limits.flat_line_suspect_pings - 1
        ),
    }
    worst = _worst(worst, compared, layout)
    transformed = _vector_tests(profiles, worst < FAIL, limits)
    tests |= compared | transformed
    return Quality(
        {name: np.broadcast_to(tests[name], velocity.shape) for name in TESTS},
        _worst(worst, transformed, layout),
    )


def reported_mounting(profiles: Profiles) -> Mounting:
    if profiles.layout.orientation != "free":
        return profiles.layout.orientation
    zenith = np.median(_angle_from_upright(profiles))
    return "up" if zenith < 45 else "down" if zenith > 135 else "horizontal"


def _flag(size: Floats, fail_above: float, suspect_above: float = np.inf) -> Flags:
    flags: Flags = np.full(size.shape, PASS)
    flags[size > suspect_above] = SUSPECT
    flags[size > fail_above] = FAIL
    flags[np.isnan(size)] = NOT_EVALUATED
    return flags


def _fail_where(failed: Mask) -> Flags:
    return np.asarray(np.where(failed, FAIL, PASS), np.uint8)


def _worst(flags: Flags, tests: dict[str, Flags], layout: Layout) -> Flags:
    for result in tests.values():
        flags = np.maximum(flags, result * (result != NOT_EVALUATED))
    if layout.coordinates == "beam":
        return flags
    # Every component of a transformed velocity is made from every beam.
    return np.broadcast_to(flags.max(axis=2, keepdims=True), flags.shape)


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


def _motion_deg_s(profiles: Profiles, limits: Limits) -> Floats:
    """T15: the fastest of the pitch, roll and heading rates since the previous ping."""
    angles = [profiles.pitch, profiles.roll] + [profiles.heading] * limits.motion_includes_heading
    turned = np.abs((np.diff(angles) + 180) % 360 - 180).max(axis=0)
    seconds = np.where(_follows_on(profiles.time), np.diff(profiles.time) / SECOND, np.nan)
    return np.concatenate([[np.nan], turned / seconds])


def _follows_on(time: Times) -> Mask:
    """For each ping but the first, whether it comes straight after the one before."""
    steps = np.diff(time)
    return (steps > 0) & (steps <= GAP_STEPS * np.median(steps)) if len(steps) else steps > 0


def _signal_tests(profiles: Profiles, limits: Limits) -> dict[str, Flags]:
    """T6, T8 and T18."""
    if profiles.layout.make == "nortek":  # half a decibel a count
        amplitude, correlation = 2 * limits.min_amplitude_db, limits.min_correlation_percent
    else:
        amplitude, correlation = limits.min_amplitude_counts, limits.min_correlation_counts
    tests = dict.fromkeys(("amplitude", "correlation", "echo"), _SKIPPED)
    if profiles.correlation is not None:
        tests["correlation"] = _fail_where(profiles.correlation < correlation)
    if profiles.amplitude is not None:
        tests["amplitude"] = _fail_where(profiles.amplitude < amplitude)
        tests["echo"] = _past_boundary(profiles.amplitude, limits.max_echo_rise_counts)
    return tests


def _past_boundary(amplitude: Counts, max_rise: float) -> Flags:
    """An echo that jumps marks the surface, the bed or a structure. Nothing beyond is water."""
    signed = amplitude.astype(np.int16)
    rise = np.diff(signed, axis=1, prepend=signed[:, :1])
    return _fail_where(np.logical_or.accumulate(rise > max_rise, axis=1))


def _reach_tests(layout: Layout, limits: Limits) -> dict[str, Flags]:
    distance = layout.range_m[None, :, None]
    fixed = {int(beam): reach for beam, reach in limits.max_range_m.items()}
    beams = [5] if layout.central else range(1, layout.beams + 1)
    reach = np.array([fixed.get(beam, np.nan) for beam in beams])
    # A slanted beam's side lobe takes the short way to the boundary, and drowns what lies beyond.
    slant = 0.0 if layout.central else np.radians(layout.beam_angle_deg)
    clear = (limits.boundary_m or np.nan) * np.cos(slant)
    return {
        "range": _flag(distance - reach, 0),
        "side_lobe": _flag(distance + layout.cell_size_m / 2 - clear, 0),
    }


def _from_median(velocity: Floats) -> Floats:
    """The thesis's JDK1: a level beam should see much the same speed all along its length."""
    median: Floats = np.full((len(velocity), 1, 1), np.nan)
    enough = np.isfinite(velocity).sum(axis=(1, 2)) >= 3
    if enough.any():
        median[enough] = np.nanmedian(velocity[enough], axis=(1, 2), keepdims=True)
    distance: Floats = np.abs(velocity - median)
    return distance


def _spike_size(velocity: Floats, time: Times) -> Floats:
    """How far a value lies outside the range of the pings either side of it.

    The distance from their mean would also blame a spike's two sound neighbours.
    """
    size = np.full(velocity.shape, np.nan)
    before, value, after = velocity[:-2], velocity[1:-1], velocity[2:]
    size[1:-1] = np.abs(value - (before + after) / 2) - np.abs(after - before) / 2
    gaps = np.flatnonzero(~_follows_on(time))
    size[gaps] = size[gaps + 1] = np.nan
    return size


@kernel
def _repeats(velocity: Floats, tolerance: float) -> Floats:
    """How many valid values in a row, this one included, agree. Missing ones break no run."""
    pings, bins, beams = velocity.shape
    repeats = np.full(velocity.shape, np.nan)
    level = np.full((bins, beams), np.inf)
    run = np.zeros((bins, beams))
    for ping in range(pings):
        for cell in range(bins):
            for beam in range(beams):
                value = velocity[ping, cell, beam]
                if np.isnan(value):
                    continue
                if abs(value - level[cell, beam]) > tolerance:
                    level[cell, beam], run[cell, beam] = value, 0
                run[cell, beam] += 1
                repeats[ping, cell, beam] = run[cell, beam]
    return repeats


def _vector_tests(profiles: Profiles, sound: Mask, limits: Limits) -> dict[str, Flags]:
    """T10, T20 and error velocity, on the cells whose beams are all sound."""
    if transform.has_vectors(profiles.layout):
        vector, error = transform.vector_and_error(profiles)
        speed = np.sqrt((vector**2).sum(axis=2, keepdims=True))
        error = np.abs(error[..., None])
        sound = np.asarray(sound.all(axis=2, keepdims=True))
    else:
        speed, error = np.abs(profiles.velocity), np.full((1, 1, 1), np.nan)
    speed, error = np.where(sound, speed, np.nan), np.where(sound, error, np.nan)
    possible = np.where(speed <= limits.max_speed_m_s, speed, np.nan)
    return {
        "speed": _flag(speed, limits.max_speed_m_s),
        "gradient": _flag(
            np.abs(np.diff(possible, axis=1, prepend=np.nan)), limits.max_gradient_m_s
        ),
        "error_velocity": _flag(
            error, limits.error_velocity_fail_m_s, limits.error_velocity_suspect_m_s
        ),
    }
