import numpy as np
import pytest

from processors.waves.calibration import DispersionCalibration, Line
from processors.waves.methods import Dispersion
from tests.campaign import END, campaign, channels
from tests.support import START

SECONDS = np.arange(12_000) / 10
SWELL = np.sin(2 * np.pi * SECONDS / 10)


def estimate(pitch, seconds=SECONDS, **calibration):
    method = Dispersion(calibration=DispersionCalibration(**calibration))
    return method.estimate(channels(seconds, pitch=pitch), START, END)


def test_one_degree_at_ten_seconds_is_0_8675_m():
    sea = estimate(SWELL)
    assert (sea.hs, sea.tp) == pytest.approx((0.8675, 10), rel=2e-3)
    assert (sea.quality, sea.hs_low, sea.direction) == ("uncalibrated", None, None)


def test_trim_noise_spikes_and_a_gap_leave_the_estimate_alone():
    noise = np.random.default_rng(0).normal(0, 0.02, len(SECONDS))
    pitch = SWELL + 2 + SECONDS / 600 + noise
    pitch[4000:5030] = np.nan
    pitch[[700, 7000, 9000]] = 60
    sea = estimate(pitch)
    assert (sea.hs, sea.tp) == pytest.approx((0.8675, 10), rel=0.03)
    assert sea.coverage == pytest.approx(1 - 103.3 / 1200)
    assert "left out 3 faulty pitch samples" in sea.reason


def test_hs_is_the_mean_of_the_highest_third():
    sea = estimate(SWELL * np.where(SECONDS < 450, 2, 1))
    assert sea.hs == pytest.approx(2 * 0.8675, rel=0.01)


def test_a_calibration_is_applied():
    sea = estimate(SWELL, hs=Line(slope=2, offset=0.1))
    assert (sea.hs, sea.quality) == (pytest.approx(1.835, rel=2e-3), "good")


@pytest.mark.parametrize(
    ("pitch", "seconds", "reason"),
    [
        (SWELL[:3000], SECONDS[:3000], "too little pitch data"),
        (SWELL[::20], SECONDS[::20], "pitch is sampled slower than 2 Hz"),
        (np.full(12_000, 0.3), SECONDS, "pitch is stuck"),
        (np.sin(SECONDS / 30), SECONDS, "too few waves"),
    ],
)
def test_no_height_is_given_without_the_data_for_one(pitch, seconds, reason):
    sea = estimate(pitch, seconds)
    assert (sea.quality, sea.reason, sea.hs) == ("failed", reason, None)


def test_agreement_on_the_simulated_hull_campaign():
    """An independent version reached ±0.82 m and ±6.5 s."""
    motion, truth = campaign()
    seas = [estimate(each, np.arange(6000) / 5) for each in motion["pitch"]]
    hs, tp = np.array([(sea.hs, sea.tp) for sea in seas]).T

    assert np.median(hs / truth.hs) == pytest.approx(0.52, abs=0.01)
    slope = truth.hs[:100].std() / hs[:100].std()
    assert 1.96 * (slope * hs - truth.hs)[100:].std() < 0.82
    assert 1.96 * (tp - truth.tp).std() == pytest.approx(6.5, abs=0.05)
