"""The service as a process, with real Mosquitto and real InfluxDB."""

import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from monitor.profile import profile_path
from monitor.reports.schedule import ReportSchedule
from monitor.simulation import simulated_messages
from processors.event_time import MINUTE, from_datetime
from processors.samples import Block
from simulators import tide
from simulators.o2 import O2
from tests.receivers import MailServer
from tests.servers import Listener
from tests.support import (
    ADCP_FILES,
    START,
    START_ISO,
    Site,
    nanoseconds,
    peer_del,
    reference,
    shared,
    wait_for,
)

THRUST = """
[turbines.o2]
fatigue.thrust.slopes = [4]
alarms.thrust_high = { channel = "thrust", above = 900 }
"""


def samples(seconds, **channels):
    return {"time": [START / 1e9 + each for each in seconds]} | {
        name: np.broadcast_to(values, len(seconds)).tolist() for name, values in channels.items()
    }


def test_dels_read_back_from_influxdb_equal_the_rainflow_packages(
    serve, mosquitto, influxdb, tidemon
):
    files = {"spar": "loads/oc3_spar_1.csv", "bridge": "strain/bridge_2022-09-01.csv"}
    tables = [
        f'[turbines.{turbine}.fatigue."{label.rpartition("_")[0]}"]\nslopes = [4, 10]'
        for turbine, name in files.items()
        for label in reference(name)["channels"]
    ]
    _, service = serve("\n".join(tables), mosquitto, influxdb)
    for turbine, name in files.items():
        outcome = tidemon(
            "publish",
            shared(name),
            "--broker",
            mosquitto.url,
            "--turbine",
            turbine,
            "--start",
            START_ISO,
        )
        assert outcome.code == 0, outcome.err
    wait_for(lambda: len(influxdb.query("SELECT * FROM fatigue")) == 5 * 2 * 2 + 3 * 2, "every DEL")

    for turbine, name in files.items():
        expected, record = reference(name), pd.read_csv(shared(name))
        in_first_window = record.time_s - record.time_s[0] < 600
        for label, channel in expected["channels"].items():
            for slope in (4, 10):
                rows = influxdb.query(
                    f"SELECT * FROM fatigue WHERE turbine = '{turbine}' AND slope = '{slope}' "
                    f"AND channel = '{label.rpartition('_')[0]}'"
                )
                seconds = expected["duration_s"]
                whole = peer_del(record[label], slope, seconds)
                assert whole == pytest.approx(channel[f"del_m{slope}"], rel=1e-6)
                first = peer_del(record[label][in_first_window], slope, seconds)
                assert (rows[0]["time"], rows[0]["del"]) == (START, pytest.approx(first, rel=1e-6))
                for column in ("del_1h", "del_24h", "del_lifetime"):
                    assert rows[-1][column] == pytest.approx(whole, rel=1e-6)
    assert service.stop() == 0
    assert "Traceback" not in service.log


def test_every_adcp_file_arrives_over_mqtt_in_random_pieces(
    serve, mosquitto, started, tidemon, tmp_path
):
    site, service = serve("[turbines.o2]", mosquitto)
    replayed = Site(tmp_path / "replayed")
    client = started(Listener(mosquitto.port, "unused"))
    random, sent = np.random.default_rng(0), 0
    for name in ADCP_FILES:
        content, at = shared(f"adcp/{name}").read_bytes(), 0
        while at < len(content):
            size = int(random.choice([3, 700, 9000, 60_000]))
            client.publish(f"tidemon/o2/adcp/{name}", content[at : at + size])
            at, sent = at + size, sent + 1
        tidemon(
            "replay", replayed.path, shared(f"adcp/{name}"), "--turbine", "o2", "--instrument", name
        )
    service.wait_until_idle(sent)

    ensembles = site.table("adcp").groupby("instrument").ensembles.sum().to_dict()
    assert ensembles == {name: reference(f"adcp/{name}")["ensembles"] for name in ADCP_FILES}
    for series in ("adcp", "adcp_cells"):
        pd.testing.assert_frame_equal(site.table(series), replayed.table(series), check_exact=True)


@pytest.mark.long
def test_live_and_replay_give_the_same_results(serve, mosquitto, influxdb, tidemon, tmp_path):
    """Seventy simulated minutes through slack water, with every processor on."""
    profile = profile_path("o2").read_text()
    turbines = profile[profile.index("[turbines.o2") :]
    turbines = turbines.replace("\nabove = 1050\ndeadband = 100", "\nabove = 100\ndeadband = 60")
    time = np.arange(START, START + 720 * MINUTE, MINUTE)
    start = int(time[np.abs(tide.tidal_speed(time)).argmin()]) - 60 * MINUTE
    site, service = serve(turbines, mosquitto, influxdb)
    outcome = tidemon(
        "simulate",
        "--broker",
        mosquitto.url,
        "--start",
        start // 10**9,
        "--duration",
        "70min",
        "--speed",
        0,
    )
    assert outcome.code == 0, outcome.err

    streams = {}
    for _, stream, data in simulated_messages({"o2": O2(start)}, start + 70 * MINUTE):
        streams.setdefault(stream, []).append(data)
    replayed = Site(tmp_path / "replayed", turbines)
    for stream, parts in streams.items():
        kind, name = stream.split("/")
        path = tmp_path / f"{name}.{'csv' if kind == 'data' else 'bin'}"
        if kind == "data":
            data = Block.merge(parts)
            pd.DataFrame(
                {"time": data.time, **dict(zip(data.names, data.values, strict=True))}
            ).to_csv(path, index=False)
        else:
            path.write_bytes(b"".join(frame for part in parts for frame in part.data))
        assert (
            tidemon("replay", replayed.path, path, "--turbine", "o2", "--instrument", name).code
            == 0
        )
    service.wait_until_idle(sum(map(len, streams.values())))

    assert site.table("torque").corrected.any()
    for series in (
        "stats",
        "fatigue",
        "waves",
        "torque",
        "adcp",
        "adcp_cells",
        "alarms",
        "samples",
    ):
        live = tidemon("export", site.path, series)
        assert len(live.table) > 0
        assert live.out == tidemon("export", replayed.path, series).out, series
        assert len(influxdb.query(f'SELECT * FROM "{series}"')) == len(live.table), series


def test_malformed_messages_are_explained_and_stop_nothing(serve, mosquitto, started, tidemon):
    site, service = serve(THRUST, mosquitto)
    client = started(Listener(mosquitto.port, "tidemon/o2/results/stats"))
    client.publish("tidemon/o2/data/loads", samples([0, 1], thrust=[1, 2]))
    for payload in (
        b"\xff\x00",
        {"thrust": 1},
        {"time": [1, 2], "thrust": [1]},
        {"time": 1, "a\nb": 1},
    ):
        client.publish("tidemon/o2/data/loads", payload)
    client.publish("tidemon/o2/data/loads", b" " * (8 << 20) + b"{}")
    client.publish("tidemon/o2/data/" + "x" * 201, samples([2], thrust=9))
    client.publish("tidemon/o2/data", samples([2], thrust=9))
    client.publish("tidemon/o2/adcp/a", b"no record at all")
    client.publish("tidemon/o2/data/loads", samples([2, 700], thrust=[6, 0]))

    # If the large message is slow, the window closes before the last one and is then repaired.
    records = wait_for(
        lambda: [it for it in client.heard("tidemon/o2/results/stats") if it["count"] > 2],
        "a result",
    )
    record = records[-1]
    assert record.items() >= {"time": START_ISO, "channel": "thrust", "count": 3, "mean": 3}.items()
    assert service.health()["rejected_messages"] == 7
    listed = tidemon("rejected", site.path).table
    reasons = ["not valid JSON", "has no 'time'", "1 values for 2 times", "cannot name a channel"]
    reasons += ["over 8 MiB", "cannot name a stream", "the topic is not"]
    for reason, stated in zip(reasons, listed.reason, strict=True):
        assert reason in stated
        assert reason in service.log
    assert "no PD0 or AD2CP" in service.log
    assert listed.payload[0] == r"\xff\x00"
    assert tidemon("rejected", site.path, "--payload", listed.id[1]).out == '{"thrust": 1}'
    assert (service.stop(), "Traceback" in service.log) == (0, False)
    with closing(sqlite3.connect(site.configuration.data_dir / "journal.sqlite")) as journal:
        counts = [
            journal.execute(f"SELECT count(*) FROM {it}").fetchone()
            for it in ("rejected", "messages")
        ]
    assert counts == [(7,), (0,)]


def test_the_tide_forecast_and_slacks_reach_influxdb(serve, mosquitto, influxdb):
    survey = shared("tides/LIS1016.csv")
    site, service = serve(
        f"[turbines.o2.tide]\nlatitude = 41.2\nflood_heading_deg = 250\nsurvey = '{survey}'",
        mosquitto,
        influxdb,
    )
    wait_for(lambda: influxdb.query("SELECT * FROM slack"), "slack times")
    service.wait_until_idle(0)
    slacks = influxdb.query("SELECT * FROM slack")
    assert [each["centre"] for each in slacks] == site.table("slack").centre.tolist()
    forecast = pd.DataFrame(influxdb.query("SELECT speed FROM tide"))
    assert forecast.speed.tolist() == site.table("tide").speed.tolist()
    turning = np.interp(
        nanoseconds([each["centre"] for each in slacks[1:-1]]), forecast.time, forecast.speed
    )
    assert np.abs(turning).max() < 0.02


@pytest.mark.long
def test_yesterdays_report_is_written_and_mailed_at_the_set_time(
    serve, mosquitto, started, tmp_path
):
    # A zone in which it is about noon keeps the test away from a change of date.
    zone = f"Etc/GMT{datetime.now(UTC).hour - 12:+d}"
    due = datetime.now(ZoneInfo(zone)) + timedelta(seconds=8)
    yesterday = due.date() - timedelta(1)
    earlier = Site(tmp_path / "live", f'timezone = "{zone}"\n[turbines.o2]')
    with earlier.writing() as store:
        began = from_datetime(due - timedelta(1))
        ReportSchedule(earlier.configuration, store, began).step(began)
    mail = started(MailServer())
    reports = (
        f'at = "{due:%H:%M:%S}", periods = ["daily"], mail.url = "{mail.address("a@example.org")}"'
    )
    site, _ = serve(THRUST, mosquitto, top=f'timezone = "{zone}"\nreports = {{ {reports} }}')
    ((_, message),) = wait_for(lambda: mail.messages, "the report")
    names = [it.get_filename() for it in message.iter_attachments()]
    assert names == [f"daily-{yesterday}.html", f"daily-{yesterday}.xlsx"]
    assert all((site.configuration.report_folder / it).exists() for it in names)


def test_publish_sends_an_adcp_file_as_its_own_bytes_in_paced_pieces(mosquitto, started, tidemon):
    path = shared("adcp/RDI_test01.000")
    listener = started(Listener(mosquitto.port, "tidemon/o2/adcp/aft"))
    options = ("--turbine", "o2", "--instrument", "aft", "--speed", 5)
    assert tidemon("publish", path, "--broker", mosquitto.url, *options).code == 0
    wait_for(lambda: len(listener.messages) == 3, "eleven seconds in pieces of five")
    cut_off = reference("adcp/RDI_test01.000")["framing"]["bytes_after_last_valid_record"]
    assert b"".join(each.payload for each in listener.messages) == path.read_bytes()[:-cut_off]


def test_simulate_sends_each_of_several_turbines_ten_messages_a_second(mosquitto, started, tidemon):
    listener = started(Listener(mosquitto.port, "tidemon/#"))
    options = ("--turbines", 2, "--start", START_ISO, "--duration", "3s", "--speed", 0)
    assert tidemon("simulate", "--broker", mosquitto.url, *options).code == 0
    wait_for(lambda: len(listener.messages) == 60, "three seconds of two turbines")
    first, second = (listener.heard(f"tidemon/{name}/data/port") for name in ("o2", "o2-2"))
    assert [each["time"] for each in first] == [each["time"] for each in second]
    assert first[0]["port_thrust"] != second[0]["port_thrust"]
