"""The power curve through its command, the pipeline, the alarm, the page and the report."""

import time

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from monitor.alarms.findings import TurbineChecks
from monitor.fit_files import save_model
from monitor.reports.html import render_page
from monitor.reports.workbook import render_workbook
from processors.errors import InputError
from processors.event_time import DAY, HOUR, MINUTE, SECOND, WINDOW, floor_time
from processors.power.steps import PERFORMANCE, POWER
from processors.samples import Block
from processors.statistics import STATS
from processors.tides.model import TideModel
from simulators.o2 import O2
from simulators.scenarios import SCENARIOS
from simulators.tide import tidal_speed
from tests.dashboard_site import in_process
from tests.planted import Plot, at, rows_of, said
from tests.support import START, Site, Timeline, block, reference, shared

RATED = "[turbines.o2]\nrating = { power_kw = 2000, cut_in_m_s = 1, rated_m_s = 2.5 }\n"
UNITS = 'channels.power.unit = "kW"\n'
TABLE = 'power = { flow = "tide_speed", rotor_diameter_m = 20, rotors = 2 }\n'
RATING = ("--rated-power", 2000, "--cut-in", 1, "--rated-speed", 2.5)
# kW for each (m/s)³, at a Cp of 0.4 on two rotors of 20 m.
CUBIC = 0.4 * 0.5 * 1025 * 200 * np.pi / 1000


def written(path, **columns):
    pd.DataFrame(columns).to_csv(path, index=False)
    return path


def samples(means, share=1.0):
    """A window at each mean speed, sampled every ten seconds."""
    seconds = np.arange(0, 600 * len(means), 10)
    speed = np.repeat(means, 60) * (1 + 0.1 * np.sin(2 * np.pi * seconds / 200))
    return seconds, speed, share * CUBIC * np.abs(speed) ** 3


def test_a_wind_turbines_means_match_the_reference(tidemon):
    name = "power/wind_turbine_10min_means.csv"
    ran = tidemon("power-curve", shared(name), "--bin-width", 1)
    expected = pd.DataFrame(reference(name)["bins"])
    found = ran.table[["centre", "count", "speed", "power_kw"]]
    assert found.to_numpy() == approx(expected.to_numpy(), rel=1e-6)
    assert "'uWind_80m' is read as the speed" in ran.err
    assert ran.table.cp.isna().all()


def test_a_tow_tanks_cp_comes_back_from_the_power_that_it_implies(tidemon, tmp_path):
    runs = pd.read_csv(shared("power/rm2_tow_tank_Perf-1.0.csv"))
    # The file has no power or torque, so any area will do. Its authors' density is 1000.
    watts = runs.mean_cp * 0.5 * 1000 * 0.87 * runs.mean_tow_speed**3
    path = written(tmp_path / "tank.csv", speed=runs.mean_tow_speed, power_W=watts)
    (found,) = tidemon("power-curve", path, "--area", 0.87, "--density", 1000).table.itertuples()
    assert (found.count, found.cp) == (23, approx(runs.mean_cp.mean(), rel=1e-4))


def test_raw_samples_in_other_units_with_a_stop_and_a_gap(tidemon, tmp_path):
    seconds, speed, power = samples([2, 2, 2, 2, 2, -1.5, -1.5, -1.5])
    power[200:220], speed[250:270] = 0, np.nan
    knots = {"Speed (knots)": np.abs(speed) * 3600 / 1852, "direction": 140 + 180 * (speed < 0)}
    path = written(tmp_path / "raw.csv", time=seconds, **knots, power_MW=power / 1000)
    options = (*RATING, "--diameter", 20, "--rotors", 2, "--flood-heading", 150)
    ran = tidemon("power-curve", path, *options, "--plot", tmp_path / "curve.svg")
    assert ran.table[["tide", "count"]].to_numpy().tolist() == [["flood", 3], ["ebb", 3]]
    assert ran.table.speed.to_list() == approx(np.array([2, 1.5]) * 1.015 ** (1 / 3))
    assert ran.table.cp.to_list() == approx([0.4, 0.4])
    assert "Left out: 1 poor coverage, 1 partly stopped." in ran.err
    assert "complete bins" in (tmp_path / "curve.svg").read_text()
    ran = tidemon("power-curve", path, *options, "--upstream-on", "flood", "--table", "windows")
    assert set(ran.table.status[5:]) == {"flow from the wake"}


def test_annual_energy_of_a_pure_tide(tidemon, tmp_path):
    line = {"name": "S2", "frequency_cph": 1 / 12.01, "argument_cycles": 0, "parents": {}}
    save_model(tmp_path / "tide.json", pure_tide(line, 2.0))
    speed = np.tile(np.linspace(-2.1, 2.1, 43), 3)
    path = written(tmp_path / "means.csv", speed=speed, power_kw=100 * np.abs(speed) ** 3)
    options = ("--tide", tmp_path / "tide.json", "--table", "energy", "--availability", 0.5)
    both = tidemon("power-curve", path, *options).table.iloc[-1]
    # The mean of |cos|³ is 4 / 3π.
    assert both.total_mwh == approx(0.5 * 800 * 4 / (3 * np.pi) * 8.766, rel=0.002)
    assert both.energy_covered == approx(1, abs=1e-4)
    written(path, speed=[0.5] * 3, power_kw=[0] * 3)
    assert "tidemon: Annual energy is unknown" in tidemon("power-curve", path, *options).err


def pure_tide(line, amplitude):
    zeros = ("latitude", "epoch_ns", "fitted_from_ns", "days_with_data", "variance_explained")
    zeros += ("rmse_m_s", "mean_east_m_s", "mean_north_m_s")
    ellipse = {"major_m_s": amplitude, "minor_m_s": 0, "inclination_deg": 0, "phase_deg": 0}
    return TideModel(
        **dict.fromkeys(zeros, 0),
        fitted_to_ns=START,
        satellites={},
        flood_heading_deg=90,
        flood_heading_assumed=False,
        constituents=[line | ellipse | {"inferred": False}],
    )


def test_a_wake_and_a_frozen_meter_are_pointed_out(tidemon, tmp_path):
    stamps = START + 4 * DAY + WINDOW * np.arange(4 * 144)
    speed = tidal_speed(stamps)
    power = np.minimum(CUBIC * np.abs(speed) ** 3, 2000 + speed)
    speed = np.where(speed < 0, 0.8 * speed, speed)
    speed[100:130] = 2.0
    path = written(tmp_path / "means.csv", time=stamps // SECOND, speed=speed, power=power)
    told = tidemon("power-curve", path, "--diameter", 20, "--rotors", 2).err
    assert "Left out: 30 frozen meter." in told
    assert "Cp on the ebb is over the Betz limit" in told
    assert "Cp on the flood" not in told
    assert "the ebb gives 19" in told


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--map", "speed=sped"), "no column is named 'sped'"),
        (("--map", "sped=speed"), "did you mean 'speed'"),
        (("--unit", "power=kN"), "does not convert to kW"),
        (("--bin-width", 0), "--bin-width must be"),
        (("--cut-in", 1), "a rating needs all of"),
        ((*RATING[:4], "--rated-speed", 99), "--rated-speed: should be"),
        (("--table", "energy"), "needs a tide model"),
        (("--availability", 95), "give 95 % as 0.95"),
        (("--from", "2026-01-01"), "has no times"),
        (RATING, "has no curve. 0 of 2 windows are in the curve. Left out: 2 stopped."),
    ],
)
def test_mistakes_get_one_message(tidemon, tmp_path, options, message):
    path = written(tmp_path / "means.csv", speed=[2, 2.2], power=[0, 0])
    ran = tidemon("power-curve", path, *options)
    assert (ran.code, ran.out) == (2, "")
    assert message in ran.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[turbines.o2]\n" + UNITS + TABLE, "needs a rating table"),
        (RATED + TABLE, "channels.power.unit to be W, kW or MW"),
        (RATED + UNITS + "power = {}", "name a channel in power.flow"),
        (RATED + UNITS + 'power.reference = "none.csv"', "none.csv"),
        (RATED + UNITS + 'power = { flow = "flow_hub", reference = "w.csv" }', "name its unit"),
    ],
)
def test_a_table_that_cannot_work_is_refused(tmp_path, text, message):
    written(tmp_path / "w.csv", speed=[1, 2], power=[128e3, 1024e3])
    with pytest.raises(InputError, match=message):
        Site(tmp_path, text)


def test_a_site_needs_no_table_and_a_written_curve_becomes_its_reference(tidemon, tmp_path):
    megawatts = RATED + 'channels.power.unit = "MW"\n'
    site = Site(tmp_path, megawatts)
    seconds, speed, power = samples(np.tile([1.4, 1.6, 1.8, 2.0], 6), share=0.8)
    site.replay(block(seconds, tide_speed=speed, power=power / 1000))
    curve = tmp_path / "curve.csv"
    ran = tidemon("power-curve", site.path, "--diameter", 20, "--rotors", 2, "-o", curve)
    assert "24 windows have no record of the series power" in ran.err
    assert pd.read_csv(curve).cp.to_list() == approx([0.32] * 4)

    site.configure(megawatts + TABLE)
    site.replay()
    assert site.table("power").cp.to_list() == approx([0.32] * 24)
    # This speed has never been negative, so nothing shows that it is a flood.
    assert site.table("performance").low.iloc[-1] == "both"
    site.configure(megawatts + TABLE.replace(" }", ', reference = "curve.csv" }'))
    site.replay()
    performance = site.table("performance")
    assert performance.ratio.iloc[-1] == approx(1, rel=1e-4)
    assert performance.low.isna().all()


def test_a_turbine_that_says_when_it_is_free_is_believed(tmp_path):
    free = ', free_when = { channel = "setpoint", above = 1999 } }'
    site = Site(tmp_path, RATED + UNITS + TABLE.replace(" }", free))
    seconds, speed, _ = samples([3, 3.1])
    setpoint = np.where(seconds < 600, 1200, 2000)
    site.replay(block(seconds, tide_speed=speed, power=1200 + speed, setpoint=setpoint))
    assert site.table("power").status.to_list() == ["curtailed", "normal"]


@pytest.mark.parametrize(("scenario", "kept"), [("normal", 1), ("fouled_blades", 0.848)])
def test_fouled_blades_raise_the_alarm_and_clean_ones_do_not(tmp_path, scenario, kept):
    """Torque control slows a rotor that keeps 0.85 of its torque to 0.946 of its speed."""
    flow = "flood_bearing_deg = 180, hub_distance_m = 11.5, rotor_diameter_m = 20"
    adcp = f'adcp.forward = {{ mounting = "down", flow = {{ upstream_on = "flood", {flow} }} }}\n'
    site = Site(tmp_path, RATED + UNITS + adcp + "power = { rotor_diameter_m = 20, rotors = 2 }")
    # A neap flood that stays at part load for over two hours.
    stamps = START + WINDOW * np.arange(15 * 144)
    spans = np.lib.stride_tricks.sliding_window_view(tidal_speed(stamps), 15)
    start = int(stamps[((spans > 1.5) & (spans < 2.1)).all(axis=1).argmax()])
    turbine = O2(start, SCENARIOS[scenario])
    turbine.onset -= HOUR
    minutes = [turbine.next_minute(adcp_thinning=10).streams for _ in range(130)]
    platform, frames = ([it[name] for it in minutes] for name in ("data/platform", "adcp/forward"))
    power = Block.merge(platform).channel("power")
    power = Block.of(power.time, {"power": power.value})
    site.replay(power, ("adcp/forward", type(frames[0]).merge(frames)))
    assert site.table("power").cp.mean() == approx(0.43 * 0.93 * kept, rel=0.025)
    with site.writing() as store:
        live = Timeline(site, store)
        checks = TurbineChecks(site.configuration, store, live.intake, live.worker)
        checks.look(turbine.time + DAY, False, {})
        assert not checks.alarms.active
        checks.look(turbine.time + MINUTE, False, {})
        assert ("system.underperformance" in checks.alarms.active) == (kept < 1)


def planted_week(start, share):
    stamps = start + WINDOW * np.arange(7 * 144)
    speed = tidal_speed(stamps - start + START)
    power = share * CUBIC * np.minimum(np.abs(speed), 2.5) ** 3
    status = np.where(np.arange(len(stamps)) < 10, "stopped", "normal")
    return POWER.rows(stamps, speed=speed, power_kw=power, status=status)


def test_the_page_with_nothing_to_show(tmp_path):
    with in_process(Site(tmp_path, RATED + UNITS + TABLE + "[turbines.bare]")) as web:
        assert "No power curve is kept" in web.get("/power", turbine="bare").text
        assert "Not judged" in web.get("/power", turbine="o2").text
        charts = web.get("/_page/power/charts", turbine="o2").json()["charts"]
        assert not any(line["y"] for it in charts.values() for line in it["lines"])


def test_the_page(tmp_path):
    with in_process(Site(tmp_path, RATED + UNITS + TABLE)) as web:
        now = floor_time(time.time_ns(), WINDOW)
        rows = planted_week(now - 7 * DAY, 0.8)
        web.put(rows, PERFORMANCE.row(now - WINDOW, ratio=0.8, age_h=30, low="both ebb"))
        web.put(STATS.rows(rows.time, ["power"], count=[0] * len(rows.time)))
        page = web.get("/power", turbine="o2", span="30d").text
        assert "80% at part load, low on the ebb when last judged" in page
        assert "last judged 30 h before" in page
        assert "Left out: 10 stopped." in page
        charts = web.get("/_page/power/charts", turbine="o2", span="30d").json()["charts"]
        assert [it["name"] for it in charts["cp"]["lines"]] == ["flood", "ebb"]
        for line in charts["cp"]["lines"]:
            assert np.interp(1.3, line["x"], np.array(line["y"], float)) == approx(0.32, rel=0.01)


def test_the_report(tmp_path, started):
    site = started(Plot(tmp_path, RATED + UNITS + TABLE))
    site.put([planted_week(at("2026-01-05"), 0.8)])
    site.stats("power", "2026-01-05", 7 * 144, 500 + np.arange(7 * 144))
    report = site.report("monthly-2026-01-01")
    performance = rows_of(report, "Performance")
    assert [it["Cp"] for it in performance[:3]] == approx([0.32] * 3)
    assert "power was 80.5 % at part load" in said(report)
    assert "10 stopped" in said(report)
    assert sum(it["Windows"] for it in rows_of(report, "Power curve")) == 7 * 144 - 10
    report.sections[:] = [it for it in report.sections if it.title.startswith("Power curve")]
    assert b'alt="Chart: Power curve, ebb"' in render_page(report, "", lambda: None)
    assert render_workbook(report, lambda: None).startswith(b"PK")
    site.stats("power", "2026-01-20", 6, 500)
    assert "It needs “power” and “tide_speed” together" in said(site.report("daily-2026-01-20"))
