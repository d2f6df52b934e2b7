from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from astral import moon

from processors.event_time import DAY, HOUR, to_datetime
from processors.tides.fit import fit_tide
from processors.tides.springs import kind_at, springs_and_neaps
from tests.made_tides import made_model
from tests.support import START, nanoseconds, shared

YEAR = START, START + 365 * DAY
FORTNIGHT_DAYS = 29.5306 / 2


def fitted(name, latitude, every):
    table = pd.read_csv(shared(f"tides/{name}.csv"))[::every]
    return fit_tide(
        nanoseconds(table.time), table.east_m_s.values, table.north_m_s.values, latitude
    )


def days_after_the_moon(found):
    """Springs after new or full moon, and neaps after a quarter.

    astral's month is 28 long, and it adds a half so that rounding down gives the nearest.
    """
    phase = np.array([moon.phase(to_datetime(it.time)) - 7 * (it.kind == "neaps") for it in found])
    return (((phase - 0.5) / 14 + 0.4) % 1 - 0.4) * FORTNIGHT_DAYS


def alternate(found):
    return all(a.kind != b.kind and a.time < b.time for a, b in pairwise(found))


def test_they_fall_where_noaas_peak_speeds_do():
    found = springs_and_neaps(fitted("LIS1016", 41.2, 5), START + 4 * DAY, START + 361 * DAY)
    table = pd.read_csv(shared("tides/LIS1016_noaa_predictions_2026.csv"), skipinitialspace=True)
    table = table[table.Event != "slack"]
    time = nanoseconds(pd.to_datetime(table.iloc[:, 0], format="%Y-%m-%d %I:%M %p", utc=True))
    time, peak = time + 5 * HOUR, table.iloc[:, 2].astype(float).abs().to_numpy() / 100
    daily = np.convolve(peak, np.array([1, 2, 2, 2, 1]) / 8, "same")

    days = []
    for it in found:
        near = np.abs(time - it.time) < 3.5 * DAY
        theirs = time[near][(daily[near] * (1 if it.kind == "springs" else -1)).argmax()]
        days.append(abs(theirs - it.time) / DAY)
        assert it.peak_m_s == pytest.approx(
            peak[np.abs(time - it.time) < 12.5 * HOUR].max(), abs=0.15
        )
    assert len(found) in (48, 49)
    assert np.median(days) < 0.6
    assert np.mean(np.array(days) < 1.5) > 0.85


def test_a_mixed_tide_has_one_of_each_a_fortnight_following_the_moon_by_its_age():
    model = fitted("s08010", 37.9, 6)
    found = springs_and_neaps(model, *YEAR)
    assert len(found) in (49, 50)
    assert alternate(found)
    lag = {it.name: it.phase_deg for it in model.constituents}
    age_days = 0.984 * (lag["S2"] - lag["M2"]) / 24
    assert days_after_the_moon(found).mean() == pytest.approx(age_days, abs=0.5)
    assert np.abs(days_after_the_moon(found) - age_days).max() < 4


@pytest.mark.parametrize("inequality", [{}, {"K1": 0.9}])
def test_two_constituents_beat_as_the_formula_says_whatever_the_daily_inequality(inequality):
    found = springs_and_neaps(made_model(M2=2, S2=0.5, **inequality), START - DAY, START + 60 * DAY)
    assert [it.kind for it in found] == ["springs", "neaps"] * 4 + ["springs"]
    expected = np.arange(9) * FORTNIGHT_DAYS / 2
    assert [(it.time - START) / DAY for it in found] == pytest.approx(expected, abs=0.1)
    if not inequality:
        assert [it.peak_m_s for it in found[:2]] == pytest.approx([2.5, 1.5], abs=0.02)


def test_a_diurnal_tide_follows_the_moons_declination():
    model = made_model(K1=1, O1=0.7, M2=0.2, S2=0.05)
    springs = [it.time for it in springs_and_neaps(model, *YEAR) if it.kind == "springs"]
    assert np.diff(springs) / DAY == pytest.approx(27.3216 / 2, abs=0.2)


def test_the_span_does_not_move_them_even_where_the_moons_distance_hides_some():
    model = made_model(M2=1, S2=0.1, N2=0.3)
    whole = springs_and_neaps(model, START, START + 90 * DAY)
    starts = range(START, START + 90 * DAY, 5 * DAY)
    assert [it for at in starts for it in springs_and_neaps(model, at, at + 5 * DAY)] == whole
    assert len(whole) in (12, 13)
    assert alternate(whole)


def test_the_days_between_have_no_name_and_a_tide_with_no_beat_has_none():
    found = springs_and_neaps(made_model(M2=2, S2=0.5), START - DAY, START + 10 * DAY)
    kinds = [kind_at(found, START + day * DAY) for day in range(10)]
    assert kinds == ["springs"] * 2 + [None] * 4 + ["neaps"] * 3 + [None]
    assert springs_and_neaps(made_model(M2=2), *YEAR) == []
