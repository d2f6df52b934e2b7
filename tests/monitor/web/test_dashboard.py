"""What the pages say, and what their charts hold, without a browser."""

import html
import re
import time
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.web.api.present import Limit
from monitor.web.dashboard.gauges import scale_for
from monitor.web.dashboard.wording import figure
from monitor.web.dashboard.zones import clock_changes
from processors.event_time import HOUR, floor_time
from processors.waves.steps import RECORD, WAVES, WAVES_ROLLING
from tests.dashboard_site import LONG_NAME, SEA, TURBINES, ZONE, in_process, store_results
from tests.support import Site, wait_for

NUMBERS = st.floats(-1e12, 1e12)


@pytest.fixture
def web(tmp_path):
    with in_process(Site(tmp_path, ZONE + TURBINES)) as web:
        yield web


def words(page, marker):
    """The text of the first section or list item that has `marker` in its tag."""
    part = re.search(rf"<(section|li)[^>]*{marker}.*?</\1>", page, re.DOTALL)[0]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", part)).split())


def charts(web, page, **query):
    return web.get(f"/_page/{page}/charts", turbine="o2", **query).json()["charts"]


@pytest.mark.parametrize(
    ("value", "options", "text"),
    [
        (None, {}, "\N{EN DASH}"),
        (9.996, {}, "10.0"),
        (1.2e-7, {}, "1.20e\N{MINUS SIGN}07"),
        (-0.2, {"scale": 100}, "0"),
        (2.0004, {"limits": [2]}, "2.0004"),
        (899.96, {"limits": [900]}, "899.96"),
    ],
)
def test_figures(value, options, text):
    assert figure(value, **options) == text


@given(NUMBERS, st.floats(-1e-3, 1e-3), st.sampled_from([0, 1, 1000]))
def test_rounding_never_moves_a_value_across_its_limit(limit, share, scale):
    value = limit * (1 + share)
    text = figure(value, [limit], scale)
    shown = float("".join(text.replace("\N{MINUS SIGN}", "-").split()))
    assert (shown > limit, shown < limit) == (value > limit, value < limit)


@given(st.integers(-1000, 1000), st.sampled_from(["above", "below"]), st.integers(-5000, 5000))
def test_a_gauge_has_room_for_its_value_and_either_side_of_its_limit(level, side, value):
    scale = scale_for([Limit(alarm="a", side=side, value=level, conditional=False)], value)
    assert 0 <= scale.at(value) <= 100
    assert scale.low < level < scale.high


def test_clock_changes_are_found_to_the_second():
    spring = int(datetime(2026, 3, 29, 1, tzinfo=UTC).timestamp())
    assert (spring, 3600, "BST") in clock_changes(ZoneInfo("Europe/London"), spring)
    assert clock_changes(ZoneInfo("UTC"), spring) == [(0, 0, "UTC")]


@pytest.mark.parametrize(
    ("sea", "said", "abnormal"),
    [
        (SEA, "1.23 m 1.01 to 1.52 m 95 % interval · limit 2 m", False),
        (SEA | {"hs_high": 2.001}, "May be over limit 1.01 to 2.001 m", True),
        (SEA | {"hs": 2.002, "hs_high": 2.4}, "2.002 m Over limit", True),
        (SEA | {"quality": "suspect", "coverage": 0.6}, "Suspect", True),
        (SEA | {"quality": "uncalibrated", "coverage": 0.9}, "uncalibrated 90 % coverage", False),
        ({"quality": "failed", "reason": "stuck"}, "\N{EN DASH} Failed: sea unknown", True),
    ],
)
def test_the_sea_state_is_held_against_its_limit(web, sea, said, abnormal):
    web.put(WAVES_ROLLING.row(time.time_ns(), ["spectral"], **sea))
    for page in (web.get("/").text, web.get("/", turbine="o2").text):
        assert said in words(page, 'data-figure="hs"')
        assert bool(re.search('class="headline (doubt|over)" data-figure="hs"', page)) == abnormal


def test_the_first_view_needs_no_script(web):
    web.send(power=1500, thrust=900.01, raw=50, warmth=10, simulated=1)
    web.context.notice = "Filling <history>"
    page = web.get("/", turbine="o2").text
    assert "1 500 kW" in words(page, 'data-figure="power"')
    assert "Over limit 900.01 kN limit 900 kN" in words(page, 'data-load="thrust"')
    assert "uncorrected 50.0 kNm no limit is set" in words(page, 'data-load="shaft"')
    assert "no data \N{EN DASH} Needs a channel" in words(page, 'data-figure="flow"')
    assert "Reached 900.01 kN against a limit of 900 kN" in words(page, "data-alarm=")
    assert all(it in page for it in ("(1) ALARM thrust_high", "SIMULATED", "Filling &lt;history"))

    other = web.get("/", turbine=LONG_NAME).text
    assert "(1) ALARM thrust_high" in other
    assert not re.search("SIMULATED|data-alarm=", other)


def test_the_banner_names_the_gravest_alarm_even_once_it_is_acknowledged(tmp_path):
    lesser = 'alarms.power_low = { channel = "power", below = 0, priority = "low" }\n'
    with in_process(
        Site(tmp_path, TURBINES.replace("waves.rolling", lesser + "waves.rolling"))
    ) as web:
        web.send(thrust=1000, power=-1)
        web.client.post("/api/v1/alarms/o2:thrust_high/acknowledge")
        assert web.get("/_page/tide/banner").json()["title"].startswith("(2) ALARM thrust_high")
        html = web.get("/_page/tide/banner").json()["html"]
        assert "(acknowledged)" in html and "1 unacknowledged: <b>o2 · power_low" in html
        web.client.post("/api/v1/alarms/o2:thrust_high/shelve", json={"minutes": 5})
        wait_for(lambda: "(1) ALARM power_low" in web.get("/_page/tide/banner").text, "the next")


def test_charts_hold_the_stored_values_and_break_at_the_gap(web):
    now = time.time_ns()
    store_results(web.store, now)
    gap = (floor_time(now, RECORD) - 6 * HOUR) // 10**6

    (height,) = charts(web, "waves")["hs"]["lines"]
    assert set(zip(height["low"], height["y"], height["high"], strict=True)) == {
        (1.01, 1.234, 1.52),
        (None, None, None),
    }
    assert height["x"][height["y"].index(None)] == gap + 600_000
    (error,) = charts(web, "tide")["error"]["lines"]
    assert {round(it, 9) for it in error["y"] if it is not None} == {0.1}
    assert charts(web, "fatigue")["life"]["lines"][0]["y"][-1] == pytest.approx(1.23)
    points, line = charts(web, "torque")["fit"]["lines"]
    assert (points["y"], line["y"]) == ([-11, 1], pytest.approx([-11, 1]))

    adcp = charts(web, "adcp")
    speed, tests = adcp["speed"]["grid"], adcp["tests"]["grid"]
    assert (speed["y"], set(speed["z"][0])) == ([2, 3, 4, 5, 6], {5, None})
    assert (speed["z"][0].count(None), speed["x"][speed["z"][0].index(None)]) == (6, gap)
    failed = {name: row[0] for name, row in zip(tests["y"], tests["z"], strict=True)}
    assert (failed["spike"], failed["tilt"], failed["echo"]) == (25, 0, None)


def test_a_suspect_sea_is_marked_on_its_charts(web):
    now = time.time_ns()
    store_results(web.store, now)
    doubted = floor_time(now, RECORD) - 3 * RECORD
    web.put(WAVES.row(doubted, ["spectral"], **SEA | {"quality": "suspect"}))
    drawn = charts(web, "waves")
    assert [it["start"] for it in drawn["hs"]["stretches"]] == [doubted // 10**6]
    assert "1 suspect" in drawn["hs"]["note"]
    assert [it is None for it in drawn["spectra"]["grid"]["z"][0][-3:]] == [True, False, False]


def test_the_history_pages_through_every_change(web):
    for second in range(60):
        web.send(at=time.time_ns() - (60 - second) * 10**9, thrust=1000 * (1 - second % 2))
    first = web.get("/alarms", turbine="o2").text
    older = web.get(html.unescape(re.search('href="([^"]*)">Older', first)[1])).text
    changes = re.findall(r'<tr data-key="(o2:thrust_high [^"]*)"', first + older)
    assert (len(changes), len(set(changes))) == (60, 60)


@pytest.mark.parametrize(
    ("path", "status", "said"),
    [
        ("/?turbine=<b>", 404, "&lt;b&gt;"),
        ("/fatigue?channel=blad", 404, "blade"),
        ("/trends?channel=nothing", 404, "no channel"),
        ("/adcp?span=4d", 422, "3 days"),
        ("/waves?span=soon", 422, "not a length of time"),
        ("/waves?from=2026-01-02&to=2026-01-01", 422, "must end after it starts"),
    ],
)
def test_a_bad_address_is_explained(web, path, status, said):
    store_results(web.store, time.time_ns(), length=HOUR)
    assert said in web.get(path, status).text
