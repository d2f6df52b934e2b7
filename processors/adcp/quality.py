"""Quality tests with QARTOD flags. T-numbers are those of Dillenburger-Keenan (2024), chapter 7.

This module says what each test is given, and in which order. The loops are in `flagging`.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from processors.adcp import flagging, transform
from processors.adcp.attitude import Mounting, ping_tests, reported_mounting
from processors.adcp.flagging import FAIL, MISSING, NOT_EVALUATED, PASS, SUSPECT, Flags
from processors.adcp.limits import Limits
from processors.adcp.profiles import Layout, Profiles
from processors.samples import Floats, Mask, Times

__all__ = [
    "FAIL", "MISSING", "NOT_EVALUATED", "PASS", "SUSPECT", "TESTS",
    "Limits", "Mounting", "Quality", "check_profiles", "reported_mounting",
]  # fmt: skip

TESTS = (
    *("tilt", "sound_speed", "motion", "amplitude", "correlation", "echo", "range", "side_lobe"),
    *("median", "spike", "flat_line", "speed", "gradient", "error_velocity"),
)
_NONE_RUN = dict.fromkeys(TESTS, np.full((1, 1, 1), NOT_EVALUATED))
_FOUR_PASSES = np.full(4, PASS).view(np.uint32)[0]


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
            rows, cells, lanes = flags.shape
            tally = np.zeros((2, cells * lanes), np.int64)
            flagging.count_passes(_by_ping(flags), tally)
            values_a_flag = np.full(bins, (pings if rows == 1 else 1) * beams // lanes)
            counts[name] = tally.reshape(2, cells, lanes).sum(axis=2) * values_a_flag
        return counts


def check_profiles(
    profiles: Profiles, limits: Limits | None = None, mounting: Mounting | None = None
) -> Quality:
    """Run every test. Without a `mounting`, the instrument's word on its orientation is taken."""
    limits = limits or Limits()
    mounting = mounting or reported_mounting(profiles)
    layout, shape = profiles.layout, _checked_shape(profiles)
    velocity = _by_ping(profiles.velocity)
    by_ping, follows_on = ping_tests(profiles, limits, mounting)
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

    pings, bins, _ = shape
    compact = {name: it.reshape(pings, bins, it.shape[1] // bins) for name, it in tests.items()}
    by_ping = by_ping[..., None, None]
    compact["tilt"], compact["sound_speed"], compact["motion"] = by_ping[0], by_ping[1], by_ping[2]
    compact["range"], compact["side_lobe"] = reach, side_lobe
    return Quality(_NONE_RUN | compact | by_vector, overall)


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
    pings, bins, beams = cells.shape
    return np.ascontiguousarray(cells).reshape(pings, bins * beams)


def _spread(worst: Flags, layout: Layout) -> None:
    """Every component of a transformed velocity is made from every beam."""
    if layout.coordinates != "beam":
        worst[:] = reduce(np.maximum, worst.transpose(2, 0, 1))[..., None]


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
    values, are_sound = velocity.ravel(), sound.ravel()
    flagging.flag_spikes(values, are_sound, follows_on, suspect, fail, flags.ravel(), worst.ravel())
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
    # Vertical and error velocities are small, and repeat by chance, so only the first two count.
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
