"""Where damage is done, the matrix of cycles, and the life that is left."""

import collections
import math

import numpy as np
import pytest
import rainflow
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from processors.event_time import WINDOW
from processors.fatigue.attribution import attribute
from processors.fatigue.conditions import hs_classes, operating_states, tide_states
from processors.fatigue.life import STEP_S, YEAR_S, History, Service, project, rate_factors
from processors.fatigue.matrix import range_mean_matrix
from processors.fatigue.tally import Counter
from processors.power.rating import Rating

LOADS = st.lists(st.integers(-9, 9), min_size=3, max_size=80).filter(lambda it: len(set(it)) > 1)
CUTS = st.lists(st.integers(0, 80), max_size=8)


def attributed(pieces, places=None):
    counter = Counter([3])
    tallies = [counter.count(np.array(it, float), 600) for it in pieces]
    starts = WINDOW * np.array(places or range(len(pieces)))
    residues = [it.residue for it in tallies]
    sums, lengths = np.array([it.sums for it in tallies]), np.array(list(map(len, residues)))
    found = attribute(counter, starts, sums, np.concatenate(residues), lengths)
    return found.by_window[:, 0].tolist(), found.long_cycles[0]


def named(classes):
    return [classes.names[it] for it in classes.of_window]


class TestAttribution:
    @settings(max_examples=50)
    @given(LOADS, CUTS)
    def test_the_parts_add_up_to_the_peer_on_the_unbroken_record(self, load, cuts):
        by_window, long = attributed(np.split(load, sorted(cuts)))
        assert sum(by_window) + long == sum(n * size**3 for size, n in rainflow.count_cycles(load))

    def test_a_wave_across_an_edge_is_short_and_the_tide_is_long(self):
        # 5 to 3 straddles the first edge, 8 to 7 is in the last window, and 0 to 10 spans them all.
        assert attributed([[0, 5], [3, 6], [8, 7, 10]]) == ([4, 4, 1], 500)

    def test_a_cycle_across_a_gap_is_long(self):
        assert attributed([[0], [2]], [0, 1]) == ([2, 2], 0)
        assert attributed([[0], [2]], [0, 2]) == ([0, 0], 4)


class TestConditions:
    TIDE = 2.5 * np.sin(2 * np.pi * (np.arange(150) + 0.5) / 74.5)
    TRUTH = np.select([TIDE >= 0.5, TIDE <= -0.5], ["flood", "ebb"], "slack").tolist()

    def test_the_forecast_fills_gaps_unless_it_disagrees(self):
        measured = np.where(np.arange(150) < 100, self.TIDE, np.nan)
        assert named(tide_states(measured, self.TIDE, 0.5).classes) == self.TRUTH
        late = tide_states(measured, np.roll(self.TIDE, 12), 0.5)
        assert named(late.classes) == self.TRUTH[:100] + ["unknown"] * 50

    def test_a_speed_with_no_sign_is_not_all_flood_but_one_instrument_s_flood_is(self):
        none = np.full(150, np.nan)
        assert set(named(tide_states(abs(self.TIDE), none, 0.5).classes)) == {"slack", "unknown"}
        assert named(tide_states(abs(self.TIDE), self.TIDE, 0.5).classes) == self.TRUTH
        upstream = np.where(self.TIDE > -0.5, self.TIDE, np.nan)
        assert "flood" in named(tide_states(upstream, none, 0.5).classes)

    def test_operating_states(self):
        rating, nan = Rating(power_kw=1000, cut_in_m_s=1, rated_m_s=2), np.nan
        power, flow = np.array([[500, 500, 200, 3, 3, 3, nan], [2, nan, 0.9, -2, 0.2, nan, 2]])
        expected = ["generating"] * 3 + ["stopped", "parked", "idle", "unknown"]
        assert named(operating_states(power, flow, rating)) == expected
        assert set(named(operating_states(power, flow, None))) == {"unknown"}
        assert named(operating_states(power, flow, None, 300))[1:3] == ["generating", "idle"]

    def test_a_class_of_hs_holds_its_lower_edge(self):
        found = named(hs_classes(np.array([0.2, 1, 2, np.nan]), [1, 2]))
        assert found == ["0-1 m", "1-2 m", "2 m and over", "unknown"]


@settings(max_examples=50)
@given(LOADS, CUTS)
def test_the_matrix_is_the_peer_s_cycles_binned(load, cuts):
    """Tenths fall on the edges of bins, where a float's rounding could misplace them."""
    expected = collections.Counter()
    for size, mean, count, *_ in rainflow.extract_cycles(load):
        expected[size // 3, mean // 1] += count
    pieces = np.split(np.array(load) / 10, sorted(cuts))
    matrix = range_mean_matrix(pieces, 0.3, 0.1, Counter([4]))
    cells = zip(np.rint(matrix.range_low / 0.3), np.rint(matrix.mean_low / 0.1), strict=True)
    assert dict(zip(cells, matrix.cycles, strict=True)) == expected


class TestLife:
    def history(self, damage, share=1.0):
        return History(np.asarray(damage, float), np.broadcast_to(share * STEP_S, len(damage)))

    def test_springs_and_neaps_alone_leave_no_doubt_but_that_of_the_gauge(self):
        a_year = 0.02 * (1 + 0.9 * np.cos(2 * np.pi * np.arange(60) / 15))
        history = self.history(a_year * STEP_S / YEAR_S)
        found = project(history, Service(0, 2), 25, slope=4, load_uncertainty=0.1)
        assert (found.low_years, found.years, found.high_years) == approx((50 / 1.1**4, 50, 73.205))
        assert (found.used, found.due, found.remaining_years) == approx((0.04, 0.08, 48))
        verdicts = [project(history, Service(0, 2), it, 4, 0.1).verdict for it in (30, 40, 80)]
        assert verdicts == ["within budget", "undecided", "over budget"]

    def test_damage_before_the_record(self):
        history = self.history([0.02 * STEP_S / YEAR_S] * 30)
        assumed, stated = (project(history, Service(4, 1, it), 25, 4) for it in (None, 0.5))
        assert (assumed.used, assumed.due, assumed.years) == approx((0.1, 0.2, 50))
        assert (stated.used, stated.years, stated.remaining_years) == approx((0.52, 29, 24))

    def test_the_variance_is_that_of_a_circular_block_bootstrap(self):
        random = np.random.default_rng(0)
        damage = random.gamma(2, size=150)
        blocks = random.integers(150, size=(4000, 10, 1)) + np.arange(15)
        spread = damage[blocks % 150].mean(axis=(1, 2)).std() / damage.mean()
        reach = -math.log(rate_factors(self.history(damage))[0])
        assert reach == approx(stats.t.ppf(0.975, 9) * spread * (10 / 9) ** 0.5, rel=0.03)

    def test_the_interval_holds_a_planted_rate_through_spells_of_weather(self):
        random, held = np.random.default_rng(1), []
        for _ in range(400):
            spells = np.repeat(random.gamma(4, 1 / 4, size=30), 4)
            low, high = np.multiply(rate_factors(self.history(spells)), spells.mean())
            held.append(low <= 1 <= high)
        assert 0.92 <= np.mean(held) <= 0.98

    @pytest.mark.parametrize(
        "share", [np.ones(29), np.arange(300) % 15 < 5], ids=["too short", "springs only"]
    )
    def test_no_interval_is_given_where_it_would_be_false(self, share):
        found = project(self.history(1e-5 * share, share), Service(0, 1), 25, 4, 0.1)
        assert np.isnan([found.low_years, found.high_years]).all() and found.verdict == "undecided"

    def test_summers_alone_are_not_every_season(self):
        assert self.history(np.ones(371)).has_every_season
        assert not self.history(np.ones(1113), np.arange(1113) % 371 < 150).has_every_season
