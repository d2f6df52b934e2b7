import json
import re
import time

import numpy as np
import pandas as pd
import pytest

from monitor.fit_files import save_model
from monitor.planning.records import own_history
from monitor.planning.sources import weather_checks
from monitor.profile import profile_path
from monitor.tides.stored import SCORE
from processors.errors import InputError
from processors.event_time import DAY, HOUR, MINUTE, WINDOW, floor_time, to_iso
from processors.statistics import STATS
from processors.waves.steps import RECORD, WAVES
from tests.planning import o2_mwh, store_tide, tide
from tests.support import START, Site, nanoseconds, reference, shared

SPAN = ("--from", "2026-01-01", "--to", "2026-01-03")
JOB = (*SPAN, "--duration", "40min", "--max-current", 0.5)
TIDE = "[turbines.o2.tide]\nlatitude = 59\nlongitude = -3\nflood_heading_deg = 90\n"


@pytest.fixture
def model(tmp_path):
    save_model(tmp_path / "tide.json", tide(longitude=None))
    return tmp_path / "tide.json"


def written(path, heading, rows):
    path.write_text("\n".join([heading, *rows]) + "\n")
    return path


def hourly(path, heading, cells, hours=25, start=START):
    return written(path, heading, (f"{to_iso(start + it * HOUR)},{cells}" for it in range(hours)))


@pytest.mark.parametrize("name", ["ndbc_44005_2012.csv", "alpha_ventus_2010-2014.csv"])
@pytest.mark.parametrize("number", range(4))
def test_access_matches_the_references(tidemon, name, number):
    expected = reference(f"weather/{name}")
    case = expected["cases"][number]
    limits = ["--max-hs", case["hs_max_m"]]
    limits += ["--max-wind", case["wind_max_m_s"]] if case["wind_max_m_s"] else []
    for duration, windows in case["runs_at_least"].items():
        outcome = tidemon("access", shared(f"weather/{name}"), *limits, "--duration", duration)
        found = json.loads(outcome.out)
        assert (found["workable_hours"], found["windows"]) == (case["hours_ok"], windows)
        assert (found["longest_h"], found["hours"]) == (case["longest_h"], expected["hours"])


def test_access_reads_ndbcs_own_file_alike_and_writes_the_months(tidemon, tmp_path):
    limits = ("--max-hs", 1.5, "--max-wind", 10, "--duration", "12h")
    converted = tidemon("access", shared("weather/ndbc_44005_2012.csv"), *limits)
    original = shared("weather/original/buoy_44005_2012.dat")
    outcome = tidemon("access", original, *limits, "-o", tmp_path / "months.csv")
    assert outcome.out == converted.out
    assert "417 of 8359 hours are missing" in outcome.err
    months = pd.read_csv(tmp_path / "months.csv")
    assert (months.month.tolist(), months.workable_hours.sum()) == (list(range(1, 13)), 5695)


@pytest.mark.parametrize(
    ("heading", "cells", "hours", "more", "words"),
    [
        ("time,hs", "1", 25, ("--max-wind", 10), "no column is named 'wind'"),
        ("time,hs,wind", "1,", 25, ("--max-wind", 10), "no values of wind"),
        ("time,hs", "150", 25, (), "line 2: 'hs' is not from 0 to 25 m"),
        ("time,hs", "1", 1, (), "two times or more"),
        ("time,hs", "1", 25, ("--step", "1s"), "--step must be"),
        ("time,hs", "1", 25, ("--max-wind", "nan"), "--max-wind must be"),
    ],
)
def test_access_names_a_mistake(tidemon, tmp_path, heading, cells, hours, more, words):
    file = hourly(tmp_path / "w.csv", heading, cells, hours)
    outcome = tidemon("access", file, "--max-hs", 1.5, "--duration", "6h", *more)
    assert (outcome.code, words in outcome.err) == (2, True), outcome.err


def test_plan_prints_its_five_columns_first_and_says_which_turbine(tidemon, model):
    outcome = tidemon("plan", model, *JOB, "--tz", "Asia/Tokyo")
    table = outcome.table
    assert list(table)[:5] == ["start", "end", "minutes", "peak_current", "lost_energy_mwh"]
    assert table["rank"].tolist() == list(range(1, 8))
    assert table.start.str.endswith("+09:00").all()
    assert (nanoseconds(table.end) - nanoseconds(table.start) == table.minutes * 60e9).all()
    assert "an O2 of 2000 kW" in outcome.err


def test_plan_loses_the_energy_of_the_rating_given(tidemon, model):
    job = (*SPAN, "--duration", "6h", "--max-current", 3)
    for more, share in (((), 1), (("--rated-power", 500), 0.25)):
        table = tidemon("plan", model, *job, *more).table
        lost = o2_mwh(nanoseconds(table.job_start)[0], nanoseconds(table.job_end)[0])
        assert table.lost_energy_mwh[0] == pytest.approx(share * lost, rel=0.005)


def test_plan_reads_a_forecast_in_its_own_units_and_zone(tidemon, model, tmp_path):
    # In Tokyo's time, and too windy for the first slack, at 03:06 UTC.
    rows = (f"2026-01-01 {it:02}:00;3,2;{24 if it == 12 else 19}" for it in range(9, 24))
    forecast = written(tmp_path / "f.csv", "Time;Wave height (ft);Wind speed (knots)", rows)
    weather = ("--forecast", forecast, "--input-tz", "Asia/Tokyo", "--max-hs", 1, "--max-wind", 10)
    outcome = tidemon("plan", model, *JOB, *weather)
    table = outcome.table
    assert table.weather.tolist() == ["ok"] + ["unknown"] * 6
    assert (table.start[0][:13], table.peak_hs[0], table.peak_wind[0]) == (
        "2026-01-01T08",
        0.98,
        9.77,
    )
    assert "the weather is unknown for 71 % of the span" in outcome.err.lower()


def test_plan_gives_the_odds_that_counting_the_history_gives(tidemon, model):
    path = shared("weather/alpha_ventus_2010-2014.csv")
    job = ("--from", "2026-07-20", "--to", "2026-07-21", "--duration", "12h", "--max-current", 3)
    (row,) = tidemon("plan", model, *job, "--max-hs", 0.8, "--history", path).table.itertuples()
    past = pd.read_csv(path, parse_dates=["time"])
    held = past.hs_m[::-1].rolling(12).max()[::-1] <= 0.8
    season = (past.time.dt.day_of_year - 201).abs() <= 15
    assert (row.weather, row.history_days) == ("unknown", 5 * 31)
    assert 0 <= held[season].mean() - row.odds < 0.01


def test_no_window_is_no_error(tidemon, model, tmp_path):
    job = (*SPAN, "--duration", "2h", "--max-current", 0.5)
    outcome = tidemon("plan", model, *job)
    assert (outcome.table.empty, outcome.out.startswith("start,end,minutes,")) == (True, True)
    assert "the current limit of 0.5 m/s is in the way. The longest is 59 min" in outcome.err
    assert tidemon("plan", model, *job, "-o", tmp_path / "none.xlsx").code == 0
    split = tidemon("plan", model, *job, "--min-part", "30min").table
    assert split.part.tolist()[:3] == [1, 2, 3]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (SPAN, "--duration is required"),
        ((*JOB, "--duration", "40"), "--duration should be a length of time with its unit"),
        ((*JOB, "--duration", "0min"), "--duration should be above zero"),
        ((*JOB, "--max-current", -1), "--max-current should be greater than 0"),
        ((*JOB, "--max-hs", "nan"), "--max-hs should be"),
        ((*JOB, "--daylight"), "give --longitude"),
        ((*JOB, "--longitude", 200), "--longitude must be"),
        ((*JOB, "--sort", "enrgy"), "did you mean 'energy'"),
        ((*JOB, "--cut-in", 3), "the cut-in speed must be under"),
        ((*JOB, "--to", "2036-01-01"), "over three years"),
        ((*JOB, "--start", "2026-01-02"), "give --from"),
        ((*JOB, "--job", "dive"), "need a configuration"),
        ((*JOB, "--max-hs", 1, "--forecast", "nowhere.csv"), "nowhere.csv"),
    ],
)
def test_plan_names_a_mistake(tidemon, model, arguments, words):
    outcome = tidemon("plan", model, *arguments)
    assert (outcome.code, words in outcome.err) == (2, True), outcome.err


def test_a_named_job_is_planned_with_the_sites_own_tide_and_weather(tidemon, tmp_path):
    now = floor_time(time.time_ns(), HOUR)
    hourly(tmp_path / "f.csv", "time,hs", "1", 26, now)
    job = 'jobs.dive = { duration = "30min", max_current_m_s = 0.5, max_hs_m = 1.5 }\n'
    site = Site(tmp_path, f'{job}weather.forecast = "f.csv"\n{TIDE}')
    with site.writing() as store:
        assert "no tide forecast yet" in tidemon("plan", site.path, "--job", "dive").err
        store_tide(store, tide(epoch=now + HOUR))
        past = np.arange(now - 400 * DAY, now - 320 * DAY, RECORD)
        seas = WAVES.rows(past, ["spectral"], hs=[1] * len(past), quality=["good"] * len(past))
        with store.change("o2") as change:
            change.put_results([seas])
    span = ("--from", to_iso(now + HOUR), "--to", to_iso(now + 49 * HOUR))
    table = tidemon("plan", site.path, "--job", "dive", *span).table
    assert table.weather.tolist() == ["ok"] * 4 + ["unknown"] * 4
    assert table.odds.tolist()[4:] == [1] * 4
    stricter = tidemon("plan", tmp_path, "--job", "dive", *span, "--max-hs", 0.5).table
    assert (stricter.weather.tolist(), set(stricter.odds)) == (["unknown"] * 4, {0})
    assert "did you mean 'dive'" in tidemon("plan", site.path, "--job", "div").err
    with site.writing() as store, store.change("o2") as change:
        change.put_state(SCORE, 0, {"drift": "the flow has left the forecast"})
    assert "The flow has left the forecast." in tidemon("plan", site.path, "--job", "dive").err
    (check,) = weather_checks(site.configuration, now).values()
    assert check() == "Hs for the next 25 h"


def test_the_sites_own_history_takes_each_hours_worst_and_doubts_count_against_it(tmp_path):
    text = 'weather.wind_channel = "wind"\n[turbines.o2.channels]\nwind.unit = "knots"'
    site = Site(tmp_path, text)
    qualities = ["good"] * 3 + ["good", "suspect", "good"] + ["uncalibrated"] * 3
    hs, high = [1, 1.2, 1.1, 1, 1, 1, 1, 1, 1], [2] * 6 + [None] * 3
    times = START + np.arange(9) * RECORD
    seas = WAVES.rows(times, ["spectral"], hs=hs, hs_high=high, quality=qualities)
    winds = STATS.rows([START, START + WINDOW], ["wind"], mean=[36, 50], coverage=[1, 0.1])
    with site.writing() as store:
        with store.change("o2") as change:
            change.put_results([seas, winds])
        history = own_history(site.configuration, store, "o2", START + 3 * HOUR - 1)
    np.testing.assert_array_equal(history.values["hs"], [1.2, 2, np.nan])
    np.testing.assert_allclose(history.values["wind"], [18.52, np.nan, np.nan])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("jobs.a = { duration = 40, max_current_m_s = 1 }", "jobs.a.duration: should be a length"),
        ('jobs.a = { duration = "1h", max_current = 1 }', "did you mean 'max_current_m_s'"),
        ('weather.topic = "site/+"', "no wildcard"),
        ('weather.topic = "tidemon/o2/data/weather"', "within tidemon/o2/data/#"),
        ('weather.topic = "tidemon/o2/results/waves"', "own results"),
        ('weather.wind_channel = "w"\nturbines.b.channels.w.unit = "kg"', "does not convert"),
        (
            'jobs.a = { duration = "1h", max_current_m_s = 1, daylight = true }\n'
            "turbines.b.tide = { latitude = 59, flood_heading_deg = 90 }",
            "jobs.a.daylight needs turbines.b.tide.longitude",
        ),
    ],
)
def test_a_mistake_in_the_tables_is_named(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        Site(tmp_path, f"{text}\n[turbines.o2]")


@pytest.mark.parametrize("profile", ["basic", "o2"])
def test_the_profiles_examples_hold_once_uncommented(tmp_path, profile):
    keys = (
        "forecast|topic = .site/w|history|wind_ch|trust_|duration|max_|transit|\\[weather|\\[jobs"
    )
    text = re.sub(f"(?m)^# (?={keys})", "", profile_path(profile).read_text())
    configuration = Site(tmp_path, text).configuration
    assert configuration.jobs["access"].max_hs_m == 1.5
    assert "site/weather" in configuration.subscriptions()


def test_a_sites_plan_is_in_its_zone_with_the_boats_times_and_says_what_it_lacks(tidemon, tmp_path):
    site = Site(tmp_path, f'timezone = "America/Halifax"\n{TIDE}')
    with site.writing() as store:
        store_tide(store, tide())
    outcome = tidemon("plan", site.path, *JOB, "--transit", "30min", "--margin", "5min")
    first = outcome.table.iloc[0]
    assert first.job_start.endswith("-04:00")
    leave, start, end, back = nanoseconds(first[["leave", "job_start", "job_end", "back"]])
    assert (start - leave, back - end) == (35 * MINUTE, 35 * MINUTE)
    assert "no cross-current is counted" in outcome.err
    with site.writing() as store:
        store_tide(store, tide(across=0.1))
    assert "cross-current" not in tidemon("plan", site.path, *JOB).err
