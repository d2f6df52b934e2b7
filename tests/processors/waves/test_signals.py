"""The spline and the filters of the sea state, against scipy's."""

import numpy as np
import pytest
from scipy import interpolate, ndimage, signal

from processors.waves import signals


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.mark.parametrize("count", [4, 5, 300])
def test_the_spline_between_on_and_beyond_uneven_knots(random, count):
    knots = np.cumsum(random.choice([0.04, 0.1, 0.1, 3.0], count))
    value, between = random.normal(size=count), np.linspace(-0.1, knots[-1] + 0.1, 700)
    for wanted in (between, knots[::2], np.append(knots[:-1], knots[-1] + 1e-6), knots[:0]):
        expected = interpolate.CubicSpline(knots, value)(wanted)
        np.testing.assert_allclose(signals.spline_at(knots, value, wanted), expected, atol=1e-10)


@pytest.mark.parametrize("rate_hz", [2.7, 10, 100])
def test_the_low_pass_to_its_very_ends(random, rate_hz):
    value = 9.81 + random.normal(size=500)
    expected = signal.sosfiltfilt(signal.butter(8, 0.9, fs=rate_hz, output="sos"), value)
    np.testing.assert_allclose(signals.low_passed(value, 0.9, rate_hz), expected, rtol=1e-11)


def test_too_few_samples_never_reach_a_kernel():
    three = np.arange(3.0)
    with pytest.raises(ValueError, match="four points"):
        signals.spline_at(three, three, three)
    with pytest.raises(ValueError, match="too few"):
        signals.low_passed(three, 0.9, 10)


@pytest.mark.parametrize("decimals", [0, 9])
def test_medians_and_quantiles(random, decimals):
    value = random.normal(size=400).cumsum().round(decimals)
    assert (signals.moving_median(value, 60) == ndimage.median_filter(value, 121)).all()
    for values in (value, value[:1], value[:7], value.astype(np.int64)):
        for share in (0.5, 0.8, 0.95, 1):
            assert signals.quantile(values, share) == np.quantile(values, share)


@pytest.mark.parametrize("fewest", [3, 6, 60])
def test_long_runs(random, fewest):
    marked = np.concatenate([np.ones(6, bool), random.random(300) < 0.7, np.ones(3, bool)])
    expected = ndimage.binary_opening(marked, np.ones(fewest, bool))
    found, count = signals.long_runs(marked, fewest)
    assert (found.tolist(), count) == (expected.tolist(), ndimage.label(expected)[1])


@pytest.mark.parametrize("length", [600, 2401])
def test_the_taper(length):
    expected = signal.windows.tukey(length, 0.1)
    np.testing.assert_allclose(signals.tukey_taper(length, 0.1), expected, atol=1e-13)
