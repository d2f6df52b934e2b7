"""The slack routes, and who may subscribe to a calendar."""

import asyncio
import io
import logging
import re
import threading

import icalendar
import openpyxl
import pandas as pd
import pytest
from fastapi import FastAPI, HTTPException
from fastapi.testclient import TestClient

from monitor.fit_files import save_model
from monitor.tides.stored import MODEL, SCORE
from monitor.web.access.credentials import hash_token
from monitor.web.api import slacks
from monitor.web.api.work_queue import WorkQueue
from processors.event_time import HOUR, MINUTE
from tests.dashboard_site import ZONE, in_process
from tests.made_tides import half_slack, made_model
from tests.support import START, Site

TIDE = """tide.latitude = 59.1
tide.flood_heading_deg = 90
tide.slack_threshold_m_s = 0.4
tide.water_after_flood = 'LW'"""
TURBINES = f"[turbines.o2]\n{TIDE}\n[turbines.new]\n{TIDE}\n[turbines.bare]\n"
SLACKS = "/api/v1/turbines/o2/slacks"
FEED = f"{SLACKS}.ics"
FORMS = ["", ".csv", ".xlsx", ".ics"]
# A Wednesday.
NOW = pd.Timestamp("2026-07-01T12:00Z").value
MADE = made_model(M2=2, error_m_s=0.1)


def adopt(web, model, time=START):
    with web.store.change("o2") as change:
        change.put_state(MODEL, time, {"time": time, "model": model.model_dump()})


@pytest.fixture
def web(tmp_path):
    """The routes alone, on a clock that stands still."""
    with in_process(Site(tmp_path, ZONE + TURBINES)) as web:
        adopt(web, MADE)
        app = FastAPI()
        app.include_router(slacks.router(web.context, lambda: NOW), prefix="/api/v1")
        web.client = TestClient(app)
        yield web


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    tokens = "".join(
        f"[web.tokens.{it}]\nrole = '{it}'\ntoken_hash = '{hash_token(f'secret-{it}')}'\n"
        for it in ("calendar", "viewer", "operator")
    )
    with in_process(Site(tmp_path_factory.mktemp("site"), TURBINES + tokens)) as web:
        adopt(web, MADE)
        yield web


def events(reply):
    return icalendar.Calendar.from_ical(reply.content).walk("VEVENT")


def test_every_form_has_the_commands_slacks_in_the_sites_zone(web, tidemon, tmp_path):
    span = {"from": "2026-03-28", "to": "2026-03-30"}
    save_model(tmp_path / "tide.json", MADE)
    options = (
        "--from 2026-03-28 --to 2026-03-30 --tz Europe/London --threshold 0.4 --after-flood LW"
    )
    printed = tidemon("tide", "slack", tmp_path / "tide.json", *options.split())
    assert web.get(f"{SLACKS}.csv", **span).text.splitlines() == printed.out.splitlines()

    answer = web.get(SLACKS, **span).json()
    rows = answer.pop("slacks")
    doubts = dict.fromkeys(("simulated", "flood_heading_assumed", "drifting"), False)
    assert answer == {"threshold_m_s": 0.4, **doubts}
    assert [it["start"] for it in rows] == printed.table.start.tolist()
    assert (rows[0]["start"][-6:], rows[-1]["start"][-6:]) == ("+00:00", "+01:00")
    assert rows[0]["minutes"] == pytest.approx(2 * half_slack(2, 0.4) / MINUTE, abs=0.05)
    wider = web.get(SLACKS, threshold=1, **span).json()["slacks"]
    assert wider[1]["minutes"] == pytest.approx(2 * half_slack(2, 1) / MINUTE, abs=0.05)

    starts = [pd.Timestamp(it["start"]).ceil("min") for it in rows]
    feed = web.get(FEED, **span)
    assert feed.headers["content-type"] == "text/calendar; charset=utf-8"
    assert [it.start for it in events(feed)] == starts
    book = web.get(f"{SLACKS}.xlsx", **span)
    assert book.headers["content-disposition"] == 'attachment; filename="o2-slacks.xlsx"'
    cells = openpyxl.load_workbook(io.BytesIO(book.content))["2026-03-23"]["C"]
    assert [it.value for it in cells if it.data_type == "d"] == [
        it.tz_localize(None) for it in starts
    ]


@pytest.mark.parametrize(
    ("form", "first", "last"),
    [("", "07-01", "07-14"), (".csv", "06-29", "01-03"), (".ics", "06-22", "10-04")],
)
def test_default_spans(web, form, first, last):
    reply = web.get(SLACKS + form)
    if form == ".ics":
        days = [f"{it.end:%F}" for it in events(reply)]
    else:
        rows = (
            pd.read_csv(io.StringIO(reply.text)) if form else pd.DataFrame(reply.json()["slacks"])
        )
        days = rows.centre.tolist()
    assert (days[0][5:10], days[-1][5:10]) == (first, last)


def test_the_workbook_is_half_a_year_and_is_not_made_twice(web, monkeypatch):
    spans = []
    monkeypatch.setattr(
        "monitor.slack_tables.workbook.workbook_file",
        lambda table: spans.append((table.start, table.end)) or b"",
    )
    web.get(f"{SLACKS}.xlsx")
    web.get(f"{SLACKS}.xlsx")
    assert spans == [
        tuple(pd.Timestamp(it).value for it in ("2026-06-28T23:00Z", "2027-01-04T00:00Z"))
    ]


def test_a_refit_moves_the_events_at_once(web):
    span = {"from": "2026-01-01", "to": "2026-01-03"}
    before = events(web.get(FEED, **span))
    adopt(web, made_model(peak=START + 7 * MINUTE, M2=2), START + HOUR)
    after = events(web.get(FEED, **span))
    assert [it["uid"] for it in after] == [it["uid"] for it in before]
    assert {(b.start - a.start).seconds for a, b in zip(before, after, strict=True)} == {420}


def test_a_forecast_that_drifts_says_so_at_once(web):
    span, warning = {"from": "2026-01-01", "to": "2026-01-02"}, "differed from this forecast"
    assert not any(warning in it["description"] for it in events(web.get(FEED, **span)))
    with web.store.change("o2") as change:
        change.put_state(SCORE, 0, {"drift": "it runs late"})
    assert web.get(SLACKS, **span).json()["drifting"]
    assert all(warning in it["description"] for it in events(web.get(FEED, **span)))
    for sheet in openpyxl.load_workbook(io.BytesIO(web.get(f"{SLACKS}.xlsx", **span).content)):
        assert any(warning in str(it.value) for it in sheet["A"])


def test_a_simulated_turbine_says_so(web):
    web.context.all_simulated = True
    assert web.get(SLACKS).json()["simulated"]
    assert "SIMULATED" in web.get(f"{SLACKS}.csv", to="2026-07-01").headers["content-disposition"]
    assert all("SIMULATED" in it["summary"] for it in events(web.get(FEED, to="2026-06-23")))


@pytest.mark.parametrize("form", FORMS)
def test_with_nothing_to_give_there_is_an_error_and_never_an_empty_table(guarded, form):
    def get(turbine, **query):
        path, headers = f"/api/v1/turbines/{turbine}/slacks{form}", bearer("viewer")
        return guarded.client.get(path, params=query, headers=headers)

    unfitted, bare = get("new"), get("bare")
    assert (unfitted.status_code, bare.status_code, get("o3").status_code) == (503, 404, 404)
    assert "tide.survey" in unfitted.text
    assert "retry-after" in unfitted.headers
    assert "[turbines.bare.tide]" in bare.text
    for query in (
        *({"threshold": it} for it in ("0", "nan", "11", "fast")),
        *({"from": it} for it in ("soon", "1900-01-01", "2261-12-01", "9999-12-31")),
        {"from": "2026-01-02", "to": "2026-01-01"},
        {"from": "2026-01-01", "to": "2028-01-01"},
    ):
        assert get("o2", **query).status_code == 422, query


def bearer(role):
    return {"Authorization": f"Bearer secret-{role}"}


def test_a_calendar_token_opens_the_feed(guarded):
    day = {"from": "2026-01-01", "to": "2026-01-02"}
    assert "--role calendar" in guarded.get(FEED, 401).text
    assert len(events(guarded.get(FEED, token="secret-calendar", **day))) == 4
    assert guarded.client.head(FEED, params={"token": "secret-calendar", **day}).status_code == 200
    assert guarded.client.get(FEED, params=day, headers=bearer("viewer")).status_code == 200
    assert guarded.client.post(FEED, params={"token": "secret-calendar"}).status_code == 401


def test_a_calendar_token_opens_nothing_else(guarded):
    paths = guarded.client.get("/api/v1/openapi.json", headers=bearer("viewer")).json()["paths"]
    routes = [(method, re.sub(r"{\w+}", "o2", path)) for path in paths for method in paths[path]]
    routes += [("get", it) for it in ("/", "/metrics", f"{FEED}/", "/api/v1/reports/slacks.ics")]
    assert ("post", "/api/v1/alarms/o2/acknowledge") in routes
    for method, path in set(routes) - {("get", FEED)}:
        for sent in ({"params": {"token": "secret-calendar"}}, {"headers": bearer("calendar")}):
            reply = guarded.client.request(method, path, follow_redirects=False, **sent)
            if path == "/healthz":
                assert list(reply.json()) == ["status"]
            else:
                assert reply.status_code == (303 if path == "/" else 401), path


def test_no_other_token_works_in_an_address_and_none_is_logged(guarded, caplog):
    caplog.set_level(logging.DEBUG, "monitor")
    for token in ("secret-operator", "secret-viewer", "secret-revoked", ""):
        reply = guarded.client.get(FEED, params={"token": token}, headers=bearer("operator"))
        assert (reply.status_code, "--role calendar" in reply.text) == (403, True)
    logged = "\n".join(it.getMessage() for it in caplog.records if it.name.startswith("monitor"))
    assert "the operator token operator in an address" in logged
    assert "secret" not in logged


def test_only_a_token_can_have_the_calendar_role(tidemon, tmp_path):
    made = tidemon("token", "crew", "--role", "calendar")
    token = Site(tmp_path, TURBINES + made.out).configuration.web.tokens["crew"]
    assert (token.role, token.token_hash) == ("calendar", hash_token(made.err.split()[-1]))
    assert tidemon("user", "crew", "--role", "calendar").code == 2


def test_slow_work_runs_one_at_a_time_and_a_crowd_is_turned_away():
    release, running = threading.Event(), []

    def work():
        running.append(1)
        assert release.wait(30)
        return len(running), running.pop()

    async def crowd():
        queue = WorkQueue(most_waiting=2)
        admitted = [asyncio.create_task(queue.run(work)) for _ in range(3)]
        await asyncio.sleep(0)
        with pytest.raises(HTTPException, match="503"):
            await queue.run(work)
        release.set()
        return [*await asyncio.gather(*admitted), await queue.run(work)]

    assert asyncio.run(crowd()) == [(1, 1)] * 4
