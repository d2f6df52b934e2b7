"""Peak loads against limits."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from monitor.alarms.rules import AlarmSettings, When
from monitor.analysis.windows import Columns
from monitor.data_folder import SIMULATED_CHANNEL
from monitor.reports.content import (
    NO_DATA,
    Against,
    Chart,
    Column,
    Figure,
    Gravity,
    Row,
    Section,
    Trace,
)
from monitor.reports.sections.rotors import add_rotors
from monitor.reports.source import Source
from monitor.reports.timeline import top
from monitor.reports.wording import amount, listed
from monitor.web.dashboard.wording import percent, unit_text
from processors.event_time import WINDOW, from_seconds
from processors.fatigue.steps import FATIGUE
from processors.samples import Floats, Mask
from processors.statistics import STATS

_CHARTS = 6
# A side of a limit on size is drawn if the data come this share of the way to it.
_NEAR = 0.1
_COLUMNS = (
    Column("Channel", "text"),
    Column("Share of limit", "share"),
    Column("Peak"),
    Column("Limit", "exact"),
    Column("Unit", "text"),
    Column("Side", "text"),
    Column("In the 10 minutes from", "time"),
    Column("Windows past it", "exact"),
    Column("Time with data", "share"),
    Column("Rule and remarks", "prose"),
)
# The columns of results that are loads, and so have a peak.
_LOADS = {
    STATS.name: ("mean", "min", "max", "std", "rms"),
    FATIGUE.name: ("del", "del_1h", "del_24h"),
}


@dataclass
class _Peak:
    label: str
    channel: str
    rule: str
    coverage: float
    side: str = ""
    limit: float | None = None
    value: float = np.nan
    time: int | None = None
    windows_past: int | None = None
    # Past the limit only in windows in which the rule may not have applied at that moment.
    in_doubt: bool = False
    caveats: tuple[str, ...] = ()

    @property
    def share(self) -> float:
        """A limit on the side of zero, such as a least oil pressure, has no share."""
        if not self.limit or (self.limit > 0) != (self.side == "above"):
            return np.nan
        return self.value / self.limit

    @property
    def rank(self) -> tuple[bool, bool, float]:
        return not self.windows_past, self.limit is None, -float(np.nan_to_num(self.share))


def build(source: Source) -> Section:
    section, settings = Section("Peak loads against limits"), source.settings
    peaks = [it for name, rule in settings.alarms.items() for it in _judge(source, name, rule)]
    watched = {it.label for it in peaks}
    others = dict.fromkeys([*settings.torque, *settings.fatigue])
    peaks += [_unlimited(source, channel) for channel in others if channel not in watched]
    peaks.sort(key=lambda it: it.rank)
    _add_charts(section, source, [it.channel for it in peaks])
    if not peaks:
        section.empty = "No limit is set on a channel. Data health lists each one's extremes."
    elif not any(it.coverage or it.time for it in peaks):
        section.empty = NO_DATA
    else:
        section.add_table("Peak loads", _COLUMNS, [_row(source, it) for it in peaks])
        section.notes.append(
            "A peak is the worst single sample, so it can pass a limit too briefly for a rule "
            "with a delay. Gaps in the data may hide a worse one."
        )
    for peak in peaks:
        if peak.windows_past:
            _report_excess(section, source, peak)
    if blind := [it.label for it in peaks if it.rule and not (it.coverage or it.time)]:
        text = f"With no data, the limits on {listed(list(dict.fromkeys(blind)))} went unwatched."
        section.find(Gravity.CHECK, text)
    if judged := [it for it in peaks if it.rule and it.time]:
        passed = len({it.rule for it in judged if it.windows_past})
        section.figures["passed"] = Figure(passed)
    if rated := [it for it in judged if np.isfinite(it.share)]:
        worst = max(rated, key=lambda it: it.share)
        detail = f"of the limit on {worst.label}" + ", perhaps" * worst.in_doubt
        section.figures["load"] = Figure(worst.share, detail, min(it.coverage for it in rated))
    if rates := [name for name, rule in settings.alarms.items() if rule.rate_above]:
        section.notes.append(f"Limits on a rate ({listed(rates)}) show only as alarms.")
    add_rotors(section, source)
    return section


def _judge(source: Source, name: str, rule: AlarmSettings) -> Iterator[_Peak]:
    target = source.settings.alarm_targets[name]
    if rule.rate_above or not (rule.channel or rule.column in _LOADS.get(rule.series.name, ())):
        return
    channel = rule.channel or target.tags["channel"]
    records = source.stats(channel) if rule.channel else source.read(rule.series, **target.tags)
    always, at_times = _applies(source, rule)
    coverage, peaks = source.timeline.share(records["coverage"]), []
    past = np.zeros_like(always)
    for side, sign, limit in (("above", 1, rule.highest), ("below", -1, rule.lowest)):
        if np.isfinite(limit):
            values = records[("max" if sign > 0 else "min") if rule.channel else rule.column]
            peak = _Peak(target.label, channel, name, coverage, side, limit)
            at = _locate(source, peak, records, sign, np.where(at_times, values, np.nan))
            # A limit on size is one limit, so its two sides' windows count together.
            past = (past & bool(rule.abs_above)) | (at_times & (sign * values > sign * limit))
            if rule.when and at is not None and not always[at]:
                peak.caveats += ("the condition held for only part of that window",)
            if rule.when and (worst := top(sign * values)) > np.fmax(sign * peak.value, -np.inf):
                peak.caveats += (f"reached {amount(sign * worst, None)} while it did not apply",)
            peaks.append((peak, past))
    if rule.abs_above:
        peaks = [(max((it for it, _ in peaks), key=lambda it: np.nan_to_num(it.share)), past)]
    for peak, past in peaks:
        if peak.time:
            peak.windows_past = len(np.unique(source.timeline.starts[past] // WINDOW))
            peak.in_doubt = bool(past.any() and not (past & always).any())
        yield peak


def _applies(source: Source, rule: AlarmSettings) -> tuple[Mask, Mask]:
    """Where a rule applied throughout a window, and where for any of it.

    As for the alarm itself, it applies where its condition is unknown.
    """
    if not (when := rule.when):
        return (np.ones(len(source.timeline.starts), bool),) * 2
    stats = source.stats(when.channel)
    unknown = np.isnan(stats["mean"])
    if rule.result:
        return (unknown | when.holds(stats["mean"]),) * 2
    always = unknown | (when.holds(stats["min"]) & when.holds(stats["max"]))
    never = np.zeros_like(always)
    if when.above is not None:
        never |= stats["max"] <= when.above
    if when.below is not None:
        never |= stats["min"] >= when.below
    # The last value holds over a gap, but only for so long.
    never &= (1 - stats["coverage"]) * WINDOW <= from_seconds(when.hold_s)
    return always, ~never


def _unlimited(source: Source, channel: str) -> _Peak:
    stats = source.stats(channel)
    peak = _Peak(channel, channel, "", source.timeline.share(stats["coverage"]))
    sign = -1 if top(-stats["min"]) > top(stats["max"]) else 1
    _locate(source, peak, stats, sign, stats["max" if sign > 0 else "min"])
    return peak


def _locate(source: Source, peak: _Peak, records: Columns, sign: int, values: Floats) -> int | None:
    if not np.isfinite(values).any():
        return None
    at = int(np.nanargmax(sign * values))
    peak.value, peak.time = Against(values[at], peak.limit), source.timeline.window_of(at)
    remarks = {
        "uncorrected": records["note"][at] == "uncorrected",
        "that window has a suspected spike": records["spikes"][at] > 0,
        "excluded samples are left out": np.nansum(records["excluded"]) > 0,
    }
    peak.caveats += tuple(text for text, holds in remarks.items() if holds)
    return at


def _row(source: Source, peak: _Peak) -> Row:
    when = source.settings.alarms[peak.rule].when if peak.rule else None
    rule = f"{peak.rule}, {_condition(when)}" if when else peak.rule or "no limit set"
    unit = unit_text(source.unit(peak.channel))
    cells = peak.label, peak.share, peak.value, peak.limit, unit, peak.side, peak.time
    remarks = "; ".join([rule, *peak.caveats])
    return Row((*cells, peak.windows_past, peak.coverage, remarks), bool(peak.windows_past))


def _condition(when: When) -> str:
    sides = [
        f"{side} {it:g}" for side in ("above", "below") if (it := getattr(when, side)) is not None
    ]
    return f"while {when.channel} is {' and '.join(sides)}"


def _report_excess(section: Section, source: Source, peak: _Peak) -> None:
    assert peak.time and peak.limit is not None
    unit = source.unit(peak.channel)
    share = f" ({percent(peak.share)})" * bool(peak.share >= 1.001)
    caveats = [it for it in peak.caveats if it == "uncorrected" or "spike" in it]
    caveats += ["its rule may not have applied then"] * peak.in_doubt
    section.find(
        Gravity.CHECK if peak.in_doubt else Gravity.ACT,
        f"{peak.label} reached {amount(peak.value, unit)} against a limit of "
        f"{amount(peak.limit, unit, 'exact')}{share}, in the 10 minutes from "
        f"{'; '.join([source.timeline.when(peak.time), *caveats])}.",
    )


def _limits_to_draw(rules: list[AlarmSettings], low: Floats, high: Floats) -> list[float]:
    """The far side of a limit on size would leave half the chart empty."""
    levels = [(level, rule.abs_above) for rule in rules for level in rule.levels]
    near = [
        level
        for level, is_on_size in levels
        if not is_on_size or top(high if level > 0 else -low) > _NEAR * abs(level)
    ]
    return near or [level for level, _ in levels]


def _add_charts(section: Section, source: Source, loads: list[str]) -> None:
    line, shown_elsewhere = source.timeline, (source.power_channel, source.flow_channel)
    featured = source.settings.featured_channels() or source.channels
    channels = [it for it in dict.fromkeys([*loads, *featured]) if it not in shown_elsewhere]
    for channel in channels:
        stats = source.stats(channel)
        if channel == SIMULATED_CHANNEL or not (known := np.isfinite(stats["mean"])).any():
            continue
        raw = known & (stats["note"] == "uncorrected")
        caveat = f" ({'partly ' * bool((known & ~raw).any())}uncorrected)" * bool(raw.any())
        low, high = line.lowest(stats["min"], line.traces), line.highest(stats["max"], line.traces)
        traces = [
            Trace("mean", line.mean(stats["mean"], stats["coverage"], line.traces)),
            Trace("range", high, "band", lows=low),
        ]
        rules = [it for it in source.settings.alarms.values() if it.channel == channel]
        limits = _limits_to_draw(rules, low, high)
        unit = unit_text(source.unit(channel))
        section.charts.append(Chart(channel + caveat, unit, line.traces, traces, limits))
        if len(section.charts) == _CHARTS:
            return
