import numpy as np
import pytest

from processors.event_time import SECOND
from processors.loads.torque import fit_drift, settled_idle

RANDOM = np.random.default_rng(1)


def test_a_quarter_of_wild_points_do_not_move_the_line():
    temperature = np.linspace(10, 20, 200)
    torque = -30 + 2.5 * temperature + RANDOM.normal(0, 0.3, 200)
    torque[150:][::2] += 400
    temperature[:50][::2] = 85
    line = fit_drift(temperature, torque, 3)
    assert (line.offset, line.slope) == pytest.approx((-30, 2.5), rel=0.02)


def test_an_exact_line_is_recovered():
    line = fit_drift(np.arange(12.0), 4 - 0.5 * np.arange(12.0), 3)
    assert (line.offset, line.slope, line.points) == pytest.approx((4, -0.5, 12))


def test_a_few_wild_temperatures_do_not_supply_the_span():
    temperature = np.concatenate([np.linspace(15, 16, 97), [85, 85, 85]])
    assert fit_drift(temperature, RANDOM.normal(0, 1, 100), 3) is None


def test_settling_starts_again_after_generation_and_after_a_gap():
    seconds = np.array([0, 10, 20, 30, 40, 50, 60, 200, 210, 220])
    is_idle = seconds != 30
    settled = settled_idle(seconds * SECOND, seconds * SECOND, is_idle, 20 * SECOND, 15 * SECOND)
    assert seconds[settled].tolist() == [20, 60, 220]


def test_a_long_cold_stop_with_a_coarse_gauge_does_not_drown_the_cooling_curve():
    temperature = np.concatenate([np.full(5000, 10.0), np.linspace(22, 12, 120)])
    line = fit_drift(temperature, np.round(-35 + 2.4 * temperature), 3)
    assert (line.offset, line.slope) == pytest.approx((-35, 2.4), rel=0.02)
