"""Quality tests with QARTOD flags. T-numbers are those of Dillenburger-Keenan (2024), chapter 7.

This module says what each test is given, and in which order. The loops are in `flagging`.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, NonNegativeFloat, PositiveFloat

from processors.adcp import flagging, transform
from processors.adcp.flagging import FAIL, MISSING, NOT_EVALUATED, PASS, SUSPECT, Flags
from processors.adcp.profiles import Layout, Profiles
from processors.samples import GAP_STEPS, Floats, Mask, Times
from processors.steps import Settings

__all__ = ["FAIL", "MISSING", "NOT_EVALUATED", "PASS", "SUSPECT"]

Mounting = Literal["up", "down", "horizontal"]

TESTS = (
    *("tilt", "sound_speed", "motion", "amplitude", "correlation", "echo", "range", "side_lobe"),
    *("median", "spike", "flat_line", "speed", "gradient", "error_velocity"),
)
_ZENITH_DEG = {"up": 0.0, "horizontal": 90.0, "down": 180.0}
_NONE_RUN = dict.fromkeys(TESTS, np.full((1, 1, 1), NOT_EVALUATED))
_FOUR_PASSES = np.full(4, PASS).view(np.uint32)[0]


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

    # Each test's flags, with a length of one along any axis that makes no difference to them.
    compact: dict[str, Flags]
    overall: Flags

    @cached_property
    def tests(self) -> dict[str, Flags]:
        return {name: np.broadcast_to(self.compact[name], self.overall.shape) for name in TESTS}

    @property
    def good_vectors(self) -> Mask:
        """Cells whose every beam passed, as (pings, bins)."""
        if self.overall.shape[2] == 4:
            return np.asarray(self.overall.view(np.uint32)[..., 0] == _FOUR_PASSES)
        return np.asarray((self.overall == PASS).all(axis=2))

    def counts_by_bin(self, test: str) -> Times:
        """How many values passed a test or "overall", and how many it judged, as (2, bins)."""
        return self._counts[test]

    @cached_property
    def _counts(self) -> dict[str, Times]:
        pings, bins, beams = self.overall.shape
        counts = {}
        for name, flags in (self.compact | {"overall": self.overall}).items():
            tally = np.zeros((2, flags[0].size), np.int64)
            flagging.count_passes(flags.reshape(len(flags), -1), tally)
            by_bin = tally.reshape(2, *flags.shape[1:]).sum(axis=2)
            counts[name] = by_bin * np.full(bins, pings // len(flags) * beams // flags.shape[2])
        return counts


def check_profiles(
    profiles: Profiles, limits: Limits | None = None, mounting: Mounting | None = None
) -> Quality:
    """Run every test. Without a `mounting`, the instrument's word on its orientation is taken."""
    limits = limits or Limits()
    mounting = mounting or reported_mounting(profiles)
    layout, shape = profiles.layout, _checked_shape(profiles)
    velocity = _by_ping(profiles.velocity)
    follows_on = np.empty(len(velocity), np.bool_)
    by_ping = _ping_tests(profiles, limits, mounting, follows_on)
    reach, side_lobe, by_cell = _reach_tests(layout, limits.boundary_m, *limits.max_range_m.items())

    worst = np.empty(velocity.shape, np.uint8)
    overall = worst.reshape(shape)
    flagging.begin(velocity, by_ping[3], by_cell, worst)
    if layout.coordinates != "beam" and layout.beams == 4:
        # A three-beam solution has no error velocity, but is not missing.
        overall[..., 3] = np.maximum(by_ping[3, :, None], by_cell[3::4])
    tests = _signal_tests(profiles, limits, worst)
    _spread(overall, layout)

    # The remaining tests compare values with their neighbours, so they see only sound ones.
    sound = worst < FAIL
    if layout.central and mounting == "horizontal":
        tests["median"] = _median_test(velocity, sound, limits, worst)
    tests["spike"] = _spike_test(velocity, sound, follows_on, limits, worst)
    tests["flat_line"] = _flat_line_test(velocity, sound, layout, limits, worst)
    _spread(overall, layout)
    by_vector = _vector_tests(profiles, limits, overall)
    _spread(overall, layout)

    compact = {name: flags.reshape(shape[0], shape[1], -1) for name, flags in tests.items()}
    by_ping = by_ping[..., None, None]
    compact["tilt"], compact["sound_speed"], compact["motion"] = by_ping[0], by_ping[1], by_ping[2]
    compact["range"], compact["side_lobe"] = reach, side_lobe
    return Quality(_NONE_RUN | compact | by_vector, overall)


def reported_mounting(profiles: Profiles) -> Mounting:
    if profiles.layout.orientation != "free":
        return profiles.layout.orientation
    zenith = np.median(_angle_from_upright(profiles))
    return "up" if zenith < 45 else "down" if zenith > 135 else "horizontal"


def _checked_shape(profiles: Profiles) -> tuple[int, int, int]:
    """Kernels check no bounds, and a caller may have put these arrays together."""
    shape = len(profiles.time), profiles.layout.bins, profiles.layout.beams
    for cells in (profiles.velocity, profiles.amplitude, profiles.correlation):
        if cells is not None and cells.shape != shape:
            raise ValueError(f"profiles of shape {cells.shape} do not fit their layout's {shape}")
    for sensor in (profiles.heading, profiles.pitch, profiles.roll, profiles.sound_speed):
        if len(sensor) != shape[0]:
            raise ValueError(f"{shape[0]} pings have {len(sensor)} readings of a sensor")
    return shape


def _by_ping(cells: NDArray[Any]) -> NDArray[Any]:
    return np.ascontiguousarray(cells).reshape(len(cells), -1)


def _spread(worst: Flags, layout: Layout) -> None:
    """Every component of a transformed velocity is made from every beam."""
    if layout.coordinates != "beam":
        worst[:] = reduce(np.maximum, worst.transpose(2, 0, 1))[..., None]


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


def _ping_tests(profiles: Profiles, limits: Limits, mounting: Mounting, follows_on: Mask) -> Flags:
    """Tilt, the speed of sound, T15 and the worst of them, as (4, pings)."""
    steps = profiles.time[1:] - profiles.time[:-1]
    ordered, count = np.sort(steps), len(steps)
    median = (float(ordered[count // 2]) + float(ordered[(count - 1) // 2])) / 2 if count else 0.0
    angles = [profiles.pitch, profiles.roll] + [profiles.heading] * limits.motion_includes_heading
    sensors = np.array([_tilt_deg(profiles, mounting), profiles.sound_speed, *angles], np.float64)
    flags = np.empty((4, len(follows_on)), np.uint8)
    flagging.flag_pings(
        steps,
        GAP_STEPS * median,
        sensors,
        float(limits.max_tilt_deg),
        float(limits.min_sound_speed_m_s),
        float(limits.max_sound_speed_m_s),
        float(limits.max_motion_deg_s),
        follows_on,
        flags,
    )
    return flags


@lru_cache(maxsize=256)
def _reach_tests(
    layout: Layout, boundary_m: float | None, *max_range_m: tuple[str, float]
) -> tuple[Flags, Flags, Flags]:
    """The range and side lobe tests, and the worse of the two for each value of a ping."""
    distance = layout.range_m[None, :, None]
    fixed = {int(beam): reach for beam, reach in max_range_m}
    beams = [5] if layout.central else range(1, layout.beams + 1)
    reach = np.array([fixed.get(beam, np.nan) for beam in beams])
    # A slanted beam's side lobe takes the short way to the boundary, and drowns what lies beyond.
    slant = 0.0 if layout.central else np.radians(layout.beam_angle_deg)
    clear = (boundary_m or np.nan) * np.cos(slant)
    beyond = _flag(distance - reach, 0), _flag(distance + layout.cell_size_m / 2 - clear, 0)
    worse = np.full((1, layout.bins, layout.beams), PASS)
    return *beyond, np.where((beyond[0] == FAIL) | (beyond[1] == FAIL), FAIL, worse).ravel()


def _flag(size: Floats, fail_above: float) -> Flags:
    flags: Flags = np.full(size.shape, PASS)
    flags[size > fail_above] = FAIL
    flags[np.isnan(size)] = NOT_EVALUATED
    return flags


def _signal_tests(profiles: Profiles, limits: Limits, worst: Flags) -> dict[str, Flags]:
    """T6, T8 and T18."""
    if profiles.layout.make == "nortek":  # half a decibel a count
        amplitude, correlation = 2 * limits.min_amplitude_db, limits.min_correlation_percent
    else:
        amplitude, correlation = limits.min_amplitude_counts, limits.min_correlation_counts
    tests = {}
    if profiles.correlation is not None:
        tests["correlation"] = flags = np.empty_like(worst)
        flagging.flag_weak(_by_ping(profiles.correlation), float(correlation), flags, worst)
    if profiles.amplitude is not None:
        counts, max_rise = _by_ping(profiles.amplitude), float(limits.max_echo_rise_counts)
        tests["amplitude"] = flags = np.empty_like(worst)
        flagging.flag_weak(counts, float(amplitude), flags, worst)
        tests["echo"] = flags = np.empty_like(worst)
        flagging.flag_echoes(counts, profiles.layout.beams, max_rise, flags, worst)
    return tests


def _median_test(velocity: Floats, sound: Mask, limits: Limits, worst: Flags) -> Flags:
    """The thesis's JDK1: a level beam should see much the same speed all along its length."""
    values = np.where(sound, velocity, np.nan)
    ordered = np.sort(values)  # NaN goes last
    pings, count = np.arange(len(values)), np.isfinite(ordered).sum(axis=1)
    middle = (ordered[pings, (count - 1) // 2] + ordered[pings, count // 2]) / 2
    values -= np.where(count >= 3, middle, np.nan)[:, None]
    flags = _flag(np.abs(values, out=values), limits.max_from_median_m_s)
    worst[flags == FAIL] = FAIL
    return flags


def _spike_test(
    velocity: Floats, sound: Mask, follows_on: Mask, limits: Limits, worst: Flags
) -> Flags:
    flags = np.empty_like(worst)
    suspect, fail = float(limits.spike_suspect_m_s), float(limits.spike_fail_m_s)
    flagging.flag_spikes(velocity, sound, follows_on, suspect, fail, flags, worst)
    return flags


def _flat_line_test(
    velocity: Floats, sound: Mask, layout: Layout, limits: Limits, worst: Flags
) -> Flags:
    flags, runs = np.empty_like(worst), np.empty((2, layout.bins * layout.beams))
    suspect, fail = limits.flat_line_suspect_pings - 1.0, limits.flat_line_fail_pings - 1.0
    tolerance = float(limits.flat_line_tolerance_m_s)
    if layout.coordinates == "beam":
        flagging.flag_flat_lines(velocity, sound, tolerance, suspect, fail, runs, flags, worst)
        return flags
    # Vertical and error velocities are small, and repeat by chance.
    flagging.flag_flat_lines(velocity, sound, tolerance, suspect, fail, runs, flags, worst.copy())
    beams = layout.beams
    flags = np.minimum(flags[:, ::beams], flags[:, min(1, beams - 1) :: beams])
    worst[:, ::beams] = np.maximum(worst[:, ::beams], flags * (flags != NOT_EVALUATED))
    return flags


def _vector_tests(profiles: Profiles, limits: Limits, worst: Flags) -> dict[str, Flags]:
    """T10, T20 and error velocity. Without four beams, each beam's own speed is judged."""
    pings, bins, beams = worst.shape
    has_vectors = transform.has_vectors(profiles.layout)
    values = transform.components(profiles) if has_vectors else profiles.velocity
    flags = np.empty((3, pings, bins, 1 if has_vectors else beams), np.uint8)
    flagging.flag_vectors(
        np.ascontiguousarray(values, np.float64),
        float(limits.max_speed_m_s),
        float(limits.max_gradient_m_s),
        float(limits.error_velocity_suspect_m_s),
        float(limits.error_velocity_fail_m_s),
        flags,
        worst,
    )
    return {"speed": flags[0], "gradient": flags[1], "error_velocity": flags[2]}
