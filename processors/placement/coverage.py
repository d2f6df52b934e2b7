"""How much of a rotor's disc a vertical ADCP sees, between its blanking and its side lobes.

After Dillenburger-Keenan (2024), section 6.2.2. Lengths are in metres, and heights from the bed.
"""

import math
from dataclasses import dataclass

import numpy as np

# Typical blanking by frequency in kHz: the thesis's table 6.1, from Teledyne RD Instruments.
BLANKING_M = {75: 6.0, 150: 4.0, 300: 2.0, 600: 1.0, 1200: 0.5}


@dataclass(frozen=True)
class Profiler:
    """`offset` is from the bed for one that looks up, and from the surface for one that looks down.

    With a `bin_size` of zero, the profile is taken as unbroken up to its limit.
    """

    looks_up: bool
    offset: float
    blanking: float
    beam_angle_deg: float
    bin_size: float
    reach: float = math.inf


@dataclass(frozen=True)
class Coverage:
    """The heights that sound bins span, and shares of the disc's area, which add up to one."""

    lowest: float
    highest: float
    seen: float
    lost_near: float
    lost_far: float


def typical_blanking(frequency_khz: float) -> float:
    """Between the table's rows, a power law."""
    known, blanking = np.log(list(BLANKING_M)), np.log(list(BLANKING_M.values()))
    return float(np.exp(np.interp(math.log(frequency_khz), known, blanking)))


def rotor_coverage(
    profiler: Profiler, depth: float, hub_height: float, diameter: float
) -> Coverage:
    """Side lobes spoil the last 1 - cos(angle) of the way to a boundary. Only whole bins count."""
    clear = (depth - profiler.offset) * math.cos(math.radians(profiler.beam_angle_deg))
    length = max(0.0, min(clear, profiler.reach) - profiler.blanking)
    if profiler.bin_size:
        length = math.floor(length / profiler.bin_size + 1e-9) * profiler.bin_size
    start, way = (profiler.offset, 1) if profiler.looks_up else (depth - profiler.offset, -1)
    near = start + way * profiler.blanking
    far = near + way * length
    before_near, before_far = (
        _share_below(way * (it - hub_height) / diameter) for it in (near, far)
    )
    span = sorted((near, far)) if length else [math.nan] * 2
    return Coverage(span[0], span[1], before_far - before_near, before_near, 1 - before_far)


def _share_below(diameters_above_hub: float) -> float:
    height = min(1.0, max(-1.0, 2 * diameters_above_hub))
    return 0.5 + (math.asin(height) + height * math.sqrt(1 - height**2)) / math.pi
