"""Expected values are the papers', or sums done here with scipy's quadrature."""

import numpy as np
import pytest
from scipy.integrate import quad

from processors.errors import InputError
from processors.site.turbines import TidalTurbine
from processors.site.wake_laws import WakeSettings
from tests.arrays import ROTOR, array_of

ROTOR_LAW, PILE_LAW = (0.8639, -0.126, 0.4118, 0.5), (0.2937, -0.0017, 0.2899, 0.0701)
TWIN_LAW = (0.9069, 0.0431, -0.2450, 2.8211)


def on_a_disc(behind_d, aside_d=0.0, law=ROTOR_LAW):
    deficit, width = law[0] / behind_d**0.5 + law[1], law[2] * behind_d**0.5 + law[3]

    def strip(radii):
        return 2 * np.sqrt(1 - radii**2) * 0.5 ** (((2 * aside_d + radii) / width) ** 2)

    return max(deficit, 0) * quad(strip, -1, 1)[0] / np.pi


def met(array, speed=2.0, heading=0.0, facing=1.0, stopped=None):
    """The share of the stream's speed that each rotor meets."""
    given = (np.array([it], float) for it in (speed, heading, facing))
    return (array.tidal.onset(*given, stopped and np.array(stopped))[0] / speed).tolist()


def test_the_wake_at_ten_diameters_has_the_check_values():
    law = WakeSettings().rotor
    assert law.deficit(10) == pytest.approx(0.1472, abs=5e-5)
    assert law.half_width(10) == pytest.approx(1.802, abs=5e-4)
    assert law.deficit(48) == 0


def test_a_piles_wake_is_back_to_95_percent_at_30_diameters_as_the_cost_paper_says():
    assert 1 - WakeSettings().pile.deficit(30) == pytest.approx(0.95, abs=0.005)


def test_the_papers_rotor_has_the_check_speeds():
    turbine = TidalTurbine(**ROTOR)
    assert (turbine.rated_speed, turbine.cut_in) == pytest.approx((2.593, 1.117), abs=5e-4)
    power = turbine.power_at(np.array([1.11, 1.12, 2, 2.6, 5, 5.01, np.nan]))
    in_range = [0.5 * 1.025 * 0.44 * np.pi * 81 * it**3 for it in (1.12, 2)]
    assert power == pytest.approx([0, *in_range, 1000, 1000, 0, np.nan], nan_ok=True)


def test_the_map_is_half_as_deep_a_half_width_aside_in_radii():
    east, north = np.array([0, 1.802 * 9, 0]), np.array([180, 180, -180])
    speeds = array_of((0, 0)).tidal.speed_field(2.0, 0, east, north)
    assert 1 - speeds / 2 == pytest.approx([0.1472, 0.0736, 0], abs=5e-5)


@pytest.mark.parametrize(("behind", "aside"), [(6, 0), (10, 0), (10, 0.75), (20, -1.5), (60, 0)])
@pytest.mark.parametrize("heading", [0, 37, 140, 270])
def test_a_rotor_meets_the_mean_of_the_wake_over_its_disc(behind, aside, heading):
    sine, cosine = np.sin(np.radians(heading)), np.cos(np.radians(heading))
    array = array_of((0, 0), (behind * sine + aside * cosine, behind * cosine - aside * sine))
    left = 1 - on_a_disc(behind, aside)
    assert met(array, heading=heading) == pytest.approx([1, left], abs=1e-6)
    assert met(array, heading=heading + 180) == pytest.approx([left, 1], abs=1e-6)


def test_deficits_add_row_by_row():
    places, near, far = [(0, 0), (0, 10), (0, 20)], on_a_disc(10), on_a_disc(20)
    assert met(array_of(*places)) == pytest.approx([1, 1 - near, 1 - far - (1 - near) * near])
    ambient = array_of(*places, wakes={"relative_to": "ambient"})
    assert met(ambient) == pytest.approx([1, 1 - near, 1 - far - near])


def test_a_row_adds_its_wakes_and_leaves_its_own_rotors_alone():
    array = array_of((-0.75, 0), (0.75, 0), (0, 10))
    assert met(array) == pytest.approx([1, 1, 1 - 2 * on_a_disc(10, 0.75)])
    assert met(array, heading=7.5)[:2] == pytest.approx([1, 1], abs=1e-6)
    assert met(array_of((0, 0, "T2"), (0, 10))) == pytest.approx(met(array))


@pytest.mark.parametrize(
    "why", [{"speed": 1.1}, {"speed": 5.1}, {"facing": 0}, {"stopped": [True, False]}]
)
def test_a_stopped_rotor_leaves_no_wake_but_its_pile_does(why):
    assert met(array_of((0, 0), (0, 10)), **why) == [1, 1]
    pile = on_a_disc(10, law=PILE_LAW)
    for kind in ("T1W1", "T2W1"):
        assert met(array_of((0, 0, kind), (0, 10)), **why)[-1] == pytest.approx(1 - pile)


@pytest.mark.parametrize(
    ("kind", "laws"),
    [("W1", [PILE_LAW]), ("T1W1", [PILE_LAW, ROTOR_LAW]), ("T2W1", [TWIN_LAW])],
)
def test_a_support_has_its_own_wake(kind, laws):
    array = array_of((0, 0, kind), (0.5, 15))
    assert met(array)[-1] == pytest.approx(1 - sum(on_a_disc(15, 0.5, it) for it in laws))
    power = array.tidal.power_kw(np.array([3.5]), np.zeros(1), np.ones(1))
    assert power[0, 0] == {"W1": 0, "T1W1": 1000, "T2W1": 2000}[kind]


def test_a_rotor_that_sheds_load_leaves_a_weaker_wake():
    array = array_of((0, 0), (0, 10), thrust_curve=[[2.6, 0.8], [4.6, 0.2]])
    assert met(array, 2)[1] == pytest.approx(1 - on_a_disc(10))
    assert met(array, 3.6)[1] == pytest.approx(1 - on_a_disc(10) * 0.5 / 0.8)


def test_an_unknown_current_gives_an_unknown_power_and_slack_gives_none():
    speed = np.array([np.nan, 0])
    power = array_of((0, 0), (0, 10)).tidal.power_kw(speed, speed, np.ones(2))
    assert np.isnan(power[0]).all()
    assert power[1].tolist() == [0, 0]


def spacing(*places, headings=(0, 180)):
    return array_of(*places).check_spacing(np.full(len(headings), 2.0), np.array(headings, float))


@pytest.mark.parametrize(
    "places",
    [
        [(0, 0), (0, 6)],
        [(0, 0), (1.5, 0), (3, 0)],
        [(0, 0), (1.5, 5)],
        [(0, 0, "T2W1"), (2.25, 0)],
        [(0, 0, "T1W1"), (1.5, 0)],
    ],
)
def test_the_papers_spacings_are_allowed_though_the_stream_wanders(places):
    assert spacing(*places, headings=(358, 0, 2, 178, 182)) == []


@pytest.mark.parametrize(
    ("places", "headings", "message"),
    [
        ([(0, 0), (0, 5.9)], (0,), r"t2 is 5.9 diameters from t1.*100.0%.*6 diameters \(108 m\)"),
        ([(0, 0), (0.75, 4)], (180,), "t1 is 4.07 diameters from t2"),
        ([(0, 0), (1.5, 0)], (0, 90, 180), "33.3%.*towards 90°"),
        ([(0, 0, "W1"), (0, 3)], (0, 180), "t2 is 3 diameters from t1"),
        ([(0, 0), (0.9, 0)], (0,), "t1 and t2 are 16.2 m apart, and would touch"),
        ([(0, 0, "T2"), (1.5, 0)], (0,), "would touch"),
        ([(0, 0, "T1W1"), (10, 0, "W1")], (0,), r"wind turbines t1 and t2 are 180 m.*\(300 m\)"),
    ],
)
def test_structures_too_close_for_the_model_are_named(places, headings, message):
    with pytest.raises(InputError, match=message):
        spacing(*places, headings=headings)


def test_a_rare_near_wake_is_told_and_not_refused():
    (note,) = spacing((0, 0), (1.5, 0), headings=[0] * 99 + [90])
    assert "1.0% of the stream's energy" in note
