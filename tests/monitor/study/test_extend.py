import numpy as np
import pandas as pd
import pytest

from monitor.cli.output import as_times
from monitor.files.currents import read_currents
from monitor.files.options import ReadOptions
from monitor.files.weather import read_metocean
from processors.event_time import HOUR, WINDOW
from simulators.tide import survey
from simulators.weather import metocean
from tests.support import START, shared

HOURS = START + np.arange(700) * HOUR
LONG = pd.DataFrame({"time": as_times(HOURS)} | metocean(HOURS))


@pytest.fixture
def extend(tidemon, tmp_path):
    def run(short, reference, *options):
        paths = []
        for name, it in (("short", short), ("long", reference)):
            paths.append(tmp_path / f"{name}.csv" if isinstance(it, pd.DataFrame) else it)
            if isinstance(it, pd.DataFrame):
                it.to_csv(paths[-1], index=False)
        output = ("-o", tmp_path / "out.csv")
        return tidemon("study", "extend", paths[0], "--reference", paths[1], *output, *options)

    return run


def test_wind_and_hs_are_extended_into_a_file_that_the_studies_read(extend, tmp_path):
    truth = LONG.assign(
        hs_m=0.8 * LONG.hs_m + 0.1,
        wind_m_s=1.2 * LONG.wind_m_s,
        wind_from_deg=(LONG.wind_from_deg + 20) % 360,
    )
    short = truth[:400].assign(tp_s=7.0).drop(columns="wave_from_deg")
    outcome = extend(short, LONG, "--sectors", 8)
    assert outcome.table.sector.tolist() == [*map(str, range(0, 360, 45)), "all"] * 2
    assert "under a year" in outcome.err and "matches better" not in outcome.err
    found = read_metocean(tmp_path / "out.csv", ReadOptions())
    assert found.time.tolist() == HOURS.tolist()
    truth.loc[:399, "tp_s"] = 7.0
    for name in ("hs", "tp", "wave_from", "wind", "wind_from"):
        expected = truth.filter(regex=f"^{name}_(m|s|m_s|deg)$").squeeze().to_numpy()
        assert found.values[name] == pytest.approx(expected, abs=1e-4)
    assert pd.read_csv(tmp_path / "out.csv").wind_measured.tolist() == [1] * 400 + [0] * 300


def test_a_current_gets_each_tides_own_speed_and_veer(extend, tmp_path):
    time = START + np.arange(3500) * WINDOW
    east, north = survey(time)
    towards = np.degrees(np.arctan2(east, north)) % 360
    is_flood = (towards >= 45) & (towards < 225)
    speed = np.hypot(east, north) * np.where(is_flood, 1.3, 0.9)
    turned = (towards + np.where(is_flood, 10, -25)) % 360
    short = pd.DataFrame({"time": as_times(time), "Speed (cm/s)": 100 * speed, "Dir": turned})
    long = pd.DataFrame({"time": as_times(time), "east_m_s": east, "north_m_s": north})
    outcome = extend(short[:2200], long, "--plot", tmp_path / "fit.png")
    assert outcome.code == 0 and "Warning" not in outcome.err
    _, found_east, found_north = read_currents(tmp_path / "out.csv", ReadOptions())
    error = np.abs(found_north + 1j * found_east - speed * np.exp(1j * np.radians(turned)))
    assert error[:2200].max() < 1e-4 and error[speed > 0.5].max() < 1e-4
    assert (tmp_path / "fit.png").stat().st_size > 10_000


def test_a_real_reference_without_directions_has_one_sector_and_keeps_its_waves(extend, tmp_path):
    path = shared("weather/ndbc_44005_2012.csv")
    buoy = pd.read_csv(path)
    outcome = extend(buoy[["time"]].assign(wind_m_s=1.1 * buoy.wind_m_s)[:1500], path)
    assert outcome.table.sector.tolist() == ["all"] and "one sector" in outcome.err
    found = pd.read_csv(tmp_path / "out.csv")
    assert found.wind_m_s.mean() == pytest.approx(1.1 * buoy.wind_m_s.mean())
    assert found.hs_m.dropna().tolist() == buoy.hs_m.dropna().tolist()


def test_real_wind_directions_fall_in_their_sectors(extend):
    path = shared("weather/original/buoy_44005_2012.dat")
    raw = pd.read_csv(path, sep=r"\s+").query("WSPD < 99")
    expected = ((raw.WDIR + 15) // 30 % 12).value_counts().sort_index().tolist()
    table = extend(
        pd.read_csv(shared("weather/ndbc_44005_2012.csv")), path, "--quantity", "wind"
    ).table
    assert table["count"].tolist() == [*expected, len(raw)]


def test_a_real_meter_is_extended_by_its_own_next_tides(extend, tmp_path):
    """Two tides on, a meter is a fair reference for itself."""
    path = shared("tides/LIS1016.csv")
    meter = pd.read_csv(path)
    outcome = extend(meter[:5000], path, "--shift", "-1490min", "--show", "skill")
    assert outcome.table.set_index("method").r2["variance-ratio"] > 0.8
    both = pd.read_csv(tmp_path / "out.csv").query("current_measured == 0")
    cubes = [(np.hypot(it.east_m_s, it.north_m_s) ** 3).mean() for it in (both, meter[5000:])]
    assert cubes[0] == pytest.approx(cubes[1], rel=0.1)


def test_an_offset_is_warned_of_and_the_shift_that_it_names_cures_it(extend):
    short = LONG.assign(time=as_times(HOURS - 2 * HOUR))[:400]
    assert "add -2h to --shift" in extend(short, LONG).err
    cured = extend(short, LONG, "--shift", "-2h", "--show", "skill")
    assert cured.table.rmse.max() < 1e-9 and "--shift" not in cured.err


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ({"wind_m_s": 1.94 * LONG.wind_m_s}, "check their units"),
        ({"wind_from_deg": (LONG.wind_from_deg + 180) % 360}, "180° apart"),
        ({"wind_m_s": LONG.wind_m_s.where(LONG.wind_m_s < 7)}, "is extrapolated"),
        ({"wind_m_s": LONG.wind_m_s + np.resize([0, 5], 700)}, "correlation is poor"),
    ],
)
def test_doubtful_fits_are_warned_of(extend, change, warning):
    outcome = extend(LONG.assign(**change)[:400], LONG, "--quantity", "wind")
    assert outcome.code == 0 and warning in outcome.err


def test_the_references_faults_name_its_own_options(extend):
    short = LONG[:100]
    long = short.rename(columns={"wind_m_s": "gale"})
    refused = extend(short, long, "--quantity", "wind")
    assert refused.code == 2 and "--reference-map wind=COLUMN" in refused.err
    assert "see --reference-unit" in extend(short, long, "--reference-map", "wind=gale").err
    assert "long.csv has hs" in extend(short[["time", "wind_m_s"]], long).err


def test_unlike_periods_and_a_gap_in_the_reference_are_warned_of(extend):
    done = extend(LONG[:400].assign(tp_s=1.5 * LONG.tp_s), LONG.drop(range(450, 521)))
    assert "the site's tp is 1.50 times the reference's" in done.err
    assert "gaps of 3 days" in done.err
