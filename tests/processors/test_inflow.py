from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.signal import lfilter

from processors.adcp.inflow import Placing, measure_inflow
from processors.adcp.profiles import Layout, Profiles
from processors.adcp.quality import check_profiles
from processors.adcp.shear import power_law
from processors.adcp.steps import AdcpSettings
from processors.adcp.turbulence import fluctuation
from processors.event_time import HOUR, SECOND, WINDOW
from simulators.adcp import workhorse
from simulators.scenarios import Scenario
from simulators.stream import open_water
from tests.support import START

SECONDS = np.arange(600.0)
RANGE_M = 1.5 + np.arange(24)
SPRING_EBB = START + 74 * HOUR
ON_THE_BED = Placing(hub_distance_m=12.5, rotor_diameter_m=20, bed_distance_m=0.5)


def eddies(random, std, count=600):
    """Exactly this deviation about their own trend."""
    series = lfilter([1], [1, -np.exp(-1 / 8)], random.standard_normal(count))
    series -= np.polyval(np.polyfit(SECONDS[:count], series, 1), SECONDS[:count])
    return series * std / series.std()


def looking_up(speed, noise=0.03, **changes):
    """A Signature under a current of (pings, bins) that runs obliquely to its beams."""
    east, north = (speed * np.sin(np.radians(25)) * it for it in (0.6, 0.8))
    beams = np.stack([east, -north, -east, north], axis=2)
    beams += np.random.default_rng(1).normal(0, noise, beams.shape)
    layout = replace(Layout("nortek", False, 4, 24, 1.0, 1.5, 25, "beam", "up"), **changes)
    count = len(speed)
    time, level = START + SECOND * np.arange(count), np.zeros((3, count))
    return Profiles(layout, time, beams, None, None, *level, np.full(count, 1500.0))


def sheared(hub_speed, exponent=0.2):
    return np.reshape(hub_speed, (-1, 1)) * ((RANGE_M + 0.5) / 13) ** exponent


def measured(profiles, placing=ON_THE_BED):
    return measure_inflow(profiles, check_profiles(profiles), placing)


@pytest.mark.parametrize(
    ("intensity", "exponent", "hs_m"), [(0.08, 1 / 7, 2.5), (0.05, 1 / 5, 2.0)]
)
def test_the_simulators_intensity_and_shear_are_recovered(intensity, exponent, hs_m):
    random = np.random.default_rng(0)
    scenario = Scenario(hs_m=hs_m, hs_swing=0, turbulence=intensity)
    water = open_water(SPRING_EBB, 80, scenario, random)
    frames = workhorse(water, 0, random, 1, shear_exponent=exponent)
    records = []
    for start in range(SPRING_EBB, SPRING_EBB + 8 * WINDOW, WINDOW):
        (profiles,), (result,) = AdcpSettings().check(frames.between(start, start + WINDOW))
        records.append(measure_inflow(profiles, result, Placing(11.5, 20, 33.5)))
    mean = {key: np.mean([it[key] for it in records]) for key in ("ti", "ti_raw", "noise_std")}
    # One window's intensity scatters by a tenth, and so the mean of eight by 3.5 %.
    assert mean["ti"] == approx(intensity, rel=0.1)
    assert mean["ti_raw"] > 1.2 * intensity
    assert mean["noise_std"] == approx(0.05 / (2**0.5 * np.sin(np.radians(20))), rel=0.04)
    assert [it["shear"] for it in records] == approx([exponent] * 8, abs=0.005)


@pytest.mark.parametrize("lost", ["none", "scattered", "three minutes"])
def test_trend_noise_and_waves_are_each_taken_out(lost):
    random, found = np.random.default_rng(2), []
    for _ in range(30):
        waves = 0.3 * np.sin(2 * np.pi * SECONDS / 9.3) + 0.1 * np.sin(2 * np.pi * SECONDS / 6.1)
        speed = 2 + SECONDS / 1000 + eddies(random, 0.15) + waves + random.normal(0, 0.1, 600)
        gaps = {"scattered": random.random(600) < 0.35, "three minutes": abs(SECONDS - 300) < 90}
        speed[gaps.get(lost, [])] = np.nan
        parts = fluctuation(SECONDS, speed, 0.1)
        found.append([parts.turbulence, parts.waves, parts.denoised, parts.raw])
    # The two sines have a variance of 0.05.
    expected = np.sqrt([0.15**2, 0.05, 0.15**2 + 0.05, 0.15**2 + 0.05 + 0.1**2])
    assert np.mean(found, axis=0) == approx(expected, rel=0.05)


def test_slow_pings_give_no_figure_without_waves():
    speed = 2 + eddies(np.random.default_rng(0), 0.2)
    parts = fluctuation(SECONDS[::5], speed[::5], 0.01)
    assert np.isnan([parts.waves, parts.turbulence]).all()
    assert parts.denoised == approx(0.2, rel=0.1)


def test_an_upward_instrument_measures_along_the_current_and_up_from_the_bed():
    random = np.random.default_rng(0)
    records = [measured(looking_up(sheared(2 + eddies(random, 0.2)))) for _ in range(6)]
    assert np.mean([it["ti_denoised"] for it in records]) == approx(0.1, rel=0.02)
    record = records[0]
    assert record["speed"] == approx(2, abs=0.01)
    assert record["noise_std"] == approx(0.03 / (2**0.5 * np.sin(np.radians(25))), rel=0.07)
    assert record["shear"] == approx(0.2, abs=0.003)
    assert (record["shear_quality"], record["shear_cells"], record["note"]) == ("good", 21, None)
    assert (record["pings"], record["coverage"]) == (600, 1)


def test_eddies_smaller_than_a_cell_are_not_taken_for_noise():
    speed = sheared(np.full(600, 2.0)) + np.random.default_rng(0).normal(0, 0.15, (600, 24))
    assert measured(looking_up(speed))["ti_denoised"] == approx(0.075, rel=0.08)


def test_cells_that_fail_in_the_gusts_do_not_flatten_the_shear():
    hub = 2 + eddies(np.random.default_rng(0), 0.25)
    profiles = looking_up(sheared(hub))
    profiles.velocity[hub > 2.1, 15:] = np.nan
    assert measured(profiles)["shear"] == approx(0.2, abs=0.01)


@pytest.mark.parametrize(
    ("speed", "pings", "failed", "placing", "note", "lacking"),
    [
        (0.3, 600, [], ON_THE_BED, "slack", "ti_raw shear"),
        (2, 12, [], ON_THE_BED, "under 20 pings", "speed ti_raw shear"),
        (2, 100, [], ON_THE_BED, "under 5 minutes of pings", "ti ti_denoised"),
        (2, 600, np.s_[:400], ON_THE_BED, "most pings failed at the hub", "speed ti_raw shear"),
        (2, 600, np.s_[:, np.r_[:8, 16:24]], ON_THE_BED, "too few cells for shear", "shear"),
        (2, 600, [], Placing(12.5), "no distance to the bed", "shear"),
        (2, 600, [], Placing(40), "no cell at the hub's distance", "speed ti_raw shear"),
    ],
)
def test_what_cannot_be_known_is_left_out_with_its_reason(
    speed, pings, failed, placing, note, lacking
):
    profiles = looking_up(sheared(speed * (1 + eddies(np.random.default_rng(0), 0.08, pings))))
    profiles.velocity[failed] = np.nan
    record = measured(profiles, placing)
    assert record["note"] == note
    assert not record.keys() & lacking.split()


def test_pure_noise_is_not_turbulence():
    record = measured(looking_up(sheared(np.full(600, 1.0)), noise=0.06))
    assert record["ti_raw"] == approx(0.1, rel=0.1)
    assert np.isnan([record["ti"], record["ti_denoised"]]).all()
    assert record["note"] == "noise hides the turbulence"


def test_a_wake_is_a_poor_fit_and_a_uniform_current_a_good_one():
    steady = np.full(600, 2.0)
    deficit = 1 - 0.2 * np.exp(-(((RANGE_M - 12.5) / 5) ** 2))
    assert measured(looking_up(sheared(steady) * deficit))["shear_quality"] == "poor"
    uniform = measured(looking_up(sheared(steady, 0)))
    assert (uniform["shear"], uniform["shear_quality"]) == (approx(0, abs=0.002), "good")


def test_the_fit_agrees_with_numpys():
    height, speed = np.array([3.0, 6, 10, 15, 22]), np.array([1.5, 1.9, 1.95, 2.3, 2.35])
    x, y = np.log([height, speed])
    (slope, _), (squares,), *_ = np.polyfit(x, y, 1, full=True)
    assert power_law(height, speed) == approx(
        (slope, np.corrcoef(x, y)[0, 1] ** 2, (squares / 5) ** 0.5)
    )


def test_a_bearing_across_the_current_or_a_bed_through_the_rotor_gives_no_figure():
    pings = looking_up(sheared(2 + eddies(np.random.default_rng(0), 0.1)))
    bearings = (
        measured(pings, replace(ON_THE_BED, flood_bearing_deg=it)) for it in range(0, 180, 45)
    )
    across = [it for it in bearings if "tide" not in it]
    assert len(across) in (1, 2) and all(
        "across the flood's bearing" in it["note"] for it in across
    )
    too_low = measured(pings, replace(ON_THE_BED, hub_distance_m=8.5))
    assert "shear" not in too_low and "bed cannot be" in too_low["note"]
