import re
import threading
import time
from concurrent.futures import ThreadPoolExecutor, as_completed

import numpy as np
import pytest

from monitor.planning.table import COLUMNS
from monitor.web.api import planner
from monitor.web.api.access_now import AccessNow
from monitor.web.api.present import Present
from processors.event_time import HOUR, MINUTE, SECOND, floor_time, from_datetime, to_iso
from processors.samples import Block
from processors.waves.steps import WAVES_ROLLING
from tests.dashboard_site import MARKUP, in_process
from tests.planning import M2_H, east_at, store_tide, tide
from tests.support import Site, nanoseconds

TABLES = """
timezone = "Asia/Kathmandu"
jobs.dive = {{ duration = "30min", max_current_m_s = 0.5, max_hs_m = 1.5 }}
[weather]
forecast = "f.csv"
wind_channel = "wind"
{weather}
[jobs.access]
duration = "15min"
max_current_m_s = 1
max_hs_m = 1.5
max_wind_m_s = 10
transit = "30min"
{job}
[turbines.o2]
tide = {{ latitude = 59, longitude = {longitude}, flood_heading_deg = 90, channel = "flow" }}
channels.wind.unit = "knots"
channels.flow.max = 6
[turbines.bare]
"""
GOOD_SEA = {"hs": 1.0, "hs_high": 1.2, "quality": "good"}
PLAN = "/api/v1/turbines/o2/plan"
QUARTER = round(M2_H / 4 * HOUR)


def configured(folder, now, forecast=((-1, 24), "1,8"), weather="", job="", longitude=0):
    (first, last), cells = forecast
    rows = "".join(f"{to_iso(now + it * HOUR)},{cells}\n" for it in range(first, last + 1))
    site = Site(folder, TABLES.format(weather=weather, job=job, longitude=longitude))
    (folder / "f.csv").write_text(f"time,hs_m,wind_m_s\n{rows}")
    return site


def measure(web, now, epoch, flow=0.0, flow_s=(-120, 0), wind=15, sea=GOOD_SEA, sea_age=MINUTE):
    """The flow is the tide's plus `flow`, in waves of 1.2 m/s that have a crest at its end."""
    seconds = np.arange(flow_s[0], flow_s[1]) + 1
    stamps, slow = now + seconds * SECOND, now + np.arange(-600, 1, 10) * SECOND
    speed = east_at(stamps, epoch=epoch) + flow + 1.2 * np.cos(2 * np.pi * seconds / 10)
    intake = web.intakes["o2"]
    intake.accept("data/flow", Block.of(stamps, {"flow": speed}), 0, now)
    if wind is not None:
        intake.accept("data/mast", Block.of(slow, {"wind": np.full(len(slow), wind)}), 0, now)
    if sea:
        web.put(WAVES_ROLLING.row(now - sea_age, ["spectral"], **sea))


def judged(folder, to_slack=0, settings=None, model=True, **measured):
    now = floor_time(time.time_ns(), MINUTE)
    epoch = now + to_slack - QUARTER
    with in_process(configured(folder, now, **settings or {})) as web:
        if model:
            store_tide(web.store, tide(epoch=epoch))
        measure(web, now, epoch, **measured)
        return AccessNow(web.context, Present(web.context)).verdict("o2", now), now


def test_a_calm_slack_is_a_go_until_the_job_would_meet_the_stream(tmp_path):
    access, now = judged(tmp_path)
    assert (access.verdict, len(access.checks)) == ("go", 6)
    assert access.reason.split("; ") == [
        "mean current is 0.02 m/s",
        "Hs is 1.00 m and may be 1.20",
        "mean wind is 7.72 m/s",
    ]
    # 2 m/s times the sine of 30 degrees is the limit.
    latest = now + M2_H / 12 * HOUR - 15 * MINUTE
    assert 0 <= latest - from_datetime(access.until) <= 2 * MINUTE


def test_a_running_tide_is_a_no_go_until_it_has_eased(tmp_path):
    access, now = judged(tmp_path, to_slack=QUARTER)
    assert (access.verdict, access.reason) == (
        "no-go",
        "mean current is 2.00 m/s, over the limit of 1",
    )
    assert 0 <= from_datetime(access.next) - (now + M2_H / 6 * HOUR) <= MINUTE


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"to_slack": -50 * MINUTE}, "current is forecast to reach 1.06 m/s within 15 min"),
        ({"flow": -0.8}, "current is forecast to reach 1.07 m/s"),
        ({"flow_s": (-200, -40)}, "measured current is stale"),
        ({"flow_s": (0, 0)}, "measured current is missing"),
        ({"flow_s": (-20, 0)}, "too few samples for a 2-minute mean"),
        ({"flow": 5.5}, "measured current is now out of range"),
        ({"sea": None}, "measured Hs is missing"),
        ({"sea_age": 10 * MINUTE}, "measured Hs is stale"),
        ({"sea": {"quality": "failed"}}, "measured Hs has failed"),
        ({"sea": GOOD_SEA | {"quality": "suspect"}}, "but it is suspect"),
        ({"sea": GOOD_SEA | {"quality": "uncalibrated"}}, "but it is uncalibrated"),
        ({"sea": GOOD_SEA | {"hs_high": 1.501}}, "may be 1.51, over the limit of 1.5"),
        ({"wind": 20}, "wind is 10.29 m/s, over the limit of 10"),
        ({"wind": None}, "measured wind is missing"),
        ({"model": False}, "no tide forecast yet"),
        ({"settings": {"forecast": ((-1, 24), "1.6,8")}}, "Hs is forecast to reach 1.60 m"),
        (
            {"settings": {"forecast": ((-1, 24), "1,")}},
            "forecast of wind does not cover the next 45",
        ),
        ({"settings": {"forecast": ((-9, 0), "1,8")}}, "forecast of Hs does not cover"),
        ({"settings": {"forecast": ((-50, 24), "1,8")}}, "is over 24 h old"),
        (
            {
                "settings": {"weather": "trust_uncalibrated = true"},
                "sea": {"hs": 1.0, "quality": "uncalibrated"},
            },
            "but it is uncalibrated",
        ),
    ],
)
def test_any_one_doubt_is_a_no_go_with_its_reason(tmp_path, changes, words):
    access, _ = judged(tmp_path, **changes)
    assert (access.verdict, access.until) == ("no-go", None)
    assert words in access.reason


def test_an_uncalibrated_sea_can_be_trusted_by_its_interval(tmp_path):
    trusting = {"weather": "trust_uncalibrated = true"}
    access, _ = judged(tmp_path, settings=trusting, sea=GOOD_SEA | {"quality": "uncalibrated"})
    assert access.verdict == "go"


@pytest.mark.parametrize(("solar_hour", "verdict"), [(12, "go"), (0, "no-go")])
def test_access_by_daylight_goes_by_the_sun(tmp_path, solar_hour, verdict):
    longitude = (15 * (solar_hour - time.time() / 3600) + 180) % 360 - 180
    access, _ = judged(tmp_path, settings={"job": "daylight = true", "longitude": longitude})
    assert (access.verdict, "the sun is down" in access.reason) == (verdict, verdict == "no-go")


def test_with_no_limits_nothing_is_invented(tmp_path):
    with in_process(Site(tmp_path)) as web:
        assert web.get("/api/v1/turbines/o2/access").json()["verdict"] == "unset"
        overview = web.get("/").text
        assert ("[jobs.access]" in overview, "GO<" in overview) == (True, False)
        assert "Describe a job" in web.get("/plan").text
        assert "[turbines.o2.tide]" in web.get("/plan", duration="1h", max_current_m_s=1).text


@pytest.fixture(scope="module")
def web(tmp_path_factory):
    now = floor_time(time.time_ns(), MINUTE)
    with in_process(configured(tmp_path_factory.mktemp("site"), now)) as running:
        running.now = now
        store_tide(running.store, tide(epoch=now))
        yield running


def two_days(web):
    return {"from": to_iso(web.now), "to": to_iso(web.now + 48 * HOUR)}


def test_a_named_job_and_its_limits_give_one_plan(web):
    assert web.get("/api/v1/jobs").json()["dive"]["duration"] == "30min"
    named = web.get(PLAN, job="dive", sort="time", **two_days(web)).json()
    limits = {"duration": "30min", "max_current_m_s": 0.5, "max_hs_m": 1.5}
    assert web.get(PLAN, **limits, sort="time", **two_days(web)).json() == named
    windows = named["windows"]
    assert tuple(windows[0]) == COLUMNS
    assert [it["weather"] for it in windows] == ["ok"] * 4 + ["unknown"] * 4
    middles = nanoseconds([it["job_start"] for it in windows]) + 15 * MINUTE
    assert np.abs(middles - web.now - QUARTER * np.arange(1, 16, 2)).max() <= MINUTE
    assert named["forecast"]["source"] == "f.csv"
    longer = web.get(PLAN, job="dive", duration="2h").json()
    assert (longer["windows"], "current limit" in longer["shortfall"]) == ([], True)


@pytest.mark.parametrize(
    ("path", "query", "status", "words"),
    [
        (PLAN, {"job": "dove"}, 404, "did you mean 'dive'"),
        (PLAN, {"job": "dive", "max_hs": 1}, 422, "max_hs"),
        (PLAN, {"duration": "1h"}, 422, "max_current_m_s: is required"),
        (PLAN, {"job": "dive", "max_hs_m": "nan"}, 422, "max_hs_m"),
        (PLAN, {"job": "dive", "transit": "999999d"}, 422, "at most 60d"),
        (PLAN, {"job": "dive", "from": "2026-01-01", "to": "2026-06-01"}, 422, "62 days"),
        (PLAN, {"job": "dive", "to": "2001-01-01"}, 422, "later than from"),
        ("/api/v1/turbines/bare/plan", {"job": "dive"}, 409, "[turbines.bare.tide]"),
        ("/api/v1/turbines/none/plan", {"job": "dive"}, 404, "not configured"),
        ("/api/v1/turbines/none/access", {}, 404, "not configured"),
    ],
)
def test_a_bad_request_is_refused_with_its_reason(web, path, query, status, words):
    assert words in web.get(path, status, **query).text


def test_plans_beyond_a_few_are_turned_away_while_alarms_and_access_answer(web, monkeypatch):
    release, make_plan = threading.Event(), planner.make_plan
    monkeypatch.setattr(planner, "make_plan", lambda *it: release.wait(60) and make_plan(*it))
    with ThreadPoolExecutor(8) as pool:
        asked = [
            pool.submit(web.client.get, PLAN, params={"job": "dive", "duration": f"{it + 1}min"})
            for it in range(8)
        ]
        answers = as_completed(asked)
        assert [next(answers).result().status_code for _ in range(2)] == [429, 429]
        web.get("/api/v1/alarms")
        assert web.get("/api/v1/turbines/o2/access").json()["verdict"] == "no-go"
        release.set()
        assert [it.result().status_code for it in answers] == [200] * 6


def test_the_page_lists_the_apis_windows_in_the_sites_zone(web):
    windows = web.get(PLAN, job="dive", **two_days(web)).json()["windows"]
    page = web.get("/plan", turbine="o2", **two_days(web)).text
    local = nanoseconds([it["job_start"] for it in windows]) + 345 * MINUTE
    assert re.findall(r'<th scope="row">\w+ \d+ \w+ (\d\d:\d\d)', page) == [
        to_iso(it)[11:16] for it in local
    ]
    assert page.count(">unknown</span>") == 2 * 4  # the weather, and so the risk
    charts = web.get("/_page/plan/charts", turbine="o2", **two_days(web)).json()["charts"]
    assert (set(charts), len(charts["current"]["stretches"])) == ({"current", "hs"}, 8)
    assert max(charts["current"]["lines"][0]["y"]) == 2
    (unknown,) = (it for it in charts["hs"]["stretches"] if it["abnormal"])
    assert unknown["start"] * 10**6 == web.now + 24 * HOUR


def test_a_mistake_in_the_form_is_shown_beside_what_was_typed(web):
    page = web.get("/plan", turbine="o2", duration=MARKUP, max_current_m_s="0.7").text
    assert "Duration should be a length of time" in page
    assert ('value="0.7"' in page, "<img src=x" in page) == (True, False)


def test_the_overview_gives_the_verdict_and_its_reason(web):
    page = web.get("/", turbine="o2").text
    assert 'data-access="no-go"' in page
    assert "measured Hs is missing" in page
