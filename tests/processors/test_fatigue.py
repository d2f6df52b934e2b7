import numpy as np
import pytest
import rainflow
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from processors.errors import InputError
from processors.fatigue.curves import Goodman, SnCurve
from processors.fatigue.rainflow import count_cycles, damage_equivalent_load
from processors.fatigue.steps import FatigueSettings
from processors.fatigue.tally import Counter
from tests.support import peer_del

# Few distinct values make ties and flat peaks common.
LOADS = st.lists(st.integers(-6, 6) | st.floats(-100, 100).map(lambda x: round(x, 3)), min_size=3)


def test_the_example_of_astm_e1049():
    cycles = count_cycles([-2, 1, -3, 5, -1, 3, -4, 4, -2])
    assert cycles.ranges.tolist() == [4]
    assert sorted(cycles.half_ranges) == [3, 4, 6, 8, 8, 9]


@pytest.mark.parametrize("load", [[], [5.0], [5.0] * 9, [np.nan] * 3])
def test_no_cycles_is_a_del_of_zero(load):
    assert damage_equivalent_load(load, 4, 600) == 0


def test_missing_samples_are_skipped_and_flat_peaks_are_peaks():
    cycles = count_cycles([0, 4, 4, np.nan, 4, 1, 1, np.inf, 3, 3, 0])
    assert (cycles.ranges.tolist(), cycles.residue.tolist()) == ([2], [0, 4, 0])


@given(LOADS, st.lists(st.integers(0, 60), max_size=8), st.sampled_from([1, 3, 4.5, 10]))
def test_joined_pieces_equal_the_peer_on_the_unbroken_record(load, cuts, slope):
    load = np.array(load, float)
    curve = SnCurve(slope=slope, ultimate_load=500)
    counter = Counter([slope], curve)
    joined = counter.join([counter.count(it, len(it)) for it in np.split(load, sorted(cuts))])

    assert counter.equivalent_loads(joined) == pytest.approx([peer_del(load, slope, len(load))])
    damage = sum(
        count * (size / 2 / (500 - abs(mean))) ** slope
        for size, mean, count, *_ in rainflow.extract_cycles(load)
    )
    assert counter.damage(joined) == pytest.approx(damage, rel=1e-9, abs=1e-300)


@pytest.mark.parametrize(
    ("name", "stress", "cycles"),
    [
        ("dnv-d-air", 100, 10**12.164 / 100**3),
        ("dnv-d-air", 30, 10**15.606 / 30**5),
        ("dnv-d-cathodic", 100, 10**11.764 / 100**3),
        ("dnv-d-cathodic", 70, 10**15.606 / 70**5),
    ],
)
def test_two_slope_curves_on_each_side_of_the_knee(name, stress, cycles):
    curve = SnCurve.model_validate({"name": name, "stress_per_load": 0.5})
    assert curve.damage(np.array([stress * 2.0]), np.zeros(1)) == pytest.approx(1 / cycles)


def test_a_second_slope_meets_the_first_at_the_knee_unless_told_otherwise():
    curve = SnCurve(slope=3, log_a=12, slope2=5, knee_cycles=1e6)  # the knee is at a range of 100
    assert curve.damage(np.array([50.0]), np.zeros(1)) == pytest.approx(0.5**5 / 1e6)
    assert SnCurve(slope=3, log_a=12).damage(np.array([50.0]), np.zeros(1)) == pytest.approx(
        1.25e-7
    )


def test_a_cycle_beyond_the_ultimate_load_uses_the_whole_life():
    assert SnCurve(slope=10, ultimate_load=100).damage(np.array([10.0]), np.array([150.0])) == 1


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"slope": 3}, "either 'log_a' or 'ultimate_load'"),
        ({"slope": 3, "log_a": 12, "slope2": 5}, "knee_cycles"),
        ({"name": "dnv-d-air"}, "stress_per_load"),
        ({"name": "dnv-d-ar", "stress_per_load": 1}, "did you mean 'dnv-d-air'"),
    ],
)
def test_incomplete_curves_are_refused(table, message):
    with pytest.raises(ValidationError, match=message):
        SnCurve.model_validate(table)


def test_a_missing_value_code_is_not_counted_as_a_load():
    with pytest.raises(InputError, match="missing-value code"):
        Counter([10]).count(np.array([1, 3.4e38, 2]), 3)


class TestGoodman:
    GOODMAN = Goodman(ultimate_load=1000, fixed_mean=-200)
    # One closed cycle of range 100 about 600, inside half a cycle of range 800 about 400.
    LOAD = np.array([0, 650, 550, 800.0])

    def test_ranges_go_to_the_fixed_mean(self):
        counter = Counter([3], SnCurve(slope=3, log_a=12), self.GOODMAN)
        tally, total = counter.count(self.LOAD, 10), 200**3 + (800 * 800 / 600) ** 3 / 2
        assert counter.equivalent_loads(tally) == pytest.approx([(total / 10) ** (1 / 3)])
        assert counter.damage(tally) == pytest.approx(total / 1e12)

    def test_a_curve_with_an_ultimate_load_is_not_corrected_twice(self):
        counter = Counter([3], SnCurve(slope=3, ultimate_load=1000), self.GOODMAN)
        damage = counter.damage(counter.count(self.LOAD, 10))
        assert damage == pytest.approx((50 / 400) ** 3 + (400 / 600) ** 3 / 2)

    def test_a_mean_at_or_past_the_ultimate_is_the_cycle_that_breaks_the_part(self):
        corrected = self.GOODMAN.corrected(np.array([10.0, 10]), np.array([1000.0, -1500]))
        assert corrected.tolist() == [1600, 1600]

    def test_only_the_correction_makes_stored_totals_be_counted_again(self):
        def basis(**keys):
            curve = {"slope": 10, "ultimate_load": 8000}
            return FatigueSettings(slopes=[10], sn_curve=curve, **keys).steps("x")[0].basis

        assert basis() == 'slopes [10.0] {"slope":10.0,"ultimate_load":8000.0}'
        assert basis(load_uncertainty=0.1, in_service_from="2020-01-01T00:00Z") == basis()
        assert basis(goodman={"ultimate_load": 8000}) != basis()

    @pytest.mark.parametrize(
        ("keys", "message"),
        [
            ({"goodman": {"ultimate_load": 5, "fixed_mean": -5}}, "nearer zero"),
            (
                {"goodman": {"ultimate_load": 5}, "sn_curve": {"slope": 3, "ultimate_load": 6}},
                "give both the same",
            ),
            ({"prior_damage": 0.1}, "in_service_from"),
        ],
    )
    def test_keys_that_do_not_fit_are_refused(self, keys, message):
        with pytest.raises(ValidationError, match=message):
            FatigueSettings.model_validate(keys)


@pytest.mark.parametrize("decimals", [0, 6])
def test_a_long_smooth_record_with_plateaus_and_gaps_counts_as_the_peer_does(decimals):
    random = np.random.default_rng(0)
    load = np.convolve(random.normal(size=9000), np.hanning(30), "same").round(decimals)
    load[random.integers(9000, size=300)] = random.choice([np.nan, np.inf, -np.inf], 300)
    load[2040:2060] = np.nan
    assert damage_equivalent_load(load, 4, 900) == pytest.approx(peer_del(load, 4, 900), rel=1e-12)
    cycles = count_cycles(load)
    assert np.ptp(load[cycles.turns_at], axis=1).tolist() == cycles.ranges.tolist()
    assert load[cycles.residue_at].tolist() == cycles.residue.tolist()
