"""The service with a simulated turbine: a day of history, and then live data over MQTT."""

import logging
import os
import sys
import threading
import time
import webbrowser
from contextlib import closing, suppress
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from monitor import data_folder
from monitor.profile import profile_path
from monitor.reports.report import Period, write_report
from monitor.service import Service
from monitor.settings import Configuration, EmbeddedBrokerSettings, load_configuration
from monitor.simulation import joined_streams, simulated_messages
from monitor.sources.sending import send_pieces
from monitor.web.settings import WebSettings
from processors.errors import InputError
from processors.event_time import (
    DAY,
    HOUR,
    LATEST,
    MINUTE,
    WINDOW,
    floor_time,
    from_seconds,
    to_datetime,
)
from processors.samples import Floats, Times
from processors.statistics import STATS
from simulators import tide, weather
from simulators.o2 import O2
from simulators.scenarios import Scenario, find_scenario
from sinks.archive import write_durably
from sinks.mqtt import Publisher
from sinks.store import FILE_NAME

log = logging.getLogger(__name__)

TURBINE = "o2"
_HISTORY = DAY
_SURVEY = 35 * DAY
_ADCP_THINNING = 20
_SURVEY_FILE = "simulated_survey.csv"
_FORECAST_FILE, _WEATHER_FILE = "simulated_forecast.csv", "simulated_weather_history.csv"
_FORECAST, _WEATHER_HISTORY = 4 * DAY, 3 * 365 * DAY
_FORECAST_EVERY_S = 600
_SHIFT_FILE = "simulated_tide_shift_ns.txt"


def prepare_demo(data_dir: Path, port: int, scenario: str) -> Configuration:
    """Write the O2 profile and a simulated tide survey and weather into the data folder."""
    conditions = find_scenario(scenario)
    survey, settings = data_dir / _SURVEY_FILE, data_dir / "demo.toml"
    if not survey.exists():
        if (data_dir / FILE_NAME).exists():
            raise InputError(
                f"{data_dir} holds results that are not a demo's, and simulated data must not "
                "mix with real; give a new folder"
            )
        data_dir.mkdir(parents=True, exist_ok=True)
        shift = conditions.tide_shift(_onset(conditions))
        (data_dir / _SHIFT_FILE).write_text(f"{shift}\n")
        write_survey(survey, floor_time(time.time_ns() - _HISTORY, WINDOW), shift)
    if not (data_dir / _WEATHER_FILE).exists():
        end = floor_time(time.time_ns(), DAY)
        stamps = np.arange(end - _WEATHER_HISTORY, end, 3 * HOUR)
        hs, wind = weather.history(stamps)
        _write(data_dir / _WEATHER_FILE, stamps, hs_m=hs, wind_m_s=wind)
    write_forecast(data_dir / _FORECAST_FILE, conditions, _onset(conditions), time.time_ns())
    profile = profile_path("o2").read_text().replace('data_dir = "data"', 'data_dir = "."')
    for commented, live in {
        '# survey = "survey.csv"': f'survey = "{_SURVEY_FILE}"',
        '# forecast = "forecast.csv"': f'forecast = "{_FORECAST_FILE}"',
        '# history = "buoy.csv"': f'history = "{_WEATHER_FILE}"',
        "# trust_uncalibrated": "trust_uncalibrated",  # the simulated hull is the one described
    }.items():
        profile = profile.replace(commented, live)
    settings.write_text(profile)
    ports = {"web": WebSettings(port=port), "embedded_broker": EmbeddedBrokerSettings(port=0)}
    return load_configuration(settings).model_copy(update=ports)


def write_survey(path: Path, end: int, tide_shift: int) -> None:
    stamps = np.arange(end - _SURVEY, end, WINDOW)
    east, north = tide.survey(stamps + tide_shift)
    _write(path, stamps, east_m_s=east, north_m_s=north)


def open_in_browser(url: str) -> None:
    # With no desktop, Python would start a text browser in the terminal that shows the log.
    if sys.platform == "darwin" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()


def feed_demo(service: Service, scenario: str) -> None:
    """Runs until the service stops."""
    start = floor_time(time.time_ns() - _HISTORY, 2 * WINDOW)
    for rows in service.store.results(
        STATS.name, TURBINE, newest=1, channel=data_folder.SIMULATED_CHANNEL
    ):
        start = max(start, rows.time[-1] + WINDOW)  # an earlier demo in this folder got this far
    conditions = find_scenario(scenario)
    turbine = O2(start, conditions, start // MINUTE, _tide_shift(service.configuration.data_dir))
    _fill_history(service, turbine, conditions)
    service.context.notice = None
    if service.stopping.is_set():
        return
    log.info("the history is in; the simulated turbine is now live over MQTT")
    reporter = service.spawn("first report", lambda: _sum_up_history(service))
    forecaster = service.spawn("forecaster", lambda: _forecast(service, conditions, turbine.onset))
    with closing(Publisher(service.broker)) as publisher:
        publisher.wait_until_connected(10)
        messages = simulated_messages({TURBINE: turbine}, LATEST)
        send_pieces(publisher, messages, speed=1, origin=time.time_ns(), stop=service.stopping)
    reporter.join()
    forecaster.join()


def _forecast(service: Service, scenario: Scenario, onset: int) -> None:
    path = service.configuration.data_dir / _FORECAST_FILE
    while not service.stopping.is_set():
        with suppress(OSError):  # a full disk has its own alarm
            write_forecast(path, scenario, onset, time.time_ns())
        service.stopping.wait(_FORECAST_EVERY_S)


def write_forecast(path: Path, scenario: Scenario, onset: int, now: int) -> None:
    start = floor_time(now, HOUR) - HOUR
    stamps = np.arange(start, start + _FORECAST, HOUR)
    hs, wind = weather.forecast(stamps, scenario, onset)
    _write(path, stamps, hs_m=hs, tp_s=np.full(len(hs), scenario.tp_s), wind_m_s=wind)


def _write(path: Path, stamps: Times, **columns: Floats) -> None:
    table = pd.DataFrame({"time": pd.to_datetime(stamps, utc=True), **columns})
    write_durably(path, table.to_csv(index=False, float_format="%.3f").encode())


def _sum_up_history(service: Service) -> None:
    """Left to their schedules, the reports and the forecast's skill would be empty at first."""
    configuration, now = service.configuration, time.time_ns()
    yesterday = to_datetime(now, configuration.zone).date() - timedelta(1)
    while not service.stopping.wait(1):
        if all(start > now - HOUR for _, start in service.store.pending(TURBINE)):
            service.refresh_tides_now()
            write_report(configuration, service.store, Period.containing("daily", yesterday), now)
            return


def _onset(scenario: Scenario) -> int:
    """When a scenario must begin, to show about now."""
    return time.time_ns() - from_seconds(scenario.shows_after_s)


def _tide_shift(data_dir: Path) -> int:
    """A folder keeps its first tide, which its survey and its forecast describe."""
    path = data_dir / _SHIFT_FILE
    return int(path.read_text()) if path.exists() else 0


def _fill_history(service: Service, turbine: O2, scenario: Scenario) -> None:
    start = turbine.time
    while not service.stopping.is_set():
        if turbine.time <= turbine.onset:
            # Put off for as long as it can be, since nobody knows how long the history will take.
            turbine.onset = max(turbine.time, _onset(scenario))
        remaining = time.time_ns() - turbine.time
        share = (turbine.time - start) / (turbine.time - start + remaining or 1)
        service.context.notice = f"Running a simulated day through the pipeline: {share:.0%}"
        minutes = [
            turbine.next_minute(_ADCP_THINNING) for _ in range(min(remaining, HOUR) // MINUTE)
        ]
        if not minutes:
            return
        for stream, merged in joined_streams(minutes).items():
            service.pipeline.inject(TURBINE, stream, merged)
