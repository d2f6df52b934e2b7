"""Measure-correlate-predict: a line from a reference's speed to a site's, for each sector.

After Lande-Sudall, Stallard and Stansby (2018), equation 1. "Size" is a speed or a wave height.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from processors.event_time import DAY
from processors.samples import Floats, Mask, Times
from processors.site.conditions import turn_deg

Method = Literal["variance-ratio", "least-squares"]
METHODS: tuple[Method, ...] = ("variance-ratio", "least-squares")
# Our own limits. A sector's pairs from a day or two are one spell of weather, however many.
LEAST_PAIRS, LEAST_DAYS, LEAST_R = 30, 3, 0.5
BLOCKS = 5


@dataclass(frozen=True)
class Flow:
    """Sizes, and bearings in degrees clockwise from north. NaN is unknown."""

    size: Floats
    bearing: Floats

    def where(self, kept: Mask) -> "Flow":
        return Flow(self.size[kept], self.bearing[kept])


@dataclass(frozen=True)
class Pairs:
    """The times at which both records have a size."""

    time: Times
    site: Flow
    reference: Flow

    def __len__(self) -> int:
        return len(self.time)

    def where(self, kept: Mask) -> "Pairs":
        return Pairs(self.time[kept], self.site.where(kept), self.reference.where(kept))


@dataclass(frozen=True)
class Line:
    """`count` and `r` are of the sector's own pairs, even where it has the all-sector line."""

    slope: float
    intercept: float
    # Clockwise from the reference's bearing to the site's. NaN if either has none.
    veer_deg: float
    # The greatest reference size that the line was fitted to.
    reach: float
    count: int
    r: float
    # Why it has the all-sector line, if it does.
    fallback: str = ""


@dataclass(frozen=True)
class Relation:
    """The first sector is centred on north. `overall` serves times that have no bearing."""

    sectors: list[Line]
    overall: Line

    def each(self, name: str, bearing: Floats) -> Floats:
        """A field of the line that serves each bearing."""
        values = np.array([getattr(it, name) for it in (*self.sectors, self.overall)], float)
        return values[sector_of(bearing, len(self.sectors))]

    def predict(self, reference: Flow) -> Flow:
        """No size is negative. With no veer known, the bearing is the reference's."""
        slope, intercept, veer = (
            self.each(it, reference.bearing) for it in ("slope", "intercept", "veer_deg")
        )
        size = np.maximum(slope * reference.size + intercept, 0)
        return Flow(size, (reference.bearing + np.nan_to_num(veer)) % 360)


def sector_of(bearing: Floats, count: int) -> Times:
    """From 0, or `count` where there is no bearing. A boundary belongs to the next sector."""
    # Rounded, since a bearing that came through east and north is a hair off its whole degree.
    sector = np.floor(np.round(bearing * count / 360 + 0.5, 9)) % count
    return np.asarray(np.nan_to_num(sector, nan=count), np.int64)


def fit_relation(pairs: Pairs, sectors: int, method: Method) -> Relation:
    overall, lines = _line(pairs, method), []
    sector = sector_of(pairs.reference.bearing, sectors)
    for at in range(sectors):
        own = pairs.where(sector == at)
        line = _line(own, method)
        is_few = len(own) < LEAST_PAIRS or len(np.unique(own.time // DAY)) < LEAST_DAYS
        # A sector too scattered for a slope can still have a veer of its own.
        veer = overall.veer_deg if is_few or np.isnan(line.veer_deg) else line.veer_deg
        fallback = "few data" if is_few else "" if line.r >= LEAST_R else "low r"
        used = overall if fallback else line
        lines.append(Line(used.slope, used.intercept, veer, used.reach, len(own), line.r, fallback))
    return Relation(lines, overall)


def _line(pairs: Pairs, method: Method) -> Line:
    """Both pass through the means. Least squares has r times the variance ratio's slope."""
    x, y = pairs.reference.size, pairs.site.size
    r = correlation(x, y)
    if np.isnan(r):
        return Line(np.nan, np.nan, np.nan, np.nan, len(x), r)
    slope = float(y.std() / x.std()) * (r if method == "least-squares" else 1)
    intercept = float(y.mean() - slope * x.mean())
    return Line(slope, intercept, _veer_deg(pairs), float(x.max()), len(x), r)


def _veer_deg(pairs: Pairs) -> float:
    """Weighted by both sizes, since bearings wander in a calm and at slack water."""
    turn = np.radians(pairs.site.bearing - pairs.reference.bearing)
    total = np.nansum(pairs.site.size * pairs.reference.size * np.exp(1j * turn))
    return float(np.angle(total, deg=True)) if total else np.nan


def correlation(x: Floats, y: Floats) -> float:
    """Pearson's r, or NaN if there are under three pairs or either side is constant."""
    return float(np.corrcoef(x, y)[0, 1]) if len(x) > 2 and np.ptp(x) and np.ptp(y) else np.nan


def blocks_of(count: int) -> Times:
    """The block of each pair. Blocks are runs of time, since neighbours are nearly alike."""
    return np.arange(count) * BLOCKS // count


def held_out(pairs: Pairs, sectors: int, method: Method) -> Flow:
    """The site, with each block predicted by lines fitted to the other blocks."""
    blocks = blocks_of(len(pairs))
    parts = [
        fit_relation(pairs.where(blocks != it), sectors, method).predict(
            pairs.reference.where(blocks == it)
        )
        for it in range(BLOCKS)
    ]
    return Flow(
        np.concatenate([it.size for it in parts]), np.concatenate([it.bearing for it in parts])
    )


def skill(predicted: Flow, measured: Flow) -> dict[str, float]:
    """Biases are shares of what was measured. Wind and tidal power go with the mean cube."""
    guess, truth = predicted.size, measured.size
    blocks = blocks_of(len(truth))
    cubes, true_cubes = (np.bincount(blocks, it**3) for it in (guess, truth))
    by_block = cubes[true_cubes > 0] / true_cubes[true_cubes > 0] - 1
    miss = np.abs(turn_deg(predicted.bearing, measured.bearing))
    weight = np.where(np.isfinite(miss), truth, 0)
    return {
        "r2": correlation(guess, truth) ** 2,
        "rmse": float(np.sqrt(np.mean((guess - truth) ** 2))),
        "mean_bias": float(guess.mean() / truth.mean() - 1),
        "std_bias": float(guess.std() / truth.std() - 1),
        "cube_bias": float(cubes.sum() / true_cubes.sum() - 1),
        "cube_low": float(by_block.min()),
        "cube_high": float(by_block.max()),
        "miss_deg": float(np.nansum(miss * weight) / weight.sum()) if weight.any() else np.nan,
    }
