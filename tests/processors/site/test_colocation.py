import numpy as np
import pandas as pd
import pytest

from processors.errors import InputError
from processors.event_time import HOUR, MINUTE
from processors.site.colocation import FIGURES, index_terms, weights_with
from processors.site.lags import lagged_correlation
from processors.site.resource import resource_of, wave_power, wind_power
from simulators.weather import spells
from tests.support import START, shared

# Site, then FIGURES: table 3 of Astariz and Iglesias (2016), Energy Conversion and Management,
# doi:10.1016/j.enconman.2016.05.079. It lists 22 of their 60 sites.
TABLE_3 = np.array(
    [
        (1, 11.02, 17.59, 0.635, 0.811, 0.71),
        (4, 11.35, 19.14, 0.626, 0.814, 0.72),
        (7, 11.24, 18.44, 0.632, 0.813, 0.73),
        (10, 11.31, 18.78, 0.631, 0.812, 0.73),
        (13, 10.78, 17.53, 0.628, 0.814, 0.73),
        (16, 10.95, 18.43, 0.631, 0.816, 0.72),
        (19, 10.88, 18.06, 0.622, 0.813, 0.72),
        (20, 10.94, 18.34, 0.631, 0.811, 0.73),
        (23, 10.81, 18.47, 0.622, 0.813, 0.71),
        (26, 10.42, 17.51, 0.623, 0.814, 0.72),
        (29, 10.73, 18.26, 0.635, 0.812, 0.71),
        (30, 10.78, 18.49, 0.627, 0.809, 0.33),
        (32, 10.84, 18.83, 0.631, 0.813, 0.70),
        (35, 10.70, 18.71, 0.625, 0.812, 0.71),
        (38, 10.69, 17.44, 0.629, 0.815, 0.73),
        (41, 10.51, 17.21, 0.628, 0.811, 0.70),
        (43, 11.43, 21.19, 0.623, 0.812, 0.67),
        (46, 11.28, 21.42, 0.618, 0.813, 0.66),
        (49, 10.26, 17.40, 0.623, 0.811, 0.70),
        (52, 10.17, 17.75, 0.621, 0.814, 0.71),
        (55, 10.16, 18.29, 0.621, 0.813, 0.70),
        (58, 9.52, 16.98, 0.631, 0.812, 0.69),
    ]
)
HOURS = START + np.arange(3000) * HOUR


def index(rows, **weights):
    figures = dict(zip(FIGURES, np.transpose(rows), strict=True))
    return sum(index_terms(figures, weights_with(weights)).values())


def test_the_papers_listed_sites_give_the_check_values_and_not_its_printed_winner():
    clf = dict(zip(TABLE_3[:, 0], index(TABLE_3[:, 1:]), strict=True))
    assert len(clf) == 22 and max(clf, key=clf.get) == 1
    assert (clf[1], clf[43]) == pytest.approx((0.714, 0.514), abs=0.0005)


def test_a_site_that_is_best_at_everything_has_one_and_the_worst_zero():
    assert index([(9, 1, 9, 1, -0.5), (1, 9, 1, 9, 0.5), (3, 7, 3, 7, 0.25)]) == pytest.approx(
        [1, 0, 0.25]
    )


def test_a_figure_that_differs_only_by_rounding_gives_each_site_half_its_weight():
    assert index([(2, 1, 0.1 + 0.2, 0, 0), (1, 1, 0.3, 0, 0)]) == pytest.approx([0.675, 0.325])


def test_a_lone_site_has_no_index():
    assert np.isnan(index([(2, 1, 1, 1, 0.5)])).all()


def test_weights_are_scaled_to_add_up_to_one():
    assert index([(1, 9, 1, 9, 0), (9, 1, 9, 1, 1)], correlation=0.8) == pytest.approx([0.5, 0.5])


def test_power_follows_the_hand_formulae():
    assert wave_power(np.array([2.0, 0]), np.array([8, np.nan])) == pytest.approx([15.699, 0], 1e-4)
    assert wind_power(np.array([10.0])) == pytest.approx([0.6125])


def test_wave_power_from_mhkits_figures_is_the_flux_of_the_measured_spectrum():
    spectra = pd.read_csv(shared("waves/spectra_46042_1996.csv"), index_col="time")
    bulk = pd.read_csv(shared("waves/spectra_46042_1996.bulk.csv"))
    hertz = spectra.columns.astype(float).to_numpy()
    group_speed = 9.81 / (4 * np.pi * hertz)
    flux = 1025 * 9.81 * (spectra.to_numpy() * group_speed * 0.01).sum(axis=1) / 1000
    assert wave_power(bulk.hm0_m.to_numpy(), bulk.te_s.to_numpy()) == pytest.approx(flux, 0.002)


def test_each_lag_is_pandas_correlation_of_the_pairs_that_it_has():
    one, other = 1e6 + spells(HOURS, 1), np.roll(spells(HOURS, 1), 4) + spells(HOURS, 2)
    one[100:700], other[::7] = np.nan, np.nan
    expected = [pd.Series(one).corr(pd.Series(other).shift(lag)) for lag in range(-9, 10)]
    assert lagged_correlation(one, other, 9) == pytest.approx(expected, abs=1e-8)


def test_a_lag_with_few_pairs_or_a_constant_side_is_unknown():
    rising = np.arange(30.0)
    assert np.isfinite(lagged_correlation(rising, rising, 100)).sum() == 31
    assert np.isnan(lagged_correlation(rising, np.full(30, 0.1), 3)).all()


@pytest.mark.parametrize("hours", [5, -3])
def test_a_planted_lag_is_found_across_gaps_and_unlike_steps(hours):
    minutes = START + np.arange(18_000) * 10 * MINUTE
    wind = 8 * np.exp(0.3 * spells(minutes, 3))
    kept = np.flatnonzero(np.arange(18_000) % 600 < 400)[::2]
    time = minutes[kept] + hours * HOUR
    logs = {"hs": (time, 0.1 * wind[kept] ** 1.5), "wind": (minutes, wind)}
    site = resource_of(logs, assumed_te=7)
    lags, r = site.correlations(48 * HOUR)
    assert site.step == 20 * MINUTE and site.days == pytest.approx(83.3, abs=0.3)
    assert lags[np.nanargmax(r)] == hours and np.nanmax(r) > 0.995


def test_each_time_takes_the_first_period_that_it_has():
    hours, nan = HOURS[:40], np.nan
    logs = {"hs": np.full(40, 2.0), "wind": np.full(40, 5.0)}
    logs |= {"te": np.repeat([8, nan, nan, nan], 10), "tp": np.repeat([5, 10, nan, nan], 10)}
    logs |= {"tz": np.repeat([3, 3, 5, nan], 10)}
    site = resource_of({name: (hours, it) for name, it in logs.items()}, assumed_te=20)
    assert site.wave[::10] == pytest.approx(1.9624 * np.array([8, 9, 6, 20]), 1e-4)
    assert site.periods == ("te", "tp", "tz")


def test_a_stuck_sensor_is_refused():
    logs = {"hs": (HOURS, 2 + 0.1 * spells(HOURS, 1)), "wind": (HOURS, np.zeros(3000))}
    with pytest.raises(InputError, match="wind power never changes"):
        resource_of(logs, assumed_te=7).figures()
