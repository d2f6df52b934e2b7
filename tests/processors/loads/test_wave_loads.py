import numpy as np
import pytest
from scipy.integrate import quad

from processors.errors import InputError
from processors.loads.peak_thrust import Seas, ThrustModel, height_gain, peak_thrust
from processors.loads.thrust_outlook import MeasuredSea, hindcast, thrust_outlook
from processors.loads.wave_loads import Coefficients, RotorPlace, wave_loads
from simulators.rotor import Rotor

TANK, O2 = RotorPlace(1.2, 1, 2), RotorPlace(20, 13, 35)
G, WINDOW = 9.81, 600 * 10**9


def papers_speeds(a, k, z, h):
    """Equation 17 as Draycott et al. print it, with z up from the surface."""
    sigma = np.sqrt(G * k * np.tanh(k * h))
    first = G * a * k / sigma * np.cosh(k * (z + h)) / np.cosh(k * h)
    return first, 3 * a**2 * k * sigma / (4 * np.sinh(k * h) ** 4) * np.cosh(2 * k * (z + h))


@pytest.mark.parametrize(
    ("height", "current", "k", "thrust", "power"),
    [
        (0.10, 0.81, 0.3993, 1.267, 1.426),
        (0.10, -0.81, 0.7240, 1.211, 1.333),
        (0.37, -0.81, 0.7240, 1.865, 2.552),
    ],
)
def test_the_tanks_check_values(height, current, k, thrust, power):
    loads = wave_loads(height, 1 / 0.308, current, TANK)
    assert loads.wavenumber == pytest.approx(k, abs=5e-5)
    peaks = loads.thrust.ratio.max(), loads.power.ratio.max()
    assert peaks == pytest.approx((thrust, power), abs=5e-4)
    assert loads.warnings == []


def test_shear_against_adaptive_quadrature():
    loads = wave_loads(4, 10, 2.0, RotorPlace(20, 13, 35, 1 / 7), (0.8, 0.44))
    k, at_tip = loads.wavenumber, 2.0 * (32 / 22) ** (1 / 7)
    assert k * at_tip + np.sqrt(G * k * np.tanh(k * 35)) == pytest.approx(2 * np.pi / 10)

    def over_the_disc(order, crest):
        def strip(z):
            speed = 2.0 * ((z + 35) / 22) ** (1 / 7) + crest * sum(papers_speeds(2, k, z, 35))
            return speed**order * 2 * np.sqrt(100 - (z + 13) ** 2)

        return 1025 / 2 * quad(strip, -23, -3)[0]

    for load, order, coefficient in ((loads.thrust, 2, 0.8), (loads.power, 3, 0.44)):
        assert load.steady == pytest.approx(coefficient * over_the_disc(order, 0))
        assert load.steady * load.ratio.max() == pytest.approx(
            coefficient * over_the_disc(order, 1)
        )


def test_harmonics_of_a_small_rotor_are_the_expansions_terms():
    loads = wave_loads(2, 9, 1.5, RotorPlace(0.001, 4, 12))
    a, b = (it / 1.5 for it in papers_speeds(1, loads.wavenumber, -4, 12))
    thrust = [1 + (a * a + b * b) / 2, 2 * a + a * b, 2 * b + a * a / 2, a * b, b * b / 2, 0, 0]
    power = [
        1 + 3 * (a * a + b * b) / 2 + 3 * a * a * b / 4,
        3 * a**3 / 4 + 3 * a + 3 * a * b * b / 2 + 3 * a * b,
        3 * b**3 / 4 + 3 * b + 3 * a * a / 2 + 3 * a * a * b / 2,
        a**3 / 4 + 3 * a * b * b / 4 + 3 * a * b,
        3 * a * a * b / 4 + 3 * b * b / 2,
        3 * a * b * b / 4,
        b**3 / 4,
    ]
    assert loads.thrust.harmonics(6) == pytest.approx(thrust, rel=1e-5, abs=1e-12)
    assert loads.power.harmonics(6) == pytest.approx(power, rel=1e-5)


def test_coefficients_that_rise_with_tip_speed_take_a_power_off_the_flow():
    ratios = np.linspace(1, 20, 20)
    table = Coefficients(ratios, 0.1 * ratios, 0.05 * ratios)
    plain, loads = wave_loads(3, 10, 2, O2), wave_loads(3, 10, 2, O2, table, rotor_speed=1.2)
    assert loads.thrust.ratio == pytest.approx(plain.thrust.ratio ** (1 / 2))
    assert loads.power.ratio == pytest.approx(plain.power.ratio ** (2 / 3))
    assert loads.thrust.steady == pytest.approx(0.6 * 1025 / 2 * np.pi * 100 * 4)
    narrow = Coefficients(ratios[4:7], ratios[4:7], ratios[4:7])
    assert "outside the table's 5 to 7" in wave_loads(3, 10, 2, O2, narrow, 1.2).warnings[0]
    with pytest.raises(InputError, match="ratio of 10 is outside"):
        wave_loads(3, 10, 2, O2, narrow, 2.0)


@pytest.mark.parametrize(
    ("wave", "place", "said"),
    [
        ((5, 4, 1), O2, "would have broken"),
        ((3, 16, 2), RotorPlace(4, 5, 10), "Ursell"),
        ((6.5, 9, 3), O2, "uncovers"),
        ((4, 12, 0.5), O2, "reverses"),
    ],
)
def test_leaving_the_model_is_pointed_out(wave, place, said):
    assert any(said in it for it in wave_loads(*wave, place).warnings)


def test_a_short_wave_in_deep_water_does_not_overflow():
    assert wave_loads(0.1, 1, 0.5, RotorPlace(10, 50, 4000)).thrust.ratio == pytest.approx(1)


def model(speeds=(1, 5), thrusts=(100, 2500), turbulence=0.0, response_s=np.inf, place=O2):
    return ThrustModel(
        place, np.array(speeds, float), np.array(thrusts, float), turbulence, response_s
    )


def peak(model, current, hs, tp=10.0, travel=1):
    arrays = (np.array([float(it)]) for it in (hs, tp, travel))
    return peak_thrust(model, np.array([float(current)]), Seas(*arrays), 600)[0]


def in_deep_water(tp, current):
    """Closed forms: frequencies, their ratio to the intrinsic, and shares of the variance."""
    relative = np.linspace(0.55, 3.5, 400)
    omega, width = relative * 2 * np.pi / tp, np.where(relative < 1, 0.07, 0.09)
    shape = relative**-5 * np.exp(-1.25 * relative**-4)
    shape *= 3.3 ** np.exp(-((relative - 1) ** 2) / (2 * width**2))
    stretch = (1 + np.sqrt(1 + 4 * current * omega / G)) / 2
    return omega, stretch, shape / shape.sum() / (stretch**2 * (2 * stretch - 1))


class TestPeakThrust:
    PITCHING = model([1, 2.5, 2.7, 3, 3.5, 4], [129, 800, 706, 602, 492, 430], 0.05, 0.6)

    def test_calm_water_gives_the_steady_thrust_of_the_simulated_rotor(self):
        calm = model(self.PITCHING.speeds, self.PITCHING.thrusts)
        for flow in (0.5, 1.5, -2.2, 2.6, 3.2):
            steady = Rotor(abs(flow), 0).run(np.full(3000, flow), 0.1).thrust[-1] / 1e3
            assert peak(calm, flow, 0) == pytest.approx(steady, rel=0.02, abs=2)

    def test_a_constant_coefficient_against_a_random_seas_own_maxima(self):
        """Linear waves on a point rotor, in water too deep for a second order."""
        random, place = np.random.default_rng(1), RotorPlace(0.01, 8, 400)
        omega, stretch, shares = in_deep_water(10, 2)
        variance = (3 / 4) ** 2 * shares
        speeds = np.sqrt(variance) * omega / stretch * np.exp(-8 * (omega / stretch) ** 2 / G)
        amplitudes = speeds * (random.normal(size=(400, 400)) + 1j * random.normal(size=(400, 400)))
        flows = 2 + (amplitudes @ np.exp(1j * np.outer(omega, np.arange(0, 600, 0.5)))).real
        expected = np.median(100 * flows.max(axis=1) ** 2)
        assert peak(model(place=place), 2, 3) == pytest.approx(expected, rel=0.03)

    def test_a_faster_controller_sheds_more_down_to_the_curves_top(self):
        curve = self.PITCHING.speeds, self.PITCHING.thrusts
        peaks = [peak(model(*curve, response_s=it), 2.4, 3) for it in (1e-6, 0.3, 1, np.inf)]
        assert peaks == sorted(set(peaks))
        assert peaks[0] == pytest.approx(800, rel=0.01)

    def test_an_opposing_current_raises_a_swell_as_theory_has_it(self):
        gain = height_gain(np.array([20.0]), np.array([-0.5]), 5000)[0]
        assert gain == pytest.approx(np.sqrt(in_deep_water(20, -0.5)[2].sum()), rel=0.003)

    def outlook(self, current, hs=np.nan, tp=np.nan, present=None, error=0.0):
        time = np.arange(48) * WINDOW
        arrays = (np.broadcast_to(float(it), 48) for it in (current, error, hs, tp))
        return thrust_outlook(self.PITCHING, time, *arrays, present)

    def test_what_is_not_known_is_taken_at_its_worst(self):
        every = [peak(self.PITCHING, 2.3, 3, tp, way) for tp in (6, 9, 11, 14) for way in (1, -1)]
        assert self.outlook(2.3, 3).peak[0] >= max(every)
        assert self.outlook(2.3, 3, 9).peak[0] == pytest.approx(max(every[2:4]))
        assert self.outlook(0.9, 1, 9, error=0.2).peak[0] > 0 == self.outlook(0.9, 1, 9).peak[0]

    def test_the_present_sea_stands_for_six_hours_and_then_nothing_is_known(self):
        sea = MeasuredSea(0, 2.0, 10.0, "flood", -2.3)
        found = self.outlook(-2.3, present=sea)
        assert np.isfinite(found.peak).tolist() == [True] * 36 + [False] * 12
        assert set(found.sea) == {"present", None}
        # The ebb had steepened it.
        assert 1.3 < found.hs[0] < 1.7
        past = (np.array([it]) for it in (-2.3, 2.0, 10.0, "flood"))
        assert hindcast(self.PITCHING, *past)[0] == pytest.approx(found.peak[0])

    def test_a_mild_forecast_does_not_hide_a_rough_sea(self):
        found = self.outlook(2.3, 0.5, 8, MeasuredSea(0, 4.0, np.nan, "", 0.0))
        assert found.sea.tolist() == ["present"] * 36 + ["forecast"] * 12
