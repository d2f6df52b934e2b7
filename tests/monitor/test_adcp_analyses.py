import time
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

from processors.adcp.horizontal import usable_range
from processors.adcp.inflow import INFLOW
from processors.event_time import HOUR, MINUTE, WINDOW, floor_time
from processors.samples import Frames
from simulators.adcp import signature, workhorse
from simulators.scenarios import Scenario
from simulators.stream import open_water
from tests.dashboard_site import in_process
from tests.planted import Plot, rows_of
from tests.support import START, Site, block, shared

STILL = Scenario(hs_m=0, turbulence=0)
PLACED = "flood_bearing_deg = 180, hub_distance_m = 11.5, rotor_diameter_m = 20"
SITE = f"""
[turbines.o2]
rating = {{ power_kw = 2000, cut_in_m_s = 1, rated_m_s = 2.5 }}
adcp.leg.mounting = "horizontal"
adcp.bow = {{ limits.boundary_m = 33.5, flow = {{ upstream_on = "flood", {PLACED} }} }}
"""


def steady(speed, start=START, minutes=1, loading=0.0):
    water = open_water(start, minutes, STILL, np.random.default_rng(0), loading)
    return replace(water, hub_speed=np.full(len(water.time), speed))


def ahead(speed, minute=0, loading=0.0, **options):
    water = steady(speed, START + minute * MINUTE, loading=loading)
    return signature(water, np.random.default_rng(minute), 1, **options)


def written(path, *frames):
    path.write_bytes(b"".join(record for each in frames for record in each.data))
    return path


def slowing(distance_m, loading, reference_m=20):
    at, reference = (1 - 0.2 * loading / (1 + (it / 10) ** 2) for it in (distance_m, reference_m))
    return np.asarray(at / reference)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The echo is 2 dB stronger for each m/s, and the flow spreads to the sides."""
    folder = tmp_path_factory.mktemp("leg")
    planted = {"echo_db_per_m_s": 2, "cross_flow_m_s": 0.4, "spreading_per_s": 0.01}
    speeds = enumerate([1.2, 3.2, -2.2])
    return [written(folder / f"{at}.ad2cp", ahead(it, at, **planted)) for at, it in speeds]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Ten minutes generating on the flood, ten parked on it, and ten generating on the ebb."""
    site, pieces = Site(tmp_path_factory.mktemp("site"), SITE), []
    for at, (speed, loading) in enumerate([(2.2, 0.8), (2.2, 0.0), (-2.2, 0.8)]):
        random = np.random.default_rng(at)
        water = steady(speed, START + at * WINDOW, 10, loading)
        seconds = 600 * at + np.arange(600)
        pieces += [
            ("adcp/bow", workhorse(water, -1, random, 5, shear_exponent=0.2)),
            ("adcp/leg", signature(water, random, 20)),
            ("data/platform", block(seconds, power=1500 * loading + np.sin(seconds))),
        ]
    site.replay(*pieces)
    return site


def test_range_grows_with_speed_as_planted(tidemon, files):
    table = tidemon("adcp", "horizontal", *files, "--loss", 10, "--loss", 50).table
    assert set(zip(table.flow, table.speed_m_s, strict=True)) == {
        ("towards", 1.25),
        ("towards", 3.25),
        ("away", 2.25),
    }
    # The correlation is 244 + 8 U - 3.4 x, with a deviation of √29, and fails under 80.
    margin = norm.ppf(1 - table.loss_percent / 100) * 29**0.5
    expected = (164 + 8 * (table.speed_m_s - 0.05) - margin) / 3.4
    assert table.range_m.to_numpy() == approx(expected.to_numpy(), abs=0.5)
    assert set(table.limited_by) == {"correlation"}


def test_range_is_the_longest_unbroken_stretch():
    distance, loss = np.arange(1.0, 9), np.array([60, 5, 5, 5, 25, 5, 90, 100.0])
    assert usable_range(distance, loss, 10) == (2, 4.25, 4)
    assert usable_range(distance, loss, 100) == (1, 8, 8)
    assert usable_range(distance, loss, 1)[1] == 0


def test_loss_names_the_test_and_the_distance(tidemon, files):
    table = tidemon("adcp", "horizontal", files[0], "--table", "loss", "--beam", 4).table
    lost = table.pivot(index="distance_m", columns="test", values="loss_percent")
    assert lost["echo"].loc[:17].max() == 0 and lost["echo"].loc[17:].min() > 99
    assert lost["any"].loc[:17].max() < 1
    assert "side_lobe" not in lost


def test_pings_that_fail_whole_are_counted_in_their_class(tidemon, tmp_path):
    water = steady(2.2, minutes=2)
    water.motion.roll[water.time >= START + MINUTE] = 30
    path = written(tmp_path / "a.ad2cp", signature(water, np.random.default_rng(0), 4))
    table = tidemon("adcp", "horizontal", path, "--table", "loss").table
    tilt = table[table.test == "tilt"]
    assert (set(tilt.speed_m_s), set(tilt.loss_percent)) == ({2.25}, {50})


def test_a_spreading_flow_biases_the_level_pair_and_a_uniform_one_does_not(tidemon, files):
    table = tidemon("adcp", "horizontal", *files, "--table", "beams", "--pool-speeds").table
    for (name, flow), rows in table[table.distance_m < 40].groupby(["beams", "flow"]):
        # Each of beams 1 and 3 reads 0.01 x tan 25° sin 25° more away from the instrument.
        away = 0.01 * rows.distance_m.to_numpy() * np.tan(np.radians(25)) ** 2
        bias = {"1+3": 1, "2+4": 0, "1+2+3+4": 0.5}[name] * away * (1 if flow == "away" else -1)
        assert rows.bias_m_s.to_numpy() == approx(bias, abs=0.016)
        beams = name.count("+") + 1
        scatter = 0.05 * (1 + 1 / (beams * np.cos(np.radians(25)) ** 2)) ** 0.5
        assert rows.scatter_m_s.mean() == approx(scatter, rel=0.05)
    reach = table.groupby("beams").distance_m.max()
    assert reach["1+2+3+4"] == 16.5 and reach["1+3"] > 50


@pytest.mark.parametrize("reference_m", [20, 35.5])
def test_blockage_is_not_cut_off_by_the_median_test(tidemon, tmp_path, reference_m):
    # The flow at the rotor is 0.7 m/s under the median of the beam.
    path = written(tmp_path / "a.ad2cp", ahead(3.8, loading=1))
    ran = tidemon("adcp", "horizontal", path, "--table", "blockage", "--normalise-at", reference_m)
    table = ran.table
    assert table.distance_m.min() == 1.5 and "parked rotors may be mixed in" in ran.err
    assert table.ratio.to_numpy() == approx(slowing(table.distance_m, 1, reference_m), abs=0.005)


def test_a_sites_blockage_keeps_states_and_directions_apart(tidemon, site, tmp_path):
    plot = tmp_path / "blockage.png"
    table = tidemon("adcp", "horizontal", site.path, "--table", "blockage", "--plot", plot).table
    groups = table[table.distance_m < 45].groupby(["state", "flow"])
    assert set(groups.groups) == {
        ("generating", "towards"),
        ("generating", "away"),
        ("parked", "towards"),
    }
    for (state, _), rows in groups:
        expected = slowing(rows.distance_m, 0.8 * (state == "generating"))
        assert rows.ratio.to_numpy() == approx(expected, abs=0.01)
    assert plot.stat().st_size


def test_expired_windows_are_told_of(tidemon, tmp_path):
    site = Site(tmp_path)
    site.replay(("adcp/leg", Frames.merge([ahead(2.2), ahead(1.2, 10)])))
    min(tmp_path.glob("data/archive/o2/adcp/leg/*/*.parquet")).unlink()
    ran = tidemon("adcp", "horizontal", site.path)
    assert "has a flow table; add one" in tidemon("adcp", "inflow", site.path).err
    assert set(ran.table.speed_m_s) == {1.25}
    assert "1 of 2 windows, whose pings are no longer in the archive" in ran.err


def test_files_may_overlap_but_not_be_of_two_instruments(tidemon, files, tmp_path):
    once = tidemon("adcp", "horizontal", *files).out
    copy = tmp_path / "copy.ad2cp"
    copy.write_bytes(files[0].read_bytes()[:50_000])
    assert tidemon("adcp", "horizontal", copy, *reversed(files)).out == once
    ran = tidemon("adcp", "horizontal", files[0], written(tmp_path / "b.ad2cp", ahead(2)))
    assert ran.code == 2 and "give the files of one instrument" in ran.err


@pytest.mark.parametrize("table", ["loss", "range", "beams"])
def test_a_real_upward_signature_is_studied_as_what_it_is(tidemon, tmp_path, table):
    path, plot = shared("adcp/Sig_SkippedPings01.ad2cp"), tmp_path / "a.svg"
    ran = tidemon("adcp", "horizontal", path, "--table", table, "--plot", plot)
    assert "It looks up, NOT horizontally" in ran.err and "looks up or down" in plot.read_text()
    assert set(ran.table.flow) == {"across"}
    if table == "loss":
        # DOLfYN's share of beam 5's correlations under 80 %.
        lost = ran.table[ran.table.test == "correlation"].set_index("distance_m").loss_percent
        assert lost[[58.5, 60.5]].tolist() == approx([19, 47], abs=1)


def test_a_real_profile_agrees_with_dolfyn(tidemon):
    placed = "--hub-distance", 24.5, "--bed-distance", 0.5, "--rotor-diameter", 20
    ran = tidemon("adcp", "inflow", shared("adcp/Sig_SkippedPings01.ad2cp"), *placed)
    row = ran.table.iloc[0]
    # MHKiT 1.1.2, without quality tests. The noise is the floor of its speed's spectrum.
    assert (row.speed, row.ti_raw, row.shear) == approx((2.513, 0.1069, 0.2348), rel=0.04)
    assert row.noise_std == approx(0.118, rel=0.1)
    assert np.isnan(row.ti) and row.shear_quality == "short"


def test_the_pipeline_stores_inflow_as_a_file_gives_it(tidemon, site, tmp_path):
    stored = tidemon("adcp", "inflow", site.path, "--plot", tmp_path / "a.png").table
    assert stored.tide.tolist() == ["flood", "flood", "ebb"]
    assert stored.position.tolist() == ["upstream", "upstream", "wake"]
    assert stored.shear_quality.tolist() == ["good", "good", "poor"]
    assert stored.shear[:2].tolist() == approx([0.2, 0.2], abs=0.015)
    frames = workhorse(steady(2.2, START, 10, 0.8), -1, np.random.default_rng(0), 5, None, 0.2)
    placed = "--hub-distance", 11.5, "--bed-distance", 33.5, "--rotor-diameter", 20
    path = written(tmp_path / "a.000", frames)
    read = tidemon("adcp", "inflow", path, *placed, "--flood-bearing", 180).table
    same = ["time", "tide", "speed", "ti_raw", "noise_std", "shear", "note"]
    assert read[same].equals(stored[same][:1])


def test_medians_leave_out_the_wake_poor_fits_and_short_windows(tidemon, tmp_path, started):
    site = started(Plot(tmp_path, SITE))
    site.stats("power", "2026-01-05T00:00Z", 6, 500)
    site.plant(
        INFLOW,
        ["bow"],
        "2026-01-05T00:00Z",
        6,
        tide=["flood"] * 5 + ["ebb"],
        position=["upstream"] * 5 + ["wake"],
        speed=2,
        ti_raw=0.2,
        ti=[0.07, 0.08, 0.10, 0.11, 0.5, 0.3],
        coverage=[1, 1, 1, 1, 0.2, 1],
        shear=[0.1, 0.14, 0.2, 0.9, 0.9, 0.9],
        shear_quality=["good"] * 3 + ["poor", "short", "good"],
    )
    (row,) = rows_of(site.report("daily-2026-01-05"), "Inflow")
    assert (row["Tide"], row["Windows"], row["Good fits"]) == ("flood", 4, 3)
    assert (row["Turbulence intensity"], row["Shear exponent"]) == approx((0.09, 0.14))
    table = tidemon("adcp", "inflow", site.site.path, "--by-tide").table
    assert table.set_index("position").ti.to_dict() == {"wake": 0.3, "upstream": 0.09}


def test_the_page_shades_the_wake_and_marks_poor_fits(tmp_path):
    stamps = floor_time(time.time_ns() - HOUR, WINDOW) + WINDOW * np.arange(4)
    columns = {
        "position": ["upstream", None, "wake", "wake"],
        "ti": [0.08, None, 0.12, 0.13],
        "shear": [0.14, None, 0.05, 0.06],
        "shear_quality": ["good", None, "poor", "poor"],
        "note": [None, "slack", None, None],
    }
    with in_process(Site(tmp_path, SITE)) as web:
        with web.store.change("o2") as change:
            change.put_results([INFLOW.rows(stamps, ["bow"], **columns)])
        bow, leg = (
            web.get("/_page/adcp/charts", turbine="o2", instrument=it).json()["charts"]
            for it in ("bow", "leg")
        )
    assert bow["intensity"]["lines"][0]["y"] == [0.08, None, 0.12, 0.13]
    assert "In 1 of 4 windows: slack" in bow["intensity"]["note"]
    shear = {it["name"]: it["y"] for it in bow["shear"]["lines"]}
    assert shear == {"good fit": [0.14], "poor fit": [0.05, 0.06]}
    (wake,) = bow["shear"]["stretches"]
    assert (wake["start"], wake["end"]) == (stamps[2] // 10**6, (stamps[3] + WINDOW) // 10**6)
    assert "shear" not in leg


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("horizontal LEG --table wake", "--table must be one of"),
        ("horizontal LEG --loss 0.1", "--loss is a percentage"),
        ("horizontal LEG --table beams --beam 1", "--beam is for --table loss or range"),
        ("horizontal LEG --table blockage --normalise-at 90", "1.5 to 68.5 m"),
        ("horizontal LEG --table blockage --normalise-at 65", "too few pings passed"),
        ("horizontal LEG --from 2030-01-01", "they run from 2026-01-01"),
        ("horizontal LEG --instrument leg", "--instrument is for a site"),
        ("horizontal LEG SITE", "give one site"),
        ("horizontal SITE --instrument stern", "one that has results: bow, leg"),
        ("horizontal SITE --instrument bow", "have no fifth beam"),
        ("horizontal UP --table blockage", "blockage needs a beam along the flow"),
        ("inflow LEG", "see `tidemon adcp horizontal`"),
        ("inflow UP --bed-distance nan", "--bed-distance must be a number"),
        ("inflow UP --by-tide", "no window has five minutes"),
        ("inflow SITE --hub-distance 3", "--hub-distance is for raw files"),
        ("inflow SITE --instrument leg", "one that has results: bow"),
    ],
)
def test_a_mistake_gets_one_message(tidemon, files, site, arguments, message):
    paths = {"LEG": files[0], "SITE": site.path}
    if "UP" in arguments:
        paths["UP"] = shared("adcp/Sig_SkippedPings01.ad2cp")
    ran = tidemon("adcp", *(paths.get(it, it) for it in arguments.split()))
    assert (ran.code, ran.out) == (2, "") and message in ran.err
