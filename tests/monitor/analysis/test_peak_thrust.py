"""The warning that thrust will pass its limit, and the commands around it."""

import json
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from monitor.planning.forecasts import keep_forecast
from monitor.planning.sources import Sources
from monitor.sources.journal import Message
from monitor.thrust.refresh import refresh_peak_thrust
from monitor.thrust.stored import stored_warnings
from processors.errors import InputError
from processors.event_time import DAY, HOUR, MINUTE, WINDOW, floor_time, to_iso
from processors.planning.weather import Weather
from processors.waves.steps import WAVES_ROLLING
from simulators.o2 import O2
from simulators.scenarios import SCENARIOS
from tests.dashboard_site import in_process
from tests.planning import store_tide, tide
from tests.servers import fetch
from tests.storm_watch import WARNING, forecast_of, watch
from tests.support import START, Site, shared, wait_for

TABLES = """
[turbines.o2]
tide = { latitude = 59, flood_heading_deg = 140, channel = "tide_speed" }
channels.thrust.unit = "kN"
alarms.thrust_high = { channel = "thrust", above = 1050 }
[turbines.o2.peak_thrust]
channels = ["thrust"]
curve = [[1.0, 129], [2.5, 800], [3.0, 602], [4.0, 430]]
diameter_m = 20
hub_depth_m = 13
depth_m = 35
response_s = 0.6
turbulence = 0.05
"""
TANK = ["--period", "3.24675", "--depth", "2", "--diameter", "1.2", "--hub-depth", "1"]
SLACK = START + 3 * DAY


def sea(now, hs, hours=30):
    stamps = now + np.arange(-1, hours) * HOUR
    return Weather(stamps, {"hs": np.full(len(stamps), hs), "tp": np.full(len(stamps), 12.0)})


def first_overload(raised):
    return min(it[0] for name, it in raised.items() if name != WARNING)


def test_a_forecast_storm_is_warned_of_hours_before_the_thrust_alarm(tmp_path, tidemon):
    storm = SCENARIOS["storm"]
    turbine = O2(SLACK - 2 * HOUR, storm, 0, storm.tide_shift(SLACK))
    turbine.onset = SLACK
    raised = watch(tmp_path, turbine, 220, forecast_of(storm, turbine))
    assert raised[WARNING] == [-120]
    assert 30 < first_overload(raised) < 100
    past = tidemon("loads", "peaks", tmp_path, "--from", to_iso(SLACK + 50 * MINUTE)).table
    assert past.ratio.median() == pytest.approx(1, abs=0.08)


def test_with_no_forecast_a_sea_that_rises_at_slack_is_warned_of_before_the_stream_runs(tmp_path):
    storm = replace(SCENARIOS["storm"], flood_at_s=None)
    turbine = O2(SLACK - HOUR, storm)
    raised = watch(tmp_path, turbine, 160, Weather())
    assert raised[WARNING][0] < first_overload(raised) - 30


@pytest.fixture
def place(tmp_path):
    with in_process(Site(tmp_path, TABLES)) as web:

        def refresh(weather, now):
            refresh_peak_thrust(web.store, web.site.configuration, "o2", weather, now)
            return "; ".join(it["text"] for it in stored_warnings(web.store, "o2")) or None

        yield web, refresh


def test_a_warning_outlasts_the_loss_of_its_forecast_but_not_a_calmer_one(place):
    web, refresh = place
    store_tide(web.store, tide())
    assert refresh(sea(START, 0.5), START) is None
    warning = refresh(sea(START, 5.0, hours=9), START)
    assert "may pass its limit of 1050 kN" in warning and "forecast sea of Hs 5.0 m" in warning
    assert refresh(Weather(), START + WINDOW) == warning
    stored = web.site.table("peak_thrust")
    assert stored.peak.notna().to_list() == [True] + [False] * 144
    assert refresh(sea(START, 0.5), START + 2 * WINDOW) is None
    assert refresh(sea(START, 5.0, hours=9), START + 3 * WINDOW)
    assert refresh(Weather(), START + 9 * HOUR) is None


def test_a_calm_sea_now_does_not_call_off_a_storm_whose_forecast_is_lost(place):
    web, refresh = place
    store_tide(web.store, tide())
    web.put(WAVES_ROLLING.row(START, ["spectral"], hs=0.5, tp=8.0, quality="good"))
    warning = refresh(sea(START, 5.0, hours=6), START)
    assert warning and refresh(Weather(), START + WINDOW) == warning


def test_only_a_recent_sea_is_the_present_one(place):
    web, refresh = place
    store_tide(web.store, tide())
    rough = {"hs": 5.0, "tp": 12.0, "quality": "suspect", "current": 0.0}
    web.put(WAVES_ROLLING.row(START, ["spectral"], **rough))
    assert refresh(Weather(), START - MINUTE) is None
    assert refresh(Weather(), START + HOUR) is None
    assert "present sea of Hs 5.0 m" in refresh(Weather(), START + MINUTE)


def test_the_page_says_what_is_expected_and_what_is_unknown(place):
    (web, refresh), now = place, time.time_ns()
    refresh(Weather(), now)
    assert "Unknown: there is no tide forecast yet" in web.get("/loads").text
    store_tide(web.store, tide())
    refresh(Weather(), now)
    assert "The sea is unknown now" in web.get("/loads").text
    refresh(sea(now, 5.0), now)
    assert "May pass its limit from" in web.get("/loads").text
    chart = web.get("/_page/loads/charts").json()["charts"]["thrust"]
    assert chart["lines"][0]["y"] == web.site.table("peak_thrust").peak.to_list()
    assert chart["levels"][0]["value"] == 1050


def test_the_service_raises_the_warning_from_a_forecast_file(tmp_path, mosquitto, serve):
    now = floor_time(time.time_ns(), HOUR)
    rows = "".join(f"{to_iso(now + it * HOUR)},5,12\n" for it in range(30))
    with Site(tmp_path / "live", TABLES).writing() as store:
        store_tide(store, tide())
    (tmp_path / "live/waves.csv").write_text("time,hs,tp\n" + rows)
    _, service = serve(TABLES, mosquitto, top='weather.forecast = "waves.csv"')
    wait_for(lambda: WARNING in str(fetch(service.url + "/healthz")), "the warning")


def test_a_forecasts_period_is_used_where_it_is_sound_and_never_spoils_it(tmp_path):
    site = Site(tmp_path, 'weather = { topic = "w" }\n[turbines.o2]')
    with site.writing() as store:
        for issued, periods, expected in ((0, [9, 99], [9, np.nan]), (1, "long", None)):
            content = {"issued": to_iso(START + issued), "hs": [1, 1], "Tp (s)": periods}
            content["time"] = [to_iso(START), to_iso(START + HOUR)]
            keep_forecast(store, Message(1, START + MINUTE, "w", json.dumps(content).encode()))
            values = Sources(site.configuration, store).weather(START).weather.values
            np.testing.assert_equal(values.get("tp"), expected)
            assert values["hs"].tolist() == [1, 1]


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("above = 1050", "below = -5", "needs a 'limit'"),
        ("hub_depth_m = 13", "hub_depth_m = 9", "does not fit"),
        ("[1.0, 129]", "[129, 1.0]", "by rising speed"),
        ("tide = {", "# {", "add a 'tide' table"),
    ],
)
def test_a_table_that_could_never_warn_is_refused(tmp_path, old, new, fault):
    with pytest.raises(InputError, match=fault):
        Site(tmp_path, TABLES.replace(old, new))


class TestWaveLoad:
    def test_the_check_value(self, tidemon, tmp_path):
        cycle = tmp_path / "cycle.csv"
        done = tidemon("wave-load", "--height", 0.37, "--current", -0.81, *TANK, "-o", cycle)
        found = json.loads(done.out)
        peaks = [found[it] for it in ("wavenumber", "peak_thrust_ratio", "peak_power_ratio")]
        assert peaks == pytest.approx([0.7240, 1.865, 2.552], abs=5e-4)
        assert pd.read_csv(cycle).thrust_ratio.max() == pytest.approx(1.865, abs=5e-4)

    def test_a_towing_tanks_table(self, tidemon):
        path = shared("power/rm2_tow_tank_Perf-1.0.csv")
        names = [f"--map={it}" for it in ("tsr=mean_tsr", "cp=mean_cp", "ct=mean_cd")]
        run = pd.read_csv(path).sort_values("mean_cp").iloc[-1]
        table = "--coefficients", path, *names, "--tsr", run.mean_tsr, "--density", 1000
        found = json.loads(tidemon("wave-load", "--height", 0.1, "--current", 1, *TANK, *table).out)
        assert found["steady_power_kw"] == pytest.approx(run.mean_cp * np.pi * 0.36 / 2)
        assert found["steady_thrust_kn"] == pytest.approx(run.mean_cd * np.pi * 0.36 / 2)

    @pytest.mark.parametrize(
        ("options", "said"),
        [
            ("--current -2", "the current blocks it"),
            ("--current -9", "the current blocks it"),
            ("--current 0", "no current"),
            ("--current nan", "--current must be from"),
            ("--current 1 --hub-depth 1.5", "does not fit"),
            ("--current 1 --rpm 90", "give --coefficients"),
            ("--current 1 --shear 7", "--shear must be from 0 to 1"),
            ("--current 1 --plot x.gif", ".png"),
        ],
    )
    def test_mistakes(self, tidemon, options, said):
        done = tidemon("wave-load", "--height", 0.1, *TANK, *options.split())
        assert (done.code, done.out) == (2, "") and said in done.err
