"""The accuracy that the sea state promises, through the commands that a user would run."""

import numpy as np
import pandas as pd
import pytest

from tests.support import reference, shared

HALVES = {"first": slice(0, 100), "second": slice(100, 200)}


@pytest.fixture
def held_out(tidemon, tmp_path):
    """Calibrates on one half of the simulated campaign, and scores the other."""

    def run(fitted_on, *options):
        motion, truth = shared("campaign/imu.csv.gz"), pd.read_csv(shared("campaign/reference.csv"))
        seen, fit = truth[HALVES[fitted_on]], tmp_path / "fit.json"
        seen.to_csv(half := tmp_path / "half.csv", index=False)
        report = tidemon("waves", "calibrate", motion, "--reference", half, "-o", fit, *options)
        assert report.table.windows[0] == 100
        found = tidemon("waves", "estimate", motion, "--calibration", fit, *options).table
        assert found.time.equals(truth.time)
        return found.drop(seen.index), truth.drop(seen.index)

    return run


def limits(error):
    assert error.notna().all()
    return 1.96 * error.std()


def check_tp_and_interval(found, truth):
    assert limits((found.tp - truth.tp)[truth.hs > 0.5]) <= 3.5
    assert 0.90 <= truth.hs.between(found.hs_low, found.hs_high).mean() <= 0.99


@pytest.mark.parametrize("half", HALVES)
def test_pitch_and_heave(held_out, half):
    found, truth = held_out(half)
    assert limits(found.hs - truth.hs) <= 0.20
    assert abs((found.hs - truth.hs).mean()) <= 0.07
    assert (found.direction == truth.travelling_with)[truth.hs > 0.5].mean() >= 0.95
    check_tp_and_interval(found, truth)
    assert set(found.inputs) == {"pitch+heave+current"}
    assert (found.quality == "good").mean() > 0.95


@pytest.mark.parametrize("half", HALVES)
def test_pitch_alone(held_out, half):
    found, truth = held_out(half, "--ignore", "heave")
    assert limits(found.hs - truth.hs) <= 0.32
    assert abs((found.hs - truth.hs).mean()) <= 0.10
    check_tp_and_interval(found, truth)
    assert set(found.inputs) == {"pitch+current"}


def test_the_baseline_calibrates_as_well_as_an_independent_version(held_out):
    found, truth = held_out("first", "--method", "dispersion")
    assert limits(found.hs - truth.hs) <= 0.82
    assert 0.90 <= truth.hs.between(found.hs_low, found.hs_high).mean() <= 0.99


@pytest.mark.parametrize("ignored", [(), ("pitch", "roll"), ("accel_x", "accel_y")], ids=str)
def test_a_buoys_accelerations_give_its_own_height(tidemon, ignored):
    name = "motion/morro_buoy_imu.csv"
    options = [part for each in ignored for part in ("--ignore", each)]
    found = tidemon("waves", "estimate", shared(name), "--hull", "buoy", *options).table
    published = [it["HM0"] for it in reference(name)["published"]]
    np.testing.assert_allclose(found.hs, published, rtol=0.10)
    assert found.quality.tolist() == ["good", "suspect"]  # the file ends halfway through the second


def test_a_spotters_heave_gives_its_own_height(tidemon):
    name = "motion/spotter_30857c_heave.csv"
    found = tidemon("waves", "estimate", shared(name), "--hull", "buoy").table
    start = pd.to_datetime(found.time)
    for window in reference(name)["windows"][-4:]:
        # The buoy's half hours do not follow the clock, so ours are weighted by their overlap.
        to_end = (pd.Timestamp(window["end"]) - start).dt.total_seconds()
        overlap = (to_end.clip(0, 1200) - (to_end - 1800).clip(0, 1200)).to_numpy()
        hs = np.sqrt(np.average(found.hs**2, weights=overlap))
        assert hs == pytest.approx(window["buoy"]["hm0_m"], rel=0.15)
    # Before it was launched, what it logged was the drift of its satellite fix.
    assert (found.quality[:4] == "suspect").all()


@pytest.mark.parametrize("name", ["46042_1996", "ndbc_2018-01", "41010_2020-06"])
def test_spectral_parameters_match_mhkit(tidemon, name):
    found = tidemon("waves", "parameters", shared(f"waves/spectra_{name}.csv")).table
    expected = pd.read_csv(shared(f"waves/spectra_{name}.bulk.csv"))
    assert found.time.equals(expected.time)
    # The reference is rounded to three decimals.
    np.testing.assert_allclose(found[["hs", "tp", "te", "tz"]], expected.iloc[:, 1:], atol=5.1e-4)
