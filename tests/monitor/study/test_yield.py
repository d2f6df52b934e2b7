import re

import numpy as np
import pandas as pd
import pytest

from monitor.files.options import ReadOptions
from monitor.files.weather import read_metocean
from monitor.fit_files import save_model
from monitor.study.array_file import ArrayFile
from processors.event_time import DAY, WINDOW
from processors.statistics import STATS
from processors.waves.steps import RECORD, WAVES
from tests.planning import east_at, store_tide, tide
from tests.support import ROOT, START, Site, shared

EXAMPLE = (ROOT / "config/study/yield.toml").read_text()
ROTOR = "[tidal]\ndiameter_m = 18\npower_kw = 1000\ncp = 0.44\n"
LONE = "[layout.structures]\na = { east_m = 0, north_m = 0 }\n"
GRID = "[layout]\ngrid = { rows = 2, columns = 2, row_spacing_d = 10, column_spacing_d = 3 }\n"
WIND = EXAMPLE[EXAMPLE.index("[wind]") : EXAMPLE.index("[layout]")]
TWO_DAYS = ("--from", "2026-01-01", "--to", "2026-01-03")


def rotor_kw(speed):
    power = 0.5 * 1.025 * 0.44 * np.pi * 81 * np.abs(speed) ** 3
    return np.where(power < 80, 0, np.minimum(power, 1000))


@pytest.fixture
def study(tidemon, tmp_path):
    save_model(tmp_path / "tide.json", tide(m2=3.0))

    def run(text, *options, tide=tmp_path / "tide.json"):
        (tmp_path / "array.toml").write_text(text)
        return tidemon("study", "yield", tmp_path / "array.toml", "--tide", tide, *options)

    return run


def test_a_model_alone_gives_a_year_and_says_that_waves_were_not_allowed_for(study):
    done = study(ROTOR + "max_hs_m = 3\n" + LONE)
    (row,) = done.table.itertuples()
    expected = rotor_kw(3 * np.sin(np.linspace(0, np.pi, 100_000))).mean()
    assert (row.system, row.hours, row.wake_loss) == ("tidal", 8766, 0)
    assert row.annual_mwh == row.energy_mwh == pytest.approx(8.766 * expected, rel=0.002)
    assert np.isnan(row.wave_loss)
    assert "stops for waves are NOT allowed for" in done.err


def test_a_measured_current_gives_what_its_own_samples_do(study):
    path = shared("tides/LIS1016.csv")
    record = pd.read_csv(path)
    expected = rotor_kw(2 * np.hypot(record.east_m_s, record.north_m_s)).mean() / 1000
    text = f'current_factor = 2\n{ROTOR}yaw = "continuous"\n{LONE}'
    assert study(text, tide=path).table.capacity_factor[0] == pytest.approx(expected, rel=0.005)


def test_the_example_runs_on_real_currents_and_weather(study, tmp_path):
    weather = ("--weather", shared("weather/alpha_ventus_2010-2014.csv"))
    pictures = ("--plot", tmp_path / "yield.svg", "--wake-map", tmp_path / "wakes.svg")
    done = study(EXAMPLE, *weather, *pictures, tide=shared("tides/LIS1016.csv"))
    table = done.table.set_index("system")
    assert table.capacity_mw.to_dict() == {
        "tidal": 20,
        "wind": 12,
        "combined": 32,
        "tidal_alone": 20,
    }
    assert table.annual_mwh.combined == pytest.approx(table.annual_mwh[["tidal", "wind"]].sum())
    assert 0 < table.wake_loss.tidal_alone < table.wake_loss.tidal
    for words in ("48 days", "never at full power", "no direction for 100%", "seasons are uneven"):
        assert words in done.err
    assert "Tidal energy lost to waves" in (tmp_path / "yield.svg").read_text()
    assert "r4c5" in (tmp_path / "wakes.svg").read_text()


def test_a_record_with_long_gaps_counts_only_the_time_that_it_covers(study):
    path = shared("tides/s08010.csv")
    steps = pd.to_datetime(pd.read_csv(path).time).diff().dt.total_seconds() / 3600
    done = study(f"current_factor = 3\n{ROTOR}{GRID}", tide=path)
    assert done.table.hours[0] == pytest.approx(steps[steps <= 1].sum(), rel=0.01)
    assert "of the span lacks a record" in done.err


@pytest.mark.parametrize(
    ("kept", "words"),
    [
        (lambda at, speed: abs(speed) > 0.8, "BIASED"),
        (lambda at, speed: abs(speed) < 2.9, "BIASED"),
        (lambda at, speed: at % 12 == 0, "cuts the tide's peaks"),
        (lambda at, speed: at % 18 == 0, "step of 3 h is too long"),
        (lambda at, speed: at % 500 > 100, None),
    ],
)
def test_a_record_that_misses_a_stage_of_the_tide_is_warned_of(study, tmp_path, kept, words):
    time = START + np.arange(3000) * WINDOW
    speed = east_at(time, m2=3.0)
    record = pd.DataFrame({"time": time // 10**9, "east_m_s": speed, "north_m_s": 0.0})
    record[kept(record.index, speed)].to_csv(tmp_path / "flow.csv", index=False)
    err = study(ROTOR + LONE, tide=tmp_path / "flow.csv").err
    assert words in err if words else "Warning" not in err


def test_the_time_stopped_is_the_share_of_a_buoys_hours_over_each_limit(study):
    path = shared("weather/ndbc_44005_2012.csv")
    hs = pd.read_csv(path).hs_m.dropna()
    table = study(ROTOR + "max_hs_m = 2.2\n" + LONE, "--weather", path, "--show", "hs").table
    expected = [(hs > it).mean() for it in table.max_hs_m]
    assert table.time_stopped.tolist() == pytest.approx(expected, abs=5e-4)
    assert 2.2 in table.max_hs_m.tolist()
    assert table.annual_mwh.is_monotonic_increasing


def test_a_buoys_own_file_gives_the_winds_direction(study):
    path = shared("weather/original/buoy_44005_2012.dat")
    places = '[layout.structures]\na = { kind = "T1W1", east_m = 0, north_m = 0 }\n'
    text = f'{ROTOR}{WIND}{places}b = {{ kind = "W1", east_m = 0, north_m = 400 }}'
    summer = ("--from", "2012-06-01", "--to", "2012-08-01")
    table = study(text, "--weather", path, *summer, "--show", "turbines").table
    # The Gulf of Maine's summer wind is from the south.
    assert table.wind_wake_loss[1] > 2 * table.wind_wake_loss[0] > 0
    assert table.tidal_mwh.isna().tolist() == [False, True]


def test_records_of_different_years_point_to_a_tide_model(study):
    weather = shared("weather/ndbc_44005_2012.csv")
    done = study(ROTOR + LONE, "--weather", weather, tide=shared("tides/s08010.csv"))
    assert done.code == 2
    assert re.search(
        "current runs from 2016-11-08.*weather runs from 2011-12-31.*tide fit", done.err
    )


def test_the_services_own_history_serves_for_tide_waves_and_wind(study, tmp_path):
    site = Site(tmp_path / "site", 'weather.wind_channel = "wind"\n[turbines.o2]')
    start = START - 400 * DAY
    seas, winds = (np.arange(start, start + 2 * DAY, it) for it in (RECORD, WINDOW))
    hs = np.where(seas < start + DAY, 1, 4)
    with site.writing() as store:
        store_tide(store, tide(m2=3.0))
        with store.change("o2") as change:
            change.put_results([WAVES.rows(seas, ["spectral"], hs=hs, quality=["good"] * 144)])
            change.put_results([STATS.rows(winds, ["wind"], mean=[10] * 288, coverage=[1] * 288)])
    text = f'{ROTOR}max_hs_m = 3\n{WIND}[layout]\nkind = "T1W1"\n{LONE}'
    table = study(text, "--weather", site.path, "--show", "series", tide=site.path).table
    time = pd.to_datetime(table.time).dt.as_unit("ns").astype("int64")
    expected = rotor_kw(east_at(time, m2=3.0)) * (time < start + DAY)
    assert len(table) == 287
    assert table.tidal_kw.tolist() == pytest.approx(expected.tolist(), abs=0.1)
    assert set(table.wind_kw) == {3000}


def test_a_model_from_among_other_turbines_may_hold_their_wakes(study, tmp_path):
    site = Site(tmp_path / "site", "[turbines.o2]\n[turbines.next]")
    with site.writing() as store:
        store_tide(store, tide(m2=3.0))
    assert "counted twice" in study(ROTOR + LONE, "--turbine", "o2", *TWO_DAYS, tide=site.path).err


def test_the_other_tables_agree_with_the_summary(study, tmp_path):
    weather = tmp_path / "weather.csv"
    hours = pd.date_range("2026-01-31", periods=49, freq="h", tz="UTC")
    pd.DataFrame({"time": hours, "wind_m_s": [2, 15] * 24 + [2]}).to_csv(weather, index=False)
    text = f'{ROTOR}{WIND}{GRID}structures.r1c1.kind = "T2W1"'
    summary, turbines, yaw, months, ramps = (
        study(text, "--weather", weather, "--show", it).table
        for it in ("summary", "turbines", "yaw", "months", "ramps")
    )
    assert summary.turbines.tolist() == [5, 1, 6, 5]
    assert [turbines.tidal_mwh.sum(), yaw.annual_mwh[1]] == pytest.approx(
        [summary.annual_mwh[0]] * 2
    )
    assert months.wind_mwh.sum() == summary.energy_mwh[1] == pytest.approx(24 * 3)
    assert months.coverage[0] == pytest.approx(1 / 31)
    of_wind = ramps[ramps.system == "wind"]
    assert dict(zip(of_wind.minutes, of_wind.p50, strict=True)) == {60: 1, 180: 1, 360: 0}


def test_a_grid_follows_the_flood_and_numbers_its_columns_from_the_left(study):
    text = ROTOR + GRID.replace("3 }", "3, staggered = true }")
    table = study(text, *TWO_DAYS, "--show", "turbines").table.set_index("name")
    places = {"r1c1": [0, 0], "r1c2": [0, -54], "r2c1": [180, -27], "r2c2": [180, -81]}
    assert table[["east_m", "north_m"]].T.to_dict("list") == places


def test_a_layout_can_be_a_table_of_latitudes_and_longitudes(study, tmp_path):
    (tmp_path / "at.csv").write_text("Name;Lat;Lon;Type\n01;59,14;-2,81;\n02;59,14;-2,80;t2\n")
    table = study(ROTOR + '[layout]\nfile = "at.csv"', *TWO_DAYS, "--show", "turbines").table
    assert table.kind.tolist() == ["T1", "T2"]
    # A hundredth of a degree of longitude there, on WGS 84.
    assert np.diff(table.east_m)[0] == pytest.approx(572.4, abs=1.5)


def test_a_layouts_rows_that_are_left_out_are_told_of(study, tmp_path):
    rows = "#1,T2,0,0\nA,T2,0,300\nB,T1,0,600\nTotal,,0,900\n"
    (tmp_path / "at.csv").write_text("Turbine ID,Structure type,Easting (m),Northing (m)\n" + rows)
    done = study(ROTOR + '[layout]\nfile = "at.csv"', *TWO_DAYS)
    assert done.table.capacity_mw[0] == 3
    for words in (
        "left out the row '1'",
        "'Total' is no",
        "1 T2 and 1 T1, from 300 to 300 m apart",
    ):
        assert words in done.err


def test_a_models_wind_comes_from_its_components_and_in_its_own_zone(study, tmp_path):
    rows = "".join(f"2026-01-01 {hour:02}:00,1,-6,-8\n" for hour in range(6))
    (tmp_path / "era.csv").write_text("valid_time,swh,u10,v10\n" + rows)
    options = ("--weather", tmp_path / "era.csv", "--weather-tz", "Etc/GMT+5", "--show", "series")
    first = study(ROTOR + LONE, *options).table.iloc[0]
    assert (first.time, first.wind_m_s) == ("2026-01-01T05:00:00Z", 10)
    weather = read_metocean(tmp_path / "era.csv", ReadOptions())
    assert weather.values["wind_from"][0] == pytest.approx(36.87, abs=0.01)
    assert "meant for --weather" in study(ROTOR + LONE, tide=tmp_path / "era.csv").err


def test_spacings_that_look_like_metres_are_told_of(study):
    text = ROTOR + GRID.replace("= 10", "= 180").replace("= 3 ", "= 54 ")
    assert "in diameters, not metres" in study(text, *TWO_DAYS).err


def test_what_the_example_leaves_commented_out_is_valid(tmp_path):
    (tmp_path / "layout.csv").write_text("name,east_m,north_m\nfar,2000,0\n")
    (tmp_path / "array.toml").write_text(re.sub(r"(?m)^# (\w+ = )", r"\1", EXAMPLE))
    array, _ = ArrayFile.read(tmp_path / "array.toml").array(140, np.ones(1), -np.ones(1))
    assert array.layout.names[-2:] == ("far", "mast")


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (ROTOR + GRID.replace("= 10", "= 4"), (), "array.toml: layout: r.c. is 4 diameters from"),
        (ROTOR + "yaw = 'free'\n" + LONE, (), "tidal.yaw: should be 'fixed', 'slack' or"),
        (ROTOR + "rated_m_s = 2\n" + LONE, (), "just one of cp, rated_m_s and power_curve"),
        (ROTOR.replace("cp = 0.44", "rated_m_s = 2") + LONE, (), "no rotor of 18 m takes 1000 kW"),
        (ROTOR.replace("cp = 0.44", "power_curve = [[1, 0], [3, 1]]") + LONE, (), "give it in kW"),
        (ROTOR + "thrust_curve = [[1, 90], [3, 700]]\n" + LONE, (), "holds coefficients"),
        (ROTOR + "max_hs = 3\n" + LONE, (), "did you mean 'max_hs_m'"),
        (ROTOR + GRID + "structures.r9c9.kind = 'T2'", (), "r9c9: no structure has this name"),
        (ROTOR + GRID + "structures.r1c1.kind = 'T1W1'", (), r"describe it in a \[wind\] table"),
        (ROTOR + WIND + GRID + "structures.r1c1.kind = 'T1W1'", (), "needs a record of the wind"),
        (ROTOR.replace("= 1000", "= 1") + LONE, (), "in kW, not MW"),
        (ROTOR + LONE + "b = { east_m = 0, north_m = 3e5 }", (), "is 300 km from any other"),
        (ROTOR + LONE.replace("a =", "Søndre ="), (), "that has ø in quotes"),
        (ROTOR + "[layout]", (), "has 0 structures"),
        (ROTOR + "[layout]\nfile = 'none.csv'", (), "none.csv"),
        ("version = 2\n" + ROTOR + LONE, (), "upgrade tidemon"),
        (ROTOR + LONE, ("--show", "hs"), "needs a record of Hs"),
        (ROTOR + LONE, ("--show", "ramp"), "did you mean 'ramps'"),
        (ROTOR + LONE, ("--step", "7min"), "must divide an hour"),
        (ROTOR + LONE, ("--wake-heading", "7"), "give --wake-map too"),
    ],
)
def test_bad_input_is_named(study, text, options, words):
    done = study(text, *TWO_DAYS, *options)
    assert (done.code, done.out) == (2, "")
    assert re.search(words, done.err), done.err


def test_init_replaces_nothing(tidemon, tmp_path):
    (tmp_path / "yield.toml").write_text("mine")
    done = tidemon("study", "init", tmp_path)
    assert (done.code, [it.read_text() for it in tmp_path.iterdir()]) == (2, ["mine"])
