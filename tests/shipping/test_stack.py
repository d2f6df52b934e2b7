"""The Compose stack without Docker or Grafana: a turbine's messages, to every dashboard query.

The server is InfluxDB 1.6, given the database and the logins that logins.sh makes on 2.x.
"""

import json
import re
import subprocess
import sys
import time
import urllib.parse
from contextlib import suppress
from functools import partial

import httpx
import numpy as np
import pandas as pd
from pytest import approx

from monitor.demo import write_survey
from monitor.payloads.native import encode_payload
from monitor.settings import load_configuration
from monitor.status import HEALTH
from processors.event_time import HOUR, MINUTE, SECOND, WINDOW, floor_time, to_iso
from simulators import tide
from simulators.frames import Ping, pd0_ensemble
from sinks.influx import InfluxSink
from tests.containers import (
    DOCKER,
    SERVICES,
    ContainedMosquitto,
    Login,
    copy_of_docker,
    environment,
    read_secrets,
    set_up,
)
from tests.servers import InfluxDB, Tidemon, fetch, free_port
from tests.support import ROOT, START, block, nanoseconds, wait_for

DASHBOARD = json.loads((DOCKER / "grafana/dashboards/turbine.json").read_text())
PANELS = {it["title"]: it for it in DASHBOARD["panels"] if it["type"] != "row"}
QUERIES = [(title, at) for title, it in PANELS.items() for at in range(len(it["targets"]))]
CHOSEN = {"turbine": "o2", "flow": "tide_speed", "channel": "thrust", "load": "thrust"}
# They follow the basic profile, which counts the fatigue of thrust.
TABLES = """
[weather]
forecast = "forecast.csv"
[turbines.o2.channels]
power.unit = "W"
tide_speed.unit = "m/s"
[turbines.o2.fatigue.leg]
sn_curve = { slope = 4, log_a = 15 }
[turbines.o2.waves]
hull = "buoy"
[turbines.o2.alarms]
thrust_high = { channel = "thrust", above = 900, priority = "high" }
leg_high = { channel = "leg", above = 40 }
[turbines.o2.tide]
latitude = 59.1
flood_heading_deg = 140
channel = "tide_speed"
survey = "survey.csv"
[turbines.o2.rating]
power_kw = 2000
cut_in_m_s = 1
rated_m_s = 2.5
[turbines.o2.power]
flow = "tide_speed"
rotor_diameter_m = 20
[turbines.o2.peak_thrust]
channels = ["thrust"]
curve = [[1.0, 129], [2.5, 800], [5.0, 383]]
diameter_m = 20
hub_depth_m = 13
depth_m = 35
"""


def test_the_containers_settings_carry_a_turbine_to_every_panel(tmp_path, started, monkeypatch):
    """One test, so that the service starts once."""
    docker = copy_of_docker(tmp_path)
    password = re.search(r"control-room (\w+)\n", set_up(docker).stdout)[1]
    secrets, site = read_secrets(docker), docker / "site/tidemon.toml"
    assert load_configuration(site).web.host == "0.0.0.0"

    broker = started(ContainedMosquitto(tmp_path, environment("mosquitto", secrets)))
    influxdb = started(InfluxDB(tmp_path, "auth-enabled = true\n"))
    make_logins(influxdb, environment("influxdb", secrets))
    for name, value in environment("tidemon", secrets).items():
        monkeypatch.setenv(name, value)
    port = move_site(site, broker, influxdb)
    service = started(Tidemon(["run", site], port, tmp_path))
    assert is_healthy(site)

    now = floor_time(time.time_ns(), SECOND)
    logins = dict(it.split(":") for it in secrets["MQTT_LOGINS"].split())
    turbine = started(Login(broker.port, "o2", logins["o2"]))
    assert all(turbine.publish(*it) for it in messages(now))
    grafana = Grafana(influxdb, environment("grafana", secrets)["INFLUXDB_GRAFANA_PASSWORD"], now)
    # The service writes this record only after its first minute.
    health = HEALTH.row(now - MINUTE, messages=1, pending_jobs=2, failed_jobs=3, undelivered=4)
    sink = InfluxSink(load_configuration(site).influxdb.target())
    assert sink.deliver([("o2", health)]) == []
    sink.close()

    for title, target in QUERIES:
        wait_for(partial(grafana.has_data, title, target), f"data in '{title}'")
    for check in (check_variables, check_figures, check_alarms, check_forecasts):
        eventually(check, grafana)
    with httpx.Client(base_url=service.url, trust_env=False, timeout=60) as browser:
        browser.post("/login", data={"username": "control-room", "password": password})
        browser.post("/api/v1/alarms/o2:leg_high/acknowledge").raise_for_status()
    wait_for(lambda: grafana.open_alarms() == {"thrust_high": "active"}, "the acknowledgement")
    grafana.chosen = CHOSEN | {"turbine": "o3"}
    shared = {title for title, at in QUERIES if grafana.has_data(title, at)}
    assert shared == {"Open alarms, all turbines"}
    grafana.chosen, grafana.now = CHOSEN, now + HOUR
    for title in ("tidemon", "Power, 10 min", "Flow, 10 min", "Sea state"):
        assert grafana.panel(title).empty, f"{title} shows an old figure as the present one"

    broker.stop()
    wait_for(lambda: not service.is_up(), "the broker to be missed")
    assert not is_healthy(site)
    assert service.stop() == 0
    assert not is_healthy(site)
    assert "Traceback" not in service.log


def eventually(check, grafana):
    """Results reach InfluxDB one by one."""
    for _ in range(60):
        with suppress(AssertionError, KeyError):
            return check(grafana)
        time.sleep(1)
    return check(grafana)


def make_logins(influxdb, variables):
    admin = {"u": "admin", "p": variables["DOCKER_INFLUXDB_INIT_PASSWORD"]}
    influxdb.query(f"CREATE USER admin WITH PASSWORD '{admin['p']}' WITH ALL PRIVILEGES")
    influxdb.query("CREATE DATABASE tidemon", **admin)
    for user, rights in (("tidemon", "ALL"), ("grafana", "READ")):
        password = variables[f"INFLUXDB_{user.upper()}_PASSWORD"]
        influxdb.query(f"CREATE USER {user} WITH PASSWORD '{password}'", **admin)
        influxdb.query(f"GRANT {rights} ON tidemon TO {user}", **admin)


def move_site(site, broker, influxdb):
    text, port, now = site.read_text(), free_port(), floor_time(time.time_ns(), HOUR)
    for there, here in {
        '"/var/lib/tidemon"': '"data"\ngrace_s = 1\nwait_s = 1',
        "mosquitto:1883": f"127.0.0.1:{broker.port}",
        "http://influxdb:8086": influxdb.url,
        "0.0.0.0": "127.0.0.1",
        "port = 8080": f"port = {port}",
    }.items():
        assert there in text
        text = text.replace(there, here)
    site.write_text(text + TABLES)
    write_survey(site.with_name("survey.csv"), now, 0)
    hours = "".join(f"{to_iso(now + it * HOUR)},1,10,5\n" for it in range(-1, 30))
    site.with_name("forecast.csv").write_text(f"time,hs_m,tp_s,wind_m_s\n{hours}")
    return port


def is_healthy(site):
    _, script, _ = SERVICES["tidemon"]["healthcheck"]["test"]
    command = [sys.executable, "-m", f"docker.{script.removesuffix('.py')}", site]
    outcome = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert "Traceback" not in outcome.stderr
    return outcome.returncode == 0


def first_sample(now):
    """The first 20 minutes are 60 % covered, which makes their sea state suspect."""
    return floor_time(now - MINUTE, 2 * WINDOW) - 32 * MINUTE


def messages(now):
    """Swings of 8 s. The leg passes its limit once, and the thrust ends over its own."""
    seconds = np.arange((first_sample(now) - START) // SECOND, (now - START) // SECOND + 0.1, 0.5)
    swing = np.sin(2 * np.pi * seconds / 8)
    thrust, leg = 400 + 100 * swing, 10 * swing
    thrust[-1], leg[-2] = 950, 41
    heave = 0.5 * swing + np.random.default_rng(0).normal(0, 0.01, len(seconds))
    channels = {"power": 1.5e6 + 1e4 * swing, "tide_speed": -2.2 + swing / 10}
    data = block(seconds, thrust=thrust, leg=leg, heave=heave, **channels)
    counts, random = np.full((4, 4), 120), np.random.default_rng(0)
    pings = [
        pd0_ensemble(Ping(int(it), random.normal(1, 0.1, (4, 4)), counts, counts), at, 2)
        for at, it in enumerate(data.time[::40])
    ]
    yield "tidemon/o2/adcp/aft", b"".join(pings)
    for start in range(int(data.time[0]), now + 1, MINUTE):
        yield "tidemon/o2/data/all", encode_payload(data.between(start, start + MINUTE))


class Grafana:
    """Fills in a query as Grafana does, with its clock stopped."""

    def __init__(self, influxdb, password, now):
        self._url, self._password, self.now = influxdb.url, password, now
        self.chosen = CHOSEN

    def query(self, text, ahead=False):
        start, end = (self.now + it * HOUR for it in ((0, 24) if ahead else (-24, 0)))
        text = text.replace(
            "$timeFilter", f"time >= {start // 10**6}ms and time <= {end // 10**6}ms"
        )
        text = text.replace("$__interval", "2m").replace("now()", f"'{to_iso(self.now)}'")
        text = re.sub(r"\$\{(\w+):(raw|regex)\}", lambda it: self.chosen[it[1]], text)
        form = {"db": "tidemon", "q": text, "epoch": "ns", "u": "grafana", "p": self._password}
        status, reply = fetch(f"{self._url}/query?{urllib.parse.urlencode(form)}")
        assert status == 200 and '"error"' not in reply, (text, reply)
        return pd.DataFrame(
            series.get("tags", {}) | dict(zip(series["columns"], row, strict=True))
            for series in json.loads(reply)["results"][0].get("series", [])
            for row in series["values"]
        )

    def panel(self, title, target=0):
        panel = PANELS[title]
        return self.query(panel["targets"][target]["query"], panel.get("timeFrom") == "+24h")

    def has_data(self, title, target):
        return not self.panel(title, target).empty

    def open_alarms(self):
        rows = self.panel("Open alarms, all turbines").itertuples()
        return {it.name: it.state for it in rows if not it.name.startswith("system.")}


def shown_unit(title, column):
    settings = PANELS[title]["fieldConfig"]
    own = [it["properties"] for it in settings["overrides"] if it["matcher"]["options"] == column]
    units = [it["value"] for properties in own for it in properties if it["id"] == "unit"]
    return units[0] if units else settings["defaults"]["unit"]


def check_variables(grafana):
    offered = {it["name"]: grafana.query(it["query"]) for it in DASHBOARD["templating"]["list"]}
    assert {name: set(it["value"]) for name, it in offered.items()} == {
        "turbine": {"o2"},
        "flow": {"tide_speed"},
        "channel": {"thrust", "leg", "heave", "power", "tide_speed"},
        "load": {"thrust", "leg"},
    }


def check_figures(grafana):
    """Each against what was sent, in the unit that the panel puts on it."""
    hs = approx(4 * 0.5 / np.sqrt(2), rel=0.05)
    for title, target, column, unit, expected in [
        ("Power, 10 min", 0, "power_kw", "kwatt", approx(1500, rel=1e-3)),
        ("Power", 0, "power", "kwatt", approx(1500, rel=1e-3)),
        ("Flow, 10 min", 0, "mean", "velocityms", approx(-2.2, rel=1e-3)),
        ("Flow", 0, "measured", "velocityms", approx(-2.2, rel=1e-3)),
        ("Sea state", 0, "hs", "suffix: m", hs),
        ("Sea state", 0, "tp", "suffix: s", approx(8, rel=0.05)),
        ("Significant wave height", 0, "hs", "suffix: m", hs),
        ("Significant wave height", 1, "suspect", "suffix: m", hs),
        ("Wave periods", 0, "tp", "suffix: s", approx(8, rel=0.05)),
        ("Wave periods", 0, "te", "suffix: s", approx(8, rel=0.05)),
        ("Channel $channel", 0, "max", "none", approx(500)),
        ("Channel $channel", 0, "min", "none", approx(300)),
        ("Channel $channel", 0, "mean", "none", approx(400)),
        ("Channel $channel", 0, "coverage", "percentunit", approx(0.2, rel=0.01)),
        ("Miner damage so far", 0, "coverage", "percentunit", approx(0.8, abs=0.2)),
        ("ADCP values that pass", 0, "pass_share", "percentunit", approx(1, abs=0.1)),
        ("Peak thrust to come", 0, "limit", "none", 900),
    ]:
        found = grafana.panel(title, target)[column].iloc[0]
        assert (found, shown_unit(title, column)) == (expected, unit), (title, column)

    loads = grafana.panel("Damage-equivalent load of $load")
    second = loads[loads.time == loads.time.min() + WINDOW].set_index("slope")
    for column in ("del_1h", "del_24h"):
        expected = {str(slope): 200 / 8 ** (1 / slope) for slope in (4, 10)}
        assert second[column].to_dict() == approx(expected, rel=0.01)
    (leg,) = grafana.panel("Miner damage so far").itertuples()
    cycles = (min(leg.time + WINDOW, grafana.now) - first_sample(grafana.now)) / SECOND / 8
    if leg.time + WINDOW < grafana.now:  # a window that is still in progress has the overload
        assert (leg.channel, leg.damage) == ("leg", approx(cycles * 20**4 / 1e15, rel=0.01))
    queues = grafana.panel("tidemon's queues").max()
    assert (queues[["pending jobs", "failed jobs", "undelivered"]] >= [2, 3, 4]).all()


def check_alarms(grafana):
    assert grafana.open_alarms() == {"thrust_high": "active", "leg_high": "cleared"}
    alarms = grafana.panel("Open alarms, all turbines").set_index("name")
    shown = alarms.loc["thrust_high", ["turbine", "priority", "peak", "limit"]]
    assert shown.tolist() == ["o2", "high", 950, 900]
    history = grafana.panel("Alarm history")
    assert history.event[history.name == "leg_high"].tolist() == ["cleared", "raised"]


def check_forecasts(grafana):
    # The flow that was sent is not the simulated tide, and so the first hours may be corrected.
    ahead = grafana.panel("Tide, next 24 hours").tail(72)
    assert ahead.forecast.to_numpy() == approx(tide.tidal_speed(ahead.time.to_numpy()), abs=0.2)
    assert shown_unit("Tide, next 24 hours", "forecast") == "velocityms"
    slacks = grafana.panel("Slack water, in UTC")
    assert len(slacks) == 5
    assert tide.tidal_speed(nanoseconds(slacks.centre[2:])) == approx(0, abs=0.2)
    thrust = grafana.panel("Peak thrust to come")
    assert (thrust["with margin"] >= thrust.expected).all() and thrust.expected.max() > 129
