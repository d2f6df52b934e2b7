"""Two sets of ten-minute statistics compared in bins of flow and Hs, flood apart from ebb.

After Dillenburger-Keenan (2024), sections 5.2.2 and 5.2.5. Bins are centred on multiples of their
width, where the runs of a load-case matrix usually lie.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from processors.comparison.cases import Cases, Key
from processors.comparison.estimates import Contrast, paired, pooled
from processors.comparison.matching import Match, Sample, match
from processors.samples import Floats, Mask, Times

TIDES = ("flood", "ebb")
_NO_HS = -1
# These are the same however long the record is.
_ANY_LENGTH = ("mean", "rms", "travel", "rate_rms")


@dataclass(frozen=True)
class Binning:
    """With `hs_m` of zero, wave height is left out of account."""

    flow_m_s: float = 0.5
    hs_m: float = 1.0
    least_flow_m_s: float = 0.5


@dataclass(frozen=True)
class Side:
    """The plain mean and standard deviation of one side's values in a bin."""

    count: int
    mean: float
    spread: float

    @classmethod
    def of(cls, values: Floats) -> "Side":
        count = len(values)
        mean = float(values.mean()) if count else math.nan
        return cls(count, mean, float(values.std(ddof=1)) if count > 1 else math.nan)


@dataclass(frozen=True)
class Bin:
    """`flow` and `hs` are its centre. `short` says that short records bias its statistic."""

    tide: str
    flow: float
    hs: float
    first: Side
    second: Side
    match: Match
    short: bool = False


def compare_cases(first: Cases, second: Cases, key: Key, binning: Binning) -> list[Bin]:
    """Independent cases, such as measured and simulated ones, at matched conditions."""
    sides = (first, second)
    groups = [_grouped(it, np.isfinite(it.of(key)), binning) for it in sides]
    bins = []
    for place in sorted(groups[0].keys() | groups[1].keys()):
        rows = [group.get(place, np.empty(0, np.int64)) for group in groups]
        one, other = (_sample(it, key, at, binning) for it, at in zip(sides, rows, strict=True))
        found = match(one, other) if all(map(len, rows)) else Match(None)
        short = any(it.short[at].any() for it, at in zip(sides, rows, strict=True))
        bins.append(
            Bin(
                *_centre(place, binning),
                Side.of(one.value),
                Side.of(other.value),
                found,
                short and key[1] not in _ANY_LENGTH,
            )
        )
    return bins


def compare_pairs(cases: Cases, first: Key, second: Key, binning: Binning) -> list[Bin]:
    """Two channels of the same cases, such as port and starboard, where both have a value."""
    one, other = cases.of(first), cases.of(second)
    has_one, has_other = np.isfinite(one), np.isfinite(other)
    bins = []
    for place, rows in sorted(_grouped(cases, has_one | has_other, binning).items()):
        both, found = rows[has_one[rows] & has_other[rows]], Match(None)
        if len(both):
            rows, sample = both, _sample(cases, first, both, binning)
            note = "too few for an interval" * (len(both) < 2)
            contrast = paired(one[both], other[both])
            found = Match(contrast, float(sample.flow.mean()), float(sample.hs.mean()), note)
        sides = Side.of(one[rows[has_one[rows]]]), Side.of(other[rows[has_other[rows]]])
        bins.append(Bin(*_centre(place, binning), *sides, found))
    return bins


def by_tide(bins: Sequence[Bin]) -> Iterator[tuple[str, list[Bin], Contrast | None]]:
    """Each tide's bins that have an interval, pooled by the first side's counts."""
    for tide in TIDES:
        own = [(it, it.match.contrast) for it in bins if it.tide == tide]
        used = [(it, found) for it, found in own if found and math.isfinite(found.variance)]
        weights = [it.first.count for it, _ in used]
        whole = pooled([found for _, found in used], weights) if used else None
        yield tide, [it for it, _ in used], whole


def _grouped(cases: Cases, valid: Mask, binning: Binning) -> dict[tuple[int, int, int], Times]:
    def step(value: float, width: float) -> int:
        return math.floor(value / width + 0.5 + 1e-9)

    groups = defaultdict(list)
    flows, heights = cases.flow.tolist(), cases.hs.tolist()
    for at in np.flatnonzero(valid & (np.abs(cases.flow) >= binning.least_flow_m_s)).tolist():
        flow, hs = flows[at], heights[at]
        height = step(hs, binning.hs_m) if binning.hs_m and math.isfinite(hs) else _NO_HS
        groups[int(flow < 0), step(abs(flow), binning.flow_m_s), height].append(at)
    return {place: np.array(rows) for place, rows in groups.items()}


def _centre(place: tuple[int, int, int], binning: Binning) -> tuple[str, float, float]:
    tide, flow, height = place
    hs = math.nan if height == _NO_HS else round(height * binning.hs_m, 9)
    return TIDES[tide], round(flow * binning.flow_m_s, 9), hs


def _sample(cases: Cases, key: Key, rows: Times, binning: Binning) -> Sample:
    hs = cases.hs[rows] if binning.hs_m else np.full(len(rows), np.nan)
    return Sample(np.abs(cases.flow[rows]), hs, cases.of(key)[rows])
