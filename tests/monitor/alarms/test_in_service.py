"""Alarms in the service as a process, with real brokers, InfluxDB, and mail and HTTP servers."""

import json
import time

import httpx
import pytest

from processors.event_time import SECOND, to_iso
from tests.receivers import MailServer, Webhook, mail_address
from tests.servers import Listener, fetch, free_port
from tests.support import Site, wait_for

THRUST = """
[turbines.o2]
channels.thrust.unit = "kN"
alarms.thrust_high = { channel = "thrust", above = 900, priority = "high" }
"""
TOPIC, ALARM = "tidemon/o2/alarms/thrust_high", "ALARM (high): o2 thrust_high"


def send(client, start, thrust, turbine="o2"):
    stamps = list(range(start, start + len(thrust)))
    client.publish(f"tidemon/{turbine}/data/a", {"time": stamps, "thrust": thrust})


def api(service, path, body=None):
    with httpx.Client(base_url=f"{service.url}/api/v1", trust_env=False, timeout=60) as client:
        return client.get(path) if body is None else client.post(path, json=body)


def test_alarms_on_the_embedded_broker_are_retained_across_a_restart(serve, started, tidemon):
    port = free_port()
    site, service = serve(THRUST + "[turbines.other]", top=f"embedded_broker.port = {port}")
    client, now = started(Listener(port, TOPIC)), int(time.time()) - 5
    send(client, now, [2000], "other")
    send(client, now, [1, 950, 1, 1, 1000])
    wait_for(lambda: len(client.heard(TOPIC)) == 3, "three changes")
    assert [(it["active"], it["value"]) for it in client.heard(TOPIC)] == [
        (True, 950),
        (False, 1),
        (True, 1000),
    ]
    assert "thrust_high" in fetch(service.url)[1]
    assert api(service, "alarms?turbine=other").json() == []
    assert "in use by another tidemon" in tidemon("run", site.path).err

    assert (service.stop(), "Traceback" in service.log) == (0, False)
    service.start()
    later = started(Listener(port, TOPIC))
    expected = {"active": True, "acknowledged": False, "value": 1000, "limit": 900}
    expected["time"] = to_iso((now + 4) * SECOND)
    assert wait_for(lambda: later.heard(TOPIC), "the retained alarm")[0].items() >= expected.items()

    assert service.stop() == 0
    site.configure(site.path.read_text().replace("alarms.thrust_high", "# "))
    service.start()
    assert site.table("alarms").iloc[-1][["active", "note"]].tolist() == [
        False,
        "removed from the configuration",
    ]
    assert (
        max(api(service, f"alarms/o2:thrust_high/waveform?time={expected['time']}").json()["value"])
        == 1000
    )


def test_an_overload_is_mailed_through_an_outage_and_a_kill_and_escalates(
    serve, started, mosquitto, influxdb, client, tidemon
):
    port, webhook = free_port(), started(Webhook())
    top = f"""
    alarms.lost_s = 1
    notify.mail = {{ url = "{mail_address(port, "control@example.org")}", min_priority = "high" }}
    notify.duty = {{ url = "{webhook.address}", after_s = 2, min_priority = "high" }}
    alarms.priorities.notifications_failing = "medium"
    """
    site, service = serve(THRUST, mosquitto, influxdb, top=top)
    now = int(time.time()) - 5
    send(client, now - 7200, [1, 5000, 1])
    send(client, now, [1, 1234.5, 1])
    wait_for(lambda: "system.notifications_failing" in service.system_alarms(), "mail to fail")
    assert wait_for(webhook.titles, "the escalation") == ["UNACKNOWLEDGED (high): o2 thrust_high"]
    wait_for(lambda: not service.health()["undelivered"]["notify.duty"], "its confirmation")
    service.kill()
    mail = started(MailServer(port))
    service.start()
    assert wait_for(mail.subjects, "the mail") == [("control@example.org", ALARM)]
    text = mail.messages[0][1].get_body(("plain",)).get_content()
    assert "thrust reached 1234.5 kN against a limit of 900 kN" in text

    answer = api(service, "alarms/o2:thrust_high/acknowledge", {"comment": 'seen,\nand "noted"'})
    assert answer.json()["state"] == "normal"
    wait_for(lambda: client.heard(TOPIC)[-1]["acknowledged"], "the acknowledgement on MQTT")
    events = ["raised", "cleared", "raised", "cleared", "escalated", "acknowledged"]
    history = api(service, "alarms/history?name=thrust_high").json()
    assert [it["event"] for it in history[::-1]] == events
    exported = tidemon("export", site.path, "alarms").table.query("name == 'thrust_high'")
    assert exported.event.tolist() == events
    assert exported.iloc[-1][["by", "comment"]].tolist() == ["local", 'seen, and "noted"']
    query = """SELECT * FROM alarms WHERE "name" = 'thrust_high'"""
    wait_for(lambda: [it["event"] for it in influxdb.query(query)] == events, "InfluxDB")
    assert (len(mail.messages), len(webhook.posts)) == (1, 1)
    assert 5000 not in [it["value"] for it in client.heard(TOPIC)]


def test_a_lost_broker_and_a_lost_influxdb_are_notified_without_either(
    serve, started, mosquitto, influxdb, client
):
    webhook = started(Webhook())
    top = f'alarms.lost_s = 1\nnotify.hook.url = "{webhook.address}"'
    _, service = serve(THRUST + "[turbines.other]", mosquitto, influxdb, top=top)
    influxdb.kill()
    send(client, int(time.time()), [1000])
    wait_for(lambda: "system.influxdb_lost" in json.dumps(webhook.posts), "InfluxDB's alarm")
    mosquitto.stop()
    wait_for(lambda: "system.broker_lost" in json.dumps(webhook.posts), "the broker's alarm")
    listed = [it["id"] for it in api(service, "alarms").json()]
    assert listed == ["system.broker_lost", "o2:thrust_high", "system.influxdb_lost"]

    for path, body, status, text in [
        ("alarms/o2:thrust_hihg/acknowledge", {}, 404, "did you mean 'o2:thrust_high'"),
        ("alarms/o2:thrust_high/shelve", {"minutes": 2000}, 422, "up to 24 h"),
        ("alarms/o2:thrust_high/shelve", {}, 422, "minutes"),
        ("alarms/system.broker_lost/waveform", None, 404, "only an alarm on a channel"),
        ("alarms?turbine=o3", None, 404, "not configured"),
        ("alarms/history?from=noon", None, 422, "ISO 8601"),
        ("alarms/o2:thrust_high/waveform?format=csv", None, 200, 'time,"thrust (kN)"'),
        ("alarms/other:system.broker_lost/shelve", {"minutes": 5}, 200, '"state":"shelved"'),
        ("alarms/system.broker_lost/unshelve", {}, 200, '"state":"active"'),
    ]:
        reply = api(service, path, body)
        assert (reply.status_code, text in reply.text) == (status, True), (path, reply.text)

    mosquitto.start()
    influxdb.start()
    wait_for(lambda: not service.system_alarms(), "both to clear")


@pytest.mark.parametrize(("status", "code"), [(200, 0), (404, 2)])
def test_check_sends_a_test_message_when_asked(
    tmp_path, started, tidemon, monkeypatch, status, code
):
    site, webhook = (
        Site(tmp_path, 'notify.hook.url_env = "HOOK_URL"\n[turbines.o2]'),
        started(Webhook()),
    )
    assert "set the environment variable HOOK_URL" in tidemon("check", site.path).err
    monkeypatch.setenv("HOOK_URL", webhook.address)
    assert (tidemon("check", site.path).code, webhook.posts) == (0, [])
    webhook.status = status
    assert tidemon("check", site.path, "--notify").code == code
    assert [posted["title"] for _, posted in webhook.posts] == ["Test from tidemon"]


def test_check_says_that_hs_is_no_channel(tmp_path, tidemon):
    site = Site(tmp_path, "turbines.o2.alarms.sea = { channel = 'hs', above = 2 }")
    assert 'result = "waves_rolling.hs"' in tidemon("check", site.path).err
