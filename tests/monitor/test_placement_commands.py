import json

import numpy as np
import pandas as pd
import pytest
import shapely

AREA = ("--diameter", "20")
COVERAGE = ("placement", "coverage", "--diameter", "20", "--frequency", "600", "--depth", "35")


@pytest.fixture
def write(tmp_path):
    def write_table(table, name="log.csv"):
        pd.DataFrame(table).to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return write_table


def stamps(count, step="1min"):
    return pd.date_range("2026-01-04", periods=count, freq=step, tz="UTC")


def berth():
    """Bow north. Each tide has two places, 4 m apart across and 6 m along; slack lies elsewhere."""
    east, north = np.repeat([0.0, 4, 9, 0, 4], 60), np.repeat([-20.0, -14, 0, 14, 20], 60)
    flow = np.repeat([2.0, 2, 0.2, -2, -2], 60)
    return {"time": stamps(300), "east": east, "north": north, "heading": 0, "flow_m_s": flow}


def test_areas_from_latitude_and_longitude_with_bad_fixes(tidemon, write, tmp_path):
    log = berth()
    log["east"][[20, 200]] += [60, 5000]
    log |= {"Lat": 60 + log.pop("north") / 111_412.3, "Lon": -3 + log.pop("east") / 55_800}
    log["Lat"][100] = log["Lon"][100] = 0
    outputs = ("--geojson", tmp_path / "a.geojson", "--plot", tmp_path / "a.png")
    outcome = tidemon("placement", "area", write(log), *AREA, *outputs)
    rows = outcome.table
    assert rows.share_left.tolist() == pytest.approx([0.72] * 2 + [0.56] * 4 + [0] * 2, abs=1e-3)
    assert (rows.share_left + rows.share_lost).tolist() == pytest.approx([1] * 8)
    assert (rows.latitude[0] - 60) * 111_412.3 == pytest.approx(53, abs=0.05)
    assert (rows.longitude[2] + 3) * 55_800 == pytest.approx(-38, abs=0.05)
    assert "Rejected 2 of 299 fixes" in outcome.err
    area, spot = json.loads((tmp_path / "a.geojson").read_text())["features"][:2]
    shape = shapely.geometry.shape(area["geometry"])
    assert shape.area * 111_412.3 * 55_800 == pytest.approx(54 * 16, rel=1e-3)
    assert shape.exterior.is_ccw
    assert shape.contains(shapely.geometry.shape(spot["geometry"]))
    assert tidemon("placement", "area", write(log), *AREA, "--keep-outliers").table.area_m2[1] == 0


def test_one_tide_in_words_leaves_the_other_unknown(tidemon, write):
    log = pd.DataFrame(berth()).drop(columns="flow_m_s")[:120].assign(tide="Flood")
    rows = tidemon("placement", "area", write(log), *AREA, "--rotor-ahead", "10").table
    assert (rows.share_left[0], rows.north_m[0]) == pytest.approx((0.72, 63))
    assert rows[rows.tide == "ebb"].share_left.isna().all()


def test_a_heading_that_points_downstream_is_doubted(tidemon, write):
    path = write(berth() | {"heading": 180})
    assert "wrong end" in tidemon("placement", "area", path, *AREA).err
    outcome = tidemon("placement", "area", path, *AREA, "--faces", "ebb")
    assert ("wrong end" in outcome.err, outcome.table.north_m[0]) == (False, pytest.approx(53))


def test_a_hull_that_turns_has_its_box_off_the_bow_on_both_tides(tidemon, write):
    path = write(berth() | {"heading": np.repeat([0, 180], 150)})
    assert "give --faces both" in tidemon("placement", "area", path, *AREA).err
    rows = tidemon("placement", "area", path, *AREA, "--faces", "both").table
    assert rows.north_m[:2].tolist() == pytest.approx([53, -53])


@pytest.mark.parametrize(
    ("change", "options", "problem"),
    [
        ({"heading": None}, [], "has no heading"),
        ({"flow_m_s": None}, [], "nothing tells flood from ebb"),
        ({"heading": 5.5}, [], "radians or degrees"),
        ({"lat": 5908.64, "lon": -248.96}, [], "decimal degrees"),
        ({"flow_m_s": 0.3}, [], "see --min-flow"),
        ({}, ["--geojson", "areas.geojson"], "give --origin"),
        ({}, ["--unit", "est=ft"], "did you mean 'east'"),
    ],
)
def test_a_log_that_cannot_be_used_is_refused(change, options, problem, tidemon, write):
    log = {name: it for name, it in (berth() | change).items() if it is not None}
    outcome = tidemon("placement", "area", write(log), *AREA, *options)
    assert outcome.code == 2
    assert problem in outcome.err


def test_coverage_through_the_tide(tidemon, tmp_path):
    seabed = (*COVERAGE, "--mounting-height", "0.7", "--tidal-range", "3")
    rows = tidemon(*seabed, "--tip-depth", "3", "--plot", tmp_path / "c.png").table.set_index(
        "water"
    )
    assert rows.seen_to_m[["low", "high"]].tolist() == pytest.approx([31.7, 33.7])
    assert rows.share_seen.worst < rows.share_seen.high < rows.share_seen.low < 1
    assert set(tidemon(*seabed, "--hub-height", "15").table.whole) == {"yes"}
    assert "does not fit" in tidemon(*seabed, "--hub-height", "30").err


def test_two_records_at_different_rates_show_a_planted_shear(tidemon, write, tmp_path):
    flow = np.repeat([2.0, 3, 0.5, -2], 20)
    port = write({"time": stamps(80), "speed": flow}, "port.csv")
    faster = np.repeat(flow * np.where(flow > 0, 1.05, 1.15), 2) * 100
    starboard = write({"time": stamps(160, "30s"), "Speed (cm/s)": faster}, "starboard.csv")
    rows = tidemon("placement", "cross-flow", port, starboard, "--plot", tmp_path / "c.png").table
    assert rows.mean_difference.tolist() == pytest.approx([0.1 / 2.05, 0.3 / 2.15], abs=1e-4)
    assert (rows.samples.tolist(), rows.meets.tolist()) == ([4, 2], ["yes", "no"])
    one = write({"time": stamps(40), "port": 2, "starboard_speed": 2.1})
    assert tidemon("placement", "cross-flow", one).table.meets.tolist() == ["yes", "unknown"]


def test_a_jet_meets_the_limit_only_near_its_axis(tidemon, write, tmp_path):
    distance = np.arange(-400, 401, 10)
    speed = 3 * np.exp(-((distance / 600) ** 2))
    path = write(
        {"time": np.repeat([0, 1], 81), "distance": [*distance] * 2, "u": [*speed, *-speed]}
    )
    outcome = tidemon(
        "placement", "cross-flow", path, "--transect", *AREA, "--plot", tmp_path / "t.png"
    )
    # The difference is 2 tanh(80 x / 600²), which reaches 10 % at 225 m.
    meets = outcome.table.query("meets == 'yes'").distance_m
    assert (meets.min(), meets.max(), len(meets)) == (-220, 220, 90)
    assert f"On the ebb, {100 * 45 / 73:.0f} %" in outcome.err


def test_part_of_a_window_is_not_held_against_the_whole_of_the_others(tidemon, tmp_path):
    seconds = np.arange(0, 3000, 10)
    log = pd.DataFrame({"time": 1767225600 + seconds, "speed_m_s": 1.6 + seconds / 1200})
    log.to_csv(port := tmp_path / "port.csv", index=False)
    log[(seconds < 640) | (seconds >= 1200)].to_csv(starboard := tmp_path / "stb.csv", index=False)
    outcome = tidemon("placement", "cross-flow", port, starboard)
    assert outcome.table.largest_difference[0] == 0 and "left out 1 times" in outcome.err
