"""The speed that each tidal rotor meets, with the wakes of all that stands upstream of it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from processors.compiled import kernel
from processors.samples import Floats, Mask
from processors.site.layout import Layout
from processors.site.turbines import TidalTurbine
from processors.site.wake_laws import WakeSettings, wake_shape

Indices = NDArray[np.int64]
# Gauss-Chebyshev points across a rotor, which weigh each strip by its height.
_ANGLES = np.pi * np.arange(1, 8) / 8
_STRIPS, _WEIGHTS = np.cos(_ANGLES), np.sin(_ANGLES) ** 2 / 4
# In half-widths. A deficit is then a millionth of that on its centreline.
_REACH = 4.5
_LN2 = np.log(2.0)
# Less far behind, in diameters, is abreast but for rounding.
_ABREAST = 1e-6


class Parts(NamedTuple):
    """An array as the kernels take it. Lengths are in diameters, and offsets lie across the flow.

    A probe is where the speed is wanted: a rotor, or a bare pile. Structure i has the probes from
    `first_probe[i]` up to `first_probe[i + 1]`, and its wakes likewise.
    """

    east: Floats
    north: Floats
    first_probe: Indices
    probe_offset: Floats
    probe_is_rotor: Mask
    first_wake: Indices
    wake_offset: Floats
    wake_law: Floats
    # The probes that make it, from and up to, and its strength while they are stopped and running.
    wake_probes: Indices
    wake_strengths: Floats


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
        onset = self.onset(speed, heading_deg, facing, stopped)
        power = self.turbine.power_at(onset, facing[:, None]) * self._able(stopped)
        return np.add.reduceat(power, self.parts.first_probe[:-1], axis=1)

    def onset(
        self, speed: Floats, heading_deg: Floats, facing: Floats, stopped: Mask | None = None
    ) -> Floats:
        """By time and probe: the speed, averaged over a rotor's disc."""
        turbine, heading = self.turbine, np.radians(heading_deg)
        limits, is_local = (turbine.cut_in, turbine.cut_out_m_s), self.wakes.relative_to == "onset"
        able = self._able(stopped)
        return _onsets(self.parts, speed, heading, facing, able, limits, self._thrust, is_local)

    def speed_field(
        self, speed: float, heading_deg: float, east_m: Floats, north_m: Floats
    ) -> Floats:
        """The speed at points at hub depth, with every rotor facing the flow."""
        parts, heading = self.parts, np.radians(heading_deg)
        onset = self.onset(np.array([speed]), np.array([heading_deg]), np.ones(1))[0]
        load = np.interp(onset, *self._thrust) * self.turbine.is_running(onset)
        scale = onset if self.wakes.relative_to == "onset" else np.full(len(onset), speed)
        east, north = (np.ravel(it) / self.turbine.diameter_m for it in (east_m, north_m))
        deficit = _field(parts, heading, scale, load * parts.probe_is_rotor, east, north)
        return np.maximum(speed - deficit, 0).reshape(np.shape(east_m))

    @cached_property
    def parts(self) -> Parts:
        laws, side = self.wakes, self.turbine.rotor_spacing_d / 2
        probes: list[tuple[float, bool]] = []
        wakes: list[tuple[float, Floats, tuple[int, int], tuple[float, float]]] = []
        firsts = [(0, 0)]
        for kind, rotors, has_pile in zip(
            self.layout.kinds, self.layout.rotors, self.layout.has_wind, strict=True
        ):
            offsets, first = (-side, side) if rotors == 2 else (0.0,), len(probes)
            probes += [(it, rotors > 0) for it in offsets]
            own = first, len(probes)
            if kind == "T2W1":
                wakes += [(0, laws.shared_twin.constants, own, (0, 1))]
                wakes += [(0, laws.pile.constants, own, (1, 0))]
            else:
                for at, offset in enumerate(offsets[:rotors], first):
                    wakes += [(offset, laws.rotor.constants, (at, at + 1), (0, 1))]
                wakes += [(0, laws.pile.constants, own, (1, 1))] * bool(has_pile)
            firsts.append((len(probes), len(wakes)))
        first_probe, first_wake = np.array(firsts).T.copy()
        probe_offset, is_rotor = map(np.array, zip(*probes, strict=True))
        aside, law, makers, strengths = (np.array(it, float) for it in zip(*wakes, strict=True))
        east, north = (
            it / self.turbine.diameter_m for it in (self.layout.east_m, self.layout.north_m)
        )
        return Parts(
            *(east, north, first_probe, probe_offset, is_rotor),
            *(first_wake, aside, law, makers.astype(np.int64), strengths),
        )

    def _able(self, stopped: Mask | None) -> Mask:
        parts = self.parts
        if stopped is None:
            return parts.probe_is_rotor
        return parts.probe_is_rotor & ~np.repeat(stopped, np.diff(parts.first_probe))

    @cached_property
    def _thrust(self) -> Floats:
        """Speeds, and at each the wake's strength. The laws are for a rotor at its most loaded."""
        speeds, thrust = np.transpose(self.turbine.thrust_curve or ((0, 1), (1, 1)))
        return np.array([speeds, thrust / thrust.max()], float)


@kernel
def _onsets(
    parts: Parts,
    speed: Floats,
    heading: Floats,
    facing: Floats,
    able: Mask,
    limits: tuple[float, float],
    thrust: Floats,
    is_local: bool,
) -> Floats:
    first_probe, probe_offset = parts.first_probe, parts.probe_offset
    onsets = np.empty((len(speed), len(able)))
    load, scale = np.empty(len(able)), np.empty(len(able))
    for time in range(len(speed)):
        onset = onsets[time]
        onset[:] = speed[time]
        if not speed[time] > 0:
            continue
        along, across = _turned(parts.east, parts.north, heading[time])
        order = np.argsort(along)
        for rank, site in enumerate(order):
            for probe in range(first_probe[site], first_probe[site + 1]):
                onset[probe] = max(onset[probe], 0.0)
                met = onset[probe]
                axial = met * facing[time]
                runs = able[probe] and axial >= limits[0] and axial > 0 and met <= limits[1]
                load[probe] = _between(axial, thrust) if runs else 0.0
                scale[probe] = met if is_local else speed[time]
            for wake in range(parts.first_wake[site], parts.first_wake[site + 1]):
                strength = _strength(parts, wake, scale, load)
                if strength == 0:
                    continue
                law, centre = parts.wake_law[wake], across[site] + parts.wake_offset[wake]
                for other in order[rank + 1 :]:
                    behind = along[other] - along[site]
                    if behind < _ABREAST:
                        continue
                    deficit, width = wake_shape(behind, law)
                    if deficit == 0:
                        break
                    for probe in range(first_probe[other], first_probe[other + 1]):
                        aside = 2 * abs(across[other] + probe_offset[probe] - centre)
                        if aside < 1 + _REACH * width:
                            onset[probe] -= strength * deficit * _over_the_disc(aside, width)
    return onsets


@kernel
def _field(
    parts: Parts, heading: float, scale: Floats, load: Floats, east: Floats, north: Floats
) -> Floats:
    along, across = _turned(parts.east, parts.north, heading)
    points_along, points_across = _turned(east, north, heading)
    total = np.zeros(len(east))
    for site in range(len(along)):
        for wake in range(parts.first_wake[site], parts.first_wake[site + 1]):
            strength, law = _strength(parts, wake, scale, load), parts.wake_law[wake]
            for point in range(len(east)):
                behind = points_along[point] - along[site]
                if behind >= _ABREAST:
                    deficit, width = wake_shape(behind, law)
                    aside = 2 * (points_across[point] - across[site] - parts.wake_offset[wake])
                    total[point] += strength * deficit * np.exp(-_LN2 * (aside / width) ** 2)
    return total


@kernel
def _turned(east: Floats, north: Floats, heading: float) -> tuple[Floats, Floats]:
    sine, cosine = np.sin(heading), np.cos(heading)
    return east * sine + north * cosine, east * cosine - north * sine


@kernel
def _strength(parts: Parts, wake: int, scale: Floats, load: Floats) -> float:
    """The speed in m/s that a wake's deficit is a share of."""
    first, end = parts.wake_probes[wake, 0], parts.wake_probes[wake, 1]
    stopped, running = parts.wake_strengths[wake, 0], parts.wake_strengths[wake, 1]
    total = 0.0
    for probe in range(first, end):
        total += scale[probe] * (stopped + (running - stopped) * load[probe])
    return float(total / (end - first))


@kernel
def _over_the_disc(aside: float, width: float) -> float:
    """The mean of a unit Gaussian over a rotor. Both are in radii."""
    total = 0.0
    for at in range(len(_STRIPS)):
        total += _WEIGHTS[at] * np.exp(-_LN2 * ((aside + _STRIPS[at]) / width) ** 2)
    return total


@kernel
def _between(speed: float, curve: Floats) -> float:
    """As `np.interp`, which would allocate for each value."""
    for at in range(1, curve.shape[1]):
        if speed <= curve[0, at]:
            share = max(speed - curve[0, at - 1], 0.0) / (curve[0, at] - curve[0, at - 1])
            return float(curve[1, at - 1] + share * (curve[1, at] - curve[1, at - 1]))
    return float(curve[1, -1])
