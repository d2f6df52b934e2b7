import json
import os
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.planning.forecasts import keep_forecast
from monitor.planning.sources import Sources
from monitor.sources.journal import Message
from processors.errors import InputError
from processors.event_time import DAY, HOUR, SECOND, floor_time, to_iso
from tests.planning import store_tide, tide
from tests.servers import fetch
from tests.support import ANY_JSON, START, Site, wait_for

TOPIC = "site/weather"
SETTINGS = f'weather = {{ topic = "{TOPIC}", forecast = "f.csv" }}\n[turbines.o2]'


def payload(issued=START, height=1.0, **changes):
    stamps = [to_iso(floor_time(issued, HOUR) + it * HOUR) for it in range(49)]
    return {"issued": to_iso(issued), "time": stamps, "hs": [height] * 49} | changes


def send(store, content, received=START + DAY):
    keep_forecast(store, Message(1, received, TOPIC, json.dumps(content).encode()))


def write(path, height, changed, first=START):
    path.write_text(
        "time,hs\n" + "".join(f"{to_iso(first + it * DAY)},{height}\n" for it in range(9))
    )
    os.utime(path, ns=(changed, changed))


@pytest.fixture
def place(tmp_path):
    site = Site(tmp_path, SETTINGS)
    with site.writing() as store:
        yield store, Sources(site.configuration, store)


@pytest.fixture(scope="module")
def any_store(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("site")).writing() as store:
        yield store


def height(sources, now):
    return sources.weather(now).weather.values.get("hs", [None])[0]


def test_only_a_later_issue_replaces_a_forecast(place):
    store, sources = place
    for issued, sent, held in ((6, 1, 1), (0, 2, 1), (6, 1, 1), (12, 3, 3), (6, 1, 3)):
        send(store, payload(START + issued * HOUR, sent))
        assert height(sources, START + DAY) == held
    with pytest.raises(InputError, match="give this one a later 'issued'"):
        send(store, payload(START + 12 * HOUR, 4))


def test_no_forecast_is_trusted_after_a_refused_one_until_a_later_issue(place):
    (store, sources), now = place, START + 7 * HOUR
    send(store, payload(), received=START)
    with pytest.raises(InputError):
        send(store, payload(START + 6 * HOUR, hs=[3] * 48 + [-999]), received=START + 6 * HOUR)
    send(store, payload(), received=now)
    assert height(sources, now) is None
    assert "was rejected: 'hs' is not from 0 to 25 m" in sources.weather(now).problems[-1]
    send(store, payload(START + 6 * HOUR, 3), received=now)
    assert height(sources, now) == 3


def test_nothing_older_stands_in_for_a_forecast_that_cannot_be_read(place, tmp_path):
    (store, sources), path, now = place, tmp_path / "f.csv", START + 12 * HOUR
    write(path, 1, START + HOUR)
    with pytest.raises(InputError):
        send(store, payload(START + 6 * HOUR, -1), received=START + 7 * HOUR)
    send(store, payload(START + 5 * HOUR, 2), received=START + 8 * HOUR)
    assert height(sources, now) is None
    write(path, 3, START + 9 * HOUR)
    assert height(sources, now) == 3
    send(store, payload(START + 10 * HOUR, 4), received=START + 10 * HOUR)
    write(path, "rough", START + 11 * HOUR)
    assert height(sources, now) is None


def test_an_issue_from_a_fast_clock_does_not_shut_out_the_next(place):
    store, sources = place
    send(store, payload(START + 240 * SECOND), received=START)
    send(store, payload(START + 60 * SECOND, 3), received=START + 60 * SECOND)
    assert height(sources, START + HOUR) == 3


def test_an_old_forecast_is_not_used_however_lately_it_came(place):
    store, sources = place
    send(store, payload(), received=START + 25 * HOUR)
    assert (height(sources, START + 23 * HOUR), height(sources, START + 25 * HOUR)) == (1, None)
    assert "01 Jan 00:00 UTC is over 24 h old" in sources.weather(START + 25 * HOUR).problems[-1]


def test_units_nulls_and_any_order_are_understood(place):
    store, sources = place
    stamps = [START // SECOND + 3600, START // SECOND]
    send(store, {"issued": START // SECOND, "time": stamps, "Wind (knots)": [None, 36]})
    weather = sources.weather(START).weather
    assert weather.time.tolist() == [START, START + HOUR]
    assert str(weather.values["wind"].tolist()) == "[18.52, nan]"


def test_a_file_is_read_again_when_it_changes_and_the_later_source_wins(place, tmp_path):
    (store, sources), path, now = place, tmp_path / "f.csv", START + 12 * HOUR
    assert "f.csv: No such file" in sources.weather(now).problems[0]
    for hours, value in ((1, 1), (2, 2)):
        write(path, value, START + hours * HOUR)
        assert height(sources, now) == value
    path.write_text("time,hs\n2026-01-01T00:00:00Z,1\n2026-01-01T01:00:00Z,1\nnever,1\n")
    assert height(sources, now) is None
    assert "cannot be read: f.csv, line 4" in sources.weather(now).problems[0]
    send(store, payload(START + 3 * HOUR, 3))
    for hours, held in ((2, 3), (4, 4)):
        write(path, 4, START + hours * HOUR)
        assert height(sources, now) == held


def test_copying_an_old_file_again_does_not_make_it_fresh(place, tmp_path):
    write(tmp_path / "f.csv", 1, changed=START + 3 * DAY)
    assert height(place[1], START + 3 * DAY) is None


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ([1], "not an object"),
        ({"time": [1, 2], "hs": [1, 1]}, "no 'issued'"),
        (payload(START + 2 * DAY), "after the forecast arrived"),
        (payload() | {"issued": "2026-01-01T00:00"}, "'issued' states no zone"),
        (payload() | {"issued": None}, "'issued' should be epoch"),
        (payload(time=list(range(49))), "ends before it was issued"),
        (payload(time=[to_iso(START + HOUR)] * 49), "a time twice"),
        (payload(hs=[1]), "a number or null for each time"),
        (payload(height="1"), "a number or null for each time"),
        (payload(height=-999), "not from 0 to 25 m"),
        (payload(wind_kW=[1] * 49), "does not convert"),
        (payload(wind_kt=[1] * 49, wind_mph=[1] * 49), "could each be 'wind'"),
        ({"issued": to_iso(START), "time": payload()["time"]}, "neither 'hs' nor 'wind'"),
    ],
)
def test_a_bad_forecast_is_refused_with_its_reason(any_store, content, words):
    with pytest.raises(InputError, match=words):
        send(any_store, content)


@settings(max_examples=60)
@given(st.sampled_from(["issued", "time", "hs", "wind"]), ANY_JSON | st.lists(ANY_JSON, min_size=2))
def test_no_content_gets_past_as_anything_but_a_refusal_or_a_forecast(any_store, key, value):
    content = {"issued": to_iso(START), "time": payload()["time"][:2], "hs": [1, 1], key: value}
    try:
        send(any_store, content)
    except InputError as error:
        assert str(error)
    else:
        assert any_store.fact("weather forecast")["version"] == 1


def test_a_forecast_over_mosquitto_is_planned_with_and_outlives_a_kill(
    tmp_path, mosquitto, client, serve, tidemon
):
    now, job = time.time_ns(), ("--duration", "20min", "--max-current", 0.5, "--max-hs", 2)
    with Site(tmp_path / "live").writing() as store:  # as an earlier run left it
        store_tide(store, tide())
        send(store, payload(now - HOUR, 1.5), now)
    client.publish(TOPIC, payload(now - 6 * HOUR, 0.5), retain=True)
    turbine = "[turbines.o2.tide]\nlatitude = 59\nflood_heading_deg = 90\n"
    site, service = serve(turbine, mosquitto, top=f'weather.topic = "{TOPIC}"')

    def best_hs():
        query = "duration=20min&max_current_m_s=0.5&max_hs_m=2"
        plan = json.loads(fetch(f"{service.url}/api/v1/turbines/o2/plan?{query}")[1])
        return plan["windows"][0]["peak_hs"]

    assert best_hs() == 1.5
    client.publish(TOPIC, payload(now, -1))
    wait_for(lambda: "not from 0 to 25 m" in tidemon("rejected", site.path).out, "the bad one")
    wait_for(lambda: best_hs() is None, "the old one to be given up")
    client.publish(TOPIC, payload(now, 1))
    wait_for(lambda: best_hs() == 1, "the new forecast")
    own = service.health()["turbines"]["o2"]
    assert (own["messages"], own["open_windows"], own["unplaced_samples"]) == (0, 0, 0)
    service.kill()
    assert tidemon("plan", site.path, *job).table.peak_hs[0] == 1
