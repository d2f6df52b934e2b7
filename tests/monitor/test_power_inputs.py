"""Files, references and channels that could give a wrong power curve that looks right."""

import numpy as np
import pytest
from pytest import approx

from monitor.files.power_curves import read_curve
from monitor.fit_files import save_model
from monitor.names import known_unit, split_unit
from processors.event_time import SECOND, WINDOW
from processors.power.steps import PERFORMANCE, POWER
from tests.monitor.test_power import CUBIC, RATED, RATING, TABLE, UNITS, pure_tide, samples, written
from tests.planted import Plot, at, rows_of, said
from tests.support import START, Site, block

ROTORS = ("--diameter", 20, "--rotors", 2)
SPEED = np.tile([1.4, 1.6, 1.8, 2.0, -1.4, -1.6, -1.8, -2.0], 3) + np.arange(24) / 1e4
KW = CUBIC * np.abs(SPEED) ** 3
MODEL = pure_tide({"name": "S2", "frequency_cph": 1 / 12, "argument_cycles": 0, "parents": {}}, 2.0)


@pytest.fixture
def energy(tmp_path):
    save_model(tmp_path / "tide.json", MODEL)
    return *RATING, "--tide", tmp_path / "tide.json", "--table", "energy"


def test_a_reference_knows_nothing_across_skipped_bins(tmp_path):
    speed = np.array([1.2, 1.4, 1.6, 1.8, 2.0, 2.4])
    columns = {"speed": speed, "power_kw": 100 * speed**3}
    between = np.array([1.3, 1.5, 1.7, 1.9, 2.2])
    path = written(tmp_path / "c.csv", **columns, centre=speed, complete=speed != 1.6)
    expected = [219.7, np.nan, np.nan, 685.9, np.nan]
    assert read_curve(path).power_at(between) == approx(expected, nan_ok=True)
    makers = read_curve(written(path, **columns))
    assert makers.power_at(between) == approx(100 * between**3)


@pytest.mark.parametrize(
    ("speed", "power", "message"),
    [
        ([2.6, 3.5], [1900, 2000], "too few complete bins at part load"),
        ([1.94, 4.86], [128, 2000], "speed_knots|unit of its speed"),
        ([1, 2.5], [64, 1000], "gives 50% of the rating's"),
    ],
)
def test_a_reference_that_cannot_judge_is_refused(tmp_path, speed, power, message):
    written(tmp_path / "c.csv", speed=speed, power_kw=power)
    with pytest.raises(ValueError, match=message):
        Site(tmp_path, RATED + UNITS + TABLE.replace(" }", ', reference = "c.csv" }'))


def test_a_low_reference_and_one_that_lacks_a_tide_are_doubted(tidemon, tmp_path):
    curve = written(tmp_path / "c.csv", tide="flood", speed=[1, 2.5], power_kw=[96, 1500])
    path = written(tmp_path / "means.csv", speed=SPEED, power=KW)
    told = tidemon("power-curve", path, *RATING, "--reference", curve).err
    assert "is 134% of the curve in c.csv, which would hide a loss" in told
    assert "none of part load on the ebb is judged" in told


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"speed": SPEED, "power": KW / 1000}, (), "--unit power=MW"),
        ({"speed": SPEED, "power": -KW}, (), "--invert-power"),
        ({"speed": SPEED, "power": KW}, ("--unit", "power=-kW"), "cannot have a minus sign"),
        ({"East velocity": SPEED, "power": KW}, (), "just one component"),
        ({"east": SPEED, "north": -SPEED, "power": KW}, ("--flood-heading", 45), "135 and 315"),
    ],
)
def test_no_energy_comes_of_a_misread_file(tidemon, tmp_path, energy, columns, options, message):
    # A complete bin of slack water is no evidence that it generates.
    slack = {name: np.r_[it, [0 if name == "power" else 0.1] * 3] for name, it in columns.items()}
    ran = tidemon("power-curve", written(tmp_path / "means.csv", **slack), *energy, *options)
    assert (ran.code, ran.out) == (2, "")
    assert message in ran.err


def test_a_minus_is_no_part_of_a_unit_but_a_dash_may_come_before_one():
    assert (known_unit("-kW"), known_unit("kN-m"), known_unit("m s-1")) == (None, "kNm", "m/s")
    assert split_unit("Power - kW") == split_unit("Power -kW") == ("Power", "kW")


def test_components_and_negative_generation_are_read(tidemon, tmp_path):
    flow = {"East velocity (m/s)": 0.8 * SPEED, "North (m/s)": 0.6 * SPEED}
    path = written(tmp_path / "means.csv", **flow, power=-KW * np.where(SPEED < 0, 0.9, 1))
    found = tidemon("power-curve", path, *ROTORS, "--flood-heading", 50, "--invert-power").table
    assert found.cp.to_list() == approx([0.4] * 4 + [0.36] * 4, rel=1e-4)


def test_a_file_of_floods_does_not_measure_the_ebb(tidemon, tmp_path, energy):
    stamps = START + WINDOW * np.arange(3 * 144)
    speed = MODEL.speed(stamps + WINDOW // 2)
    stamps, speed = stamps[speed > 0], speed[speed > 0]
    path = written(tmp_path / "m.csv", time=stamps // SECOND, speed=speed, power=CUBIC * speed**3)
    flood, ebb, _ = tidemon("power-curve", path, *energy).table.itertuples()
    assert (flood.energy_covered, ebb.energy_covered) == (approx(1), 0)
    assert ebb.total_mwh == approx(flood.total_mwh, rel=0.01)


def test_ten_minute_flow_beside_fast_power(tidemon, tmp_path):
    seconds, _, power = samples([2, 2, 2])
    means = np.where(seconds % 600, np.nan, 2 * 1.015 ** (1 / 3))
    path = written(tmp_path / "raw.csv", time=seconds, speed=means, power=power)
    assert tidemon("power-curve", path, *ROTORS).table.cp.to_list() == approx([0.4])
    site = Site(tmp_path, RATED + UNITS + TABLE)
    site.replay(block(seconds, tide_speed=means, power=power))
    told = tidemon("power-curve", site.path).err
    assert "Set channels.tide_speed.period_s" in told
    assert "--min-coverage" not in told


def test_a_site_inverts_its_power_and_keeps_its_rotors(tidemon, tmp_path):
    site = Site(tmp_path, RATED + UNITS + TABLE.replace(" }", ", invert_power = true }"))
    seconds, speed, power = samples([1.4, 1.6, 1.8])
    site.replay(block(seconds, tide_speed=speed, power=-power))
    assert tidemon("power-curve", site.path, *ROTORS[:2]).table.cp.to_list() == approx([0.4] * 3)
    assert "Betz" in tidemon("power-curve", site.path, *ROTORS[:3], 1).err


def test_a_speed_with_no_sign_is_not_taken_for_the_flood(tidemon, tmp_path):
    site = Site(tmp_path, RATED + UNITS + TABLE.replace(" }", ', upstream_on = "flood" }'))
    seconds, speed, power = samples([*np.abs(SPEED[:13]), -1.5, 1.5], share=0.8)
    site.replay(block(seconds[:-120], tide_speed=speed[:-120], power=power[:-120]))
    assert site.table("performance").ratio.isna().all()
    ran = tidemon("power-curve", site.path)
    assert ran.code == 2
    assert "13 tide unknown. upstream_on needs a speed that is negative on the ebb" in ran.err
    site.replay(block(seconds, tide_speed=speed, power=power))
    assert site.table("performance").low.iloc[-1] == "both flood"


def test_the_report_keeps_old_verdicts_apart_and_rounds_errors_up(tmp_path, started):
    site = started(Plot(tmp_path, RATED + UNITS + TABLE))
    stamps = at("2026-01-05") + WINDOW * np.arange(24)
    power = KW * (1 + np.arange(24) / 1e5)
    site.put([POWER.rows(stamps, speed=SPEED, power_kw=power, status=["normal"] * 24)])
    site.put([PERFORMANCE.rows(stamps, low=["both"] * 24)])
    site.stats("power", "2026-01-05", 24, power)
    report = site.report("daily-2026-01-05")
    assert "by the reference and limit then in use" in said(report)
    assert rows_of(report, "Performance")[0]["Two standard errors"] == 0.001
