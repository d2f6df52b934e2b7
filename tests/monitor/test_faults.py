"""Faults around the running service, each compared with an undisturbed run."""

import json
import resource
import shutil
import signal
import subprocess
import threading
import time
from contextlib import closing

import numpy as np
import pytest

from monitor.payloads.native import encode_payload
from monitor.sources.journal import Journal
from processors.event_time import MINUTE, SECOND
from tests.relays import Front, Link
from tests.servers import Listener, Mosquitto, fetch
from tests.soak import soak
from tests.support import START, wait_for
from tests.traffic import SERIES, TURBINE, Traffic

# A limit alarm is a record of what was seen at the time, so it depends on the order of arrival.
WINDOWED = [name for name in SERIES if name != "alarms"]


@pytest.fixture
def traffic():
    return Traffic(80)


def finish(traffic, site, service, influxdb, folder, series=SERIES):
    traffic.wait_until_stored(site)
    service.wait_until_idle()
    traffic.check(site, influxdb, folder, series)
    assert (service.stop(), "Traceback" in service.log) == (0, False)


def taken(service):
    return service.health()["turbines"]["o2"]["messages"]


@pytest.mark.long
def test_kills_at_random_moments(tmp_path):
    soak(tmp_path, kills=6, seed=0)


@pytest.mark.parametrize("version", ["3.1.1", "5"])
def test_a_broker_restart_with_messages_waiting(
    serve, mosquitto, influxdb, started, traffic, tmp_path, version
):
    site, service = serve(TURBINE, mosquitto, influxdb, f'mqtt.version = "{version}"')
    started(Listener(mosquitto.port, "unused")).publish_all(traffic.messages(0, 25))
    mosquitto.stop()
    wait_for(lambda: fetch(f"{service.url}/healthz")[0] == 503, "the loss to show")
    mosquitto.start()
    wait_for(service.is_up, "a new subscription")
    assert service.stop() == 0
    started(Listener(mosquitto.port, "unused")).publish_all(traffic.messages(25))
    mosquitto.stop()
    mosquitto.start()
    service.start()
    finish(traffic, site, service, influxdb, tmp_path)
    assert "session_lost" not in service.log


def test_a_broker_that_forgets_the_session_raises_an_alarm(serve, started, tmp_path):
    broker = started(Mosquitto(tmp_path, persistent=False))
    _, service = serve("[turbines.o2]", broker)
    assert service.stop() == 0
    broker.kill()
    broker.start()
    service.start()
    alarms = wait_for(service.system_alarms, "an alarm")
    assert "lost tidemon's session" in alarms["system.session_lost"]


def test_a_clock_step_and_then_silence_raise_alarms(serve, mosquitto, client):
    _, service = serve("[turbines.o2]", mosquitto, top="stale_s = 1")
    for ahead in (0, 0, 7210, 7211, 7212):
        client.publish("tidemon/o2/data/a", {"time": time.time() + ahead, "x": 1})
    clock = wait_for(lambda: client.heard("tidemon/o2/alarms/system.clock"), "the step")
    assert "data/a are 2.0 h ahead" in clock[0]["note"]
    assert wait_for(lambda: client.heard("tidemon/o2/alarms/system.stale"), "silence")[0]["active"]
    assert set(service.system_alarms()) == {"system.clock", "system.stale"}


@pytest.mark.parametrize("version", ["3.1.1", "5"])
def test_reconnecting_with_acknowledgements_pending(
    serve, mosquitto, influxdb, client, started, traffic, tmp_path, version
):
    link = started(Link(mosquitto.port))
    plain = '[turbines.plain]\nsources.tags = { format = "value", topic = "plc/+" }'
    site, service = serve(TURBINE + plain, link, influxdb, f'mqtt.version = "{version}"')
    sent = 0
    for first in range(0, 80, 20):
        before = taken(service)
        link.losing = True
        # A value with no stamp would count twice if its second delivery were taken.
        client.publish("plc/counter", str(first).encode())
        client.publish_all(messages := traffic.messages(first, first + 20))
        wait_for(lambda before=before: taken(service) > before + 3, "messages to be taken")
        link.cut()
        wait_for(
            lambda first=first: service.log.count("subscribed to") == 2 + first // 20, "it back"
        )
        sent += len(messages)
        wait_for(lambda sent=sent: taken(service) >= sent, "the rest")
    traffic.wait_until_stored(site)
    assert taken(service) == sent
    assert service.health()["turbines"]["plain"]["messages"] == 4
    service.wait_until_idle(only="o2")
    traffic.check(site, influxdb, tmp_path)


def test_repeats_overlaps_disorder_and_impossible_stamps(
    serve, mosquitto, influxdb, client, traffic, tmp_path, tidemon
):
    site, service = serve(TURBINE, mosquitto, influxdb)
    random, fast = np.random.default_rng(0), traffic.streams["data/fast"]
    messages = traffic.messages(cut_records=False)
    messages += [messages[at] for at in random.integers(0, len(messages), 60)]
    for start in START + random.integers(0, 75 * 60, 20) * SECOND:
        messages.append(
            ("tidemon/o2/data/fast", encode_payload(fast.between(start, start + 3 * MINUTE)))
        )
    strays = [{"time": 0, "thrust": 9e4}, {"time": "2100-01-01T00:00:00Z", "thrust": -9e4}]
    mixed = {"time": [5, START // SECOND], "thrust": [7e4, traffic.thrust[0]]}
    messages += [("tidemon/o2/data/fast", each) for each in (*strays, mixed)]
    client.publish_all(messages[at] for at in random.permutation(len(messages)))
    service.wait_until_idle(len(messages))
    assert service.health()["turbines"]["o2"]["unplaced_samples"] == 3
    finish(traffic, site, service, influxdb, tmp_path, WINDOWED)
    assert (
        tidemon("rejected", site.path).table.reason.str.contains("impossible").tolist()
        == [True] * 3
    )
    assert len(list(site.configuration.data_dir.glob("archive/o2/unplaced/*/*/*.parquet"))) == 2


def test_a_stream_hours_behind_and_a_backlog_after_live_data(
    serve, mosquitto, influxdb, client, tmp_path
):
    traffic = Traffic(240)
    site, service = serve(TURBINE, mosquitto, influxdb)
    punctual, sent = ["data/fast", "adcp/aft"], 0
    for messages in (
        traffic.messages(0, 45, punctual),
        traffic.messages(155, 240, punctual),  # the link is back, and live data go first
        traffic.messages(45, 155, punctual),
        traffic.messages(streams=["data/slow"]),
    ):
        client.publish_all(messages)
        service.wait_until_idle(sent := sent + len(messages))
    finish(traffic, site, service, influxdb, tmp_path, WINDOWED)


def test_influxdb_down_for_days_and_then_refusing_in_every_way(
    serve, mosquitto, influxdb, client, started, tmp_path
):
    traffic = Traffic(2 * 24 * 60)
    traffic.streams["data/fast"] = fast = thinned(traffic.streams["data/fast"], 60)
    traffic.thrust = fast.channel("thrust").value
    front = started(Front(influxdb))
    site, service = serve(TURBINE, mosquitto, front)
    influxdb.stop()
    for start in range(START, START + traffic.minutes * MINUTE, 120 * MINUTE):
        for stream, data in traffic.streams.items():
            part = data.between(start, start + 120 * MINUTE)
            payload = b"".join(part.data) if stream == "adcp/aft" else encode_payload(part)
            client.publish(f"tidemon/o2/{stream}", payload)
    traffic.wait_until_stored(site)
    assert service.stop() == 0  # the queue outlives the service

    influxdb.start()
    replies = [None, None, None, 401, 404, 429, *[None] * 9, 503, *[400] * 16, None, 422, 413]

    def answer(request):
        if len(request.body) > 300_000:
            return 413, {}, "too large"
        return replies and (status := replies.pop(0)) and (status, {}, json.dumps({"error": "no"}))

    front.answer = answer
    service.start()
    service.wait_until_idle(0)
    assert not replies
    traffic.check(site, influxdb, tmp_path, [it for it in SERIES if it != "alarms"])
    assert not service.system_alarms()


def thinned(data, step):
    return type(data)(data.time[::step], data.names, data.values[:, ::step])


class SmallDisk:
    """A file system of its own, where this user may mount one."""

    def __init__(self, folder):
        self._folder = folder
        folder.mkdir(parents=True)
        command = ["mount", "-t", "tmpfs", "-o", "size=40m", "tmpfs", folder]
        if not shutil.which("mount") or subprocess.run(command, capture_output=True).returncode:
            pytest.skip("needs the right to mount a tmpfs; the case of refused writes still runs")

    def fill(self, service):
        with (
            pytest.raises(OSError, match="No space"),
            (self._folder / "filler").open("wb", 0) as file,
        ):
            while True:
                file.write(bytes(4096))

    def free(self, service):
        (self._folder / "filler").unlink()

    def kill(self):
        subprocess.run(["umount", "--lazy", self._folder], check=True)


class RefusedWrites:
    """Free space looks ample, as under a quota, but no file can be written."""

    def __init__(self, folder):
        pass

    def fill(self, service):
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))

    def free(self, service):
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)

    def kill(self):
        pass


@pytest.mark.parametrize("kind", [SmallDisk, RefusedWrites])
def test_a_full_disk_stops_acknowledgements_and_raises_an_alarm(
    serve, mosquitto, influxdb, client, started, traffic, tmp_path, kind
):
    disk, topic = started(kind(tmp_path / "live" / "data")), "tidemon/o2/alarms/system.disk_full"
    site, service = serve(TURBINE, mosquitto, influxdb)
    client.publish_all(early := traffic.messages(0, 35))
    wait_for(lambda: taken(service) == len(early), "the first messages")
    disk.fill(service)
    client.publish_all(traffic.messages(35, 55))
    assert wait_for(lambda: client.heard(topic), "the alarm")[0]["active"]
    assert "system.disk_full" in fetch(service.url)[1]
    assert (fetch(f"{service.url}/healthz")[0], taken(service)) == (503, len(early))

    disk.free(service)
    wait_for(lambda: taken(service) == len(traffic.messages(0, 55)), "the waiting messages")
    wait_for(lambda: not client.heard(topic)[-1]["active"], "the alarm to clear")
    assert site.table("alarms", name="system.disk_full").active.tolist() == [True, False]

    # Had any of these been acknowledged, the broker would not send them again.
    disk.fill(service)
    client.publish_all(traffic.messages(55))
    wait_for(lambda: client.heard(topic)[-1]["active"], "the alarm")
    service.process.send_signal(signal.SIGSTOP)
    disk.free(service)
    service.kill()
    service.start()
    finish(traffic, site, service, influxdb, tmp_path)


def test_a_backup_taken_under_traffic_restores_all_that_was_acknowledged(
    serve, mosquitto, client, traffic, tmp_path, tidemon
):
    site, service = serve(TURBINE, mosquitto)
    client.publish_all(early := traffic.messages(0, 45))
    wait_for(lambda: taken(service) == len(early), "the first messages")
    later = traffic.messages(45, cut_records=False)
    sender = threading.Thread(
        target=lambda: [(client.publish(*it), time.sleep(0.01)) for it in later]
    )
    sender.start()
    (logins := site.configuration.data_dir / "sessions").mkdir(exist_ok=True)
    (logins / "ended-later.json").write_text("{}")
    outcome = tidemon("backup", site.path, tmp_path / "backup")
    sender.join()
    assert outcome.code == 0, outcome.err
    assert not (tmp_path / "backup" / "sessions").exists()
    assert "exists already" in tidemon("backup", site.path, tmp_path / "backup").err
    assert "inside the data folder" in tidemon("backup", site.path, tmp_path / "live/data/b").err
    with closing(Journal(tmp_path / "backup", read_only=True)) as journal:
        assert journal.last_id() >= len(early)

    service.kill()
    shutil.rmtree(site.configuration.data_dir)
    shutil.copytree(tmp_path / "backup", site.configuration.data_dir)
    service.start()
    client.publish_all(later)  # only what came after the backup began
    finish(traffic, site, service, None, tmp_path, WINDOWED)


def test_a_processor_that_throws_raises_an_alarm_and_the_others_carry_on(serve, mosquitto, client):
    site, service = serve(TURBINE, mosquitto)
    stamps = [START // SECOND + each for each in (0, 1, 2, 600, 601, 602)]
    client.publish("tidemon/o2/data/a", {"time": stamps, "thrust": [1, 1e30, 1, 1, 3, 1]})
    record = wait_for(
        lambda: client.heard("tidemon/o2/alarms/system.processor_failed"), "the alarm"
    )
    assert "rainflow:thrust failed on the window at 2026-01-01T00:00:00Z" in record[0]["note"]
    service.wait_until_idle()
    assert (len(site.table("stats")), len(site.table("fatigue", slope="4"))) == (2, 1)
    assert service.health()["status"] == "degraded"

    assert service.stop() == 0
    site.configure(site.path.read_text().replace("samples = true", "max = 2000"))
    service.start()
    wait_for(lambda: not service.system_alarms(), "the alarm to clear")
    assert site.table("fatigue", slope="4").excluded.tolist() == [1, 0]
