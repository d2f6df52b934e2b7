import numpy as np
import pytest

from processors.errors import InputError
from processors.event_time import DAY, HOUR, MINUTE, WINDOW
from processors.site.conditions import current_at, nearest_values, principal_axis_deg
from processors.site.production import Production
from tests.arrays import M2_HOURS, array_of, conditions_of, m2


def test_a_sine_tide_gives_the_integral_of_the_power_curve():
    cut_in, rated = np.arcsin(np.array([1.1174, 2.5932]) / 3.2)
    rising = np.diff([np.cos(it) ** 3 / 3 - np.cos(it) for it in (cut_in, rated)])[0]
    expected = (rising * (3.2 / 2.5932) ** 3 + np.pi / 2 - rated) / (np.pi / 2)
    tidal = Production(array_of((0, 0)), conditions_of(m2(3.2), 33)).tidal
    assert tidal.capacity_factor == pytest.approx(expected, rel=3e-4)
    assert tidal.annual_mwh == pytest.approx(expected * 8766, rel=3e-4)


@pytest.mark.parametrize("kind", ["T1", "T2", "T1W1", "T2W1"])
@pytest.mark.parametrize("yaw", ["fixed", "slack", "continuous"])
def test_one_turbine_has_no_wake_loss(kind, yaw):
    speed, random = m2(5.5, 5), np.random.default_rng(0)
    weather = {"hs": random.uniform(0, 4, len(speed)), "wind": random.uniform(0, 30, len(speed))}
    stream = conditions_of(speed, random.normal(70, 6, len(speed)), **weather)
    outputs = Production(array_of((0, 0, kind), yaw=yaw, max_hs_m=3), stream).outputs
    assert {it.wake_loss for it in outputs.values()} == {0}
    assert outputs["tidal"].capacity_kw == 1000 * int(kind[1])


def test_the_second_of_two_loses_the_cube_of_its_deficit():
    # 0.1472 on the centreline is 0.13966 over the disc.
    tidal = Production(array_of((0, 0), (0, 10)), conditions_of([2, 2, 2, -2])).tidal
    lost = 1 - (1 - 0.13966) ** 3
    assert tidal.wake_loss == pytest.approx(lost / 2, rel=1e-3)
    assert 1 - tidal.means / tidal.unwaked == pytest.approx([lost / 4, 3 * lost / 4], rel=1e-3)


def test_each_loss_is_a_share_of_what_the_last_left():
    stream = conditions_of([3, 3, 3, 3, 5.2], [0, 0, 0, 30, 0], hs=[1, 3, 3.01, 4, 1])
    production = Production(array_of((0, 0), max_hs_m=3, yaw="fixed"), stream)
    assert production.tidal.power.tolist() == [1000, 1000, 0, 0, 0]
    losses = {"overspeed": 1 / 5, "yaw": 1 / 4, "wave": 1 / 3}
    assert production.tidal_losses == pytest.approx(losses)
    found = [production.with_hs_limit(it) for it in (1, 3, np.inf)]
    assert found == [(200, 0.6), (400, 0.4), (600, 0)]


def test_a_gap_is_left_out_and_never_counted_as_slack_or_calm():
    gap = np.nan
    stream = conditions_of([3, gap, 3, 3, 3], hs=[1, 1, gap, 1, 1], wind=[15, 15, 15, gap, 0])
    production = Production(array_of((0, 0, "T1W1"), max_hs_m=3), stream)
    assert production.hours == pytest.approx(1 / 3)
    combined = production.outputs["combined"]
    assert combined.power == pytest.approx([4000, gap, gap, gap, 1000], nan_ok=True)
    assert combined.capacity_factor == 2500 / 4000
    assert (combined.changes(1).tolist(), combined.changes(4).tolist()) == ([], [0.75])


def test_the_tidal_array_alone_is_spared_the_piles_wake():
    stream = conditions_of([2.0], wind=12)
    outputs = Production(array_of((0, 0, "W1"), (0, 10)), stream).outputs
    assert outputs["tidal"].wake_loss > 0.2
    assert outputs["tidal_alone"].wake_loss == 0
    assert (outputs["wind"].mean_kw, outputs["combined"].turbines) == (3000, 2)


def test_a_stream_too_weak_to_run_on_has_no_losses_to_give():
    production = Production(array_of((0, 0), (0, 10)), conditions_of(m2(1, 2)))
    assert production.tidal.annual_mwh == 0
    assert np.isnan([production.tidal.wake_loss, *production.tidal_losses.values()]).all()


def test_wind_turbines_need_wind():
    with pytest.raises(InputError, match="needs a record of the wind"):
        Production(array_of((0, 0, "T1W1")), conditions_of([2.0], hs=1))


def sine(time):
    return np.sin(2 * np.pi * time / HOUR / M2_HOURS)


def test_an_hourly_current_keeps_its_energy():
    stamps, time = np.arange(0, 30 * DAY, HOUR), np.arange(0, 29 * DAY, WINDOW)
    (east, _), step = current_at(stamps, sine(stamps), 0 * sine(stamps), time)
    assert step == HOUR
    assert np.mean(np.abs(east) ** 3) == pytest.approx(np.mean(np.abs(sine(time)) ** 3), rel=0.003)


def test_a_current_is_unknown_in_a_gap_and_past_its_ends():
    stamps, time = np.arange(0, DAY, 6 * MINUTE), np.arange(-HOUR, DAY + HOUR, WINDOW)
    north = np.where((stamps > 5 * HOUR) & (stamps < 8 * HOUR), np.nan, sine(stamps))
    (_, found), _ = current_at(stamps, 0 * north, north, time)
    unknown = (time < 0) | (time >= DAY) | (time > 5 * HOUR) & (time < 8 * HOUR)
    assert found == pytest.approx(np.where(unknown, np.nan, sine(time)), abs=2e-3, nan_ok=True)


def test_each_value_of_the_weather_stands_for_its_own_step_and_no_more():
    stamps, values = np.array([0, 1, 2, 3, 7, 8]) * HOUR, np.array([1, 2, np.nan, 4, 5, 6])
    found, step = nearest_values(stamps, values, np.arange(-2 * HOUR, 10 * HOUR, WINDOW))
    assert step == HOUR
    assert np.bincount(found[np.isfinite(found)].astype(int)).tolist() == [0, 6, 6, 0, 6, 6, 6]


@pytest.mark.parametrize(("heading", "axis"), [(0, 0), (65, 65), (140, 140), (320, 140)])
def test_the_principal_axis_is_a_bearing(heading, axis):
    stream = conditions_of([1, -2, np.nan], heading)
    assert principal_axis_deg(stream.east, stream.north) == pytest.approx(axis)
