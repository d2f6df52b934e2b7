"""The speed along a five-beam instrument's axis, and the class of flow that each ping met.

Speeds along the axis are positive towards the instrument, whatever its make.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from processors.adcp import transform
from processors.adcp.profiles import Layout, Profiles
from processors.adcp.quality import PASS, Limits, Mounting, Quality, reported_mounting
from processors.adcp.summary import share, valid_mean
from processors.event_time import MINUTE
from processors.samples import Floats, Times

Checked = tuple[Profiles, Quality]
# Opposite beams, as each make numbers them, and then all four.
_COMBINATIONS = {
    "nortek": ((1, 3), (2, 4), (1, 2, 3, 4)),
    "rdi": ((1, 2), (3, 4), (1, 2, 3, 4)),
}


@dataclass(frozen=True)
class FiveBeams:
    """Some minutes of checked pings. An instrument with a single beam has no `slanted`."""

    central: Checked
    slanted: Checked | None
    mounting: Mounting

    @classmethod
    def of(
        cls, decoded: Sequence[Profiles], results: Sequence[Quality], mounting: Mounting | None
    ) -> Self | None:
        """The set-up with most pings, or None if there is no central beam."""
        pairs = list(zip(decoded, results, strict=True))
        central = next((it for it in pairs if it[0].layout.central), None)
        slanted = next((it for it in pairs if transform.has_vectors(it[0].layout)), None)
        return central and cls(central, slanted, mounting or reported_mounting(central[0]))

    @property
    def central_speed(self) -> Floats:
        """In m/s as (pings, bins), NaN where it did not pass."""
        profiles, result = self.central
        speed = _towards(profiles.layout) * profiles.velocity
        return np.where(result.overall == PASS, speed, np.nan)[..., 0]

    def flow_speed(self, time: Times) -> Floats:
        """The current at these times in m/s: the mean, over the minute, of each ping's median.

        A ping's own speed would sort noise into the classes, and could not class a ping that
        failed altogether. A minute in which all failed takes the mean of the other minutes. For
        an instrument that looks up or down, it is the current across the axis.
        """
        if self.mounting == "horizontal":
            stamps, cells = self.central[0].time, self.central_speed[..., None]
        elif self.slanted:
            profiles, result = self.slanted
            level = transform.to_level(profiles)[..., :2]
            stamps, cells = profiles.time, np.where(result.good_vectors[..., None], level, np.nan)
        else:
            return np.full(len(time), np.nan)
        seen = np.isfinite(cells).any(axis=(1, 2))
        if not seen.any():
            return np.full(len(time), np.nan)
        medians, minute = np.nanmedian(cells[seen], axis=1), stamps[seen] // MINUTE
        minutes, place = np.unique(time // MINUTE, return_inverse=True)
        belongs = minutes[:, None] == minute
        means = share(belongs @ medians, belongs.sum(axis=1, keepdims=True))
        means = np.where(np.isnan(means), valid_mean(medians, 0), means)[place]
        return means[:, 0] if self.mounting == "horizontal" else np.hypot(*means.T)


def slanted_speeds(profiles: Profiles, result: Quality, limits: Limits) -> dict[str, Floats]:
    """The axial speed in m/s from each opposite pair and from all four, as (pings, bins).

    A current across the axis cancels in a pair, if it is the same at both beams. The speed and
    gradient tests are run on each result (Dillenburger-Keenan 2024, table 7.2), since the usual
    ones need four sound beams. Velocities must be in beam or instrument coordinates.
    """
    layout, beams = profiles.layout, profiles.velocity
    if layout.coordinates == "instrument":
        beams = beams @ np.linalg.inv(transform.beam_matrix(layout)).T
    scale = _towards(layout) / np.cos(np.radians(layout.beam_angle_deg))
    axial = np.where(result.overall == PASS, scale * beams, np.nan)
    speeds = {}
    for numbers in _COMBINATIONS[layout.make]:
        speed = axial[..., np.array(numbers) - 1].mean(axis=2)
        speed[np.abs(speed) > limits.max_speed_m_s] = np.nan
        speed[np.abs(np.diff(speed, prepend=np.nan)) > limits.max_gradient_m_s] = np.nan
        speeds["+".join(map(str, numbers))] = speed
    return speeds


def central_beside(beams: FiveBeams, slanted: Profiles) -> Floats:
    """The central beam's speed in the nearest ping and cell to each of the slanted beams'."""
    central = beams.central[0]
    step = float(np.median(np.diff(central.time))) if len(central.time) > 1 else 0.0
    ping, is_prompt = _nearest(central.time, slanted.time, step)
    reach = central.layout.cell_size_m / 2 + 1e-9
    cell, is_close = _nearest(central.layout.range_m, slanted.layout.range_m, reach)
    return np.where(is_prompt[:, None] & is_close, beams.central_speed[ping][:, cell], np.nan)


def _nearest(
    rising: Times | Floats, wanted: Times | Floats, within: float
) -> tuple[Times, np.ndarray]:
    after = np.minimum(np.searchsorted(rising, wanted), len(rising) - 1)
    before = np.maximum(after - 1, 0)
    is_earlier = np.abs(rising[before] - wanted) <= np.abs(rising[after] - wanted)
    index = np.where(is_earlier, before, after)
    return index, np.abs(rising[index] - wanted) <= within


def _towards(layout: Layout) -> int:
    """RDI's beams read the motion towards the transducer, and Nortek's the motion away."""
    return 1 if layout.make == "rdi" else -1
