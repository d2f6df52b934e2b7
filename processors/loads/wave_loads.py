"""Thrust and power of a rotor in regular waves on a current.

After Draycott et al. (2019), sections 3.2 and 3.3: second-order wave velocities are added to the
sheared current, and the rotor follows them at once. Turbulence, vertical velocity, added mass,
dynamic stall and any motion of the rotor itself are left out.
"""

from dataclasses import dataclass

import numpy as np

from processors.errors import InputError
from processors.physics import GRAVITY, SEAWATER_DENSITY, wavenumber
from processors.samples import Floats

_STRIPS, PHASES = 16, 360
# Miche's limit of height over length, and the Ursell number past which Stokes waves fail.
BREAKING_STEEPNESS, _MOST_URSELL = 0.142, 26.0


@dataclass(frozen=True)
class RotorPlace:
    """In metres. The current grows with height over the bed to the power `shear`."""

    diameter: float
    hub_depth: float
    depth: float
    shear: float = 0.0

    def __post_init__(self) -> None:
        if not self.diameter / 2 <= self.hub_depth <= self.depth - self.diameter / 2:
            raise InputError(
                f"a rotor of {self.diameter:g} m with its hub {self.hub_depth:g} m under the "
                f"surface does not fit in {self.depth:g} m of water"
            )

    @property
    def area(self) -> float:
        return float(np.pi * self.diameter**2 / 4)

    def strips(self) -> tuple[Floats, Floats]:
        """Heights over the bed, and the share of the disc that each stands for."""
        # Gauss-Chebyshev quadrature of the second kind, whose weight is a disc's chord.
        angle = np.pi * np.arange(1, _STRIPS + 1) / (_STRIPS + 1)
        weights = np.sin(angle) ** 2
        hub = self.depth - self.hub_depth
        return hub + self.diameter / 2 * np.cos(angle), weights / weights.sum()

    def profile(self, height: Floats | float) -> Floats:
        """The current at these heights over the bed, as a share of that at the hub."""
        return np.asarray((height / (self.depth - self.hub_depth)) ** self.shear)

    @property
    def at_upper_tip(self) -> float:
        """The waves feel the current here, as in the paper."""
        return float(self.profile(self.depth - self.hub_depth + self.diameter / 2))


@dataclass(frozen=True)
class Coefficients:
    """Steady thrust and power coefficients, by rising tip-speed ratio."""

    tip_speed_ratio: Floats
    thrust: Floats
    power: Floats


@dataclass(frozen=True)
class Load:
    """Thrust or power through one wave, from its crest, in PHASES steps."""

    # Over the value in the same current with no waves.
    ratio: Floats
    # That value, in N or W. NaN with no coefficient.
    steady: float
    tip_speed_ratio: Floats | None = None

    def harmonics(self, orders: int) -> Floats:
        """The mean of the ratio, and its amplitude at each multiple of the wave's frequency."""
        amplitudes: Floats = np.abs(np.fft.rfft(self.ratio)[: orders + 1]) * 2 / len(self.ratio)
        amplitudes[0] = self.ratio.mean()
        return amplitudes


@dataclass(frozen=True)
class WaveLoads:
    wavenumber: float
    thrust: Load
    power: Load
    # Where the model is outside what it was made for.
    warnings: list[str]


def orbital_speeds(
    amplitude: Floats | float, k: Floats | float, depth: float, height: Floats
) -> tuple[Floats, Floats]:
    """First- and second-order amplitudes in m/s, at heights over the bed (their equation 17)."""
    intrinsic = np.sqrt(GRAVITY * k * np.tanh(k * depth))
    # In falling exponentials, since cosh and sinh overflow for short waves in deep water.
    above, mirrored = np.exp(k * (height - depth)), np.exp(-k * (height + depth))
    bed = np.exp(-2 * k * depth)
    first = amplitude * intrinsic * (above + mirrored) / (1 - bed)
    second = 6 * amplitude**2 * k * intrinsic * (above**2 + mirrored**2) * bed / (1 - bed) ** 4
    return first, second


def wave_loads(
    height: float,
    period: float,
    current: float,
    place: RotorPlace,
    coefficients: Coefficients | tuple[float, float] = (np.nan, np.nan),
    rotor_speed: float | None = None,
    density: float = SEAWATER_DENSITY,
) -> WaveLoads:
    """Loads in a wave of this height (m) and period (s), as seen from the rotor's place.

    `current` is in m/s at the hub, and negative against the waves. `coefficients` are constant
    (Ct, Cp), or a table that is looked up at each instant with `rotor_speed`, held in rad/s.
    """
    if not current:
        raise InputError("with no current there is no steady load to compare with")
    frequency, felt = np.array([2 * np.pi / period]), current * place.at_upper_tip
    # A current faster than the longest wave blocks them all, and the solver needs a start.
    can_travel = felt > -np.sqrt(GRAVITY * place.depth)
    k = float(wavenumber(frequency, place.depth, felt)[0]) if can_travel else np.nan
    if np.isnan(k):
        raise InputError(
            f"a wave of {period:g} s cannot travel against {-current:g} m/s: the current blocks it"
        )
    heights, shares = place.strips()
    first, second = orbital_speeds(height / 2, k, place.depth, heights)
    phase = np.linspace(0, 2 * np.pi, PHASES, endpoint=False)[:, None]
    calm = abs(current) * place.profile(heights)
    inflow = calm + np.sign(current) * (first * np.cos(phase) + second * np.cos(2 * phase))
    warnings, loads = _wave_warnings(height, k, place), []
    if (inflow @ shares).min() < 0:
        warnings.append("the wave reverses the flow through the rotor, where no coefficient holds")
    for order in (2, 3):
        now, steady = ((it * np.abs(it) ** (order - 1)) @ shares for it in (inflow, calm))
        scale = density * place.area / 2 * steady
        if isinstance(coefficients, Coefficients):
            assert rotor_speed is not None
            speeds = np.maximum(np.append(now, steady), 1e-12) ** (1 / order)
            ratios = rotor_speed * place.diameter / 2 / speeds
            found = _look_up(coefficients, order, ratios, warnings)
            loads.append(
                Load(now / steady * found[:-1] / found[-1], scale * found[-1], ratios[:-1])
            )
        else:
            loads.append(Load(now / steady, scale * coefficients[order - 2]))
    return WaveLoads(k, loads[0], loads[1], list(dict.fromkeys(warnings)))


def _look_up(table: Coefficients, order: int, ratios: Floats, warnings: list[str]) -> Floats:
    """The last of the ratios is that with no waves."""
    known = table.tip_speed_ratio
    span = f"the table's {known[0]:.3g} to {known[-1]:.3g}"
    if not known[0] <= ratios[-1] <= known[-1]:
        raise InputError(f"the tip-speed ratio of {ratios[-1]:.3g} is outside {span}")
    if ratios.min() < known[0] or ratios.max() > known[-1]:
        warnings.append(f"the wave takes the tip-speed ratio outside {span}, whose ends stand in")
    found: Floats = np.interp(ratios, known, table.thrust if order == 2 else table.power)
    if found[-1] <= 0:
        raise InputError(f"at a tip-speed ratio of {ratios[-1]:.3g} the table gives no load")
    return found


def _wave_warnings(height: float, k: float, place: RotorPlace) -> list[str]:
    length = 2 * np.pi / k
    ursell = height * length**2 / place.depth**3
    faults = {
        "a wave this steep would have broken": (
            height > BREAKING_STEEPNESS * length * np.tanh(k * place.depth)
        ),
        f"the Ursell number is {ursell:.0f}, and second-order waves hold to {_MOST_URSELL:g}": (
            ursell > _MOST_URSELL
        ),
        "the trough uncovers the blade tips": height / 2 > place.hub_depth - place.diameter / 2,
    }
    return [text for text, holds in faults.items() if holds]
