"""Wave theory, the hull's response, and the inversion's arithmetic."""

import numpy as np
import pandas as pd
import pytest

from monitor.files.responses import read_response
from processors.physics import group_speed, wavenumber
from processors.waves import inversion
from processors.waves.agreement import agreement, bound_of_95_percent
from processors.waves.bands import WIDTH_HZ
from processors.waves.hull import O2, Adjustment, Hull, Waves, resonance_of
from processors.waves.motion import measure
from processors.waves.parameters import spectral_parameters
from processors.waves.prior import sea_prior
from tests.campaign import END, RESPONSE_TABLE, campaign_window, channels
from tests.support import START


def still_water(period_s, heading_deg, depth_m=35):
    omega = 2 * np.pi / np.asarray(period_s, float)
    return Waves(omega, wavenumber(omega, depth_m), np.radians(heading_deg) + 0 * omega, depth_m)


@pytest.mark.parametrize(
    ("period", "current", "expected"),
    [(9, 0, 0.052304), (9, 3, 0.039130), (9, -3, 0.104400), (6, -3, np.nan)],
)
def test_wavenumber_on_a_current(period, current, expected):
    k = wavenumber(np.array([2 * np.pi / period]), 35, current)
    assert k[0] == pytest.approx(expected, abs=1e-6, nan_ok=True)


def test_group_speed_in_deep_and_in_shallow_water():
    speed = group_speed(np.array([1.0, 1e-4]), 35)
    assert speed == pytest.approx([np.sqrt(9.81) / 2, np.sqrt(9.81 * 35)], rel=1e-4)


def test_parameters_of_a_pierson_moskowitz_sea():
    frequency = np.arange(0.02, 4, 0.0005)
    density = 5 / 16 * 3**2 * 0.1**4 * frequency**-5 * np.exp(-1.25 * (0.1 / frequency) ** 4)
    found = spectral_parameters(frequency, density)
    assert (found.hs, found.tp, found.te, found.tz) == pytest.approx((3, 10, 8.572, 7.104), 1e-3)
    assert found.power == pytest.approx(0.4906 * 3**2 * 8.572, rel=1e-3)

    heights = np.random.default_rng(0).rayleigh(3 / 2, (20_000, round(1200 / 7.104)))
    assert found.hmax == pytest.approx(heights.max(axis=1).mean(), rel=0.01)


def test_a_spectrum_with_no_energy_has_no_periods():
    found = spectral_parameters(np.array([0.1, 0.2]), np.zeros(2))
    assert found.hs == 0
    assert np.isnan([found.tp, found.te, found.tz, found.hmax]).all()


def test_a_hull_follows_long_waves_and_is_blind_at_its_own_length():
    long_waves = still_water([200], 0)
    gains = O2.gains(long_waves, Adjustment())
    assert np.sqrt([gains.heave, gains.pitch / long_waves.wavenumber**2]) == pytest.approx(1, 1e-2)
    assert gains.lead > 0 > O2.gains(still_water([200], 180), Adjustment()).lead

    own_length = O2.gains(still_water([np.sqrt(2 * np.pi * 72 / 9.81)], 0, 1000), Adjustment())
    assert np.sqrt(own_length.heave) < 0.02 < np.sqrt(own_length.pitch)


@pytest.mark.parametrize("heading", [0, 30, 60, 150])
def test_strip_theory_agrees_with_boundary_elements(heading):
    table = pd.read_csv(RESPONSE_TABLE).query(f"heading_deg == {heading}")
    gains = O2.gains(still_water(table.period_s, heading), Adjustment())
    np.testing.assert_allclose(np.sqrt(gains.heave), table.heave, atol=0.07)
    # Around resonance, the shape of the section starts to matter. Pitch peaks at 2 deg/m.
    error = np.abs(np.degrees(np.sqrt(gains.pitch)) - table.pitch)
    assert (error < np.where(table.period_s > 4, 0.2, 0.35)).all()


def test_a_table_gives_back_its_rows_and_its_resonance():
    response, table = read_response(RESPONSE_TABLE), pd.read_csv(RESPONSE_TABLE)
    resonance = resonance_of(response)
    # The boundary-element model's own.
    assert list(resonance.values()) == pytest.approx([3.92, 3.55, 0.14], rel=0.15)
    hull = Hull(response=response, **resonance)
    gains = hull.gains(still_water(table.period_s, table.heading_deg.to_numpy()), Adjustment())
    np.testing.assert_allclose(np.sqrt(gains.heave), table.heave, atol=1e-6)
    np.testing.assert_allclose(np.degrees(np.sqrt(gains.pitch)), table.pitch, atol=1e-6)


def test_the_recursions_give_the_moments_of_seas_drawn_from_the_posterior():
    motion = measure(channels(**campaign_window(3)), START, END)
    current, prior, random = np.array([motion.current]), sea_prior(), np.random.default_rng(0)
    response = inversion._response(current, O2, Adjustment(), 35)
    log_likelihood = inversion._log_likelihood([motion], response)[0][0].astype(float)
    likelihood = np.exp(log_likelihood - log_likelihood.max((1, 2), keepdims=True))
    steps = [np.kron(*it) for it in zip(prior.heading_steps, prior.level_steps, strict=True)]
    filtered = [prior.first.ravel() * likelihood[0].ravel()]
    for step, each in zip(steps[1:], likelihood[1:], strict=True):
        filtered.append(filtered[-1] / filtered[-1].sum() @ step * each.ravel())

    variance, odds = np.zeros(4000), np.ones((4000, 1))
    for band in reversed(range(len(filtered))):
        rising = np.cumsum(filtered[band] * odds, axis=1)
        state = (rising < random.random((4000, 1)) * rising[:, -1:]).sum(axis=1)
        density = np.outer(response.surface[0, band], prior.density[band]).ravel()
        variance += density[state] * WIDTH_HZ[band]
        odds = steps[band].T[state]

    posterior = inversion.invert([motion], current, O2, Adjustment(), 35)
    mean = posterior.density[0].sum(1) @ WIDTH_HZ
    assert mean == pytest.approx(variance.mean(), rel=0.01)
    assert np.sqrt(posterior.variance_squared[0] - mean**2) == pytest.approx(variance.std(), 0.05)


def test_agreement_by_hand():
    found = agreement(np.array([1.5, 2, 3.5, 5, np.nan]), np.array([1, 2, 3, 4, 5.0]))
    assert (found.windows, found.bias, found.ks_statistic) == (4, 0.5, 0.25)
    assert found.limits == pytest.approx(1.96 * np.sqrt(0.5 / 3))


@pytest.mark.parametrize("count", [12, 100])
@pytest.mark.parametrize("freedom", [4, 1000])
def test_the_bound_holds_about_95_percent_of_further_errors(count, freedom):
    errors = np.random.default_rng(0).standard_t(freedom, (300, count + 200))
    shares = [np.mean(np.abs(it[count:]) < bound_of_95_percent(it[:count])) for it in errors]
    assert 0.92 < np.mean(shares) < 0.96
