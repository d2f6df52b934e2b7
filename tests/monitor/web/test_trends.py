"""Trends, against pandas on the samples that were sent."""

import io
import time
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient

from monitor.data_folder import open_for_reading
from monitor.web.api import trends
from monitor.web.context import Context
from processors.event_time import SECOND, to_iso
from processors.samples import Block
from tests.support import START, Site, Timeline, block, nanoseconds

SITE = '[turbines.o2.channels]\nthrust = { unit = "kN", max = 5000 }\n'
TORQUE = """
[turbines.o2.torque.torque]
raw = "raw"
temperature = "temperature"
idle_when = { channel = "power", below = 5 }
"""
START_MS = START // 10**6
HOURS = 3600
ARCHIVED, SENT = 8 * HOURS, 8 * HOURS + 300
PEAK, TROUGH, IMPOSSIBLE, OPEN_PEAK = 4000.5, 20_000, 5000, ARCHIVED + 100


class Served:
    def __init__(self, site, timeline, client):
        self.site, self.timeline, self.client = site, timeline, client

    def get(self, start, end, channel="thrust", **more):
        span = {"from": to_iso(START + start * SECOND), "to": to_iso(START + end * SECOND)}
        response = self.client.get("/turbines/o2/trend", params={"channel": channel} | span | more)
        assert response.status_code == 200, response.text
        return response

    def trend(self, *span, **more):
        body = self.get(*span, **more).json()
        seconds = (np.array(body["time"], np.int64) - START_MS) / 1000
        assert (np.diff(seconds) > 0).all()
        assert len(seconds) <= more.get("points", 1000)
        columns = {it: body[it] for it in ("mean", "min", "max")}
        return body, pd.DataFrame(columns, seconds, dtype=float)

    def csv(self, *span, **more):
        text = self.get(*span, format="csv", **more).text
        return pd.read_csv(io.StringIO(text))


@contextmanager
def serving(site):
    with site.writing() as store, open_for_reading(site.configuration) as reading:
        timeline, app = Timeline(site, store), FastAPI()
        context = Context(
            site.configuration, reading, {"o2": timeline.intake}, alarms=None, status=None
        )
        app.include_router(trends.router(context))
        with TestClient(app) as client:
            yield Served(site, timeline, client)


@pytest.fixture(scope="module")
def sent():
    """2 Hz, with single-sample peaks, a short gap, and a long one that leaves windows uneven."""
    seconds = np.arange(0, SENT, 0.5)
    thrust = pd.Series(np.random.default_rng(1).normal(500 + seconds / 100, 30), seconds)
    thrust[[PEAK, TROUGH, IMPOSSIBLE, OPEN_PEAK]] = 2000, -900, 9999, 2500
    return thrust[~((seconds >= 1000) & (seconds < 1030) | (seconds >= 9100) & (seconds < 14_000))]


@pytest.fixture(scope="module")
def served(sent, tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("site"), SITE)
    old, new = sent[sent.index < ARCHIVED], sent[sent.index >= ARCHIVED]
    site.replay(block(old.index, thrust=old.to_numpy(), other=1.0))
    with serving(site) as served:
        served.timeline.at(SENT, data=block(new.index, thrust=new.to_numpy(), newcomer=7.0))
        yield served


def thinned(samples, step):
    return samples.groupby(samples.index // step * step).agg(["mean", "min", "max"])


@pytest.mark.parametrize(
    ("start", "end", "points", "source", "step"),
    [
        (900, 4500, 1000, "samples", 5),
        (3007, 24_007, 1000, "samples", 30),
        (SENT - HOURS, SENT, 200, "samples", 30),
        (0, SENT, 1000, "stats", 600),
        (0, SENT, 10, "stats", 3600),
        (-400 * 24 * HOURS, SENT, 1000, "stats", 12 * HOURS),
    ],
)
def test_each_point_is_the_mean_and_extremes_of_a_step(
    served, sent, start, end, points, source, step
):
    body, found = served.trend(start, end, points=points)
    assert (body["source"], body["step_s"], body["unit"]) == (source, step, "kN")
    expected = thinned(sent.drop(IMPOSSIBLE), step)
    expected = expected[(expected.index > start - step) & (expected.index < end)]
    pd.testing.assert_frame_equal(found.dropna(), expected, rtol=1e-12)
    assert found["mean"].isna().sum() == (np.diff(expected.index) > step).sum()
    excluded = start <= IMPOSSIBLE < end
    assert body["note"] == ("samples excluded by the channel's limits: 1" if excluded else None)


def test_few_samples_come_as_they_are_with_a_break_at_the_gap(served, sent):
    body, found = served.trend(950, 1250)
    assert body["step_s"] is None
    for column in found:
        pd.testing.assert_series_equal(
            found[column].dropna(), sent[950.0:1249.5], check_names=False
        )
    (gap,) = found.index[found["mean"].isna()]
    assert 999.5 < gap < 1030


def test_points_stay_put_as_the_span_slides(served):
    before, after = (served.trend(3001 + it, 3001 + HOURS + it)[1] for it in (0, 7))
    pd.testing.assert_frame_equal(before[3005.0:], after[: before.index[-1]])


def test_the_csv_has_the_samples_of_a_short_span(served, sent):
    table, expected = served.csv(4900, SENT), sent.drop(IMPOSSIBLE)[4900.0:]
    assert list(table) == ["time", "thrust (kN)", "note"]
    assert table["time"][1] == "2026-01-01T01:21:40.500Z"
    assert list((nanoseconds(table["time"]) - START) / SECOND) == list(expected.index)
    np.testing.assert_allclose(table["thrust (kN)"], expected, rtol=1e-15)


def test_the_csv_has_the_records_of_a_long_span(served, sent):
    table, expected = served.csv(0, 48 * HOURS), thinned(sent.drop(IMPOSSIBLE), 600)
    assert list((nanoseconds(table["time"]) - START) / SECOND) == list(expected.index)
    for column in expected:
        np.testing.assert_allclose(table[f"thrust {column} (kN)"], expected[column], rtol=1e-12)
    assert (table["count"].sum(), table["excluded"].sum()) == (len(sent) - 1, 1)


def test_channels_are_listed_whether_stored_or_live(served, sent):
    listed = served.client.get("/turbines/o2/channels").json()
    newest = "2026-01-01T08:04:59.500Z"
    assert [tuple(it.values()) for it in listed] == [
        ("newcomer", None, False, newest, 7.0),
        ("other", None, False, None, None),
        ("thrust", "kN", False, newest, sent.iloc[-1]),
    ]


@pytest.mark.parametrize(
    ("path", "status", "text"),
    [
        ("o22/channels", 404, "did you mean 'o2'"),
        ("o22/trend?channel=thrust", 404, "did you mean 'o2'"),
        ("o2/trend?channel=thrusst", 404, "did you mean 'thrust'"),
        ("o2/trend?channel=thrust&from=yesterday", 422, "from: the time 'yesterday' is not ISO"),
        ("o2/trend?channel=thrust&from=2026-01-02&to=2026-01-01", 422, "must be later than"),
        ("o2/trend?channel=thrust&from=1800-01-01", 422, "1970"),
        ("o2/trend?channel=thrust&points=0", 422, "points"),
        ("o2/trend?channel=thrust&from=1970-01-01&to=2199-01-01&points=10", 200, "2500"),
    ],
)
def test_odd_requests_get_a_clear_answer(served, path, status, text):
    response = served.client.get(f"/turbines/{path}")
    assert (response.status_code, text in response.text) == (status, True), response.text


def test_the_default_span_is_the_last_hour(tmp_path):
    site = Site(tmp_path)
    site.replay(Block.of(time.time_ns() - np.array([3700, 3000, 5]) * SECOND, {"a": [1, 2, 3]}))
    with serving(site) as served:
        values = served.client.get("/turbines/o2/trend?channel=a").json()["mean"]
    assert [it for it in values if it] == [2, 3]


@pytest.mark.parametrize("harm", [lambda it: it.unlink(), lambda it: it.write_bytes(b"torn")])
def test_statistics_stand_in_for_a_window_that_the_archive_lost(tmp_path, harm):
    site, seconds = Site(tmp_path, SITE), np.arange(1800)
    site.replay(block(seconds, thrust=np.where(seconds == 700, 900, 100)))
    harm(next(tmp_path.rglob("*T0010Z.parquet")))
    files = sorted(tmp_path.rglob("*.parquet"))
    with serving(site) as served:
        body, found = served.trend(0, 1800)
        assert "no longer archived, one point each: 1" in body["note"]
        assert found[600.0:1199.0].to_numpy().tolist() == [[pytest.approx(100 + 8 / 6), 100, 900]]
        assert not found.isna().any(axis=None)
        assert served.trend(650, 750)[0]["source"] == "stats"
        assert list(served.csv(0, 1800)["thrust max (kN)"]) == [100, 900, 100]
    assert sorted(tmp_path.rglob("*.parquet")) == files


def test_a_late_peak_shows_before_its_window_is_computed_again(tmp_path):
    site = Site(tmp_path, SITE)
    site.replay(block(np.arange(1200), thrust=100))
    with serving(site) as served:
        intake, now = served.timeline.intake, START + 1300 * SECOND
        intake.accept("data/test", block([10.5], thrust=701), 0, now)
        reopened = served.trend(0, 24 * HOURS)[1]
        served.timeline.worker.take(intake.hand_over(now + 60 * SECOND), now)
        archived = served.trend(0, 24 * HOURS)[1]
    for found in (reopened, archived):
        np.testing.assert_allclose(found, [[101, 100, 701], [100, 100, 100]])


def test_a_slow_channel_is_unbroken_between_its_samples(tmp_path):
    site = Site(tmp_path)
    seconds = np.r_[0:1800:60, 2400:3600:60]
    site.replay(block(seconds, slow=seconds))
    with serving(site) as served:
        for points in (1000, 51, 40):
            found = served.trend(0, HOURS, channel="slow", points=points)[1]
            (gap,) = found.index[found["mean"].isna()]
            assert 1740 < gap < 2400


def test_streams_and_an_earlier_label_make_one_channel(tmp_path):
    site = Site(tmp_path)
    site.replay(block([0, 1], thrust_N=[1000, 2000]))
    site.configure(SITE)
    site.replay(("data/a", block([2], thrust=3)), ("data/b", block([3], thrust=4)))
    with serving(site) as served:
        assert served.trend(0, 60)[0]["mean"] == [1, 2, 3, 4]
        assert served.trend(0, 24 * HOURS)[0]["mean"] == [2.5]


def test_torque_says_when_it_is_uncorrected(tmp_path):
    def gauge(seconds, power):
        warmth = 10 + seconds / 200
        return block(seconds, raw=40 + 2 * warmth + power, temperature=warmth, power=power)

    with serving(Site(tmp_path, TORQUE)) as served:
        served.timeline.at(300, data=gauge(np.arange(300), 100))
        assert "uncorrected" in served.trend(0, 300, channel="torque")[0]["note"]
        for end in range(600, 3000, 300):
            served.timeline.at(end, data=gauge(np.arange(end - 300, end), 100 * (end == 600)))
        for end in (600, 24 * HOURS):
            assert "uncorrected" in served.trend(0, end, channel="torque")[0]["note"]
        assert set(served.csv(0, 600, channel="torque")["note"]) == {"uncorrected"}
        body, found = served.trend(2000, 2700, channel="torque")
        assert (body["note"], len(found)) == (None, 700)
        np.testing.assert_allclose(found, 0, atol=0.05)
        listed = served.client.get("/turbines/o2/channels").json()
        assert [it["name"] for it in listed if it["derived"]] == ["torque"]


def test_an_awkward_name_makes_a_safe_file(tmp_path):
    site, name = Site(tmp_path), '=a.b,"é'
    site.replay(block([0, 1], **{name: 5, "=a": 6}))
    with serving(site) as served:
        response = served.get(0, 60, channel=name, format="csv")
        assert list(served.csv(0, 60, channel=name)[f"'{name}"]) == [5, 5]
    assert response.headers["content-disposition"] == (
        'attachment; filename="o2__a_b____samples_20260101T000000Z_20260101T000100Z.csv"'
    )
