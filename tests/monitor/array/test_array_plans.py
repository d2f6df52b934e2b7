import time

import numpy as np
import pytest

from monitor.array.setting_up import read_array, set_up
from processors.event_time import DAY, MINUTE, SECOND, to_iso
from processors.site import yaw
from processors.site.undisturbed import Gauge
from processors.tides.forecast import Forecast
from tests.array_sites import TIDE, in_line_kw, rounds, write_array
from tests.dashboard_site import in_process
from tests.planning import east_at, store_tide, tide
from tests.support import START, Site, nanoseconds

SPAN = ("--from", to_iso(START), "--to", to_iso(START + DAY))
JOB = (*SPAN, "--duration", "8h", "--max-current", 5)
ARRAY = '[array]\nfile = "array.toml"\ntide = "stream.json"\n'


def lost_mwh(start, end, count, stopped, **sizes):
    """By the second."""
    speed = east_at(np.arange(start, end, SECOND), **sizes)
    return (in_line_kw(speed, count) - in_line_kw(speed, count, stopped)).sum() / 3.6e6


def work(table):
    return zip(nanoseconds(table.job_start), nanoseconds(table.job_end), strict=True)


@pytest.mark.parametrize(("names", "turbine"), [("a b", "a"), ("a b c", "b"), ("a b c", "c")])
def test_lost_energy_is_what_the_whole_array_loses(tmp_path, tidemon, names, turbine):
    path, names = write_array(tmp_path, names), names.split()
    outcome = tidemon("plan", tmp_path / "stream.json", *JOB, "--array", path, "--turbine", turbine)
    ((start, end),) = work(outcome.table)
    expected = lost_mwh(start, end, len(names), names.index(turbine))
    assert outcome.table.lost_energy_mwh[0] == pytest.approx(expected, rel=0.005)
    assert "Lost energy is the whole array's" in outcome.err and "an O2" not in outcome.err


def test_a_lone_twin_loses_what_its_plain_rating_does(tmp_path, tidemon):
    path = write_array(tmp_path, "a", "cut_out_m_s = 2.8123", kind="T2", m2=2.4, s2=0.7)
    plain = tidemon("plan", tmp_path / "stream.json", *JOB, "--cut-out", 2.8123)
    alone = tidemon("plan", tmp_path / "stream.json", *JOB, "--array", path, "--turbine", "a")
    assert plain.table.lost_energy_mwh[0] > 1 and alone.out == plain.out


def test_a_stop_that_gains_energy_is_where_the_work_is_placed(tmp_path, tidemon):
    path = write_array(tmp_path, "a", m2=1.15)
    with path.open("a") as file:
        file.write("b = { east_m = 200, north_m = -12 }\nc = { east_m = 200, north_m = 12 }\n")
        file.write("[wakes]\nrotor = { k_u = 0.6, k_u0 = 0, k_w = 0, k_w0 = 5 }\n")
    job = (*SPAN, "--duration", "1h", "--max-current", 5, "--array", path, "--turbine", "a")
    table = tidemon("plan", tmp_path / "stream.json", *job).table
    ((start, end),) = work(table)
    # a's wake holds both the others under cut-in, so stopping it gains two and loses one.
    speed = east_at(np.arange(start, end, SECOND), m2=1.15)
    assert speed.min() > 1.05
    gain = (1000 * (speed / 2.5) ** 3).sum() / 3.6e6
    assert table.lost_energy_mwh[0] == pytest.approx(-gain, abs=2e-4)


def test_a_split_job_that_stays_stopped_loses_the_tides_between(tmp_path, tidemon):
    job = (*SPAN, "--duration", "90min", "--max-current", 0.5, "--min-part", "30min")
    array = ("--array", write_array(tmp_path), "--turbine", "a", "--sort", "time")
    table = tidemon("plan", tmp_path / "stream.json", *job, "--stay-stopped", *array).table
    (start, _), (then, _) = work(table[:2])
    assert table.lost_energy_mwh[0] == pytest.approx(lost_mwh(start, then, 2, 0), rel=0.005)


@pytest.mark.parametrize("mode", ["fixed", "continuous"])
def test_the_table_of_losses_agrees_with_wakes_worked_out_for_each_minute(tmp_path, mode):
    curve = "thrust_curve = [[1, 0.85], [2.5, 0.85], [4, 0.25]]\nmax_misalignment_deg = 20"
    path = write_array(tmp_path, "a b c", f'yaw = "{mode}"\nheading_deg = 90\n{curve}', kind="T2")
    model, minutes = tide(m2=2.4, s2=0.7, across=0.2), np.arange(START, START + 8 * DAY, MINUTE)
    found = set_up(read_array(path)[0], [Gauge("stream", Forecast(model))]).model
    east, array = east_at(minutes, m2=2.4, s2=0.7), found.array.tidal
    current = np.hypot(east, 0.2), np.degrees(np.arctan2(east, 0.2)) % 360
    facing = yaw.facing(array.turbine, *current)
    running, stopped = (array.power_kw(*current, facing, it) for it in (None, np.arange(3) == 1))
    tabled, exact = (
        it.reshape(-1, 360).sum(axis=1)
        for it in (found.lost_kw("b", minutes), (running - stopped).sum(axis=1))
    )
    assert tabled == pytest.approx(exact, rel=0.01)


def test_the_command_the_api_and_the_pages_agree(tmp_path, tidemon):
    path = write_array(tmp_path)
    site = Site(tmp_path, f"{ARRAY}[turbines.a]\n{TIDE}[turbines.b]\n[turbines.apart]\n{TIDE}")
    query = {"from": SPAN[1], "to": SPAN[3], "duration": "8h", "max_current_m_s": 5}
    with in_process(site) as web:
        for name in ("a", "apart"):
            store_tide(web.store, tide(), name)
        table = tidemon("plan", site.path, *JOB, "--turbine", "a").table
        ((start, end),) = work(table)
        assert table.lost_energy_mwh[0] == pytest.approx(lost_mwh(start, end, 2, 0), rel=0.005)
        plan = web.get("/api/v1/turbines/a/plan", **query).json()
        assert plan["windows"][0]["lost_energy_mwh"] == table.lost_energy_mwh[0]
        assert "the undisturbed stream is from stream.json" in plan["notes"]
        page = web.get("/plan", turbine="a", **query).text
        assert f"{table.lost_energy_mwh[0]:.2f}&nbsp;MWh" in page and "whole array" in page

        rounds(site.configuration, web.store).refresh(time.time_ns())
        assert "Forecast for the whole array" in web.get("/power", turbine="b").text
        charts = web.get("/_page/power/charts", turbine="b").json()["charts"]
        assert [max(charts[it]["lines"][0]["y"]) for it in charts] == pytest.approx(
            [512, 1024], abs=1
        )

        plain = tidemon("plan", tmp_path / "stream.json", *JOB).out.replace("Z,", "+00:00,")
        apart = tidemon("plan", site.path, *JOB, "--turbine", "apart")
        assert apart.out == plain and "ignores wakes, since array.toml has no struc" in apart.err
        rated = tidemon("plan", site.path, *JOB, "--turbine", "a", "--rated-power", 2000)
        assert rated.out == plain and "ignores wakes, since the options" in rated.err
        path.rename(other := tmp_path / "other.toml")
        broken = tidemon("plan", site.path, *JOB, "--turbine", "a")
        assert broken.out == plain and "ignores wakes, since array.toml: no such" in broken.err
        given = tidemon("plan", site.path, *JOB, "--turbine", "a", "--array", other)
        assert given.table.equals(table)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ((), "--array needs --turbine"),
        (("--turbine", "z"), "has no structure 'z'"),
        (("--turbine", "a", "--cut-in", 1), "leave out --cut-in"),
    ],
)
def test_a_mistake_with_the_array_gets_one_message(tmp_path, tidemon, options, said):
    path = write_array(tmp_path)
    outcome = tidemon("plan", tmp_path / "stream.json", *JOB, "--array", path, *options)
    assert outcome.code == 2 and said in outcome.err
