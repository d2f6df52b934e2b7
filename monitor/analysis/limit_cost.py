"""Loads and power as the cost of a limit needs them, from a site or from a file."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from monitor.analysis.archived_loads import ArchivedLoads
from monitor.analysis.readings import flow_m_s, frozen_notices, power_kw
from monitor.analysis.windows import Columns, StoredWindows
from monitor.files.recordings import StoredBlock
from monitor.names import conversion, converts
from processors.event_time import HOUR, SECOND, WINDOW
from processors.loads.limit_cost import Meter, Side, Stretch, severity
from processors.power.energy import energy_kwh
from processors.samples import (
    Channel,
    Floats,
    Times,
    seconds_with_data,
    spans_with_data,
    usual_interval,
)

# With fewer samples of power in a window, its mean serves as well.
_FEWEST_METERED = 10
_INTERVALS_FOR_THE_STEP = 100_000
_CONSUMES = "The mean power is negative. Only positive power counts as generated: check its sign."

Progress = Callable[[Sequence[int]], Iterator[int]]


class Record(Protocol):
    # The worst severity in each ten minutes, or NaN.
    peaks: Floats
    # With load data.
    hours: float
    generated_kwh: float
    notices: list[str]

    def stretches(self, lowest: float, stop: int, progress: Progress) -> Iterator[Stretch]:
        """They cover every severity over `lowest`, and the stop that each could begin."""


def _stretch(
    start: int, end: int, loads: Sequence[tuple[Times, Floats, bool]], meter: Meter
) -> Stretch:
    """Each load is times, severities, and whether those times are only placed."""
    time, worst = (np.concatenate([it[part] for it in loads]) for part in (0, 1))
    is_placed = np.concatenate([np.full(len(it[0]), it[2]) for it in loads])
    order = np.argsort(time, kind="stable")
    return Stretch(start, end, time[order], worst[order], is_placed[order], meter)


class SiteRecord:
    """Reads from the archive only the windows whose statistics call for it."""

    def __init__(
        self,
        windows: StoredWindows,
        archive: ArchivedLoads | None,
        channels: Sequence[str],
        power: str,
        side: Side,
    ) -> None:
        self._windows, self._archive, self._power, self._side = windows, archive, power, side
        stats = {it: windows.stats(it) for it in channels}
        self._peaks = {
            name: np.fmax(severity(it["min"], side), severity(it["max"], side))
            for name, it in stats.items()
        }
        self.peaks: Floats = np.fmax.reduce(list(self._peaks.values()))
        coverage = {name: np.nan_to_num(it["coverage"]) for name, it in stats.items()}
        watched = np.max(list(coverage.values()), axis=0)
        self.hours = float(watched @ windows.hours)
        self.notices = [
            f"'{name}' lacks {lacking:.1f} h that another load has, so it raised nothing then."
            for name, it in coverage.items()
            if (lacking := float((watched - it) @ windows.hours)) > 0.01 * self.hours
        ]
        self.notices += [
            f"'{name}' has suspected spikes, which raise alarms until its `spike` limit is set."
            for name, it in stats.items()
            if np.nansum(it["spikes"])
            and not getattr(windows.settings.channels.get(name), "spike", 0)
        ]
        self.notices += [text for name in channels for text in frozen_notices(windows, name)]
        self._to_kw, self._kw = self._believed_power()
        self.notices += [_CONSUMES] * bool(np.nansum(self._kw["mean"]) < 0)
        kwh = energy_kwh(np.maximum(self._kw["mean"], 0), self._kw["coverage"], windows.hours)
        self.generated_kwh = float(np.nansum(kwh[np.isfinite(self.peaks)]))

    def _believed_power(self) -> tuple[float, Columns]:
        windows, power, to_kw = self._windows, self._power, np.nan
        unit = windows.unit(power)
        if power not in windows.channels:
            self.notices.append(f"Energy is unknown: there is no channel '{power}'; see --power.")
        elif unit and converts(unit, "kW"):
            to_kw = conversion(power, unit, "kW")
        else:
            self.notices.append(f"Energy is unknown: set channels.{power}.unit to W, kW or MW.")
        return to_kw, power_kw(windows, to_kw, flow_m_s(windows)[0], power)[0]

    def stretches(self, lowest: float, stop: int, progress: Progress) -> Iterator[Stretch]:
        starts, places = self._windows.starts, np.arange(len(self.peaks))
        latest = np.maximum.accumulate(np.where(self.peaks > lowest, places, -1))
        wanted = (latest >= 0) & ((places - latest - 1) * WINDOW < stop)
        for at in progress(np.flatnonzero(wanted).tolist()):
            start = int(starts[at])
            loads = [self._load(name, at, lowest) for name in self._peaks]
            yield _stretch(start, start + WINDOW, loads, self._meter(at))

    def _samples(self, channel: str, at: int) -> Channel | None:
        start = int(self._windows.starts[at])
        return self._archive.read(channel, start) if self._archive else None

    def _load(self, channel: str, at: int, lowest: float) -> tuple[Times, Floats, bool]:
        peak = self._peaks[channel][at : at + 1]
        # A slow channel's statistics also stand for the windows up to its next sample.
        if not (peak[0] > lowest and self._windows.stats(channel)["count"][at]):
            return np.empty(0, np.int64), np.empty(0), False
        if samples := self._samples(channel, at):
            worst = severity(samples.value, self._side)
            return samples.time[worst > lowest], worst[worst > lowest], False
        return self._windows.starts[at : at + 1] + WINDOW // 2, peak, True

    def _meter(self, at: int) -> Meter:
        start, mean = int(self._windows.starts[at]), float(self._kw["mean"][at])
        samples = self._samples(self._power, at) if np.isfinite(mean) else None
        if samples and len(samples) >= _FEWEST_METERED:
            step = round(usual_interval(np.diff(samples.time)))
            return Meter.sampled(samples.scaled(self._to_kw), step, start)
        return Meter.steady(mean, float(self._kw["coverage"][at]), start, start + WINDOW)


@dataclass
class FileRecord:
    """Each block holds one channel. They are read an hour at a time, so a file may be long."""

    loads: Sequence[StoredBlock]
    power_kw: StoredBlock
    side: Side
    notices: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        blocks = [*self.loads, self.power_kw]
        self._starts = sorted({it for block in blocks for it in spans_with_data(block.time, HOUR)})
        *steps, self._power_step = map(_step, blocks)
        self._end = max(int(it.time[-1]) + step for it, step in zip(self.loads, steps, strict=True))
        peaks, self.generated_kwh, seconds = [], 0.0, dict[int, float]()
        for stretch in self.stretches(-np.inf, 0, iter):
            watched, firsts = np.unique(stretch.time // WINDOW * WINDOW, return_index=True)
            peaks.append(np.maximum.reduceat(stretch.severity, firsts))
            ends = np.minimum(watched + WINDOW, stretch.end)
            self.generated_kwh += stretch.meter.over(watched, ends)[0]
            for load, step in zip(self.loads, steps, strict=True):
                samples = _between(load, stretch.start, stretch.end)
                for start in watched.tolist():
                    time = samples.between(start, start + WINDOW).time
                    own = seconds_with_data(time, period_s=step / SECOND) + step / SECOND
                    seconds[start] = max(seconds.get(start, 0), own * bool(len(time)))
        net = sum(it.value.sum() for it in self.power_kw.pieces(*self.power_kw.columns))
        self.notices += [_CONSUMES] * bool(net < 0)
        self.peaks: Floats = np.concatenate(peaks)
        self.hours = sum(seconds.values()) / 3600

    def stretches(self, lowest: float, stop: int, progress: Progress) -> Iterator[Stretch]:
        margin = 2 * self._power_step
        edges = [*(it for it in self._starts if it < self._end), self._end]
        for at in progress(range(len(edges) - 1)):
            start, end = edges[at : at + 2]
            samples = [_between(it, start, end) for it in self.loads]
            loads = [(it.time, severity(it.value, self.side), False) for it in samples]
            power = _between(self.power_kw, start - margin, end + margin)
            yield _stretch(start, end, loads, Meter.sampled(power, self._power_step, end + margin))


def _between(block: StoredBlock, start: int, end: int) -> Channel:
    return block.between(start, end).channel(*block.columns)


def _step(block: StoredBlock) -> int:
    """The usual interval between its valid samples, of which it has two at least."""
    (name, column), *_ = block.columns.items()
    stride = 1 + column.count // _INTERVALS_FOR_THE_STEP
    intervals, last = [], block.time[:0]
    for piece in block.pieces(name):
        time = np.concatenate([last, piece.time])
        intervals.append(np.diff(time)[::stride].copy())
        last = time[-1:]
    return round(usual_interval(np.concatenate(intervals)))
