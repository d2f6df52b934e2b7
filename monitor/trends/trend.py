"""A chart's worth of one channel: from samples over short spans, and statistics over long ones."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from monitor.pipeline.keeping import SamplesGoneError
from monitor.trends.channels import UNCORRECTED, ChannelSource, window_starts
from monitor.trends.points import Line, Points, step_for
from processors.event_time import HOUR, LATEST, WINDOW, floor_time, from_seconds
from processors.samples import GAP_STEPS, Channel, usual_interval
from sinks.channel_history import Bucket

# Six hours, and room for a client whose two stamps are a moment apart.
_LONGEST_FROM_SAMPLES = 6 * HOUR + WINDOW


@dataclass(frozen=True)
class Trend:
    source: Literal["samples", "stats"]
    # None if the points are the samples themselves.
    step: int | None
    line: Line
    note: str | None


@dataclass
class _Caveats:
    uncorrected: bool = False
    excluded: int = 0
    gone: int = 0
    awaited: int = 0

    def text(self) -> str | None:
        notes = {
            "uncorrected in all or part of this span: no temperature fit yet": self.uncorrected,
            f"samples excluded by the channel's limits: {self.excluded}": self.excluded,
            f"ten-minute windows no longer archived, one point each: {self.gone}": self.gone,
            f"ten-minute windows still being computed: {self.awaited}": self.awaited,
        }
        return "; ".join(text for text, applies in notes.items() if applies) or None


def trend(source: ChannelSource, start: int, end: int, points: int) -> Trend:
    """At most `points` points. Thinned ones are whole steps, so they can overhang the span."""
    step = step_for(end - start, points)
    short = step < WINDOW and end - start <= _LONGEST_FROM_SAMPLES
    found = _from_samples(source, start, end, step, points) if short else None
    return found or _from_statistics(source, start, end, max(step, WINDOW))


def _from_samples(
    source: ChannelSource, start: int, end: int, step: int, points: int
) -> Trend | None:
    """None if only statistics are left. One window's samples are in memory at a time."""
    first, last = _whole_steps(start, end, step)
    caveats, thinned, gone = _Caveats(), [], []
    unthinned: list[Points] | None = []
    for window in window_starts(first, last):
        try:
            samples = source.samples(window)
        except SamplesGoneError:
            gone += source.history.buckets(window, window + WINDOW, WINDOW, ())
            continue
        kept, patience = samples.kept.between(first, last), _patience(source, samples.raw)
        caveats.excluded += len(samples.raw.between(first, last)) - len(kept)
        if not kept:
            continue
        caveats.uncorrected |= kept.note == UNCORRECTED
        thinned.append(Points.of(kept, patience).thinned(step))
        if unthinned is not None:
            unthinned.append(Points.of(kept.between(start, end), patience))
            unthinned = unthinned if sum(map(len, unthinned)) <= points else None
    if gone and not thinned:
        return None
    if unthinned is not None and not gone:
        line = Points.join(unthinned).line(None)
        if len(line.time_ms) <= points and (np.diff(line.time_ms) > 0).all():
            return Trend("samples", None, line, caveats.text())
    caveats.gone = len(gone)
    filled = _bucket_points(
        source, [it._replace(first=max(it.first, first)) for it in gone], caveats
    )
    return Trend("samples", step, Points.join([*thinned, filled]).line(step), caveats.text())


def _from_statistics(source: ChannelSource, start: int, end: int, step: int) -> Trend:
    first, last = _whole_steps(start, end, step)
    fresh, awaited = source.fresh_records(first, last)
    buckets = source.history.buckets(first, last, step, without=fresh)
    buckets += [_bucket(window, record) for window, record in fresh.items()]
    caveats = _Caveats(awaited=awaited)
    line = _bucket_points(source, buckets, caveats).thinned(step).line(step)
    return Trend("stats", step, line, caveats.text())


def _whole_steps(start: int, end: int, step: int) -> tuple[int, int]:
    return floor_time(start, step), min(-floor_time(-end, step), LATEST)


def _patience(source: ChannelSource, window: Channel) -> int:
    """How long after a sample the next may come without a gap, as for coverage."""
    if source.period_s:
        return from_seconds(GAP_STEPS * source.period_s)
    return round(GAP_STEPS * usual_interval(np.diff(window.time))) if len(window) > 1 else 0


def _bucket(start: int, record: dict[str, Any]) -> Bucket:
    count, total = record["count"], record["count"] * record.get("mean", 0.0)
    extremes = record.get("min"), record.get("max")
    uncorrected = record.get("note") == UNCORRECTED
    return Bucket(start, start, count, total, *extremes, record["excluded"], uncorrected)


def _bucket_points(source: ChannelSource, buckets: list[Bucket], caveats: _Caveats) -> Points:
    """Adds to the caveats what these buckets hold."""
    caveats.excluded += sum(it.excluded for it in buckets)
    caveats.uncorrected |= any(it.uncorrected for it in buckets)
    # Sums that overflow are stored as missing.
    filled = sorted(it for it in buckets if it.samples and it.total is not None)
    patience = max(WINDOW, from_seconds(GAP_STEPS * (source.period_s or 0)))
    return Points(
        np.array([it.first for it in filled], np.int64),
        np.array([it.last + patience for it in filled], np.int64),
        *np.array([(it.samples, it.total, it.min, it.max) for it in filled], float)
        .reshape(-1, 4)
        .T,
    )
