import json

import numpy as np
import pandas as pd
import pytest

from monitor.calibration_files import load_calibration
from processors.event_time import MINUTE
from processors.waves import fitting
from processors.waves.fitting import Reference
from processors.waves.methods import Dispersion, Spectral
from processors.waves.sea_state import SeaState
from processors.waves.steps import RECORD
from tests.campaign import END, RESPONSE_TABLE, SECONDS, campaign, campaign_window, channels
from tests.support import ROOT, START, START_ISO, Site, block

COLUMNS = "time,hs,hs_low,hs_high,tp,te,tz,direction,quality"
WINDOWS = 15


@pytest.fixture(scope="module")
def short_campaign(tmp_path_factory):
    """The campaign's first windows, an hour apart, and their truth."""
    folder, (motion, truth) = tmp_path_factory.mktemp("campaign"), campaign()
    starts = pd.date_range(START_ISO, periods=WINDOWS, freq="h")
    seconds = (3600 * np.arange(WINDOWS)[:, None] + SECONDS).ravel()
    table = pd.DataFrame({name: it[:WINDOWS].ravel() for name, it in motion.items()})
    table.assign(time=starts[0].timestamp() + seconds).to_parquet(folder / "imu.parquet")
    return folder / "imu.parquet", truth[:WINDOWS].assign(time=starts)


@pytest.fixture
def calibrate(tidemon, tmp_path, short_campaign):
    def run(*options, reference=short_campaign[1]):
        reference.to_csv(path := tmp_path / "buoy.csv", index=False)
        files = (short_campaign[0], "--reference", path, "-o", tmp_path / "fit.json")
        return tidemon("waves", "calibrate", *files, *options)

    return run


@pytest.fixture
def estimate(tidemon, tmp_path):
    def run(*options, columns=None):
        table = pd.DataFrame({"t": SECONDS, **(columns or campaign_window(1))})
        table.to_csv(path := tmp_path / "imu.csv", index=False)
        return tidemon("waves", "estimate", path, "--start", START_ISO, *options)

    return run


def test_the_baseline_gives_a_regular_waves_height_as_replay_does(tidemon, tmp_path):
    seconds, height, period = np.arange(0, 2700, 0.2), 2.0, 8.0
    slope = height / 2 * (2 * np.pi / period) ** 2 / 9.81
    pitch = np.arctan(slope) * np.sin(2 * np.pi * seconds / period)
    path = tmp_path / "a.csv"
    pd.DataFrame({"t": seconds, "Pitch (rad)": pitch}).to_csv(path, index=False)
    table = tidemon("waves", "estimate", path, "--start", START_ISO, "--method", "dispersion").table
    assert ",".join(table).startswith(COLUMNS)
    assert table.time.tolist() == [f"2026-01-01T00:{minute}0:00Z" for minute in (0, 2, 4)]
    assert table.quality.tolist() == ["uncalibrated", "uncalibrated", "failed"]
    np.testing.assert_allclose(table[["hs", "tp"]][:2], [[height, period]] * 2, rtol=0.01)

    site = Site(tmp_path, 'turbines.o2.waves.method = "dispersion"')
    site.replay(block(seconds, pitch=np.degrees(pitch)))
    np.testing.assert_allclose(table.hs, site.table("waves").hs, rtol=1e-9)


def test_names_units_and_signs_are_taken_from_the_file_and_the_options(estimate):
    motion = campaign_window(1)
    plain = estimate()
    assert "Orbital O2" in plain.err
    columns = {
        "IMU_Y": -np.radians(motion["pitch"]),
        "roll_deg_s": motion["heave"],
        "Heave (mm)": 1000 * motion["heave"],
        "tide_speed_knots": motion["current"] * 3600 / 1852,
    }
    options = ("--map", "pitch=IMU_Y", "--unit", "pitch=rad", "--invert", "pitch")
    pd.testing.assert_frame_equal(estimate(*options, columns=columns).table, plain.table, rtol=1e-4)


def test_the_spectrum_has_the_height_and_periods_of_its_row(estimate, tidemon, tmp_path):
    row = estimate("--spectrum", tmp_path / "spectra.csv").table
    again = tidemon("waves", "parameters", tmp_path / "spectra.csv").table
    figures = ["hs", "te", "tz", "hmax", "power"]
    np.testing.assert_allclose(again[figures], row[figures], rtol=1e-3)


def test_rolling_rows_are_stamped_at_their_end(estimate):
    rolling, record = estimate("--rolling").table, estimate().table
    assert rolling.time.tolist() == [f"2026-01-01T00:{it:02}:00Z" for it in range(1, 21)]
    assert rolling.hs.notna().tolist() == [False] * 9 + [True] * 11
    assert rolling.hs.iloc[-1] == record.hs[0]


def write_table(folder, change):
    change(pd.read_csv(RESPONSE_TABLE)).to_csv(path := folder / "rao.csv", index=False)
    return path


TABLES = {
    "as it is": lambda it: it,
    "by frequency": lambda it: it.assign(frequency_hz=1 / it.pop("period_s")),
    "head seas at 180": lambda it: it.assign(heading_deg=180 - it.heading_deg),
    "pitch bow-down": lambda it: it.assign(pitch_phase=it.pitch_phase + 180),
    "in radians": lambda it: it.assign(pitch_rad_m=np.radians(it.pop("pitch"))),
    "one quarter": lambda it: it[it.heading_deg >= 90],
    "an empty row": lambda it: it.reindex([0, -1, *it.index[1:]]),
    "three headings": lambda it: it[it.heading_deg % 90 == 0],
    "head seas alone": lambda it: it[it.heading_deg == 0][["period_s", "heave", "pitch"]],
}


@pytest.mark.parametrize("name", TABLES)
def test_a_response_table_in_any_convention(estimate, tmp_path, name):
    truth = campaign()[1].iloc[1]
    sea = estimate("--hull", write_table(tmp_path, TABLES[name])).table.iloc[0]
    assert (sea.hs, sea.direction) == (pytest.approx(truth.hs, rel=0.1), truth.travelling_with)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda it: it.drop(columns="pitch"), "has no column 'pitch'"),
        (lambda it: it.drop(columns="period_s"), "is not a response table"),
        (lambda it: it.drop(index=9), "a row for every heading"),
        (lambda it: it[it.period_s < 9], "to 15 s or more"),
        (lambda it: it[it.period_s > 5], "from 4 s or less"),
        (lambda it: it.assign(heave=2 * it.heave), "should be near 1"),
        (lambda it: it.assign(pitch=it.pitch * it.period_s**2 / 230), "unit of slope"),
        (lambda it: it.assign(pitch=np.radians(it.pitch)), "pitch_rad_m"),
        (lambda it: it.assign(heave=it.heave.where(it.index != 3)), "line 5: 'heave' must be"),
    ],
    ids=range(9),
)
def test_a_faulty_response_table_is_refused(estimate, tmp_path, change, message):
    outcome = estimate("--hull", write_table(tmp_path, change))
    assert (outcome.code, message in outcome.err) == (2, True), outcome.err


def test_a_hull_by_its_dimensions(estimate, tmp_path):
    (path := tmp_path / "hull.toml").write_text("length_m = 72\nbeam_m = 3.5\ndraft_m = 2.63")
    (like := tmp_path / "like.toml").write_text('like = "o2"\nsensor_forward_m = 0')
    same = {estimate("--hull", hull).out for hull in ("o2", "72x3.5x2.63", path, like)}
    assert len(same) == 1
    # A shorter hull follows more of the sea, so the same motion means less of it.
    assert estimate("--hull", "30x3.5x2.63").table.hs[0] < 0.9 * estimate().table.hs[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--hull bouy", "did you mean 'buoy'"),
        ("--hull 72x3.5", "72x3.5x2.6"),
        ("--hull 3.5x72x2", "twice as long"),
        ("--hull none.csv", "none.csv: cannot be read"),
        ("--depth -35", "--depth: should be greater"),
        ("--ignore surge", "--ignore: should be 'pitch'"),
        ("--ignore pitch,heave,accel_z", "no motion to use"),
        ("--map heave=z", "--map heave=COLUMN"),
        ("--map heav=heave", "did you mean 'heave'"),
        ("--hull buoy --ignore heave", "has no values of accel_z"),
        ("--calibration imu.csv", "not a wave calibration"),
        ("--method dispersion --spectrum s.csv", "needs the spectral method"),
        ("-o a.csv --spectrum a.csv", "would overwrite"),
    ],
)
def test_a_mistake_in_the_options(estimate, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    outcome = estimate(*options.split())
    assert (outcome.code, message in outcome.err) == (2, True), outcome.err


def test_calibrate_reports_and_plots_each_set_of_inputs(calibrate, tmp_path):
    outcome = calibrate()
    table = outcome.table.set_index(["inputs", "quantity"])
    assert table.index.unique("inputs").tolist() == [
        "pitch+heave+current",
        "pitch+current",
        "heave+current",
    ]
    best = table.loc["pitch+heave+current", "hs"]
    assert (best.windows, best.direction_right) == (WINDOWS, 1)
    assert abs(best.bias) < best.limits < 0.3
    assert best.ks_statistic < 0.2 < best.ks_p
    assert "rough calibration" in outcome.err
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("method", [Spectral(), Dispersion()], ids=lambda it: it.name)
def test_a_window_has_no_part_in_its_own_calibration(method):
    def held_out(first_fold_factor):
        heights = campaign()[1].hs[:WINDOWS] * np.where(
            np.arange(WINDOWS) < 3, first_fold_factor, 1
        )
        windows = [
            (Reference(START, END, hs, np.nan, ""), channels(**campaign_window(at)))
            for at, hs in enumerate(heights)
        ]
        return fitting.calibrate(method, windows).trials[0].pairs("hs")[0]

    change = np.abs(held_out(1.3) / held_out(1) - 1)
    assert change[:3].max() < 0.01 < 0.02 < change[3:].max()


def test_a_calibration_corrects_the_gain_that_was_planted(
    calibrate, tidemon, short_campaign, tmp_path
):
    motion, truth = short_campaign
    heights = []
    for factor in (1, 1.3):
        assert calibrate(reference=truth.assign(hs=factor * truth.hs)).code == 0
        fit = ("--calibration", tmp_path / "fit.json")
        heights.append(tidemon("waves", "estimate", motion, *fit).table.hs)
    np.testing.assert_allclose(heights[1] / heights[0], 1.3, rtol=0.03)


def test_suspect_motion_is_left_out_of_a_calibration():
    motions = [campaign_window(at) for at in range(WINDOWS)]
    motions[13]["pitch"] = motions[13]["pitch"].clip(-2, 3.5)
    windows = [
        (Reference(START, END, hs, np.nan, ""), channels(**motion))
        for hs, motion in zip(campaign()[1].hs, motions, strict=False)
    ]
    fit = fitting.calibrate(Spectral(), windows)
    assert fit.unusable == ["pitch has its peaks cut off, so Hs is too low"]
    assert fit.calibration.campaign.windows == WINDOWS - 1


def test_a_spike_in_the_reference_is_named(calibrate, short_campaign):
    truth = short_campaign[1]
    outcome = calibrate(reference=truth.assign(hs=truth.hs.where(truth.index != 2, 2.0)))
    assert "at 2026-01-01T02:00:00Z the reference has 2.00 m" in outcome.err


@pytest.mark.parametrize("late_min", [0, 60, -120])
def test_a_reference_that_is_out_of_step_is_noticed(late_min):
    starts = START + RECORD * np.arange(100)
    true_hs = np.random.default_rng(0).normal(0, 0.1, 120).cumsum() + 3
    lag = late_min // 20
    references = [
        Reference(at, at + RECORD, hs, np.nan, "")
        for at, hs in zip(starts, true_hs[10 - lag :], strict=False)
    ]
    trial = fitting.Trial("", "", references, [SeaState(1, hs=hs) for hs in true_hs[10:110]])
    assert trial.better_shift() == (-late_min * MINUTE or None)


def test_a_sea_beyond_the_calibration_is_flagged_and_not_narrowed(estimate):
    fit = ("--calibration", ROOT / "tests" / "data" / "wave_calibration_1_spectral.json")
    motion = campaign_window(13)
    storm = motion | {name: 1.6 * motion[name] for name in ("pitch", "heave")}
    usual, beyond = (estimate(*fit, columns=it).table.iloc[0] for it in (motion, storm))
    assert (usual.quality, beyond.quality) == ("good", "uncalibrated")
    assert beyond.hs_high / beyond.hs_low > 1.1 * usual.hs_high / usual.hs_low


def test_a_reference_in_its_own_terms(calibrate, short_campaign):
    truth = short_campaign[1]
    local_end = (truth.time + pd.Timedelta("1h 20min")).dt.tz_localize(None)
    theirs = pd.DataFrame({"when": local_end, "Height": 100 * truth.hs, "DPD": truth.tp})
    options = "--stamped-at end --reference-tz Europe/Paris --map hs=Height --unit hs=cm"
    found = calibrate("--method", "dispersion", *options.split(), reference=theirs[::-1]).table
    pd.testing.assert_frame_equal(found, calibrate("--method", "dispersion").table)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda it: it[:6], "", "only 6 windows"),
        (lambda it: it.assign(time=it.time + pd.Timedelta("30D")), "", "they must overlap"),
        (lambda it: it.assign(time=it.time + pd.Timedelta("1h")), "", "zone"),
        (lambda it: it.assign(hs=3.28 * it.hs), "", "check the units"),
        (lambda it: it.assign(hs=100 * it.hs), "", "line 2: 'hs' is not from 0 to 20 m"),
        (lambda it: it.drop(columns="hs"), "", "--map hs=COLUMN"),
        (lambda it: it, "--invert current", "check the signs"),
        (lambda it: it, "--invert current --invert pitch", "directions agree"),
        (lambda it: it, "--plot a.txt", "--plot"),
    ],
    ids=range(9),
)
def test_no_calibration_is_written_from_a_mistake(
    calibrate, short_campaign, tmp_path, change, options, message
):
    outcome = calibrate(*options.split(), reference=change(short_campaign[1]))
    assert (outcome.code, message in outcome.err) == (2, True), outcome.err
    assert not (tmp_path / "fit.json").exists()


def test_a_calibration_brings_its_method_and_hull_and_refuses_others(calibrate, estimate, tmp_path):
    fit = ("--calibration", tmp_path / "fit.json")
    calibrate("--hull", RESPONSE_TABLE, "--ignore", "heave")
    alone = estimate(*fit, "--ignore", "heave")
    assert alone.table.quality[0] == "good"
    assert estimate(*fit, "--ignore", "heave", "--hull", RESPONSE_TABLE).out == alone.out
    assert estimate(*fit).table.reason[0] == "no calibration for pitch+heave"
    assert "for a depth of 35 m" in estimate(*fit, "--depth", 12).err
    assert "for another hull" in estimate(*fit, "--hull", "o2").err
    assert "calibrates the spectral method" in estimate(*fit, "--method", "dispersion").err

    fit[1].write_text(json.dumps(json.loads(fit[1].read_text()) | {"version": 2}))
    assert "from a later tidemon" in estimate(*fit).err


@pytest.mark.parametrize("method", ["spectral", "dispersion"])
def test_calibration_files_of_format_1_open(estimate, method):
    path = ROOT / "tests" / "data" / f"wave_calibration_1_{method}.json"
    assert load_calibration(path).method == method
    sea = estimate("--calibration", path).table.iloc[0]
    assert sea.quality == "good"
    assert sea.hs_low < campaign()[1].hs[1] < sea.hs_high
