import numpy as np
import pandas as pd
import pytest

from processors.event_time import MINUTE
from processors.physics import wavenumber
from processors.steps import Window
from processors.waves import dispersion
from processors.waves.steps import DispersionWaves, WaveSettings
from tests.support import START, block, shared

SECONDS = np.arange(12_000) / 10
SWELL = np.sin(2 * np.pi * SECONDS / 10)


def summarise(pitch, seconds=SECONDS, **settings):
    window = Window(
        START, START + 20 * MINUTE, {"pitch": block(seconds, pitch=pitch).channel("pitch")}
    )
    return DispersionWaves(WaveSettings(**settings)).summarise(window).rows[0].fields[0]


def test_one_degree_at_ten_seconds_is_0_8675_m():
    record = summarise(SWELL)
    assert (record["hs"], record["tp"]) == pytest.approx((0.8675, 10), rel=2e-3)
    assert record["quality"] == "uncalibrated"


def test_trim_noise_and_a_gap_leave_the_estimate_alone():
    noise = np.random.default_rng(0).normal(0, 0.02, len(SECONDS))
    pitch = SWELL + 2 + SECONDS / 600 + noise
    pitch[4000:5030] = np.nan
    record = summarise(pitch)
    assert (record["hs"], record["tp"]) == pytest.approx((0.8675, 10), rel=0.03)
    assert record["coverage"] == pytest.approx(1 - 103 / 1200)


def test_hs_is_the_mean_of_the_highest_third():
    record = summarise(SWELL * np.where(SECONDS < 450, 2, 1))
    assert record["hs"] == pytest.approx(2 * 0.8675, rel=0.01)


def test_a_calibration_is_applied():
    record = summarise(SWELL, hs_calibration={"slope": 2, "offset": 0.1})
    assert (record["hs"], record["quality"]) == (pytest.approx(1.835, rel=2e-3), "good")


@pytest.mark.parametrize(
    ("pitch", "seconds", "quality"),
    [
        (SWELL[:3000], SECONDS[:3000], "too little data"),
        (SWELL[::20], SECONDS[::20], "sampled too slowly"),
        (np.full(12_000, 0.3), SECONDS, "too few waves"),
    ],
)
def test_no_height_is_given_without_the_data_for_one(pitch, seconds, quality):
    record = summarise(pitch, seconds)
    assert (record["quality"], "hs" in record) == (quality, False)


def test_agreement_on_the_simulated_hull_campaign():
    """docs/validation.md quotes these. An independent version reached ±0.82 m and ±6.5 s."""
    pitch = pd.read_csv(shared("campaign/imu.csv.gz"))["pitch"].to_numpy().reshape(200, -1)
    truth = pd.read_csv(shared("campaign/reference.csv"))
    seas = [dispersion.estimate(block(np.arange(6000) / 5, p=each).channel("p")) for each in pitch]
    hs, tp = np.array([(sea.hs, sea.tp) for sea in seas]).T

    assert np.median(hs / truth.hs) == pytest.approx(0.52, abs=0.01)
    slope = truth.hs[:100].std() / hs[:100].std()
    assert 1.96 * (slope * hs - truth.hs)[100:].std() < 0.82
    assert 1.96 * (tp - truth.tp).std() == pytest.approx(6.5, abs=0.05)


@pytest.mark.parametrize(
    ("period", "current", "expected"),
    [(9, 0, 0.052304), (9, 3, 0.039130), (9, -3, 0.104400), (6, -3, np.nan)],
)
def test_wavenumber_on_a_current(period, current, expected):
    k = wavenumber(np.array([2 * np.pi / period]), 35, current)
    assert k[0] == pytest.approx(expected, abs=1e-6, nan_ok=True)
