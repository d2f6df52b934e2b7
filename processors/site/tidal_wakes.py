"""The speed that each tidal rotor meets, with the wakes of all that stands upstream of it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from processors.samples import Floats, Mask
from processors.site.layout import Layout
from processors.site.superposition import ABREAST, Indices, settle, turned
from processors.site.turbines import TidalTurbine
from processors.site.wake_laws import WakeLaw, WakeSettings, wake_shape

# Gauss-Chebyshev points across a rotor, which weigh each strip by its height.
_ANGLES = np.pi * np.arange(1, 8) / 8
_STRIPS, _WEIGHTS = np.cos(_ANGLES), np.sin(_ANGLES) ** 2 / 4
# In half-widths. A deficit is then a millionth of that on its centreline.
_REACH = 4.5
_STEP_DEG = 0.25


class Probes(NamedTuple):
    """Where the speed is wanted: each rotor, and each bare pile. Offsets lie across the flow."""

    structure: Indices
    offset_d: Floats
    is_rotor: Mask


class Wakes(NamedTuple):
    """Each has the strength `fixed + loaded * load`, by the load on the probe that makes it."""

    probe: Indices
    offset_d: Floats
    fixed: Floats
    loaded: Floats
    # By constant, and then by wake.
    law: Floats


@dataclass(frozen=True)
class TidalArray:
    """Speeds are in m/s, and a heading is where the water goes, in degrees from north.

    `facing` is the cosine of the rotors' misalignment at each time, or 0 while all are stopped.
    `stopped` marks structures whose rotors never run. A stopped rotor leaves no wake.
    """

    layout: Layout
    turbine: TidalTurbine
    wakes: WakeSettings = field(default_factory=WakeSettings)

    def power_kw(
        self, speed: Floats, heading_deg: Floats, facing: Floats, stopped: Mask | None = None
    ) -> Floats:
        """By time and structure. NaN where the current is unknown."""
        # Around slack the heading goes all round, and no rotor could run.
        could_run = speed * facing >= self.turbine.cut_in
        onset = self.onset(speed, np.where(could_run, heading_deg, np.nan), facing, stopped)
        return self.by_structure(
            self.turbine.power_at(onset, facing[:, None]) * self._able(stopped)
        )

    def by_structure(self, values: Floats) -> Floats:
        """From values by time and probe, each structure's sum."""
        firsts = np.searchsorted(self.probes.structure, np.arange(len(self.layout)))
        return np.add.reduceat(values, firsts, axis=1)

    def onset(
        self, speed: Floats, heading_deg: Floats, facing: Floats, stopped: Mask | None = None
    ) -> Floats:
        """By time and probe: the speed, averaged over a rotor's disc."""
        able = self._able(stopped)
        return settle(
            *(speed, heading_deg, len(able), _STEP_DEG, self._reach),
            lambda at, met: self._strengths(speed[at, None], met, facing[at, None], able),
            lambda stream, deficit: np.maximum(stream - deficit, 0),
        )

    def speed_field(
        self, speed: float, heading_deg: float, east_m: Floats, north_m: Floats
    ) -> Floats:
        """The speed at points at hub depth, with every rotor facing the flow."""
        stream, square, diameter = np.array([speed]), np.ones(1), self.turbine.diameter_m
        met = self.onset(stream, np.array([heading_deg]), square)
        strengths = self._strengths(stream[:, None], met, square, self._able(None))[0]
        along, across = turned(east_m / diameter, north_m / diameter, heading_deg)
        left = np.full(along.shape, speed)
        for strength, law, start, centre in zip(
            strengths, self.sources.law.T, *self._wake_starts(heading_deg), strict=True
        ):
            behind = along - start >= ABREAST
            deficit, width = wake_shape(along[behind] - start, law)
            left[behind] -= strength * deficit * _gaussian(2 * (across[behind] - centre), width)
        return np.asarray(np.maximum(left, 0))

    @cached_property
    def probes(self) -> Probes:
        side = self.turbine.rotor_spacing_d / 2
        rows = [
            (structure, offset, rotors > 0)
            for structure, rotors in enumerate(self.layout.rotors)
            for offset in ((-side, side) if rotors == 2 else (0.0,))
        ]
        return Probes(*map(np.array, zip(*rows, strict=True)))

    @cached_property
    def sources(self) -> Wakes:
        rows = [
            (probe, *rest, law.constants)
            for probe, (structure, offset) in enumerate(zip(*self.probes[:2], strict=True))
            for law, *rest in self._wakes_of(self.layout.kinds[structure], offset)
        ]
        probe, offset_d, fixed, loaded, laws = map(np.array, zip(*rows, strict=True))
        return Wakes(probe, offset_d, fixed, loaded, laws.T)

    def _wakes_of(self, kind: str, offset: float) -> Iterator[tuple[WakeLaw, float, float, float]]:
        """Of one probe: the law, and then as in Wakes."""
        if kind == "T2W1":  # each rotor makes half of one wake, which includes the pile's
            yield self.wakes.shared_twin, 0.0, 0.0, 0.5
            yield self.wakes.pile, 0.0, 0.5, -0.5
            return
        if kind.startswith("T"):
            yield self.wakes.rotor, offset, 0.0, 1.0
        if kind.endswith("W1"):
            yield self.wakes.pile, 0.0, 1.0, 0.0

    def _able(self, stopped: Mask | None) -> Mask:
        structure, _, is_rotor = self.probes
        return is_rotor if stopped is None else is_rotor & ~stopped[structure]

    def _strengths(self, stream: Floats, met: Floats, facing: Floats, able: Mask) -> Floats:
        """By time and wake: the speed that its deficit is a share of."""
        turbine, sources = self.turbine, self.sources
        load = turbine.is_running(met, facing) & able
        if turbine.thrust_curve:  # the laws are for a rotor at its most loaded
            most = max(it for _, it in turbine.thrust_curve)
            load = load * turbine.thrust_coefficient(met * facing) / most
        scale = met[:, sources.probe] if self.wakes.relative_to == "onset" else stream
        return np.asarray(scale * (sources.fixed + sources.loaded * load[:, sources.probe]))

    def _reach(self, heading_deg: float) -> Floats:
        """By wake and probe: the deficit, as a mean over the disc."""
        along, across = self._placed(heading_deg)
        start, centre = self._wake_starts(heading_deg)
        wake, probe = np.nonzero(along - start[:, None] >= ABREAST)
        deficit, width = wake_shape(along[probe] - start[wake], self.sources.law[:, wake])
        aside = 2 * np.abs((across + self.probes.offset_d)[probe] - centre[wake])
        near = (deficit > 0) & (aside < 1 + _REACH * width)
        strips = _gaussian(aside[near, None] + _STRIPS, width[near, None])
        reach = np.zeros((len(start), len(along)))
        reach[wake[near], probe[near]] = deficit[near] * (strips @ _WEIGHTS)
        return reach

    def _placed(self, heading_deg: float) -> tuple[Floats, Floats]:
        """Each probe's structure, in diameters along the flow and across it."""
        at, diameter = self.probes.structure, self.turbine.diameter_m
        return turned(
            self.layout.east_m[at] / diameter, self.layout.north_m[at] / diameter, heading_deg
        )

    def _wake_starts(self, heading_deg: float) -> tuple[Floats, Floats]:
        (along, across), sources = self._placed(heading_deg), self.sources
        return along[sources.probe], across[sources.probe] + sources.offset_d


def _gaussian(aside: Floats, half_width: Floats) -> Floats:
    return np.exp2(-((aside / half_width) ** 2))
