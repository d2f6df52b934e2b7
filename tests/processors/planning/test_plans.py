from datetime import UTC, date, datetime
from itertools import pairwise

import numpy as np
import pytest
from astral import Observer, sun
from hypothesis import given, settings
from hypothesis import strategies as st

from processors.errors import InputError
from processors.event_time import DAY, HOUR, MINUTE, from_datetime
from processors.planning.daylight import sun_is_up
from processors.planning.history import History
from processors.planning.job import Job
from processors.planning.plan import make_plan
from processors.planning.risk import Risk
from tests.planning import M2_H, east_at, o2_mwh, site, tide, weather
from tests.support import START

STILL = tide(m2=0.01)
SPRINGS = {"m2": 2.0, "s2": 0.8}
NEAP = START + round(HOUR / (2 * (1 / 12 - 1 / M2_H)))


def parts(where, job, days=2, order="time"):
    plan = make_plan(where, job, START, START + round(days * DAY), order)
    return [part for option in plan.options for part in option.parts]


def spans(found):
    return [((it.start - START) / HOUR, (it.end - START) / HOUR) for it in found]


def under(limit, peak=2.0):
    """Minutes for which a sinusoid is under a limit, about one of its zeros."""
    return 60 * M2_H * np.arcsin(limit / peak) / np.pi


def test_a_short_job_lands_in_the_middle_of_every_slack():
    found = parts(site(), Job(30, 0.5))
    turns = START + (np.arange(8) / 2 + 0.25) * M2_H * HOUR
    assert len(found) == len(turns)
    for part, turn in zip(found, turns, strict=True):
        assert under(0.5) - 2 < part.minutes <= under(0.5)
        assert abs((part.job_start + part.job_end) / 2 - turn) <= MINUTE
        assert part.peak_current == pytest.approx(np.abs(east_at([part.start, part.end])).max())
        assert part.spare_min == pytest.approx((under(0.4) - 30) / 2, abs=1.5)
        assert (part.lost_energy_mwh, part.risk, part.weather) == (0, Risk.LOW, "no limit")


def test_the_limit_is_on_the_whole_current_and_not_on_its_axis():
    (part, *_) = parts(site(tide(across=0.3)), Job(30, 0.5))
    assert under(0.4) - 2 < part.minutes <= under(0.4)


def test_a_long_job_lands_in_neaps_where_it_loses_least():
    found = parts(site(tide(**SPRINGS)), Job(12 * 60, 1.6), days=14, order="best")
    assert all(abs(it.job_start - NEAP) < 3 * DAY for it in found)
    best = found[0]
    assert abs(best.job_start + 6 * HOUR - NEAP) < 12 * HOUR
    lost = o2_mwh(best.job_start, best.job_end, **SPRINGS)
    assert best.lost_energy_mwh == pytest.approx(lost, rel=0.01)
    others = range(best.start, best.end - 12 * HOUR, 2 * HOUR)
    assert lost <= 1.01 * min(o2_mwh(it, it + 12 * HOUR, **SPRINGS) for it in others)


def test_each_order_is_by_what_it_names_and_keeps_the_ranks():
    where, job = site(tide(**SPRINGS)), Job(150, 1.7)
    plans = {
        order: make_plan(where, job, START, START + 7 * DAY, order).options
        for order in ("best", "time", "energy", "risk")
    }
    assert [it.rank for it in plans["best"]] == list(range(1, len(plans["best"]) + 1))
    for order, key in {
        "time": lambda it: it.start,
        "energy": lambda it: round(it.lost_energy_mwh, 3),
        "risk": lambda it: (it.risk, -min(60, it.spare_min)),
        "best": lambda it: (it.risk, round(it.lost_energy_mwh, 3)),
    }.items():
        keys = [key(it.parts[0]) for it in plans[order]]
        assert keys == sorted(keys)
        assert len(set(keys)) > 3
        assert sorted(plans[order], key=lambda it: it.rank) == plans["best"]


@pytest.mark.parametrize(
    ("minutes", "risk"), [(44, Risk.LOW), (50, Risk.MEDIUM), (57, Risk.HIGH)]
)  # under 0.4, 0.45 and 0.5 m/s for 47.8, 53.8 and 59.9 minutes
def test_risk_follows_the_room_that_is_left_for_the_tides_error(minutes, risk):
    assert {it.risk for it in parts(site(), Job(minutes, 0.5))} == {risk}


def test_no_risk_is_low_while_the_tides_error_is_unmeasured():
    (part, *_) = parts(site(tide(error=None)), Job(10, 0.5))
    assert (part.risk, "unmeasured" in part.reason) == (Risk.MEDIUM, True)


@pytest.mark.parametrize(("hs", "risk"), [(1.2, Risk.LOW), (1.35, Risk.MEDIUM), (1.5, Risk.HIGH)])
def test_risk_follows_how_near_the_weather_comes_to_its_limit(hs, risk):
    found = parts(site(weather=weather(range(49), hs=hs)), Job(20, 0.5, max_hs=1.5))
    assert {(it.risk, it.weather, it.peak_hs) for it in found} == {(risk, "ok", hs)}
    assert f"Hs up to {hs / 1.5 * 100:.0f} % of its limit" in found[0].reason


def test_a_margin_must_fit_either_side():
    assert not parts(site(), Job(40, 0.5, margin=11))
    for part in parts(site(), Job(40, 0.5, margin=9)):
        assert min(part.job_start - part.start, part.end - part.job_end) >= 9 * MINUTE


def test_a_rough_step_rules_out_the_time_either_side_and_the_trips_through_it():
    hs = np.where(np.arange(9) == 4, 3, 1)
    where = site(STILL, weather=weather(range(0, 27, 3), hs=hs))
    assert spans(parts(where, Job(60, 1, max_hs=2), days=1)) == [(0, 9), (15, 24)]
    assert spans(parts(where, Job(60, 1, max_hs=2, transit=90), days=1)) == [
        (1.5, 7.5),
        (16.5, 22.5),
    ]


def test_the_current_may_run_during_the_trips():
    sailed, bare = (parts(site(), Job(30, 0.5, transit=it), days=1.5) for it in (60, 0))
    assert (spans(sailed), len(bare)) == (spans(bare), 6)


@pytest.mark.parametrize(
    ("forecast", "known"),
    [
        (weather(range(4, 13), hs=1), [(4, 12)]),
        (weather([*range(7), *range(8, 25)], hs=1), [(0, 6), (8, 24)]),
        (weather([*range(6), 10, *range(15, 25)], hs=1), [(0, 5), (15, 24)]),
        (weather([*range(6), *range(6, 25, 6)], hs=1), [(0, 24)]),
        (weather(range(0, 25, 6), hs=[1, 1, np.nan, 1, 1]), [(0, 6), (18, 24)]),
        (weather([0, 48], hs=1), []),
        (weather([5], hs=1), []),
        (weather(range(25), wind=1), []),
    ],
)
def test_weather_is_unknown_wherever_the_forecast_is_silent(forecast, known):
    found = parts(site(STILL, weather=forecast), Job(60, 1, max_hs=2), days=1)
    assert spans(it for it in found if it.weather == "ok") == known
    assert sum(it.minutes for it in found) == 24 * 60
    for part in (it for it in found if it.weather != "ok"):
        assert (part.weather, part.risk, part.odds) == ("unknown", Risk.UNKNOWN, None)


def test_a_storm_beside_a_gap_still_rules_time_out():
    forecast = weather([*range(7), *range(18, 25)], hs=[1] * 6 + [4] + [1] * 7)
    found = parts(site(STILL, weather=forecast), Job(60, 1, max_hs=2), days=1)
    assert spans(found) == [(0, 5), (9, 18), (18, 24)]


def test_a_storm_at_the_forecasts_end_rules_out_hours_and_outweighs_the_odds_for_a_day():
    past = History(START - 400 * DAY, HOUR, {"hs": np.ones(80 * 24)})
    where = site(weather=weather(range(4), hs=[1, 1, 1, 3.5]), history=past)
    found = parts(where, Job(20, 0.5, max_hs=2))
    hours = [round((it.job_start - START) / HOUR) for it in found]
    assert hours[:4] == [9, 15, 22, 28]
    assert [it.risk for it in found[:4]] == [Risk.HIGH] * 3 + [Risk.MEDIUM]
    assert found[0].reason.startswith("Hs was last forecast at 3.5 m, over its limit")


def test_forecast_windows_rank_before_unknown_ones_which_get_the_odds_of_the_season():
    # Each January day is calm for 18 hours, and the rest of the year is rough.
    hours = np.arange(2 * 365 * 24)
    day = hours // 24 % 365
    calm = ((day < 40) | (day > 340)) & (hours % 24 < 18)
    past = History(START - 730 * DAY, HOUR, {"hs": np.where(calm, 1.0, 3.0)})
    where = site(weather=weather(range(13), hs=1.45), history=past)
    found = parts(where, Job(20, 0.5, max_hs=1.5, transit=80), order="best")
    assert [it.weather for it in found] == ["ok"] * 2 + ["unknown"] * 6
    assert [it.odds for it in found[:2]] == [None, None]
    for part in found[2:]:  # three hours can start in 16 of each 24
        assert (part.odds, part.risk) == (pytest.approx(16 / 24, abs=0.003), Risk.HIGH)
        assert part.history_days == pytest.approx(62, abs=2.1)


@pytest.mark.parametrize(
    ("days", "job", "odds"),
    [
        (25, Job(60, 1, max_hs=2), 1),
        (15, Job(60, 1, max_hs=2), None),
        (60, Job(4 * 24 * 60, 1, max_hs=2), None),
        (60, Job(60, 1, max_hs=2, max_wind=9), None),
    ],
)
def test_too_little_history_gives_no_odds(days, job, odds):
    past = History(START - (365 + days // 2) * DAY, HOUR, {"hs": np.ones(days * 24)})
    (part,) = parts(site(STILL, history=past), job, days=(job.minutes + 10) / 1440)
    assert (part.odds, part.risk) == (odds, Risk.MEDIUM if odds else Risk.UNKNOWN)


@pytest.mark.parametrize(
    ("latitude", "longitude", "day"),
    [(59, -3, date(2026, 6, 21)), (59, -3, date(2026, 12, 21)), (-43, 172, date(2026, 3, 1))],
)
def test_daylight_is_from_sunrise_to_sunset(latitude, longitude, day):
    observer = Observer(latitude, longitude)
    rise, fall = (from_datetime(it(observer, day)) for it in (sun.sunrise, sun.sunset))
    for moment, expected in ((rise, [False, True]), (fall, [True, False])):
        around = moment + np.array([-MINUTE, MINUTE])
        assert sun_is_up(around, latitude, longitude).tolist() == expected


def test_polar_night_has_no_daylight_window_and_polar_day_has_one():
    north, job = site(tide(m2=0.01, latitude=78.0)), Job(60, 1, daylight=True)
    night = make_plan(north, job, START, START + 3 * DAY)
    assert night.shortfall == "No window of 1 h: daylight is in the way. No minute is workable."
    june = from_datetime(datetime(2026, 6, 20, tzinfo=UTC))
    (option,) = make_plan(north, job, june, june + 3 * DAY).options
    assert option.parts[0].minutes == 3 * 24 * 60


def test_the_trips_are_made_in_daylight_which_needs_a_longitude():
    (bare,), (sailed,) = (
        parts(site(STILL), Job(60, 1, daylight=True, transit=it), days=1) for it in (0, 45)
    )
    assert (sailed.start - bare.start, bare.end - sailed.end) == (45 * MINUTE, 45 * MINUTE)
    with pytest.raises(InputError, match="longitude"):
        parts(site(tide(longitude=None)), Job(60, 1, daylight=True))


def test_a_split_job_takes_slacks_in_a_row_and_loses_more_if_the_turbine_waits():
    span = START, START + 2 * DAY
    assert not make_plan(site(), Job(120, 0.5), *span).options
    options = make_plan(site(), Job(120, 0.5, min_part=20), *span, "time").options
    assert [len(it.parts) for it in options] == [3, 3]
    for option in options:
        assert sum(it.job_end - it.job_start for it in option.parts) == 2 * HOUR
        assert all(b.start - a.start < 7 * HOUR for a, b in pairwise(option.parts))
        assert option.lost_energy_mwh == 0
    waits = make_plan(site(), Job(120, 0.5, min_part=20, stay_stopped=True), *span).options[0]
    whole = o2_mwh(waits.parts[0].job_start, waits.parts[-1].job_end)
    assert waits.lost_energy_mwh == pytest.approx(whole, rel=0.005)


def test_a_split_job_takes_one_more_slack_where_that_lowers_its_risk():
    (best, *_) = make_plan(site(), Job(115, 0.5, min_part=20), START, START + 2 * DAY).options
    assert [it.risk for it in best.parts] == [Risk.LOW] * 3


@pytest.mark.parametrize(
    ("job", "days", "words"),
    [
        (Job(90, 0.5), 2, "the current limit of 0.5 m/s is in the way. The longest is 59 min"),
        (Job(20, 0.5, max_hs=0.5), 2, "the Hs limit of 0.5 m is in the way"),
        (Job(20, 0.5, max_wind=9), 0.5, "0.5 m/s and the wind limit of 9 m/s never hold together"),
        (Job(600, 0.5, min_part=20), 1, "of work in all, and the job needs 10 h"),
        (Job(3000, 0.5, min_part=20), 20, "over 40 visits"),
        (Job(60, 3, transit=60), 0.1, "the span is shorter than the 3 h"),
    ],
)
def test_no_window_comes_with_what_was_in_the_way(job, days, words):
    forecast = weather(range(49), hs=1, wind=np.where(np.arange(49) % 6 == 3, 20, 1))
    plan = make_plan(site(weather=forecast), job, START, START + round(days * DAY))
    assert not plan.options
    assert words in plan.shortfall


@settings(max_examples=40)
@given(
    st.lists(st.sampled_from([1, 1, 1, 1.9, 3]), min_size=25, max_size=25),
    st.builds(
        Job,
        st.integers(1, 200),
        st.floats(0.3, 2.2),
        st.just(2.0),
        transit=st.integers(0, 70),
        margin=st.integers(0, 20),
        min_part=st.none() | st.integers(1, 60),
    ),
)
def test_windows_are_those_that_trying_every_minute_finds(hs, job):
    current = np.abs(east_at(START + np.arange(1441) * MINUTE))
    calm = [max(hs[it // 60 : it // 60 + 2]) <= 2 for it in range(1440)]
    text = "".join(
        "x"
        if job.transit <= it < 1440 - job.transit
        and all(calm[it - job.transit : it + job.transit + 1])
        and max(current[it : it + 2]) <= job.max_current
        else " "
        for it in range(1440)
    )
    needed = min(job.minutes, job.min_part or job.minutes) + 2 * job.margin
    expected = [len(it) for it in text.split() if len(it) >= needed]
    plan = make_plan(site(weather=weather(range(25), hs=hs)), job, START, START + DAY, "time")
    if not job.min_part:
        assert [it.parts[0].minutes for it in plan.options] == expected
    room = sum(it - 2 * job.margin for it in expected)
    assert bool(plan.options) == (room >= job.minutes)
    for option in plan.options:
        lengths = [(it.job_end - it.job_start) // MINUTE for it in option.parts]
        assert sum(lengths) == max(job.minutes, len(lengths) * job.shortest_part)
        assert min(lengths) >= job.shortest_part
        for part in option.parts:
            first, end = ((it - START) // MINUTE for it in (part.job_start, part.job_end))
            assert " " not in text[first - job.margin : end + job.margin]
