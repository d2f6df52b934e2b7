"""A site whose stored results are known, for the pages and the API to be held against."""

import time
from contextlib import contextmanager

import numpy as np
from fastapi.testclient import TestClient

from monitor.alarms.board import Board
from monitor.alarms.desk import AlarmDesk
from monitor.data_folder import open_for_reading
from monitor.pipeline.intake import Intake
from monitor.status import Status, TurbineStatus
from monitor.tides.series import SLACK, TIDE, TIDE_FIT
from monitor.web.app import create_app
from monitor.web.context import Context
from processors.adcp.steps import ADCP, ADCP_CELLS
from processors.event_time import DAY, HOUR, MINUTE, WINDOW, floor_time, to_iso
from processors.fatigue.steps import FATIGUE
from processors.loads.steps import TORQUE
from processors.samples import Block
from processors.statistics import STATS
from processors.waves.steps import RECORD, WAVE_SPECTRUM, WAVES

LONG_NAME = "a_turbine_with_as_long_a_name_as_anyone_could_think_of_giving_it"
MARKUP = "<img src=x onerror=alert(1)>&%{y}"
TABLES = """
channels.power.unit = "kW"
channels.thrust = { unit = "kN", stuck_s = 300 }
channels.blade.unit = "kN"
channels.raw.unit = "kNm"
channels.warmth.unit = "degC"
tide = { latitude = 59, flood_heading_deg = 140, channel = "tide_speed" }
waves.rolling = false
fatigue.blade = { slopes = [4], sn_curve = { slope = 4, ultimate_load = 8000 } }
torque.shaft = { raw = "raw", temperature = "warmth", idle_when = { channel = "power", below = 5 } }
alarms.thrust_high = { channel = "thrust", above = 900, priority = "high", waveform_s = 2 }
alarms.waves_high = { result = "waves.hs", above = 2 }
"""
TURBINES = f"[turbines.o2]{TABLES}[turbines.{LONG_NAME}]\n"
ZONE = 'timezone = "Europe/London"\n'
SEA = {"hs": 1.234, "hs_low": 1.01, "hs_high": 1.52, "tp": 8.4, "quality": "good", "coverage": 1}
_TIDE_PERIOD = 12.42 * HOUR


def flow_at(stamps):
    return 2.5 * np.sin(2 * np.pi * np.asarray(stamps) / _TIDE_PERIOD)


def store_results(store, now, turbine="o2", length=DAY, bins=5):
    """Results up to `now`, but for the hour that ended five hours before the last 20 minutes did.

    The measured flow runs 0.1 m/s above the forecast. A slack starts 90.5 minutes after `now`.
    """
    end = floor_time(now, RECORD)
    stamps = np.arange(end - length, floor_time(now, WINDOW), WINDOW)
    stamps = stamps[(stamps < end - 6 * HOUR) | (stamps >= end - 5 * HOUR)]
    records = stamps[(stamps % RECORD == 0) & (stamps < end)]
    ahead = np.arange(end - length, end + 2 * DAY, WINDOW)
    flow = (flow_at(stamps) + flow_at(stamps + WINDOW)) / 2 + 0.1
    power, slack = 100 * np.abs(flow) ** 3, now + 90 * MINUTE + MINUTE // 2

    def rows(series, times, tags=(), **columns):
        spread = {name: np.broadcast_to(it, times.shape).tolist() for name, it in columns.items()}
        return series.rows(times, tags, **spread)

    def stats(channel, mean):
        ends = {"min": mean - 1, "max": mean + 1}
        return rows(STATS, stamps, [channel], mean=mean, **ends, count=600, coverage=1)

    dels = {"del": 101, "del_1h": 102, "del_24h": 103, "del_lifetime": 104, "lifetime_s": 9000}
    covered = {"coverage": 1, "coverage_1h": 1, "coverage_24h": 0.95, "coverage_lifetime": 0.5}
    line = {"offset": -35, "slope": 2.4, "points": 20, "holds_from": to_iso(end - DAY)}
    slack_times = {"start": slack, "centre": slack + 20 * MINUTE, "end": slack + 40 * MINUTE}
    spectrum = {it: np.exp(-(((float(it) - 0.12) / 0.03) ** 2)) for it in WAVE_SPECTRUM.columns}
    cell = {"x": 3, "y": 4, "z": 0, "pass_share": 0.75, "pass_spike": 0.75, "pass_tilt": 1}
    results = [
        *(stats(*it) for it in (("tide_speed", flow), ("power", power), ("thrust", power / 2))),
        rows(TIDE, ahead, speed=flow_at(ahead)),
        TIDE_FIT.row(end, source="survey s.csv", constituents=1, rmse=0.05, days_with_data=30),
        SLACK.row(end - HOUR, start=to_iso(now), end=to_iso(slack), withdrawn=True),
        SLACK.row(
            end + HOUR,
            **{name: to_iso(it) for name, it in slack_times.items()},
            minutes=40,
            water="HW",
            withdrawn=False,
        ),
        rows(WAVES, records, ["spectral"], **SEA),
        rows(WAVE_SPECTRUM, records, **spectrum),
        rows(FATIGUE, stamps, ["blade", "4"], damage_total=0.0123, **dels, **covered),
        rows(TORQUE, stamps, ["shaft"], corrected=True, note="corrected", coverage=1, **line),
        rows(ADCP, stamps, ["aft"], ensembles=600, coverage=1, pass_share=0.75, pass_spike=0.75),
        *(
            rows(ADCP_CELLS, stamps, ["aft", "slanted", str(it)], range_m=it + 1, **cell)
            for it in range(1, bins + 1)
        ),
    ]
    idle = {"temperature": [10, 15], "torque": [-11, 1], "coverage": 1, "lacked": []}
    with store.change(turbine) as change:
        change.put_results(results)
        change.put_state("idle:shaft", end - 3 * HOUR, idle)


class InProcess:
    """The real routes, intakes and store, with no broker and no threads."""

    def __init__(self, site, store, reading):
        configuration = site.configuration
        self.site, self.store = site, store
        self.intakes = {it: Intake(it, configuration, store) for it in configuration.turbines}
        own = {name: it.alarms for name, it in self.intakes.items()}
        desk = AlarmDesk(Board(None, [], configuration, store), own, reading)
        idle = TurbineStatus(1, 0, 0, 0, 0, 0, 0, 0, [], {}, [])
        status = Status(True, True, "mqtt://broker", 0, {}, [], dict.fromkeys(own, idle))
        self.context = Context(configuration, reading, self.intakes, desk, lambda: status)
        self.client = TestClient(
            create_app(self.context), "http://127.0.0.1", client=("127.0.0.1", 1)
        )

    def send(self, turbine="o2", at=None, **values):
        now = time.time_ns()
        stamps = np.atleast_1d(now if at is None else at)
        columns = {name: np.full(len(stamps), float(it)) for name, it in values.items()}
        self.intakes[turbine].accept("data/test", Block.of(stamps, columns), 0, now)
        self.intakes[turbine].raise_alarms(now)
        self.intakes[turbine].show_preview()

    def put(self, *results, turbine="o2"):
        with self.store.change(turbine) as change:
            change.put_results(results)

    def get(self, path, status=200, **query):
        reply = self.client.get(path, params=query or None)
        assert reply.status_code == status, reply.text
        return reply


@contextmanager
def in_process(site):
    with site.writing() as store, open_for_reading(site.configuration) as reading:
        yield InProcess(site, store, reading)
