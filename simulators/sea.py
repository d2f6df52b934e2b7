"""Irregular, short-crested waves on the current, and the linear response of a slender hull."""

from dataclasses import dataclass

import numpy as np

from processors.event_time import HOUR, SECOND
from processors.physics import GRAVITY, group_speed, wavenumber
from processors.samples import Floats
from simulators.scenarios import Scenario
from simulators.tide import tidal_speed

DEPTH_M = 35.0
HUB_DEPTH_M = 13.0
HULL_LENGTH_M = 72.0
ORBIT_DEPTHS_M = np.array([2.0, 7.0, HUB_DEPTH_M, 25.0])
# The draft, and the water that moves with the hull.
_FELT_DEPTH_M = 4.0
_COMPONENTS = 160
_WEATHER_CYCLE = 31 * HOUR
# Natural period in seconds, and damping ratio.
_HEAVE, _PITCH, _ROLL = (3.9, 0.15), (3.6, 0.15), (6.0, 0.5)


@dataclass(frozen=True)
class Motion:
    """Metres, degrees and seconds. Orbital speed is along the flood, at `ORBIT_DEPTHS_M`."""

    elevation: Floats
    heave: Floats
    heave_acceleration: Floats
    pitch: Floats
    roll: Floats
    orbital_speed: Floats
    hs: float


def incoming_hs(scenario: Scenario, time: int, onset: int) -> float:
    """The sea as the weather makes it, before the current steepens or flattens it."""
    hs_m = scenario.hs_m
    if storm := scenario.storm:
        hs_m += (storm.hs_m - hs_m) * storm.strength((time - onset) / SECOND)
    swing = np.sin(2 * np.pi * (time % _WEATHER_CYCLE) / _WEATHER_CYCLE)
    return float(hs_m * (1 + scenario.hs_swing * swing))


class Sea:
    def __init__(
        self, scenario: Scenario, random: np.random.Generator, seconds: Floats, tide_shift: int = 0
    ) -> None:
        """`seconds` are the sample times within one step of the simulation."""
        self._scenario = scenario
        self._tide_shift = tide_shift
        edges = np.geomspace(0.045, 0.4, _COMPONENTS + 1)
        hertz = random.uniform(edges[:-1], edges[1:])
        variance = _jonswap(hertz * scenario.tp_s) * np.diff(edges)
        self._amplitude_per_hs = np.sqrt(2 * variance / variance.sum()) / 4
        self._omega = 2 * np.pi * hertz
        self._phase = random.uniform(0, 2 * np.pi, _COMPONENTS)
        self._bearing = np.radians(scenario.wave_bearing_deg + random.normal(0, 15, _COMPONENTS))
        self._still_group_speed = group_speed(wavenumber(self._omega, DEPTH_M), DEPTH_M)
        self._rotation = np.exp(1j * np.outer(self._omega, seconds))

    def motion(self, start: int, end: int, onset: int = 0) -> Motion:
        """A storm, if the scenario has one, begins at `onset`."""
        first, last = self._amplitudes(start, onset), self._amplitudes(end, onset)
        phase = np.exp(1j * (self._phase + self._omega * (start / SECOND)))
        # The current alters the waves slowly, so fading between the two ends is close enough.
        early, late = ((each * phase) @ self._rotation for each in (first, last))
        fade = np.linspace(0, 1, early.shape[1], endpoint=False)
        signals = early.real * (1 - fade) + late.real * fade
        elevation, heave, acceleration, pitch, roll = signals[:5]
        hs = 4 * float(np.sqrt(np.sum(np.abs(first[0]) ** 2) / 2))
        return Motion(
            elevation, heave, acceleration, np.degrees(pitch), np.degrees(roll), signals[5:], hs
        )

    def _amplitudes(self, time: int, onset: int) -> np.ndarray:
        """Complex amplitudes of each signal and wave component."""
        scenario, omega = self._scenario, self._omega
        along, across = np.cos(self._bearing), np.sin(self._bearing)
        current = tidal_speed(np.array([time + self._tide_shift])) * along
        k = wavenumber(omega, DEPTH_M, current)
        blocked = np.isnan(k)
        k = np.where(blocked, 1.0, k)
        intrinsic = np.sqrt(GRAVITY * k * np.tanh(k * DEPTH_M))
        # Wave action is conserved; breaking limits the growth of a wave that is nearly blocked.
        travel = np.maximum(group_speed(k, DEPTH_M) + current, 1e-3)
        growth = np.minimum(np.sqrt(intrinsic / omega * self._still_group_speed / travel), 1.4)
        hs_m = incoming_hs(scenario, time, onset)
        wave = np.where(blocked, 0, self._amplitude_per_hs * hs_m * growth)

        x = k * along * HULL_LENGTH_M / 2
        felt = wave * np.exp(-k * _FELT_DEPTH_M)
        heave = felt * np.sin(x) / x * _resonance(omega, *_HEAVE)
        pitch = (
            3j * felt * k * along * (np.sin(x) - x * np.cos(x)) / x**3 * _resonance(omega, *_PITCH)
        )
        roll = 1j * felt * k * across * np.sin(x) / x * _resonance(omega, *_ROLL)
        decay = np.cosh(np.outer(DEPTH_M - ORBIT_DEPTHS_M, k)) / np.sinh(k * DEPTH_M)
        orbits = wave * intrinsic * along * decay
        return np.vstack([wave, heave, -(omega**2) * heave, pitch, roll, orbits])


def _jonswap(relative_frequency: Floats) -> Floats:
    width = np.where(relative_frequency < 1, 0.07, 0.09)
    peak = 3.3 ** np.exp(-((relative_frequency - 1) ** 2) / (2 * width**2))
    shape: Floats = relative_frequency**-5 * np.exp(-1.25 * relative_frequency**-4) * peak
    return shape


def _resonance(omega: Floats, period_s: float, damping: float) -> np.ndarray:
    ratio = omega * period_s / (2 * np.pi)
    return 1 / (1 - ratio**2 + 2j * damping * ratio)
