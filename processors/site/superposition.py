"""Adds up wakes whose strengths depend on the wakes that their own makers stand in."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from processors.samples import Floats

Indices = NDArray[np.intp]
_SETTLED_M_S = 1e-7
# Less far behind, in diameters, is abreast but for rounding.
ABREAST = 1e-6


def settle(
    speed: Floats,
    heading_deg: Floats,
    probes: int,
    step_deg: float,
    reach: Callable[[float], Floats],
    strengths: Callable[[Indices, Floats], Floats],
    left: Callable[[Floats, Floats], Floats],
) -> Floats:
    """By time and probe, the speed that is met. Where the heading is NaN, it is the stream's.

    `reach` gives for a heading what each wake of unit strength brings to each probe, and is
    interpolated between headings `step_deg` apart. `strengths` gives each wake's at some times,
    from the speeds met. `left` gives those speeds, from the stream's and the sum of the wakes.
    """
    met = np.repeat(speed[:, None], probes, axis=1)
    known = np.flatnonzero(np.isfinite(speed + heading_deg))
    sector, share = np.divmod(heading_deg[known] % 360 / step_deg, 1)
    order = np.argsort(sector, kind="stable")
    reach = lru_cache(2)(reach)
    for chosen in np.split(order, 1 + np.flatnonzero(np.diff(sector[order]))) if len(known) else ():
        at, onward = known[chosen], share[chosen, None]
        first, second = (reach((float(sector[chosen[0]]) + it) * step_deg) for it in (0, 1))
        found, slope = met[at], second - first
        # Each pass settles one more row at least, since no wake reaches upstream.
        for _ in range(probes):
            before, strength = found, strengths(at, found)
            found = left(speed[at, None], strength @ first + onward * (strength @ slope))
            if np.abs(found - before).max() < _SETTLED_M_S:
                break
        met[at] = found
    return met


def turned(east: Floats, north: Floats, heading_deg: float | Floats) -> tuple[Floats, Floats]:
    """Along a heading, and to the right of it."""
    sine, cosine = np.sin(np.radians(heading_deg)), np.cos(np.radians(heading_deg))
    return east * sine + north * cosine, east * cosine - north * sine
