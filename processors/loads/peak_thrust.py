"""The highest thrust to expect of a rotor in an irregular sea, on a turbulent current.

The sea becomes one design wave, which gives the rotor the largest swing in speed that is likely in
the time. That wave is loaded as in `wave_loads`, but the thrust coefficient is the steady curve's,
at a speed that lags the true one as the controller does.
"""

from dataclasses import dataclass

import numpy as np

from processors.loads.wave_loads import RotorPlace, orbital_speeds
from processors.physics import GRAVITY, group_speed, wavenumber
from processors.samples import Floats

# Frequencies over the peak's. Those beyond carry under 1 % of a JONSWAP spectrum.
_RELATIVE = np.geomspace(0.6, 3.5, 48)
_PHASES = 180
# Near blocking, theory has a wave grow without bound. It breaks instead.
_MOST_GROWTH = 1.5
_AT_ONCE = 500


@dataclass(frozen=True)
class ThrustModel:
    place: RotorPlace
    # Steady thrust by rising flow speed in m/s. Under the first speed the rotor is parked.
    speeds: Floats
    thrusts: Floats
    # Of the flow over the whole rotor.
    turbulence: float
    # The controller's time constant. Infinity holds the coefficient constant.
    response_s: float = np.inf

    def steady(self, speed: Floats) -> Floats:
        """Between its points the curve is a power law, so two give all that is under rated."""
        logarithm = np.log(np.maximum(speed, self.speeds[0]))
        thrust: Floats = np.exp(np.interp(logarithm, np.log(self.speeds), np.log(self.thrusts)))
        return thrust


@dataclass(frozen=True)
class Seas:
    """JONSWAP seas as they would be with no current. `travel` is +1 with the flood, or else -1."""

    hs: Floats
    tp: Floats
    travel: Floats


def height_gain(tp: Floats, following_m_s: Floats, depth: float) -> Floats:
    """Hs on a current over Hs off it. The current is negative against the waves."""
    variances, _, _ = _on_current(tp, following_m_s, depth)
    gain: Floats = np.sqrt(variances.sum(axis=1))
    return gain


def peak_thrust(model: ThrustModel, current: Floats, seas: Seas, exposure_s: float) -> Floats:
    """The median of the highest thrust in this time, for each current (m/s, flood positive).

    It is in the curve's unit, 0 for a parked rotor, and NaN where an input is.
    """
    peaks = np.full(len(current), np.nan)
    runs = np.abs(current) >= model.speeds[0]
    known = np.flatnonzero(runs & np.isfinite(current + seas.hs + seas.tp))
    for at in (known[it : it + _AT_ONCE] for it in range(0, len(known), _AT_ONCE)):
        following = current[at] * seas.travel[at]
        peaks[at] = _peaks(model, following, seas.hs[at], seas.tp[at], exposure_s)
    return np.where(np.abs(current) < model.speeds[0], 0.0, peaks)


def _on_current(tp: Floats, following: Floats, depth: float) -> tuple[Floats, Floats, Floats]:
    """Each component's share of the incoming variance, its wavenumber and its frequency."""
    width = np.where(_RELATIVE < 1, 0.07, 0.09)
    shape = _RELATIVE**-4 * np.exp(-1.25 * _RELATIVE**-4)
    shape *= 3.3 ** np.exp(-((_RELATIVE - 1) ** 2) / (2 * width**2))
    frequency, current = 2 * np.pi / tp[:, None] * _RELATIVE, following[:, None]
    k = wavenumber(frequency, depth, current)
    blocked = np.isnan(k)
    k = np.where(blocked, 1.0, k)
    # The flux of wave action is conserved.
    _, first, same = np.unique(tp, return_index=True, return_inverse=True)
    flux = group_speed(wavenumber(frequency[first], depth), depth)[same] / frequency
    travel = np.maximum(group_speed(k, depth) + current, 1e-6)
    growth = np.minimum(flux * np.sqrt(GRAVITY * k * np.tanh(k * depth)) / travel, _MOST_GROWTH**2)
    return np.where(blocked, 0.0, shape / shape.sum() * growth), k, frequency


def _peaks(
    model: ThrustModel, following: Floats, hs: Floats, tp: Floats, exposure_s: float
) -> Floats:
    place = model.place
    heights, shares = place.strips()
    variances, k, frequency = _on_current(tp, following * place.at_upper_tip, place.depth)
    felt = orbital_speeds(1.0, k[..., None], place.depth, heights)[0] @ shares
    # The spectrum of the speed at the rotor, for an Hs of 4 m. The floor is for a blocked sea.
    spectrum = variances * felt**2 + 1e-30
    weights = spectrum / spectrum.sum(axis=1, keepdims=True)
    omega, k = np.sqrt((weights * frequency**2).sum(axis=1)), (weights * k).sum(axis=1)
    # The median of the highest of so many Rayleigh crests, in standard deviations.
    count = np.maximum(exposure_s * omega / (2 * np.pi), 2)
    crests = np.sqrt(2 * np.log(count / np.log(2)))
    swing = crests * hs / 4 * np.sqrt(spectrum.sum(axis=1))
    gust = crests * model.turbulence * np.abs(following)

    first, second = orbital_speeds(1.0, k[:, None], place.depth, heights)
    amplitude = (swing / np.maximum(first @ shares, 1e-9))[:, None]
    # Eddies and waves are independent, so their swings add in squares.
    first = amplitude * first + (np.hypot(swing, gust) - swing)[:, None]
    # Past a quarter of the first, the second order is a false crest in the trough.
    second = np.minimum(amplitude**2 * second, first / 4)
    # From crest to trough. The way back mirrors it.
    phase = np.linspace(0, np.pi, _PHASES // 2 + 1)[:, None, None]
    waves = np.sign(following)[:, None] * (first * np.cos(phase) + second * np.cos(2 * phase))
    inflow = np.abs(following)[:, None] * place.profile(heights) + waves
    # As the speed at the hub that would load the rotor alike, since the curve is by that.
    squares = np.maximum(inflow, 0) ** 2 @ shares / (place.profile(heights) ** 2 @ shares)
    squares = np.concatenate([squares, squares[-2:0:-1]])
    lagged = _lagged(np.sqrt(squares), omega, model.response_s)
    lagged = np.clip(lagged, model.speeds[0], model.speeds[-1])
    peaks: Floats = (model.steady(lagged) / lagged**2 * squares).max(axis=0)
    return peaks


def _lagged(speed: Floats, omega: Floats, response_s: float) -> Floats:
    """Periodic (phases, cases) through a first-order lag."""
    orders = np.arange(_PHASES // 2 + 1)[:, None]
    passed = 1 / (1 + 1j * orders * omega * min(response_s, 1e9))
    return np.fft.irfft(np.fft.rfft(speed, axis=0) * passed, _PHASES, axis=0)
