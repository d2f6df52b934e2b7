import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from processors.event_time import HOUR, MINUTE, SECOND
from processors.planning.history import History
from processors.planning.weather import Weather
from processors.planning.workability import waits, workability
from tests.planning import weather
from tests.support import START

HS = {"c": 1.0, "r": 2.0, "?": np.nan}  # calm, rough and missing
LIMIT = {"hs": 1.0}


def figures(text, hours, start=START):
    history = History(start, HOUR, {"hs": np.array([HS[it] for it in text])})
    return workability(history, LIMIT, hours * HOUR)


@given(st.text("cccr?", min_size=1, max_size=60), st.integers(1, 6))
def test_windows_are_the_runs_that_splitting_the_record_finds(text, hours):
    lengths = [len(it) for it in text.replace("?", "r").split("r")]
    found = figures(text, hours)
    assert found["workable_hours"] == text.count("c")
    assert found["missing_hours"] == text.count("?")
    assert found["windows"] == sum(it >= hours for it in lengths)
    assert found["longest_h"] == max(lengths)


@given(st.text("ccr?", min_size=1, max_size=9), st.integers(1, 4))
def test_a_wait_is_exact_only_if_no_filling_of_the_gaps_could_change_it(text, hours):
    least, exact = waits(*(np.array(list(text)) == it for it in "cr"), hours)
    fillings = [
        text.replace("?", "{}").format(*gaps) + after + "c" * hours
        for gaps in itertools.product("cr", repeat=text.count("?"))
        for after in ("", "r" * 5)
    ]
    for at in range(len(text)):
        possible = {it.index("c" * hours, at) - at for it in fillings}
        assert (least[at], exact[at]) == (min(possible), len(possible) == 1)


@given(st.text("cr", max_size=60), st.integers(1, 4))
def test_waits_that_all_end_have_their_plain_mean_and_percentiles(text, hours):
    text += "c" * hours
    history = History(START, HOUR, {"hs": np.array([HS[it] for it in text + "c" * 744])})
    january = workability(history, LIMIT, hours * HOUR)["months"][0]
    whole = text + "c" * 744
    each = [whole.index("c" * hours, at) - at for at in range(744)]
    assert january["wait_mean_h"] == pytest.approx(np.mean(each), abs=1e-3)
    assert january["odds"] == pytest.approx(np.mean(np.array(each) == 0), abs=1e-4)
    assert january["waits_cut_short"] == 0


def test_months_pool_their_years_and_a_wait_runs_on_into_the_next():
    year = "r" * 744 + "r" * 24 + "c" * (8760 - 768)
    found = figures(year * 2, 12)
    january, february = found["months"][:2]
    assert (january["hours"], january["workable_hours"], january["windows"]) == (1488, 0, 0)
    # The waits are 25 to 768 hours, once each a year.
    assert [january[f"wait_{it}_h"] for it in ("mean", "p50", "p90")] == [396.5, 396, 694]
    assert (february["windows"], february["workable_hours"]) == (2, 2 * (672 - 24))
    for key in ("workable_hours", "windows", "hours"):
        assert sum(it[key] for it in found["months"]) == found[key]


def test_a_record_that_ends_in_a_storm_does_not_pass_for_a_short_wait():
    found = figures("c" * 100 + "r" * 50, 1)
    assert [found[f"wait_{it}_h"] for it in ("mean", "p50", "p90")] == [None, 0, None]
    assert found["waits_cut_short"] == pytest.approx(1 / 3, abs=1e-4)


def test_an_outage_is_neither_a_wait_nor_rough_weather():
    spell = "c" * 30 + "r" * 10
    whole, broken = figures(spell * 60, 6), figures(spell * 30 + "?" * 2000 + spell * 30, 6)
    assert broken["workable_share"] == whole["workable_share"] == 0.75
    assert broken["wait_mean_h"] == pytest.approx(whole["wait_mean_h"], rel=0.03)


@pytest.mark.parametrize("minutes", [10, 20, 30, 60, 180])
@pytest.mark.parametrize("offset", [0, 0.5, 0.83])
def test_any_step_gives_the_same_hours_despite_jitter_and_lost_rows(minutes, offset):
    hours = np.arange(0, 240, minutes / 60)
    hours = hours[(hours < 54) | (hours >= 57)]  # which breaks one calm into 6 and 9 hours
    hs = np.where(np.round(hours, 6) % 24 < 18, 1.0, 2.0)
    jitter = np.random.default_rng(1).integers(-20, 20, len(hours)) * SECOND
    time = weather(hours).time + round(offset * minutes) * MINUTE + jitter
    found = workability(History.of(Weather(time, {"hs": hs})), LIMIT, 12 * HOUR)
    assert [found[it] for it in ("workable_hours", "windows", "longest_h")] == [177, 9, 18]
    assert found["missing_hours"] == 3


def test_waves_sent_less_often_than_the_wind_leave_no_gaps():
    tenths = np.arange(6 * 48)
    wind = np.where(tenths == 6 * 20 + 4, 20, 5)
    record = weather(tenths / 6, hs=np.where(tenths % 6 == 4, 1, np.nan), wind=wind)
    found = workability(History.of(record), {"hs": 1, "wind": 10}, 12 * HOUR)
    assert [found[it] for it in ("workable_hours", "windows", "longest_h")] == [47, 2, 27]


def test_a_record_whose_step_changes_is_read_at_the_longer():
    record = weather([*range(100), *np.arange(100, 400, 0.5)], hs=1)
    assert 400 <= workability(History.of(record), LIMIT, HOUR)["longest_h"] <= 401
