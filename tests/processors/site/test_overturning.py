import numpy as np
import pytest

from processors.site.conditions import Conditions
from processors.site.operating_cases import operating_cases
from processors.site.overturning import Exposure, overturning, support_loads
from processors.site.rotor_loads import thrust_range
from processors.site.wall import Steel, wall_mm
from tests.processors.site import support_reference as reference
from tests.processors.site.support_reference import ONE_PERCENT, RHO, G, exposure, moment, settings

STILL_AIR, STEADY = {"turbulence": 0}, {"turbulence": 0}
DISC, WIND_DISC = np.pi * 9**2, np.pi * 50**2


def pile_moment(speed, top, bottom=0.0):
    """The integral of ½ rho Cd D U² (z / 17.5)^(2/7) z, in MN·m."""
    span = (top ** (16 / 7) - bottom ** (16 / 7)) * 7 / 16 / 17.5 ** (2 / 7)
    return RHO / 2 * 1.05 * 5 * speed**2 * span / 1e6


@pytest.mark.parametrize(
    ("moment_mnm", "diameter", "wall"),
    [(118.5, 5, 36.6), (182.2, 5, 57.0), (118.5, 3.5, 78.3), (182.2, 3.5, 125.3)],
)
def test_walls_are_the_check_values(moment_mnm, diameter, wall):
    assert wall_mm(moment_mnm, diameter, Steel()) == pytest.approx(wall, abs=0.05)


def test_no_wall_carries_more_than_a_solid_bar():
    solid = np.pi / 32 * 250 / 1.485
    assert 450 < wall_mm(solid * 0.99999, 1, Steel()) < 500
    assert np.isnan(wall_mm(solid * 1.001, 1, Steel()))


def test_a_sheared_current_has_its_closed_form_with_a_gust_of_1_28_deviations():
    found = moment(settings(wind=STILL_AIR), "W1", current=3, current_to=77)
    assert found == pytest.approx(pile_moment(3 * 1.128, 35), rel=1e-3)


@pytest.mark.parametrize("period", [4, 8, 14])
def test_a_small_wave_has_morisons_inertia_moment(period):
    k, height = reference.linear_wavenumber(period, 35), 0.02
    arm = 35 * np.tanh(k * 35) - (1 - 1 / np.cosh(k * 35)) / k
    expected = 2 * RHO * np.pi * 2.5**2 * G * height / 2 * arm / 1e6
    found = moment(settings(wind=STILL_AIR), "W1", hs=height / ONE_PERCENT, period=period)
    assert found == pytest.approx(expected, rel=3e-3)


def test_a_small_wave_has_morisons_drag_moment():
    k, depth = reference.linear_wavenumber(10, 35), 35
    speed = 0.01 * 2 * np.pi / 10 / np.sinh(k * depth)
    twice = 2 * k * depth
    integral = depth**2 / 4 + (twice * np.sinh(twice) - np.cosh(twice) + 1) / (8 * k**2)
    study = settings(wind=STILL_AIR, foundation={"inertia": 0})
    expected = RHO / 2 * 1.05 * 5 * speed**2 * integral / 1e6
    assert moment(study, "W1", hs=0.02 / ONE_PERCENT) == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize(
    ("kind", "hs", "period", "current", "angle"),
    [("W1", 8, 12, 3, 0), ("T1W1", 2.9, 10, 2.5, 160), ("T2W1", 5, 9, 3, 70)],
)
def test_a_steep_wave_on_a_current_agrees_with_brute_force(kind, hs, period, current, angle):
    following = current * np.cos(np.radians(angle)) * 2 ** (1 / 7) * 7 / 8
    wave = reference.solved_wave(hs * ONE_PERCENT, period, 35, following, harmonics=8)
    rotors = ("W1", "T1W1", "T2W1").index(kind)
    expected = reference.brute_moment(wave, current, angle, rotors, running=hs < 3)
    given = {"hs": hs, "period": period, "current": current, "current_to": angle}
    assert moment(settings(wind=STILL_AIR), kind, **given) == pytest.approx(expected, rel=0.01)


def test_tidal_rotors_add_thrust_times_arm_and_shelter_or_squeeze_the_pile():
    study, rotor = settings(sea=STEADY), RHO / 2 * 0.8 * DISC * 2**2 * 17.5 / 1e6
    pile = pile_moment(2, 8.5) + 0.2 * pile_moment(2, 17.5, 8.5)
    assert moment(study, "T1", current=2) == pytest.approx(rotor + pile, rel=1e-3)
    pile = 1.0905 * pile_moment(2, 17.5)
    assert moment(study, "T2", current=2) == pytest.approx(2 * rotor + pile, rel=1e-3)


@pytest.mark.parametrize(("current", "max_hs"), [(1, 3), (5.5, 3), (3, 1e-5)])
def test_a_tidal_rotor_is_parked_when_slow_fast_or_in_waves(current, max_hs):
    study = settings(sea=STEADY, tidal={"max_hs_m": max_hs})
    blades = RHO / 2 * 1.3 * 0.1 * DISC * current**2 * 17.5 / 1e6
    expected = blades + pile_moment(current, 17.5)
    assert moment(study, "T1", current=current, hs=1e-4) == pytest.approx(expected, rel=1e-3)


def test_a_gust_or_a_lull_takes_the_wind_rotor_through_its_peak():
    study = settings(wind={"tower_drag": 0})
    peak = 1.225 / 2 * 0.8 * WIND_DISC * 12**2 * 125 / 1e6
    assert moment(study, "W1", wind=[11.5, 13]) == pytest.approx([peak, peak], rel=1e-4)
    gust = 8 + 0.087 * (0.75 * 8 + 5.6)
    assert moment(study, "W1", wind=8) == pytest.approx(peak * (gust / 12) ** 2, rel=1e-4)


def test_thrust_can_peak_between_the_points_of_its_curve():
    turbine = settings(tidal={"thrust_curve": [[1, 1.0], [5, 0.2]]}).tidal
    # CT = 1.2 - 0.2 U, so CT U² is greatest at 4 m/s.
    found = thrust_range(turbine, np.array([[3.0], [4.6]]))[:, 0] / (RHO / 2 * DISC)
    assert found == pytest.approx([0.6 * 9, 0.4 * 16], rel=1e-5)


def test_a_storm_loads_parked_blades_and_the_whole_tower():
    z = np.arange(0.005, 90, 0.01)
    tower = 0.7 * 5 * ((z / 90) ** (2 / 7) * (35 + z)).sum() * 0.01
    expected = 1.225 / 2 * 30**2 * (1.3 * 0.05 * WIND_DISC * 125 + tower) / 1e6
    assert moment(settings(wind=STILL_AIR), "W1", wind=30) == pytest.approx(expected, rel=1e-4)


def test_wind_and_water_add_as_vectors_with_a_lull_where_they_oppose():
    study = settings(wind={"tower_drag": 0, "turbulence": 0})
    air = 1.225 / 2 * 0.8 * WIND_DISC * 10**2 * 125 / 1e6
    gust, lull = pile_moment(2 * 1.128, 35), pile_moment(2 * 0.872, 35)
    given = {"wind": 10, "current": 2, "current_to": 40, "wave_from": 300}
    found = moment(study, "W1", wind_from=[220, 130, 40, np.nan], **given)
    expected = [air + gust, np.hypot(air, gust), air - lull, air + gust]
    assert found == pytest.approx(expected, rel=1e-3)


def test_a_tripods_braces_feel_the_flow_normal_to_them():
    def braces(heading):
        total, height = 0.0, 8.5
        for leg in np.radians(heading + np.array([0, 120, 240])):
            member = np.array([12 * np.cos(leg), 12 * np.sin(leg), height])
            length = np.linalg.norm(member)
            normal = [2, 0, 0] - member * 2 * member[0] / length**2
            total += RHO / 2 * 1.05 * 1.2 * length * np.linalg.norm(normal) * normal[0] * height / 2
        return total / 1e6

    uniform = {"sea": {"shear": 0, "turbulence": 0}, "wind": STILL_AIR}
    tripod = {"type": "tripod", "brace_diameter_m": 1.2, "foot_radius_m": 12}
    added = moment(settings(foundation=tripod, **uniform), "W1", current=2)
    added -= moment(settings(**uniform), "W1", current=2)
    assert added == pytest.approx(max(map(braces, range(120))), rel=1e-3)


def test_breaking_adds_force_only_in_reach_of_the_bed_and_at_the_surface():
    def ratio(kind, **given):
        steady = moment(settings(sea={"breaking_factor": 1}), kind, **given)
        return moment(settings(), kind, **given) / steady

    # The added force acts at the crest, above the rest.
    assert 2.8 < ratio("W1", hs=14, period=10) < 4
    assert ratio("T1", hs=14, period=10) == 1
    assert ratio("W1", hs=6, period=5) == 1


@pytest.mark.parametrize("kind", ["T2", "W1", "T2W1"])
def test_an_unknown_direction_or_period_is_no_kinder_than_a_known_one(kind):
    study, given = settings(), {"hs": 2.5, "current": 2.5, "wind": 11}
    period, wave_from = (it.ravel() for it in np.meshgrid([6, 8, 11, 15], np.arange(0, 360, 30)))
    known = moment(study, kind, period=period, wave_from=wave_from, **given)
    assert (moment(study, kind, period=period, wave_from=np.nan, **given) >= known * 0.999).all()
    worst = moment(study, kind, period=np.nan, wave_from=np.nan, **given)
    assert 0.99 < worst / known.max() < 1.1


def test_a_gap_is_unknown_only_to_the_structures_that_it_concerns():
    met = exposure(current=[2, np.nan, 2, 2], hs=[1, 1, np.nan, 1], wind=[9, 9, 9, np.nan])
    tidal, shared = overturning(settings(), ["T1", "T1W1"], met)
    assert tidal.known.tolist() == [True, False, False, True]
    assert shared.known.tolist() == [True, False, False, False]


def test_the_baseline_scales_the_current_down_to_2_m_s_and_never_up():
    for currents, scaled in (([4, 1], [2, 0.5]), ([1.5, 1], [1.5, 1])):
        loads = support_loads(settings(wind=STILL_AIR), exposure(current=currents))
        expected = pile_moment(1.128 * np.array(scaled), 35)
        assert loads["W1_low_current"].moment_mnm == pytest.approx(expected, rel=1e-3)


def test_other_periods_become_the_peak_period_of_a_jonswap_spectrum():
    f = np.arange(0.2, 60, 0.001)
    peak = 3.3 ** np.exp(-((f - 1) ** 2) / (2 * np.where(f < 1, 0.07, 0.09) ** 2))
    spectrum = f**-5 * np.exp(-1.25 / f**4) * peak
    te, tz = np.average(1 / f, weights=spectrum), np.average(f**2, weights=spectrum) ** -0.5
    nan, zeros = np.nan, np.zeros(3)
    periods = {"tp": [10, nan, nan], "te": [5, 10 * te, nan], "tz": [5, 5, 10 * tz]}
    conditions = Conditions(zeros, 1, zeros, zeros, {n: np.array(it) for n, it in periods.items()})
    assert Exposure.of(conditions, settings()).period == pytest.approx([10] * 3, rel=2e-3)


def test_the_papers_conditions_fall_in_its_five_cases():
    met = exposure(
        wind=[11.38, 11.75, 21.9, 20.18, 32.76, 8, 15, 30],
        current=[2.86, 4.4, 2.93, 3.85, 2.73, 2.8, 2.8, 2.8],
        hs=[1.7, 1.34, 2.81, 2.96, 3.96, 1, 3.5, 2],
    )
    found = [np.flatnonzero(it.steps).tolist() for it in operating_cases(settings(), met)]
    assert found == [[0], [1], [2], [3], [4]]
