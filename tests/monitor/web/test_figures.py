"""The API's present figures, series and reports."""

import io
import time

import numpy as np
import pandas as pd
import pytest

from monitor.reports.periods import Period
from monitor.reports.revisions import Edition, save_edition
from processors.event_time import HOUR, MINUTE, SECOND, WINDOW, floor_time, to_iso
from processors.statistics import STATS
from processors.waves.steps import RECORD, WAVES, WAVES_ROLLING
from tests.dashboard_site import LONG_NAME, SEA, TURBINES, in_process, store_results
from tests.support import ROOT, START, Site

O2, STATS_OF_O2 = "/api/v1/turbines/o2", "/api/v1/turbines/o2/series/stats"


@pytest.fixture
def web(tmp_path):
    with in_process(Site(tmp_path, TURBINES)) as web:
        yield web


def test_present_figures_are_those_sent_and_stored(web):
    now = time.time_ns()
    store_results(web.store, now)
    web.send(power=1500, tide_speed=-2.25, thrust=640)
    o2, bare = web.get("/api/v1/turbines").json()

    assert [(o2[it]["value"], o2[it]["unit"]) for it in ("power", "flow")] == [
        (1500, "kW"),
        (-2.25, "m/s"),
    ]
    assert SEA.items() <= o2["sea"].items()
    assert pd.Timestamp(o2["sea"]["time"]).value == floor_time(now, RECORD)
    assert (pd.Timestamp(o2["slack"]["start"]).value - now) / MINUTE == pytest.approx(90.5)
    (thrust,) = o2["loads"]
    assert (thrust["value"], thrust["limits"][0]["value"]) == (640, 900)
    assert (o2["hs_limit"]["value"], o2["simulated"]) == (2, False)
    assert (bare["name"], bare["power"]["value"], bare["power"]["stale"]) == (LONG_NAME, None, True)
    assert [bare[it] for it in ("stream", "sea", "slack", "hs_limit")] == [None] * 4


@pytest.mark.parametrize(
    ("speed", "age", "stream"),
    [(2, 0, "flood"), (-2, 0, "ebb"), (0.3, 0, "slack"), (2, HOUR, None), (2, -HOUR, None)],
)
def test_only_a_current_flow_names_the_stream(web, speed, age, stream):
    web.send(at=time.time_ns() - age, tide_speed=speed)
    figures = web.get(O2).json()
    assert (figures["stream"], figures["flow"]["stale"]) == (stream, stream is None)


def test_a_failed_sea_state_is_not_replaced_by_the_last_good_one(web):
    now = floor_time(time.time_ns(), MINUTE)
    web.put(
        WAVES.row(now - 2 * RECORD, ["spectral"], **SEA),
        WAVES_ROLLING.row(now - MINUTE, ["spectral"], quality="failed", reason="pitch is stuck"),
        WAVES_ROLLING.row(now, ["dispersion"], **SEA),
        WAVES_ROLLING.row(now + HOUR, ["spectral"], **SEA),
    )
    sea = web.get(O2).json()["sea"]
    assert (sea["hs"], sea["quality"], sea["stale"]) == (None, "failed", False)


def test_a_sea_state_is_stale_while_the_motion_is_stamped_ahead(web):
    now = time.time_ns()
    web.put(WAVES_ROLLING.row(now - MINUTE, ["spectral"], **SEA))
    assert not web.get(O2).json()["sea"]["stale"]
    for second in range(2):
        web.send(at=now + HOUR + second * SECOND, pitch=1)
    assert web.get(O2).json()["sea"]["stale"]


def test_a_stuck_sensor_says_so(web):
    web.send(at=time.time_ns() + np.arange(-400, 0) * SECOND, thrust=640)
    assert web.get(O2).json()["loads"][0]["note"] == "stuck"


def test_the_last_value_of_a_sensor_that_has_left_its_range_is_stale(tmp_path):
    with in_process(Site(tmp_path, TURBINES.replace("stuck_s = 300", "max = 3000"))) as web:
        seen = []
        for thrust in (400, 3500, 500):
            web.send(thrust=thrust)
            load = web.get(O2).json()["loads"][0]
            seen.append((load["value"], load["stale"], load["note"]))
    assert seen == [(400, False, None), (400, True, "now out of range"), (500, False, None)]


class TestSeries:
    @pytest.fixture
    def web(self, web):
        stamps = START + np.arange(5) * WINDOW
        web.put(
            STATS.rows(stamps, ["a:b"], mean=[1, 2, None, 4, 5]),
            STATS.rows(stamps, ["=1+1"], mean=[-1] * 5),
        )
        return web

    def test_a_span_and_a_tag_choose_records_and_missing_is_null(self, web):
        span = {"from": to_iso(START + WINDOW), "to": to_iso(START + 4 * WINDOW)}
        body = web.get(STATS_OF_O2, tag="channel:a:b", **span).json()
        assert ([it["mean"] for it in body["records"]], body["complete"]) == ([2, None, 4], True)
        assert body["records"][0]["time"] == "2026-01-01T00:10:00Z"

    def test_pages_hold_every_record_once(self, web):
        pages = [web.get(STATS_OF_O2, limit=3).json()]
        while not pages[0]["complete"]:
            pages.insert(0, web.get(STATS_OF_O2, limit=3, to=pages[0]["records"][0]["time"]).json())
        paged = [record for page in pages for record in page["records"]]
        assert (len(pages), paged) == (5, web.get(STATS_OF_O2).json()["records"])

    def test_the_csv_is_what_export_prints(self, web, tidemon):
        served = pd.read_csv(io.StringIO(web.get(STATS_OF_O2, format="csv").text))
        exported = tidemon("export", web.site.path, "stats").table
        tables = (
            it.sort_values(["time", "channel"], ignore_index=True) for it in (served, exported)
        )
        pd.testing.assert_frame_equal(*tables)
        assert "'=1+1" in set(served.channel)

    @pytest.mark.parametrize(
        ("path", "status", "words"),
        [
            ("/api/v1/turbines/o3", 404, "'o3' is not configured"),
            ("/api/v1/turbines/o3/series/stats", 404, "'o3' is not configured"),
            (f"{O2}/series/wave", 404, "waves"),
            (f"{STATS_OF_O2}?tag=chanel:x", 422, "channel"),
            (f"{STATS_OF_O2}?tag=thrust", 422, "NAME:VALUE"),
            (f"{STATS_OF_O2}?from=soon", 422, "from"),
            (f"{STATS_OF_O2}?from=2026-01-02&to=2026-01-01", 422, "later"),
            (f"{STATS_OF_O2}?limit=4&format=csv", 422, "shorten the span"),
        ],
    )
    def test_a_refusal_says_why(self, web, path, status, words):
        assert words in web.get(path, status).json()["detail"]


def test_only_reports_leave_the_report_folder(web):
    folder = web.site.configuration.report_folder
    folder.mkdir()
    for name in ("daily-2026-01-01.html", "daily-2026-01-02.html", "notes.toml", ".half.html"):
        (folder / name).write_text(name)
    (folder / "link.html").symlink_to(web.site.path)

    listed = [it["name"] for it in web.get("/api/v1/reports").json()]
    assert listed == ["daily-2026-01-02.html", "daily-2026-01-01.html"]
    reply = web.get(f"/api/v1/reports/{listed[0]}")
    assert (reply.text, "sandbox" in reply.headers["content-security-policy"]) == (listed[0], True)
    assert listed[0] in web.get("/reports").text
    for name in ("notes.toml", ".half.html", "link.html", "..%2Fstore.sqlite", "x" * 300 + ".html"):
        web.get(f"/api/v1/reports/{name}", 404)


def test_reports_of_each_kind_are_listed_and_served_with_their_workbooks(tmp_path):
    days = [f"daily-2026-01-{day:02}" for day in range(1, 10)]
    with in_process(Site(tmp_path)) as web:
        folder = web.site.configuration.report_folder
        folder.mkdir()
        for name in (*days, "weekly-2025-12-29", "monthly-2026-01-01", "daily-2026-02-31"):
            for ending in (".html", ".xlsx"):
                (folder / (name + ending)).write_text(name + ending)
        (folder / "budget.xlsx").write_text("not a report")
        with web.store.change("") as change:
            save_edition(change, Period.named("weekly-2025-12-29"), Edition(2, 0, "UTC", {}, {}))

        assert web.get("/api/v1/reports").json()[0]["name"] == "monthly-2026-01-01.html"
        (weekly,) = web.get("/api/v1/reports?period=weekly").json()
        assert (weekly["first_day"], weekly["revision"]) == ("2025-12-29", 2)
        reply = web.get(f"/api/v1/reports/{weekly['workbook']}")
        assert reply.text == "weekly-2025-12-29.xlsx"
        assert reply.headers["content-type"].endswith("spreadsheetml.sheet")
        web.get("/api/v1/reports/budget.xlsx", 404)
        page = web.get("/reports").text
        assert "29 Dec to 4 Jan 2026" in page and "revision 2" in page
        assert [it.name for it in folder.iterdir() if it.name not in page] == ["budget.xlsx"]


def test_the_reference_names_every_route_of_the_api(web):
    paths = web.get("/api/v1/openapi.json").json()["paths"]
    reference = (ROOT / "docs" / "api.md").read_text()
    assert not [it for it in paths if it.startswith(("/_page", "/static"))]
    assert not [it for it in paths if f"{it.removeprefix('/api/v1')}`" not in reference]
    assert web.get("/api/v1/health").json()["status"] == "ok"
    assert {"name": "tide", "tags": []}.items() <= next(
        it for it in web.get("/api/v1/series").json() if it["name"] == "tide"
    ).items()
