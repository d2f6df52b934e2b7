import numpy as np
import pytest
from scipy import stats

from processors.comparison.bins import Binning, by_tide, compare_cases, compare_pairs
from processors.comparison.cases import Cases, summarise
from processors.comparison.estimates import Contrast, paired
from tests.support import peer_del

KEY = ("thrust", "mean")


def cases(flow, value, hs=1.0, **more):
    flow = np.asarray(flow, float)
    values = {KEY: np.asarray(value, float)} | {(name, "mean"): it for name, it in more.items()}
    return Cases(flow, np.broadcast_to(hs, flow.shape), np.zeros(len(flow), bool), values, {})


def only_bin(first, second):
    (found,) = compare_cases(first, second, KEY, Binning())
    return found


@pytest.mark.parametrize("model_flows", [[2.0] * 3, [1.8, 2.0, 2.2], np.linspace(1.76, 2.24, 30)])
def test_unequal_flows_in_a_bin_make_no_difference(model_flows):
    flow, other = 2.24 - 0.48 * np.linspace(0, 1, 40) ** 3, np.array(model_flows)
    found = only_bin(cases(flow, 130 * flow**2), cases(other, 130 * other**2))
    assert found.second.mean / found.first.mean < 0.9
    assert found.match.contrast.ratio() == pytest.approx([1, 1, 1], abs=1e-6)


def test_unequal_seas_in_a_bin_make_no_difference():
    hs = np.linspace(0.5, 1.1, 20)
    found = only_bin(cases([2] * 20, 50 * hs, hs), cases([2, 2], [70, 70], 1.4))
    assert found.match.contrast.ratio()[0] == pytest.approx(1)


def test_seas_that_cannot_be_matched_get_no_interval():
    found = only_bin(cases([2] * 3, [30, 31, 29], 0.6), cases([2, 2], [70, 71], 1.4))
    assert found.match.note == "Hs 0.8 m apart"
    assert np.isnan(found.match.contrast.ratio()[1:]).all()


def test_flows_that_do_not_meet_are_not_compared():
    found = only_bin(cases([1.8, 1.81, 1.82], [1, 2, 3]), cases([2.2, 2.21], [4, 5]))
    assert (found.match.contrast, found.match.note) == (None, "no flow in common")


def test_equal_conditions_give_welchs_interval():
    one, other = np.random.default_rng(1).normal(100, [[3], [8]], (2, 8))
    found = only_bin(cases([2] * 8, one), cases([2] * 8, other))
    peer = stats.ttest_ind(other, one, equal_var=False).confidence_interval()
    assert found.match.contrast.difference()[1:] == pytest.approx(peer)


def test_pairs_give_the_paired_interval_and_fiellers_ratio():
    random = np.random.default_rng(2)
    port = random.uniform(300, 600, 9)
    starboard = 1.03 * port + random.normal(0, 4, 9)
    found = paired(port, starboard)
    peer = stats.ttest_rel(starboard, port).confidence_interval()
    assert found.difference()[1:] == pytest.approx(peer)
    for end in found.ratio()[1:]:
        assert stats.ttest_1samp(starboard - end * port, 0).pvalue == pytest.approx(0.05)


def test_no_ratio_to_a_mean_that_could_be_zero():
    assert np.isnan(Contrast(0.1, 5, 1, 1, 0, 10).ratio()).all()


def test_intervals_hold_the_truth_about_as_often_as_they_say():
    random, held = np.random.default_rng(3), []
    for _ in range(300):
        flow, other = random.uniform(1.76, 2.24, 12), random.uniform(1.9, 2.24, 5)
        first = cases(flow, 130 * flow**2 * random.normal(1, 0.04, 12))
        second = cases(other, 143 * other**2 * random.normal(1, 0.02, 5))
        _, low, high = only_bin(first, second).match.contrast.ratio()
        held.append(low < 1.1 < high)
    assert 0.92 < np.mean(held) < 0.995


def test_an_error_that_grows_with_hs_is_recovered_bin_by_bin():
    random = np.random.default_rng(4)
    flow, hs = random.uniform(1.26, 2.74, 900), random.uniform(0.5, 3.49, 900)
    measured = cases(flow, 20 * flow * (1 + hs) * random.normal(1, 0.02, 900), hs)
    speed, sea = (it.ravel() for it in np.meshgrid([1.5, 2, 2.5], [1.0, 2, 3]))
    model = cases(speed, 20 * speed * (1 + sea) * (1 + 0.05 * sea), sea)
    bins = compare_cases(measured, model, KEY, Binning())
    assert len(bins) == 9
    for each in bins:
        assert each.match.contrast.ratio()[0] == pytest.approx(1 + 0.05 * each.hs, abs=0.015)


def test_a_window_that_one_side_lacks_is_left_out_of_both():
    flow = np.array([1.8, 1.9, 2.0, 2.2, -2.0])
    port = 100 * flow**2
    both = cases(flow, port, starboard=np.where([1, 1, 1, 0, 0], 1.05 * port, np.nan))
    flood, ebb = bins = compare_pairs(both, KEY, ("starboard", "mean"), Binning())
    assert (flood.first.count, ebb.first.count, ebb.second.count) == (3, 1, 0)
    (_, _, whole), (_, _, none) = by_tide(bins)
    assert (whole.ratio()[0], none) == (pytest.approx(1.05), None)


def test_statistics_of_samples():
    seconds = np.arange(6001) / 10
    load = 3 + 2 * np.sin(2 * np.pi * seconds / 10)
    names = ["mean", "max", "std", "range", "travel", "rate_rms", "del4"]
    expected = [3, 5, 2**0.5, 4, 0.8, 0.4 * np.pi / 2**0.5, peer_del(load, 4, 600)]
    assert summarise(np.arange(6001) * 10**8, load, names) == pytest.approx(expected, rel=1e-3)
