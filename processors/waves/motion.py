"""The spectra of a hull's motion in one window, and the noise in them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

from processors.event_time import SECOND
from processors.samples import Floats
from processors.waves import cleaning
from processors.waves.bands import EDGES_HZ, FREQUENCY_HZ, OMEGA
from processors.waves.sea_state import Finding, Quality
from processors.waves.sensors import (
    ACCELERATIONS,
    UNITS,
    Channels,
    NoEstimateError,
    Role,
    Sensors,
    coverage,
    has_gravity,
)
from processors.waves.signals import tukey_taper

_BELOW_WAVES_HZ, _ABOVE_WAVES_HZ = (0.01, 0.033), (0.55, 0.75)
# A heave sensor's filter hides its drift in the lowest bands, so that is judged just under them.
_DRIFT_HZ = (0.025, 0.0365)
# Turbulence trims the hull. Its spectrum is von Kármán's, level up to about here.
_TRIM_CORNER_HZ = 0.02
_TAPER_SHARE = 0.1
# Hiss that is judged too low becomes waves in every blind band. Too high, it costs little.
_HISS_MARGIN = 1.1
# No sensor is better than about 30 µm or 30 µrad, and no spectrum than its taper's leakage.
_LEAST_NOISE, _LEAKAGE = 1e-9, 1e-6

Complex = NDArray[np.complex128]


@dataclass(frozen=True)
class Measured:
    """Band by band, in rad²/Hz or m²/Hz. The density includes the noise."""

    density: Floats
    noise: Floats


@dataclass(frozen=True)
class Motion:
    pitch: Measured | None
    heave: Measured | None
    roll: Measured | None
    # Of pitch on heave. Its imaginary part is positive where pitch leads.
    cross: Complex | None
    # How many independent Fourier components each band averages.
    count: Floats
    current: float | None  # m/s, flood positive
    coverage: float
    inputs: tuple[Role, ...]
    findings: Sequence[Finding]

    @property
    def sensed(self) -> str:
        """The motions that carry the wave height, such as `pitch+heave`."""
        return "+".join(name for name in ("pitch", "heave") if getattr(self, name))

    @property
    def is_all_noise(self) -> bool:
        return all((it.density < 5 * it.noise).all() for it in (self.pitch, self.heave) if it)

    def with_only(self, name: str) -> "Motion":
        """As if only pitch, or only heave, had been recorded."""
        dropped = ("heave", *ACCELERATIONS) if name == "pitch" else ("pitch", "roll")
        return replace(
            self,
            pitch=self.pitch if name == "pitch" else None,
            roll=self.roll if name == "pitch" else None,
            heave=self.heave if name == "heave" else None,
            cross=None,
            inputs=tuple(role for role in self.inputs if role not in dropped),
        )


def measure(
    channels: Channels,
    start: int,
    end: int,
    sensor_m: tuple[float, float] = (0.0, 0.0),
    tilts: bool = True,
) -> Motion:
    """`channels` are in `UNITS`. `sensor_m` is the heave sensor's place, forward and to starboard.

    Without `tilts`, pitch and roll serve only to find the vertical.
    """
    sensors = Sensors(channels, start, end)
    usable = sensors.best_motion(tilts)
    first = min(int(it.time[0]) for it in usable.values())
    grid_s = np.arange(0, (end - first) / SECOND, 1 / cleaning.GRID_HZ)
    series = {role: cleaning.on_grid(it, first, grid_s) for role, it in usable.items()}
    transform = _Transform(series.values(), (end - start) / SECOND)

    tilting = [role for role in series if tilts and UNITS[role] == "deg"]
    angles = {role: transform(np.radians(series[role])) for role in tilting}
    pitch = angles.get("pitch")
    roll = None if pitch is None else angles.get("roll")
    tilt = sensor_m[0] * angles.get("pitch", 0.0) - sensor_m[1] * angles.get("roll", 0.0)
    vertical: Complex | None = None
    if "heave" in series:
        vertical = transform(series["heave"]) - tilt
        drift = transform.level(vertical, _DRIFT_HZ) * np.minimum((0.04 / FREQUENCY_HZ) ** 3, 1)
    elif "accel_z" in series:
        options = (transform(it) for it in _upward_accelerations(series))
        # Gravity that leaks into the vertical shows below the waves, where the true one is still.
        acceleration = min(options, key=lambda it: transform.level(it, _BELOW_WAVES_HZ))
        omega = 2 * np.pi * np.maximum(transform.frequency, transform.frequency[1])
        vertical = -acceleration / omega**2 - tilt
        drift = transform.level(acceleration, _BELOW_WAVES_HZ) / OMEGA**4
    # A buoy's heave above the bands is waves still, and tells nothing of its sensor's hiss.
    heave = None if vertical is None else transform.measured(vertical, drift, white=tilts)
    current = sensors.mean_current() if tilts else None
    findings = sensors.findings(usable)
    if heave and pitch is None and sensor_m[0]:
        findings.append(
            (Quality.SUSPECT, "with no pitch, the heave sensor's place is not allowed for")
        )
    return Motion(
        pitch=None if pitch is None else transform.trimmed(pitch),
        heave=heave,
        roll=None if roll is None else transform.trimmed(roll),
        cross=None if pitch is None or vertical is None else transform.cross(pitch, vertical),
        count=transform.count,
        current=current,
        coverage=min(coverage(it, start, end) for it in usable.values()),
        inputs=(*usable, "current") if current is not None else tuple(usable),
        findings=findings,
    )


def _upward_accelerations(series: Mapping[Role, Floats]) -> list[Floats]:
    """Candidates, since makers disagree on which way the axes point.

    Gravity shows which way z points. Where it has been taken off, z must point up.
    """
    z = series["accel_z"]
    if not has_gravity(float(np.nanmean(z))):
        return [z]
    options = [np.sqrt(sum(series[role] ** 2 for role in ACCELERATIONS if role in series))]
    if {"accel_x", "pitch", "roll"} <= series.keys():
        pitch, roll = np.radians(series["pitch"]), np.radians(series["roll"])
        forward = np.sin(pitch) * series["accel_x"]
        sideways = np.cos(pitch) * np.sin(roll) * series["accel_y"]
        up = np.cos(pitch) * np.cos(roll) * np.abs(z)
        options += [up + x * forward + y * sideways for x, y in product((1, -1), repeat=2)]
    return options


class _Transform:
    """Fourier components of series that share a grid, scaled so that a square is a density."""

    def __init__(self, series: Collection[Floats], window_s: float) -> None:
        missing = np.isnan(sum(series))
        known = np.flatnonzero(~missing)
        # Bridging widens each gap, so dropouts that come every second or two leave little.
        if len(known) < 0.25 * window_s * cleaning.GRID_HZ:
            raise NoEstimateError("too many dropouts")
        self._span = slice(known[0], known[-1] + 1)
        self._missing = missing[self._span]
        self._taper = tukey_taper(len(self._missing), _TAPER_SHARE)
        self._size = round(window_s * cleaning.GRID_HZ)
        self.frequency: Floats = np.arange(self._size // 2 + 1) * cleaning.GRID_HZ / self._size
        self._edges = np.searchsorted(self.frequency, EDGES_HZ - 1e-9)
        weight = self._taper[~self._missing] ** 2
        self.count = np.diff(self._edges) * weight.sum() ** 2 / (weight**2).sum() / self._size

    def __call__(self, value: Floats) -> Complex:
        tapered = cleaning.bridged(value[self._span], self._missing) * self._taper
        # The fill fades inside a long gap. What was measured sets the variance.
        known = ~self._missing
        variance = (tapered[known] ** 2).sum() / (self._taper[known] ** 2).sum()
        scale = np.sqrt(2 * variance / cleaning.GRID_HZ / max((tapered**2).sum(), 1e-300))
        components: Complex = np.fft.rfft(tapered, self._size) * scale
        return components

    def level(self, components: Complex, band_hz: tuple[float, float]) -> float:
        return float(np.mean(np.abs(components[self._within(band_hz)]) ** 2))

    def cross(self, first: Complex, second: Complex) -> Complex:
        sums: Complex = np.add.reduceat(first * second.conj(), self._edges)[:-1]
        return sums / np.diff(self._edges)

    def measured(self, components: Complex, noise: Floats, white: bool = True) -> Measured:
        density = self.cross(components, components).real
        floor = max(_LEAST_NOISE, _LEAKAGE * density.max())
        hiss = _HISS_MARGIN * self.level(components, _ABOVE_WAVES_HZ) if white else 0.0
        return Measured(np.maximum(density, floor), noise + max(hiss, floor))

    def trimmed(self, components: Complex) -> Measured:
        slow = self._within(_BELOW_WAVES_HZ)
        level = np.mean(np.abs(components[slow]) ** 2 / _trim_shape(self.frequency[slow]))
        return self.measured(components, level * _trim_shape(FREQUENCY_HZ))

    def _within(self, band_hz: tuple[float, float]) -> slice:
        return slice(*np.searchsorted(self.frequency, band_hz))


def _trim_shape(frequency: Floats) -> Floats:
    return (1 + (frequency / _TRIM_CORNER_HZ) ** 2) ** (-5 / 6)
