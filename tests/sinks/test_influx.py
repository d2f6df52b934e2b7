import json
import time
from contextlib import closing
from dataclasses import replace
from email.utils import formatdate

import pytest

from monitor.array.stored import ARRAY_TOTAL
from processors.event_time import DAY, SECOND
from processors.statistics import SAMPLES, STATS
from sinks.influx import InfluxSink, InfluxTarget
from sinks.outbox import UnavailableError
from sinks.store import Store
from tests.relays import Front
from tests.servers import InfluxDB, fetch, free_port
from tests.support import START, Site, block

ROWS = [STATS.row(START + at, ["a"], mean=at) for at in range(40)]


def deliver(target, *rows):
    with closing(InfluxSink(target)) as sink:
        return sink.deliver([("o2", each) for each in rows])


def means(influxdb, **credentials):
    return [it["mean"] for it in influxdb.query('SELECT mean FROM "stats"', **credentials)]


@pytest.fixture
def front(influxdb, started):
    influxdb.query("CREATE DATABASE tidemon")
    return started(Front(influxdb))


@pytest.fixture
def store(tmp_path):
    with closing(Store(tmp_path, {"influxdb": lambda _: True})) as opened:
        yield opened


def put(store, target, rows, span=None):
    with store.change("o2") as change:
        change.put_results([rows], span)
    with closing(InfluxSink(target)) as sink:
        while store.outbox.deliver_next("influxdb", sink):
            pass


def test_values_and_awkward_names_come_back_exactly(influxdb):
    name, note = 'Strain, "B" = 4 (µε)', 'a "note" ending in \\'
    row = STATS.row(
        START + 1, [name], count=3, mean=0.1 + 0.2, max=1e-300, std=float("nan"), note=note
    )
    assert deliver(InfluxTarget(influxdb.url, "tidemon"), row) == []
    assert influxdb.query('SELECT * FROM "stats"') == [
        {"time": START + 1, "turbine": "o2", "channel": name}
        | {"count": 3, "mean": 0.1 + 0.2, "max": 1e-300, "note": note}
    ]


def test_a_refused_line_is_set_aside_and_the_rest_go_on(influxdb):
    influxdb.query("CREATE DATABASE tidemon")
    fetch(f"{influxdb.url}/write?db=tidemon", f'stats,channel=x rms="text" {START}'.encode())
    rows = [STATS.row(START + at, ["a"], **{"rms" if at == 2 else "mean": 1}) for at in range(5)]
    ((line, reason),) = deliver(InfluxTarget(influxdb.url, "tidemon"), *rows)
    assert "rms=1.0" in line
    assert "conflict" in reason
    assert len(influxdb.query('SELECT mean FROM "stats"')) == 4


def test_the_v2_api(influxdb, front, store):
    """A stand-in, since Debian's InfluxDB lacks it. The real one parses the lines."""
    deletions = []

    def answer(request):
        if request.headers["Authorization"] != "Token secret":
            return 401, {}, f"no such token: {request.headers['Authorization']}"
        assert request.query.items() >= {"org": "orkney", "bucket": "tides"}.items()
        if request.route == "/api/v2/delete":
            deletions.append(json.loads(request.body))
            return 204, {}, ""
        assert (request.route, request.query["precision"]) == ("/api/v2/write", "ns")
        return fetch(f"{influxdb.url}/write?db=tidemon", request.body)[0], {}, ""

    front.answer = answer
    wrong, right = (
        InfluxTarget(front.url, None, "orkney", "tides", it) for it in ("hunter2", "secret")
    )
    with pytest.raises(UnavailableError, match="401"):
        InfluxSink(wrong).probe()
    with pytest.raises(UnavailableError, match=r"401 no such token: Token \*\*\*$"):
        deliver(wrong, ROWS[0])
    put(store, right, STATS.row(START, ['a "b"'], mean=2, max=3))
    put(store, right, STATS.row(START, ['a "b"'], mean=4))
    assert means(influxdb) == [4]
    predicate = r'_measurement="stats" AND channel="a \"b\"" AND turbine="o2"'
    moment = "2026-01-01T00:00:00Z"
    assert deletions == [{"start": moment, "stop": moment, "predicate": predicate}]


def test_what_a_repair_removes_is_removed_from_influxdb(influxdb, store):
    target, name = InfluxTarget(influxdb.url, "tidemon"), 'it\'s, a = "name"; DROP'
    put(store, target, STATS.row(START, ["other"], mean=1, max=1))
    put(store, target, STATS.row(START, [name], mean=2, max=3))
    put(store, target, STATS.row(START, [name], mean=4))
    points = influxdb.query('SELECT mean, max, channel FROM "stats"')
    assert {it["channel"]: (it["mean"], it["max"]) for it in points} == {
        name: (4, None),
        "other": (1, 1),
    }

    seconds, span = [START + at * SECOND for at in range(5)], (START, START + 9 * SECOND)
    put(store, target, SAMPLES.rows(seconds, [name], value=range(5)))
    put(store, target, SAMPLES.rows(seconds[::2], [name], value=[0, 2, 9]), span)
    assert [it["value"] for it in influxdb.query("SELECT value FROM samples")] == [0, 2, 9]
    put(store, target, SAMPLES.rows([], [name]), span)
    assert (influxdb.query("SELECT value FROM samples"), store.outbox.refused()) == ([], [])


@pytest.mark.parametrize("status", [400, 401, 403, 404, 413, 422, 429, 500, 503, 302])
def test_a_server_that_refuses_everything_loses_nothing(influxdb, front, status):
    front.answer = lambda _: (status, {}, "no")
    with pytest.raises(UnavailableError, match=f"HTTP {status}"):
        deliver(InfluxTarget(front.url, "tidemon"), *ROWS)


@pytest.mark.parametrize("refusals", [1, 6])
def test_a_passing_refusal_sets_no_good_line_aside(influxdb, front, refusals):
    replies = [(400, {}, "no")] * refusals  # six reach a single line
    front.answer = lambda _: replies and replies.pop()
    assert deliver(InfluxTarget(front.url, "tidemon"), *ROWS) == []
    assert means(influxdb) == list(range(40))


def test_a_line_refused_with_the_whole_batch_blocks_nothing(influxdb, front, store):
    """As 2.x does it: 422, and nothing written."""
    front.answer = lambda request: b"mean=7.0" in request.body and (422, {}, "bad point")
    rows = STATS.rows([START + at for at in range(40)], ["a"], mean=range(40))
    put(store, InfluxTarget(front.url, "tidemon"), rows)
    assert means(influxdb) == [it for it in range(40) if it != 7]
    assert [it[2] for it in store.outbox.refused()] == ["HTTP 422 bad point"]
    assert [it.name for it in store.incidents(0)] == ["results_refused"]


def test_retry_after_is_honoured_as_seconds_or_as_a_date(front):
    for status, header in ((429, "90"), (503, formatdate(time.time() + 90, usegmt=True))):
        front.answer = lambda _, reply=(status, {"Retry-After": header}, ""): reply
        with pytest.raises(UnavailableError) as refusal:
            deliver(InfluxTarget(front.url, "tidemon"), ROWS[0])
        assert refusal.value.retry_after_s == pytest.approx(90, abs=45)


def test_a_login_page_is_not_taken_for_success(front):
    front.answer = lambda _: (200, {}, "<html>Sign in</html>")
    with pytest.raises(UnavailableError, match="web page"):
        deliver(InfluxTarget(front.url, "tidemon"), ROWS[0])


def test_real_401_404_403_and_413(tmp_path, started):
    server = started(InfluxDB(tmp_path, "auth-enabled = true\nmax-body-size = 300\n"))
    admin = {"u": "admin", "p": "a"}
    server.query("CREATE USER admin WITH PASSWORD 'a' WITH ALL PRIVILEGES")
    server.query("CREATE USER writer WITH PASSWORD 'w:1'", **admin)
    writer = InfluxTarget(server.url, "tidemon", token="writer:w:1")
    with pytest.raises(UnavailableError, match="401"):
        deliver(InfluxTarget(server.url, "tidemon", token="writer:wrong"), *ROWS)
    with pytest.raises(UnavailableError, match=r"404.*database not found"):
        deliver(writer, *ROWS)
    server.query("CREATE DATABASE tidemon", **admin)
    with pytest.raises(UnavailableError, match="403"):
        deliver(writer, *ROWS)
    server.query("GRANT WRITE ON tidemon TO writer", **admin)
    assert deliver(writer, *ROWS) == []
    assert means(server, **admin) == list(range(40))


def test_results_that_wait_too_long_are_dropped_with_an_alarm_and_can_be_resent(
    influxdb, tmp_path, tidemon
):
    text = 'influxdb = {{ url = "{}", database = "tidemon" }}\n[turbines.o2]'
    site = Site(tmp_path / "site", text.format(f"http://127.0.0.1:{free_port()}"))
    site.replay(block([0, 600], a=[1, 2]))  # stamped long before they arrive
    now = time.time_ns()
    with site.writing() as store:
        assert not store.outbox.drop_queued_before(now - DAY, now)
        assert store.outbox.drop_queued_before(now + DAY, now)
        assert store.outbox.waiting("influxdb") == 0
        (incident,) = store.incidents(now)
    assert "never reached influxdb" in incident.text
    assert "cannot reach" in tidemon("resend", site.path).err
    site.configure(text.format(influxdb.url))
    assert tidemon("resend", site.path, "--from", "2026-01-01T00:10").code == 0
    assert means(influxdb) == [2]


def test_a_server_that_is_down_refuses_nothing_for_good():
    target = InfluxTarget(f"http://127.0.0.1:{free_port()}", "tidemon")
    with pytest.raises(UnavailableError, match="cannot reach"):
        deliver(target, STATS.row(START, ["a"], mean=2))


def test_a_withdrawn_array_forecast_that_cannot_be_deleted_is_told_of(front):
    front.answer = lambda request: (
        (403, {}, "may only write") if request.route == "/query" else None
    )
    gone = [
        replace(it, erase=(START, START + DAY))
        for it in (ARRAY_TOTAL.rows([]), SAMPLES.rows([], ["a"]))
    ]
    ((statement, _),) = deliver(InfluxTarget(front.url, "tidemon"), *gone)
    assert statement.startswith('DELETE FROM "array_total"')
