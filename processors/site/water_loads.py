"""The moment about the seabed that current and waves put on a foundation and its tidal rotors.

It is Morison's drag and inertia, as in Lande-Sudall et al. (yield and loads, section 4.2). A
horizontal vector is a complex number, whose real part is along the waves' travel.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from processors.physics import SEAWATER_DENSITY
from processors.samples import Floats, Mask
from processors.site.rotor_loads import current_range, sheltered_share, thrust_range
from processors.site.steady_waves import Waves
from processors.site.structures import TIDAL_ROTORS, Kind, has_wind
from processors.site.support_settings import LoadedTidalTurbine, SupportSettings

_EVEN = np.linspace(0, 2 * np.pi, 24, endpoint=False)
# Closer together at the crest, where a steep wave's load changes fastest.
PHASES = _EVEN - 0.5 * np.sin(_EVEN)
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)
_SPLASH_SLICES = 8
# Two rotors speed the flow past the pile between them (the cost paper, section 4).
_BETWEEN_ROTORS = 1.0905
# Beyond this kd the water is deep, and a wave that is too steep spills without plunging.
_DEEP = np.pi


@dataclass(frozen=True)
class _Slices:
    """The water column under each wave, in m above the bed, by wave and slice."""

    z: Floats
    edges: Floats

    @classmethod
    def under(cls, surface: Floats, settings: SupportSettings) -> Self:
        """Gauss's points between a structure's joints up to the trough, and even slices above."""
        trough, crest = surface.min(axis=1)[:, None], surface.max(axis=1)[:, None]
        depth, (bottom, top) = settings.sea.depth_m, settings.rotor_span
        joints = [0, settings.brace_height, bottom, settings.hub_height, top, depth]
        # A short wave moves only the top of the water.
        joints += [0.75 * depth, 0.92 * depth] * (top < 0.7 * depth)
        levels = np.minimum(np.unique(joints), trough)
        start, length = levels[:, :-1, None], np.diff(levels)[:, :, None]
        points = start + length * (1 + _GAUSS_POINTS) / 2
        floors = start + length * (np.cumsum(_GAUSS_WEIGHTS) - _GAUSS_WEIGHTS) / 2
        splash = trough + (crest - trough) * np.linspace(0, 1, _SPLASH_SLICES + 1)
        return cls(
            np.hstack([points.reshape(len(surface), -1), (splash[:, 1:] + splash[:, :-1]) / 2]),
            np.hstack([floors.reshape(len(surface), -1), splash]),
        )

    def between(self, low: float, high: float) -> Floats:
        return np.diff(np.clip(self.edges, low, high))

    def wet(self, surface: Floats) -> Floats:
        """The share of each that is under water, by wave, slice and phase."""
        floor = self.edges[:, :-1, None].astype(np.float32)
        thickness = np.maximum(np.diff(self.edges), 1e-6)[:, :, None].astype(np.float32)
        return np.clip((surface.astype(np.float32)[:, None] - floor) / thickness, 0, 1)

    def disc_shares(self, centre: float, radius: float) -> Floats:
        height = np.clip((self.edges - centre) / radius, -1, 1)
        return np.asarray(np.diff(np.arcsin(height) + height * np.sqrt(1 - height**2)) / np.pi)


def tidal_running(turbine: LoadedTidalTurbine, speed: Floats, hs: Floats) -> Mask:
    return np.asarray(turbine.is_running(speed) & (hs <= (turbine.max_hs_m or np.inf)))


def plunges(waves: Waves) -> Mask:
    return waves.breaking & (waves.k * waves.depth < _DEEP)


def brace_factors(height: float, foot_radius: float) -> tuple[float, float]:
    """The drag and inertia of three braces, as multiples of one upright member's of their height.

    Each feels only the flow normal to it. The drag is for the tripod's worst heading.
    """
    slope = np.arctan2(height, foot_radius)
    headings = np.radians(np.arange(60)[:, None] + [0, 120, 240])
    normal = 1 - (np.cos(slope) * np.cos(headings)) ** 2
    drag, inertia = (normal**1.5).sum(axis=1).max(), normal[0].sum()
    return float(drag / np.sin(slope)), float(inertia / np.sin(slope))


def water_moments(
    settings: SupportSettings, kinds: Sequence[Kind], waves: Waves, current: np.ndarray, hs: Floats
) -> np.ndarray:
    """In N·m, by lull or gust, wave, kind and phase. `current` is the mean at the hub, in m/s."""
    sea, tidal, hub = settings.sea, settings.tidal, settings.hub_height
    surface = waves.elevation(PHASES)
    slices = _Slices.under(surface, settings)
    velocity, acceleration = waves.motion(slices.z, PHASES)
    wet = slices.wet(surface)
    speed, heading = np.abs(current), np.exp(1j * np.angle(current))
    speeds = current_range(speed, sea.turbulence)
    shelter = np.zeros(len(speed))
    if tidal:
        shelter = sheltered_share(tidal, speed, tidal_running(tidal, speed, hs))
    members = np.array([_members(settings, it, slices, shelter) for it in kinds], np.float32)
    drag, mass = members.transpose(1, 2, 0, 3)
    arm = slices.z.astype(np.float32)[:, None]
    acceleration *= wet
    unsteady = (mass * arm) @ acceleration

    if (at := plunges(waves)).any():
        force = drag[at] @ (velocity * abs(velocity) * wet)[at] + mass[at] @ acceleration[at]
        force *= np.array([has_wind(it) for it in kinds])[:, None]
        crest = surface[at].max(axis=1)[:, None, None]
        unsteady[at] += (sea.breaking_factor - 1) * np.maximum(force, 0) * crest

    # The current's profile is stretched from the still level to the surface.
    stretch = ((sea.depth_m / surface) ** sea.shear).astype(np.float32)
    profile = ((slices.z / hub) ** sea.shear).astype(np.float32)[:, :, None] * stretch[:, None]
    moments = np.empty((2, *unsteady.shape), np.complex64)
    for moment, stream in zip(moments, (speeds * heading).astype(np.complex64), strict=True):
        along = velocity + profile * stream.real[:, None, None]
        across = profile * stream.imag[:, None, None]
        size = np.sqrt(along * along + across * across) * wet
        moment.real = (drag * arm) @ (size * along) + unsteady
        moment.imag = (drag * arm) @ (size * across)

    if tidal and any(rotors := [TIDAL_ROTORS[it] for it in kinds]):
        shares = slices.disc_shares(hub, tidal.diameter_m / 2).astype(np.float32)
        orbital = (shares[:, None] @ (velocity * wet))[:, 0]
        thrust = _rotor_forces(tidal, tidal_running(tidal, speed, hs), speeds, heading, orbital)
        moments += (
            thrust.astype(np.complex64)[:, :, None] * (hub * np.array(rotors, np.float32))[:, None]
        )
    return moments


def _members(
    settings: SupportSettings, kind: Kind, slices: _Slices, shelter: Floats
) -> tuple[Floats, Floats]:
    """Each slice's force in N for a unit of velocity squared, and for a unit of acceleration."""
    foundation, diameter = settings.foundation, settings.foundation.diameter(kind)
    top = np.inf if has_wind(kind) else settings.hub_height
    length = slices.between(0, top)
    area, volume = diameter * length, np.pi / 4 * diameter**2 * length
    if TIDAL_ROTORS[kind] == 1:
        low, high = settings.rotor_span
        area -= diameter * slices.between(low, min(high, top)) * shelter[:, None]
    elif TIDAL_ROTORS[kind] == 2:
        area *= _BETWEEN_ROTORS
    if foundation.type == "tripod":
        height, width = settings.brace_height, foundation.brace_diameter_m or diameter / 3
        drag, inertia = brace_factors(height, foundation.foot_radius_m or height)
        area += drag * width * slices.between(0, height)
        volume += inertia * np.pi / 4 * width**2 * slices.between(0, height)
    return (
        SEAWATER_DENSITY / 2 * foundation.drag * area,
        SEAWATER_DENSITY * foundation.inertia * volume,
    )


def _rotor_forces(
    turbine: LoadedTidalTurbine, running: Mask, speeds: Floats, heading: np.ndarray, orbital: Floats
) -> np.ndarray:
    """On one rotor that faces the stream, in N, by lull or gust, wave and phase.

    Running, it has the paper's equations 26 and 27. `orbital` is the waves' mean over its disc.
    """
    speed, heading = speeds[:, :, None], heading[:, None]
    axial = orbital * heading.real
    oscillating = turbine.wave_drag * turbine.area_m2 * axial * np.abs(speed + axial)
    thrust = thrust_range(turbine, speeds)[:, :, None] + turbine.density / 2 * oscillating
    flow = speed * heading + orbital
    parked = turbine.density / 2 * turbine.parked_drag_area_m2 * np.abs(flow) * flow
    return np.asarray(np.where(running[:, None], thrust * heading, parked))
