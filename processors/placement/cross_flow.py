"""Whether the flows at orientation B's two positions agree within 10 %.

After Dillenburger-Keenan (2024), section 6.2.2, which judges flows above 1.5 m/s. Speeds are in
m/s, flood positive, and a difference is a share of the mean of the two speeds.
"""

import math
from dataclasses import dataclass

import numpy as np

from processors.samples import Floats, Mask

LIMIT = 0.1


@dataclass(frozen=True)
class Agreement:
    """`mean` is positive where starboard is faster. With a `count` of zero, the rest is NaN."""

    count: int
    share_within: float
    mean: float
    largest: float


def difference(port: Floats, starboard: Floats) -> Floats:
    """Starboard less port. Flows that oppose each other differ by 2."""
    way = np.where(port + starboard < 0, -1, 1)
    with np.errstate(invalid="ignore"):
        share: Floats = 2 * way * (starboard - port) / (np.abs(port) + np.abs(starboard))
    return share


def running(port: Floats, starboard: Floats, tide: str, least_flow: float) -> Mask:
    """The times of this tide at which both are known, and their mean speed is fast enough."""
    speed = (np.abs(port) + np.abs(starboard)) / 2
    judged: Mask = (speed >= least_flow) & (speed > 0) & ((port + starboard < 0) == (tide == "ebb"))
    return judged


def agreement(port: Floats, starboard: Floats, tide: str, least_flow: float) -> Agreement:
    shares = difference(port, starboard)[running(port, starboard, tide, least_flow)]
    if not len(shares):
        return Agreement(0, math.nan, math.nan, math.nan)
    sizes = np.abs(shares)
    within = float(np.mean(sizes < LIMIT - 1e-12))
    return Agreement(len(shares), within, float(shares.mean()), float(sizes.max()))


def speed_at(distances: Floats, speeds: Floats, distance: float) -> Floats:
    """From speeds by time and by rising distance. NaN off the transect, or beside a gap in it."""
    if (exact := np.isclose(distances, distance, rtol=0, atol=1e-6)).any():
        return speeds[:, exact.argmax()]
    after = int(np.searchsorted(distances, distance))
    if not 0 < after < len(distances):
        return np.full(len(speeds), np.nan)
    share = (distance - distances[after - 1]) / (distances[after] - distances[after - 1])
    between: Floats = (1 - share) * speeds[:, after - 1] + share * speeds[:, after]
    return between


def along_transect(
    distances: Floats, speeds: Floats, separation: float, tide: str, least_flow: float
) -> list[Agreement]:
    """For a turbine at each distance, which grows to starboard, with an ADCP on either side."""
    return [
        agreement(
            speed_at(distances, speeds, at - separation / 2),
            speed_at(distances, speeds, at + separation / 2),
            tide,
            least_flow,
        )
        for at in distances.tolist()
    ]


def share_of_span(distances: Floats, counted: Mask, among: Mask) -> float:
    """Each point stands for the length that is nearer to it than to its neighbours."""
    lengths = np.gradient(distances)
    return float(lengths[counted & among].sum() / lengths[among].sum()) if among.any() else math.nan
