"""Points, bins, annual energy and performance, against hand formulas and the simulated rotor."""

import numpy as np
import pytest
from pytest import approx

from processors.event_time import DAY, SECOND, WINDOW
from processors.power.annual import annual_energy
from processors.power.curve import Curve, method_of_bins, power_coefficient, swept_area
from processors.power.performance import Reference
from processors.power.points import Points, Rules, Status, cubic_mean, measure
from processors.power.rating import Rating
from processors.power.steps import Performance
from processors.samples import Channel
from simulators.power_log import power_log
from simulators.tide import tidal_speed
from tests.support import START

RATING = Rating(power_kw=2000, cut_in_m_s=1, rated_m_s=2.5)
SECONDS = np.arange(600)
GUSTS = 1 + 0.1 * np.sin(2 * np.pi * SECONDS / 200)
SWELL = 1 + 0.4 * np.sin(2 * np.pi * SECONDS / 10)


def points(speed, power):
    status = np.full(len(speed), Status.NORMAL, object)
    return Points(None, np.array(speed, float), np.array(power, float), status, 1 / 6)


def channel(values):
    return Channel(START + SECONDS * SECOND, np.broadcast_to(values, 600).astype(float))


def test_a_windows_speed_carries_its_energy():
    assert cubic_mean(np.array([-1.0, -3.0])) == approx(-(14 ** (1 / 3)))


def test_bins_by_hand():
    curves = method_of_bins(points([1.95, 2.0, 2.04, 2.05, -2.0], [900, 1000, 1130, 1200, 800]))
    flood = curves["flood"]
    assert (flood.centre.tolist(), flood.count.tolist()) == ([2.0, 2.1], [3, 1])
    assert flood.complete.tolist() == [True, False]
    first = [it[0] for it in (flood.speed, flood.power, flood.least, flood.most, flood.std)]
    assert first == approx([5.99 / 3, 1010, 900, 1130, 13300**0.5])
    assert flood.standard_error[0] == approx((13300 / 3) ** 0.5)
    assert np.isnan(flood.std[1])
    assert curves["ebb"].power.tolist() == [800]


@pytest.mark.parametrize(
    ("flow", "power", "status"),
    [
        (2 * GUSTS, 1024 * GUSTS**3, Status.NORMAL),
        (2 * GUSTS, 700 * GUSTS**3, Status.NORMAL),  # a loss is no curtailment
        (3 * GUSTS, 2000, Status.NORMAL),
        (0.5 * GUSTS, -3, Status.NORMAL),
        (1.0 * SWELL, 0, Status.NORMAL),  # waves alone take it over cut-in
        (2 * SWELL, 1024 * SWELL, Status.UNSTEADY),
        (1.1 * GUSTS, 170 * GUSTS * (SECONDS > 300), Status.CUT_IN),
        (2 * GUSTS, -3, Status.STOPPED),
        (2 * GUSTS, 1024 * GUSTS**3 * (SECONDS > 60), Status.PARTLY_STOPPED),
        (3 * GUSTS, 1200 + GUSTS, Status.CURTAILED),
        (2 * GUSTS, 1024, Status.FROZEN),
        (2, 1024 * GUSTS**3, Status.FROZEN),
        (-2 * GUSTS, 1024 * GUSTS**3, Status.WAKE),
    ],
)
def test_what_a_window_shows(flow, power, status):
    point = measure(channel(flow), channel(power), 1.0)
    assert Rules(RATING, upstream_on="flood").status(point) == status


@pytest.mark.parametrize(
    ("flow", "power", "is_free", "status"),
    [
        (3, 310, True, Status.FROZEN),
        (3, 1500 + GUSTS, True, Status.NORMAL),
        (2, 310, None, Status.FROZEN),
        (2, 300 + GUSTS, None, Status.CURTAILED),
        (2, 700 * GUSTS**3, None, Status.NORMAL),
    ],
)
def test_what_a_window_shows_with_one_value_of_flow(flow, power, is_free, status):
    point = measure(Channel(np.array([START]), np.array([float(flow)])), channel(power), 1.0)
    assert Rules(RATING).status(point._replace(is_free=is_free)) == status


def test_one_parked_rotor_is_a_stop_and_a_gap_is_no_point():
    half = channel(512 * GUSTS**3)
    status = Rules(RATING).status
    assert status(measure(channel(2 * GUSTS), half, 1, half, channel(0))) == Status.PARTLY_STOPPED
    assert status(measure(channel(2 * GUSTS), half, 0.89)) == Status.POOR_COVERAGE
    assert status(measure(Channel(), half, 0)) == Status.NO_FLOW
    assert status(measure(half, Channel(), 0)) == Status.NO_POWER


def test_the_simulated_rotors_cp_and_energy_are_recovered():
    log = power_log(START + 4 * DAY, 6 * 144)
    curves = method_of_bins(points(log.speed_m_s, log.power_kw))
    for bins in curves.values():
        cp = power_coefficient(bins.power, bins.speed, swept_area(20, 2))
        assert cp[(bins.speed > 1.25) & (bins.speed < 2.15)] == approx(0.43 * 0.93, rel=0.005)
    # Another week, from its tide alone. Turbulence of 6 % adds its square to the cubic mean.
    later = power_log(START + 17 * DAY, 7 * 144, seed=1)
    speed = tidal_speed(later.start + WINDOW // 2) * (1 + 0.06**2)
    energy = annual_energy(curves, speed, RATING)["both"]
    assert energy.total_mwh == approx(later.power_kw.mean() * 8.766, rel=0.005)


def test_energy_outside_complete_bins_is_kept_apart():
    speed = np.repeat([1.5, 2.0], 3)
    curves = method_of_bins(points([*speed, 3.0], [*(100 * speed**3), 5]))
    year = np.array([0.5, 1.5, 1.75, 2.0, 2.2, 3.0, -2.0, -0.2])
    each = 8.766 / 8 * 0.9
    found = annual_energy(curves, year, RATING, availability=0.9)
    assert found["flood"].measured_mwh == approx((337.5 + 800) * each)
    # The cube holds between the bins and over them, and then the rated speed ends it.
    assert found["flood"].extrapolated_mwh == approx(100 * (1.75**3 + 2.2**3 + 2.5**3) * each)
    assert found["ebb"][2:] == approx((0, 800 * each))
    assert found["both"].time_covered == approx(2 / 8)
    unrated = annual_energy(curves, year)["flood"].extrapolated_mwh
    assert unrated == approx((100 * 1.75**3 + 2 * 800) * 8.766 / 8)
    assert np.isnan(annual_energy(method_of_bins(points([2], [800])), year)["both"].total_mwh)


def test_a_gap_over_the_knee_is_bridged_by_the_ratings_curve():
    curves = method_of_bins(points(np.repeat([1.0, 1.5, 3.2], 3), np.repeat([40, 388.8, 1800], 3)))
    found = annual_energy(curves, np.array([1.3, 2.0, 2.6]), RATING)["flood"]
    assert found.extrapolated_mwh == approx(0.9 * (128 * 1.3**3 + 1024 + 2000) * 8.766 / 3)


class Fortnight:
    """Windows that scatter by 4 % about the rating's curve, until a test changes them."""

    def __init__(self):
        self.starts = START + WINDOW * np.arange(14 * 144)
        self.days = (self.starts - START) / DAY
        self.speed = tidal_speed(self.starts)
        noise = np.random.default_rng(0).normal(1, 0.04, len(self.starts))
        self.power = RATING.power_at(self.speed) * noise
        self.status = np.full(len(self.starts), "normal", object)
        self.part_load = np.abs(self.speed) < 2.5

    def history(self):
        columns = zip(self.starts.tolist(), self.speed, self.power, self.status, strict=True)
        return [(at, {"speed": u, "power_kw": p, "status": s}) for at, u, p, s in columns]

    def low(self, curve=None):
        fold = Performance(Reference(RATING, curve), 36, 0.1)
        return np.array([" ".join(it.state["low"]) for it in fold.fold(self.history(), 0, None)])


def test_stops_and_a_bad_hour_are_no_underperformance():
    run = Fortnight()
    stopped = (run.days > 2) & (run.days < 5)
    run.power[stopped], run.status[stopped] = 0, "stopped"
    run.power[1200:1206] *= 0.3
    assert set(run.low()) == {""}


def test_slow_fouling_is_found_once_though_full_load_hides_it_and_cleaning_ends_it():
    run = Fortnight()
    run.power *= np.where(run.part_load & (run.days < 11), 1 - 0.015 * run.days, 1)
    low = run.low()
    assert not any("rated" in it for it in low)
    raised, cleared = run.days[np.flatnonzero(np.diff(low != "")) + 1]
    # The loss passes a tenth on day 6.7.
    assert 6.7 < raised < 9
    assert 11 < cleared < 12


def test_a_loss_on_one_tide_or_at_full_load_is_named():
    run = Fortnight()
    run.power[run.part_load & (run.speed < 0)] *= 0.85
    low = run.low()
    assert "ebb" in low[-1]
    assert not any("flood" in it for it in low)
    # A reference that has the ebb's own curve expects no more of it.
    speeds = np.array([1.0, 2.5])
    own = {"flood": (speeds, 128 * speeds**3), "ebb": (speeds, 0.85 * 128 * speeds**3)}
    assert set(run.low(Curve(own))) == {""}
    run = Fortnight()
    run.power[~run.part_load] *= 0.85
    assert set(run.low()) == {"", "rated"}


def test_a_warning_outlasts_a_lost_flow_meter_and_a_frozen_logger_raises_none():
    run = Fortnight()
    run.power *= 0.8
    run.speed[run.days > 2], run.status[run.days > 2] = np.nan, "no flow data"
    assert "both" in run.low()[-1]
    run = Fortnight()
    run.speed[300:], run.power[300:] = 2.0, 700
    assert set(run.low()) == {""}


def test_a_frozen_mean_of_power_is_no_loss_but_a_derating_that_repeats_is():
    run = Fortnight()
    run.power[:] = 310
    assert set(run.low()) == {""}
    run = Fortnight()
    run.power = np.minimum(run.power, 1500)
    assert set(run.low()) == {"", "rated"}


def test_folding_from_any_window_needs_only_its_reach():
    run = Fortnight()
    run.power[run.days > 3] *= 0.88
    fold, history = Performance(Reference(RATING), 36, 0.1), run.history()
    whole = list(fold.fold(history, 0, None))
    reach = fold.reach // WINDOW - 1
    assert list(fold.fold(history[1900 - reach :], reach, whole[1899].state)) == whole[1900:]
