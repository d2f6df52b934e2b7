import re
import tomllib

import numpy as np
import pandas as pd
import pytest

from monitor.study.support import SupportFile
from tests.support import ROOT, shared

EXAMPLE = ROOT / "config/study/support.toml"
ROWS = ["T1", "T2", "W1", "T1W1", "T2W1", "W1_low_current"]


@pytest.fixture
def study(tidemon, tmp_path):
    """Six hours of 2.6 m/s to the north. `weather` replaces or, with None, removes columns."""

    def run(*options, edits=(), speed=2.6, **weather):
        time = pd.date_range("2026-01-01", periods=37, freq="10min", tz="UTC")
        usual = {"hs_m": 1.0, "tp_s": 9, "wind_m_s": 10, "wind_from": 180, "wave_from": 180}
        columns = {name: it for name, it in (usual | weather).items() if it is not None}
        tide, logs, file = (tmp_path / it for it in ("tide.csv", "weather.csv", "support.toml"))
        currents = pd.DataFrame({"time": time, "east_m_s": 0.0, "north_m_s": speed})
        currents.to_csv(tide, index=False)
        pd.DataFrame({"time": time} | columns).to_csv(logs, index=False)
        text = EXAMPLE.read_text()
        for old, new in edits:
            assert old in text
            text = text.replace(old, new)
        file.write_text(text)
        return tidemon("study", "support", file, "--tide", tide, "--weather", logs, *options)

    return run


def at_step(step, value, otherwise):
    return np.where(np.arange(37) == step, value, otherwise)


def test_the_summary_has_a_peak_that_is_in_no_case_and_the_wall_for_it(study, tmp_path):
    outcome = study("--plot", tmp_path / "plot.svg", hs_m=at_step(6, 7, 1))
    table = outcome.table.set_index("structure")
    assert list(table.index) == ROWS
    row = table.loc["W1"]
    assert (row.max_case, row.max_time, row.at_max_hs_m) == ("other", "2026-01-01T01:00:00Z", 7)
    inertia = np.pi / 64 * (5**4 - (5 - row.wall_mm / 500) ** 4)
    assert row.max_moment_mnm * 2.5 / inertia == pytest.approx(250 / 1.485, rel=1e-3)
    assert table.at_max_current_m_s["W1_low_current"] == 2
    assert "no design extremes" in outcome.err
    assert "Buckling, fatigue" in outcome.err
    assert (tmp_path / "plot.svg").stat().st_size


def test_a_storm_that_came_at_slack_is_also_tried_in_the_strongest_stream(study):
    storm = at_step(6, 7, 1)
    missed = study(hs_m=storm, speed=at_step(6, 0.2, np.where(np.arange(37) < 20, 2, -3.5))).table
    met = study(hs_m=storm, speed=-3.5).table, study(hs_m=storm, speed=2).table
    expected = np.maximum(*(it.max_moment_mnm[:5] for it in met))
    assert missed.at_springs_mnm[:5].tolist() == pytest.approx(expected.tolist(), rel=1e-3)
    assert missed.at_springs_mnm[2] > 1.1 * missed.max_moment_mnm[2]


def test_the_cases_agree_with_the_series_and_one_that_never_occurs_is_blank(study):
    weather = {"wind_m_s": at_step(3, 16, 10), "hs_m": np.linspace(1, 2, 37)}
    cases = study("--show", "cases", **weather).table.query("structure == 'T1W1'").set_index("case")
    series = study("--show", "series", **weather).table
    assert cases.hours.tolist() == pytest.approx([6, 0, 1 / 6, 0, 0, 0, 37 / 6], abs=1e-3)
    assert cases.loc[["2", "4", "5"]].filter(regex="^(at_)?(max|min)_").isna().all(axis=None)
    rated = series.T1W1_mnm[series.case == 1]
    assert (cases.max_moment_mnm["1"], cases.min_moment_mnm["1"]) == (rated.max(), rated.min())
    assert cases.at_max_wind_m_s["3"] == pytest.approx(16 * 9**0.143, abs=1e-3)


def test_with_no_wind_its_structures_are_blank(study, tmp_path):
    outcome = study("--plot", tmp_path / "plot.png", wind_m_s=None)
    table = outcome.table
    assert table.max_moment_mnm.notna().tolist() == [True] * 2 + [False] * 4
    assert table.wall_mm[2:].isna().all()
    assert table.max_case[0] == "rated"
    assert "these are blank: W1, T1W1" in outcome.err


def test_a_storm_that_falls_in_a_gap_of_the_wind_is_pointed_out(study):
    gap = np.where(abs(np.arange(37) - 18) < 5, np.nan, 10)
    outcome = study(hs_m=at_step(18, 2.9, 1), wind_m_s=gap)
    assert "The greatest Hs, 2.9 m, is in those hours" in outcome.err
    assert outcome.table.hours[0] - outcome.table.hours[2] == pytest.approx(1.5, abs=0.01)


def test_blocked_and_breaking_waves_are_pointed_out(study):
    assert "would block the waves" in study(tp_s=5, wave_from=360).err
    assert re.search("Miche's limit.*maximum of .*W1", study(tp_s=4, hs_m=7).err)


def test_an_assumed_wave_height_serves_a_record_with_none(study):
    assumed = study(hs_m=None, edits=[("# assumed_hs_m", "assumed_hs_m")])
    assert "Hs is taken as 2 m" in assumed.err
    assert assumed.out == study(hs_m=2.0).out


def test_a_pile_that_no_wall_can_save_is_blank_and_said_so(study):
    outcome = study(edits=[("# diameters_m = { T1 = 2.5", "diameters_m = { T1 = 0.5")])
    assert outcome.table.wall_mm.isna().tolist() == [True] + [False] * 5
    assert "T1: no wall is enough" in outcome.err


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"hs_m": None}, "sea.assumed_hs_m"),
        ({"edits": [("current_factor = 1.0", "current_factor = 10")]}, "reaches 26 m/s"),
        ({"edits": [("depth_m = 35", "depth_m = 15")]}, "tidal.hub_height_m"),
        ({"edits": [("rated_from_m_s = 11", "rated_from_m_s = 21")]}, "must rise"),
        ({"edits": [("drag = 1.05", "foot_radius_m = 9")]}, "a monopile has no braces"),
        ({"edits": [('"T1", "T2", ', "")], "wind_m_s": None}, "--map wind=COLUMN"),
        ({"edits": [("[steel]", "[steal]")]}, "steel"),
    ],
)
def test_bad_input_gets_a_message(study, given, message):
    outcome = study(**given)
    assert outcome.code == 2
    assert message in outcome.err


def test_the_example_takes_its_commented_keys_and_the_yield_studys_turbines():
    document = tomllib.loads(re.sub(r"(?m)^# (\w+ = )", r"\1", EXAMPLE.read_text()))
    assert SupportFile(**document).foundation.diameter("T2") == 3
    other = EXAMPLE.with_name("yield.toml").read_text()
    turbines = tomllib.loads(other.replace("# thrust_curve", "thrust_curve"))
    del document["structures"], document["wind"]
    assert SupportFile(**document | {"tidal": turbines["tidal"]}).kinds == ("T1", "T2")
    assert len(SupportFile(**document | {"wind": turbines["wind"]}).kinds) == 5


def test_real_records_with_no_period_or_direction_run_on_stated_assumptions(tidemon):
    outcome = tidemon(
        *("study", "support", EXAMPLE, "--tide", shared("tides/LIS1016.csv"), "--step", "1h"),
        *("--weather", shared("weather/alpha_ventus_2010-2014.csv")),
    )
    most = outcome.table.set_index("structure").max_moment_mnm
    assert most.T1 < most.T2 < most.W1 == most.W1_low_current < most.T2W1
    for words in ("no wave period", "no wave direction", "added in full", "is W1"):
        assert words in outcome.err


def test_walls_for_given_moments(tidemon, tmp_path):
    asked = ("--moment", 118.5, "--moment", 182.2, "--diameter", 5, "--diameter", 3.5)
    table = tidemon("study", "wall", *asked, "--plot", tmp_path / "wall.png").table
    assert table.wall_mm.tolist() == pytest.approx([36.6, 78.3, 57.0, 125.3], abs=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--moment 118500 --diameter 5", "no wall is enough"),
        ("--moment nan --diameter 5", "--moment must"),
        ("--moment 100 --diameter 5000", "--diameter must"),
        ("--moment 100 --diameter 5 --yield-mpa 250e6", "--yield-mpa should"),
    ],
)
def test_a_wall_that_cannot_be_found_gets_a_message(tidemon, options, message):
    outcome = tidemon("study", "wall", *options.split())
    assert outcome.code == 2
    assert message in outcome.err


def test_a_rotor_that_leaves_the_water_is_told_of(study):
    shallow = [("depth_m = 35", "depth_m = 20")]
    assert "tips leave the water" in study(edits=shallow, hs_m=1.5).err
    assert "tips leave the water" not in study(edits=shallow, hs_m=1.2).err
