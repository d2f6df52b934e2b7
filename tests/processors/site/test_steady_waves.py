import numpy as np
import pytest
import raschii

from processors.site import steady_waves as module
from processors.site.steady_waves import steady_waves
from tests.processors.site.support_reference import G, linear_wavenumber


def wave(height, period, depth=35.0, current=0.0):
    return steady_waves(np.array([height]), np.array([period]), depth, np.array([current]))


@pytest.mark.parametrize(("current", "k"), [(0, 0.052304), (3, 0.039130), (-3, 0.104400)])
def test_a_current_shifts_a_small_wave(current, k):
    assert wave(0.001, 9, current=current).k == pytest.approx(k, rel=1e-4)


def test_a_blocked_wave_is_marked_and_keeps_its_height_and_still_water_length():
    found = wave(0.01, 6, current=-3)
    assert found.blocked.all()
    assert (*found.height, *found.k) == pytest.approx((0.01, linear_wavenumber(6, 35)), rel=1e-3)


def test_a_steep_wave_in_deep_water_has_stokes_speed_and_crest():
    found = wave(6, 8, depth=200)
    slope = 3 * found.k[0]
    assert found.speed**2 * found.k / G == pytest.approx(1 + slope**2 + slope**4 / 2, abs=0.003)
    assert found.k * found.speed == pytest.approx(2 * np.pi / 8, rel=1e-4)
    crest = found.elevation(np.zeros(1)) - 200
    assert crest == pytest.approx(3 * (1 + slope / 2 + slope**3 / 3), rel=0.003)


def test_the_flow_under_a_steep_wave_keeps_to_its_surface():
    """Seen from the crest, the same water passes every section."""
    found, phases = wave(11, 12, depth=25), np.linspace(0, np.pi, 7)
    flows = []
    for phase, top in zip(phases, found.elevation(phases)[0], strict=True):
        velocity, _ = found.motion((np.arange(200)[None] + 0.5) * top / 200, np.array([phase]))
        flows.append((found.speed[0] - velocity.mean()) * top)
    assert np.ptp(flows) < 0.004 * np.mean(flows)


def test_a_wave_past_miches_limit_is_cut_to_it():
    found = wave(9, 5)
    assert found.breaking.all()
    assert found.approximate.all()
    assert found.height == pytest.approx(0.142 * 2 * np.pi / found.k, rel=1e-3)
    assert not wave(4, 5).breaking.any()


def test_with_no_solution_the_wave_is_linear_and_marked(monkeypatch):
    def fail(*_, **__):
        raise raschii.NonConvergenceError

    monkeypatch.setattr(raschii, "FentonWave", fail)
    monkeypatch.setattr(module, "_solved", module._solved.__wrapped__)
    found = wave(6, 9)
    assert found.approximate.all()
    assert found.elevation(np.array([0, np.pi]))[0] == pytest.approx([38, 32])


def test_a_false_solution_with_two_crests_is_not_used():
    found = wave(2.6, 22, depth=4)
    surface = found.elevation(np.linspace(0, np.pi, 11))[0]
    assert (surface - np.minimum.accumulate(surface)).max() < 0.05
    assert surface[0] - surface[-1] == pytest.approx(2.6, rel=0.02)
    assert found.approximate.all()
