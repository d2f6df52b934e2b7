from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

from processors.adcp import flow
from processors.adcp.decoder import FrameFinder, decode_frames
from processors.adcp.profiles import Layout, Profiles
from processors.adcp.quality import (
    FAIL,
    MISSING,
    NOT_EVALUATED,
    PASS,
    SUSPECT,
    Limits,
    check_profiles,
)
from processors.adcp.summary import pass_share
from processors.event_time import SECOND
from tests.support import START, reference, shared

PINGS, BINS = 12, 10
LAYOUT = Layout("nortek", False, 4, BINS, 1.0, 1.5, 25, "beam", "up")


def clean(**changes):
    layout = replace(LAYOUT, **changes)
    shape = (PINGS, BINS, layout.beams)
    velocity = np.zeros(shape) + 0.001 * np.arange(PINGS)[:, None, None]
    level = np.zeros((3, PINGS))
    counts = np.full(shape, 100, np.uint8), np.full(shape, 95, np.uint8)
    time = START + SECOND * np.arange(PINGS)
    return Profiles(layout, time, velocity, *counts, *level, np.full(PINGS, 1500.0))


def assert_only(result, test, cells, flag=FAIL):
    expected = np.zeros(result.overall.shape, bool)
    expected[cells] = True
    np.testing.assert_array_equal(result.tests[test] == flag, expected)
    np.testing.assert_array_equal(result.overall, np.where(expected, flag, PASS))


def decode(name):
    return decode_frames(FrameFinder().feed(shared(f"adcp/{name}").read_bytes(), final=True))


@pytest.mark.parametrize(
    ("name", "least", "most"),
    [
        ("RDI_test01.000", 0.7, 1),
        ("Sig_SkippedPings01.ad2cp", 0.7, 1),
        ("Sig1000_online.ad2cp", 0.7, 1),
        ("Sig1000_IMU.ad2cp", 0, 0.01),
        ("Sig500_last_ensemble_is_whole.ad2cp", 0, 0.01),
    ],
)
def test_defaults_keep_clean_recordings_and_reject_noise(name, least, most):
    assert least <= pass_share([check_profiles(each) for each in decode(name)]) <= most


@pytest.mark.parametrize(
    ("name", "test", "key"),
    [
        ("Sig_SkippedPings01.ad2cp", "amplitude", "amp_ge_30dB"),
        ("Sig_SkippedPings01.ad2cp", "correlation", "corr_ge_80pct"),
        ("sentinelv_b5.pd0", "correlation", "corr_ge_64_counts"),
    ],
)
def test_threshold_shares_match_the_reference(name, test, key):
    flags = check_profiles(decode(name)[0]).tests[test]
    expected = reference(f"adcp/{name}")["threshold_pass_share"][key]
    assert np.mean(flags == PASS) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("test", "array", "where", "value", "cells"),
    [
        ("sound_speed", "sound_speed", 3, 1390, np.s_[3]),
        ("motion", "heading", np.s_[5:], 357, np.s_[5]),
        ("amplitude", "amplitude", np.s_[2, 9, 1], 59, np.s_[2, 9, 1]),
        ("correlation", "correlation", np.s_[2, 4, 1], 79, np.s_[2, 4, 1]),
        ("echo", "amplitude", np.s_[2, 6, 3], 131, np.s_[2, 6:, 3]),
        ("spike", "velocity", np.s_[5, 4, 0], 2.5, np.s_[5, 4, 0]),
        ("gradient", "velocity", np.s_[5, 9], 0.8, np.s_[5, 9]),
        ("error_velocity", "velocity", np.s_[5, 4], [0.6, -0.6, 0.6, -0.6], np.s_[5, 4]),
        ("speed", "velocity", np.s_[0, 4], 7.5, np.s_[0, 4]),
    ],
)
def test_each_fault_fails_its_own_cells_and_no_others(test, array, where, value, cells):
    profiles = clean()
    getattr(profiles, array)[where] = value
    assert_only(check_profiles(profiles), test, cells)


def test_a_heading_that_crosses_north_is_not_motion():
    profiles = clean()
    profiles.heading[:] = (355 + np.arange(PINGS)) % 360
    assert (check_profiles(profiles).overall == PASS).all()


@pytest.mark.parametrize(
    ("orientation", "roll", "mounting", "flag"),
    [
        ("up", 15, None, PASS),
        ("up", 25, None, FAIL),
        ("up", 0, "down", FAIL),
        ("free", 178, "down", PASS),
        ("free", 88, "horizontal", PASS),
        ("free", 88, "up", FAIL),
    ],
)
def test_tilt_is_measured_from_the_mounting(orientation, roll, mounting, flag):
    profiles = clean(orientation=orientation)
    profiles.roll[:] = roll
    assert (check_profiles(profiles, mounting=mounting).overall == flag).all()


def test_a_beam_can_have_a_fixed_range():
    assert_only(check_profiles(clean(), Limits(max_range_m={"4": 7})), "range", np.s_[:, 6:, 3])


def test_side_lobes_spoil_the_last_of_the_way_to_a_boundary():
    # 10 m * cos 25° is 9.06 m, and the ninth cell is the first to reach past that.
    assert_only(check_profiles(clean(), Limits(boundary_m=10)), "side_lobe", np.s_[:, 8:])


def test_the_median_test_is_for_a_horizontal_central_beam_alone():
    level = clean(central=True, beams=1, orientation="horizontal")
    level.velocity[4, 7] += 0.6
    assert_only(check_profiles(level), "median", np.s_[4, 7])
    upward = replace(level, layout=replace(level.layout, orientation="up"))
    assert (check_profiles(upward).tests["median"] == NOT_EVALUATED).all()


def test_a_gap_neither_hides_a_flat_line_nor_taints_its_neighbours():
    profiles = clean()
    profiles.velocity[2:9, 4, 0] = [0.1, 0.1, 0.1, np.nan, 0.1, 0.1, 0.1]
    result = check_profiles(profiles)
    assert result.overall[2:9, 4, 0].tolist() == [PASS, PASS, SUSPECT, MISSING, SUSPECT, FAIL, FAIL]
    assert result.tests["spike"][3:8, 4, 0].tolist() == [PASS, *[NOT_EVALUATED] * 3, PASS]


def test_one_bad_beam_spoils_a_velocity_that_the_instrument_transformed():
    profiles = clean(coordinates="earth")
    profiles.correlation[2, 4, 1] = 10
    assert (check_profiles(profiles).overall[2, 4] == FAIL).all()


ROTOR = replace(LAYOUT, bins=120, cell_size_m=0.25)


def test_power_weighted_speed_is_the_cubic_mean_over_the_disc():
    def profile(distance):
        return -(3 - 0.08 * distance)

    cubes, _ = quad(lambda z: profile(12 + z) ** 3 * 2 * np.sqrt(100 - z**2), -10, 10)
    speed = profile(ROTOR.range_m)[None]
    weighted = flow.power_weighted_speed(speed, ROTOR, 12, 20)
    assert weighted == pytest.approx([np.cbrt(cubes / (100 * np.pi))], rel=1e-4)
    assert flow.hub_speed(speed, ROTOR, 12) == pytest.approx([profile(12)])


def test_no_flow_is_given_for_a_rotor_that_is_not_measured():
    speed = np.where(ROTOR.range_m < 16, 2.0, np.nan)[None]
    assert np.isnan(flow.power_weighted_speed(speed, ROTOR, 12, 20))
    assert np.isnan(flow.hub_speed(np.ones((1, 120)), ROTOR, 40))
