"""Pairs a short record with a long one, checks that they are related, and extends the first."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from processors.errors import InputError
from processors.event_time import DAY, HOUR, MINUTE, WINDOW, to_iso
from processors.samples import Floats, Mask, Times, usual_interval
from processors.site.conditions import current_at, heading_deg, nearest_values
from processors.site.lags import lagged_correlation
from processors.site.mcp import (
    LEAST_DAYS,
    LEAST_R,
    METHODS,
    Flow,
    Method,
    Pairs,
    Relation,
    correlation,
    fit_relation,
    held_out,
    skill,
)
from processors.tides.record import tidy

LEAST_OVERLAP_PAIRS = 50
# As far as any zone is from UTC.
_FURTHEST_CLOCK = 14 * HOUR
# A shift is worth telling of if it takes away this share of the unexplained variance.
_LEAST_GAIN = 0.1
# Of a line's reach, beyond which it is far from its data.
FAR = 1.25

Log = tuple[Times, Floats]


@dataclass(frozen=True)
class Track:
    """One quantity's record: where its size is known, with its bearing's own log if it has one.

    A current has its east and north in `vector`, so that it can be followed between its times.
    """

    time: Times
    size: Floats
    bearings: Log | None = None
    vector: Floats | None = None

    @classmethod
    def of_weather(cls, sizes: Log, bearings: Log | None) -> "Track":
        time, (size,) = tidy(sizes[0], np.array([sizes[1]]))
        return cls(time, size, bearings)

    @classmethod
    def of_current(cls, time: Times, east: Floats, north: Floats) -> "Track":
        time, vector = tidy(time, np.array([east, north]))
        return cls(time, np.hypot(*vector), vector=vector)

    @property
    def has_bearings(self) -> bool:
        return self.bearings is not None or self.vector is not None

    @cached_property
    def step(self) -> int:
        return round(usual_interval(np.diff(self.time)))

    def at(self, time: Times) -> Flow:
        """NaN in its gaps. Nothing is averaged, since that would shave the mean cube."""
        if self.vector is not None:
            (east, north), _ = current_at(self.time, self.vector[0], self.vector[1], time)
            # A value that stands alone between gaps, or at the end, is known at its own time.
            row = np.searchsorted(self.time, time).clip(max=len(self.time) - 1)
            east, north = np.where(self.time[row] == time, self.vector[:, row], [east, north])
            return Flow(np.hypot(east, north), heading_deg(east, north))
        unknown = np.full(len(time), np.nan)
        bearing = nearest_values(*self.bearings, time)[0] if self.bearings else unknown
        return Flow(nearest_values(self.time, self.size, time)[0], bearing)


@dataclass(frozen=True)
class Extension:
    site: Track
    reference: Track
    pairs: Pairs
    method: Method
    relation: Relation
    # By method, and for the reference as it stands: see `skill`.
    skills: dict[str, dict[str, float]]
    # What to add to the reference's times for a clearly better match, and r at that shift.
    offset: tuple[int, float] | None

    @property
    def days(self) -> float:
        return _days(self.pairs, self.site, self.reference)

    def at(self, time: Times) -> tuple[Flow, Mask]:
        """What was measured, or else the prediction, and where it was measured."""
        measured, predicted = self.site.at(time), self.relation.predict(self.reference.at(time))
        is_measured = np.isfinite(measured.size)
        size = np.where(is_measured, measured.size, predicted.size)
        bearing = np.where(np.isfinite(measured.bearing), measured.bearing, predicted.bearing)
        return Flow(size, bearing), is_measured

    def far_shares(self) -> tuple[float, float]:
        """Of the extended record's times and of its cubes: those predicted far past any pair."""
        time = self.reference.time
        reference, (flow, is_measured) = self.reference.at(time), self.at(time)
        is_far = reference.size > FAR * self.relation.each("reach", reference.bearing)
        is_far &= ~is_measured
        return float(is_far.mean()), float(np.sum(flow.size[is_far] ** 3) / np.nansum(flow.size**3))


def extend(site: Track, reference: Track, sectors: int, method: Method) -> Extension:
    """Refuses records that overlap too little or are hardly related."""
    pairs = pair(site, reference)
    sectors = sectors if reference.has_bearings else 1
    for name, flow in (("short record", pairs.site), ("reference", pairs.reference)):
        if not np.ptp(flow.size):
            raise InputError(f"the {name} never changes in the overlap; check its column")
    predicted: dict[str, Flow] = {it: held_out(pairs, sectors, it) for it in METHODS}
    if any(np.isnan(it.size).any() for it in predicted.values()):
        raise InputError("a record is constant for most of the overlap; check its column")
    relation = fit_relation(pairs, sectors, method)
    offset = clock_offset(site, reference, pairs)
    # Sectors that differ widely lower the overall r, and are the reason for the method.
    by_sector = correlation(predicted["least-squares"].size, pairs.site.size)
    r = relation.overall.r
    if r <= 0 or not np.fmax(r, by_sector) >= LEAST_R:
        remedy = offset_text(offset) if offset else "check their clocks, or find a nearer reference"
        raise InputError(f"the records are hardly related (r {r:.2f}, under {LEAST_R}); {remedy}")
    predicted["uncorrected"] = pairs.reference
    skills = {name: skill(it, pairs.site) for name, it in predicted.items()}
    return Extension(site, reference, pairs, method, relation, skills, offset)


def pair(site: Track, reference: Track) -> Pairs:
    """At the times of the slower record, so that no value is counted twice."""
    if min(len(site.time), len(reference.time)) < 3:
        raise InputError("a record has under three values; give a longer one")
    time = site.time if site.step > reference.step else reference.time
    pairs = Pairs(time, site.at(time), reference.at(time))
    pairs = pairs.where(np.isfinite(pairs.site.size + pairs.reference.size))
    days = _days(pairs, site, reference)
    if len(pairs) < LEAST_OVERLAP_PAIRS or days < LEAST_DAYS:
        ends = (it.time[[0, -1]].tolist() for it in (site, reference))
        spans = [f"{to_iso(first)[:10]} to {to_iso(last)[:10]}" for first, last in ends]
        raise InputError(
            f"the records overlap at {len(pairs)} times ({days:.1f} days), and a fit needs "
            f"{LEAST_OVERLAP_PAIRS} and {LEAST_DAYS} days; the short one runs from {spans[0]}, and "
            f"the reference from {spans[1]}"
        )
    return pairs


def _days(pairs: Pairs, site: Track, reference: Track) -> float:
    return len(pairs) * max(site.step, reference.step) / DAY


def clock_offset(site: Track, reference: Track, pairs: Pairs) -> tuple[int, float] | None:
    """Currents are searched by ten minutes, and weather by the hour."""
    step = HOUR if site.vector is None else WINDOW
    time = np.arange(pairs.time[0] - _FURTHEST_CLOCK, pairs.time[-1] + _FURTHEST_CLOCK, step)
    most = _FURTHEST_CLOCK // step
    r = lagged_correlation(site.at(time).size, reference.at(time).size, most)
    if np.isnan(r[most]):
        return None
    # A tide nearly repeats, so of peaks that are as good as each other the nearest is taken.
    lags, unexplained = np.arange(-most, most + 1), 1 - np.nan_to_num(r).clip(0) ** 2
    near_best = np.flatnonzero(unexplained <= 1.02 * unexplained.min() + 1e-6)
    best = near_best[np.abs(lags[near_best]).argmin()]
    if unexplained[best] >= (1 - _LEAST_GAIN) * unexplained[most]:
        return None
    return int(lags[best] * step), float(r[best])


def offset_text(offset: tuple[int, float]) -> str:
    shift, r = offset
    length = f"{shift // HOUR}h" if shift % HOUR == 0 else f"{shift // MINUTE}min"
    return (
        f"the reference matches better (r {r:.2f}) when moved {length.lstrip('-')} "
        f"{'later' if shift > 0 else 'earlier'}; check --input-tz and --reference-tz, or add "
        f"{length} to --shift"
    )


def record_times(extensions: Sequence[Extension], kept: Sequence[Track] = ()) -> Times:
    """The reference's times, carried on at its step wherever only the short record has values.

    `kept` are the reference's other quantities, which may go on where the extended ones fail.
    """
    tracks = [*(it.reference for it in extensions), *kept]
    time = np.unique(np.concatenate([it.time for it in tracks]))
    step = min(it.reference.step for it in extensions)
    measured = np.concatenate([it.site.time for it in extensions])
    before = time[(np.searchsorted(time, measured, "right") - 1).clip(0)]
    extra = np.unique(before + np.round((measured - before) / step).astype(np.int64) * step)
    after = np.searchsorted(time, extra).clip(1, len(time) - 1)
    is_clear = np.minimum(abs(extra - time[after - 1]), abs(time[after] - extra)) > 0.75 * step
    extra = extra[is_clear]
    is_known = np.any([np.isfinite(it.site.at(extra).size) for it in extensions], axis=0)
    return np.union1d(time, extra[is_known])
