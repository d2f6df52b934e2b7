"""Sea state."""

from typing import NamedTuple

import numpy as np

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
from monitor.reports.source import Source
from monitor.reports.timeline import top
from monitor.reports.wording import amount, hours
from monitor.turbine_settings import TurbineSettings
from monitor.web.dashboard.wording import percent
from processors.event_time import HOUR, floor_time
from processors.waves.steps import RECORD, WAVES, WAVES_ROLLING

_WELL_COVERED = 0.95
_COLUMNS = (
    Column("Highest Hs", unit="m"),
    Column("In the 20 minutes from", "time"),
    Column("Its quality", "text"),
    Column("Its Tp", unit="s"),
    Column("Mean Hs", unit="m"),
    Column("Limit", "exact", "m"),
    Column("Over the limit", "hours", "h"),
    Column("Of which suspect", "hours", "h"),
    Column("Time with an estimate", "share"),
)


class HeightLimit(NamedTuple):
    metres: float
    column: str
    is_conditional: bool


def height_limit(settings: TurbineSettings) -> HeightLimit | None:
    """The lowest that a rule sets, as on the dashboard."""
    limits = [
        HeightLimit(rule.highest, rule.column, bool(rule.when))
        for rule in settings.alarms.values()
        if rule.result and rule.series in (WAVES, WAVES_ROLLING)
        if rule.column in ("hs", "hs_high") and rule.highest in rule.levels
    ]
    return min(limits, default=None)


def build(source: Source) -> Section:
    section, line, waves = Section("Sea state"), source.timeline, source.waves()
    hs, limit = waves["hs"], height_limit(source.settings)
    known = np.isfinite(hs)
    if not known.any():
        failed = waves["reason"][waves["recorded"]]
        section.empty = f"No estimate in this period: {failed[-1]}." if len(failed) else NO_DATA
        if limit or source.settings.expected_motion():
            section.find(Gravity.CHECK, "The sea state is unknown.")
        return section

    at, coverage = int(np.nanargmax(hs)), line.share(known)
    metres = limit.metres if limit else None
    highest, time, quality = Against(hs[at], metres), line.window_of(at, RECORD), waves["quality"]
    over_h = suspect_h = np.nan
    if limit:
        over = np.fmax(hs, waves[limit.column]) > limit.metres
        over_h, suspect_h = (line.hours[it].sum() for it in (over, over & (quality == "suspect")))
        section.figures["rough"] = Figure(over_h, coverage=coverage)
    mean = np.average(hs[known], weights=line.hours[known])
    cells = highest, time, quality[at], waves["tp"][at], mean, metres, over_h, suspect_h, coverage
    section.add_table("Sea state", _COLUMNS, [Row(cells, bool(over_h > 0))])
    doubt = f", {quality[at]}" * (quality[at] not in ("good", ""))
    partly = f"; {percent(coverage)} of the time known" * (coverage < _WELL_COVERED)
    section.figures["hs"] = Figure(highest, line.when(time) + doubt + partly, coverage)
    if limit and over_h > 0:
        subject = "Hs" if limit.column == "hs" else "The top of Hs's interval"
        section.find(
            Gravity.CHECK,
            f"{subject} was over its limit of {amount(limit.metres, 'm', 'exact')} for "
            f"{hours(over_h)}. Hs reached {amount(highest, 'm')} at {line.when(time)}{doubt}.",
        )
    doubts = []
    for flag in ("uncalibrated", "suspect"):
        if (flagged := known & (quality == flag)).any():
            doubts.append("partly " * bool((known & ~flagged).any()) + flag)
            share = line.hours[flagged].sum() / line.hours[known].sum()
            section.find(Gravity.CAVEAT, f"{percent(share)} of the wave estimates are {flag}.")
    if coverage < _WELL_COVERED:
        unknown = hours(line.hours[~known].sum())
        section.find(Gravity.CAVEAT, f"The sea state is unknown for {unknown}.")
    section.notes.append(
        f"Estimated from the hull's motion by the {source.settings.waves.estimator.name} method, "
        "in 20-minute records. An alarm on the rolling estimate can raise between them."
    )
    if not limit:
        section.notes.append("No alarm rule sets a limit on Hs.")
    elif limit.is_conditional:
        section.notes.append("Time over the limit counts whether or not its rule's condition held.")
    _add_charts(section, source, f" ({', '.join(doubts)})" * bool(doubts), metres)
    return section


def _add_charts(section: Section, source: Source, caveat: str, limit: float | None) -> None:
    line, waves = source.timeline, source.waves()
    steps = line.every("20 minutes", RECORD, floor_time(line.start, RECORD))
    label = "Hs"
    if line.period.kind == "monthly":
        steps, label = line.every("3 hours", 3 * HOUR), "highest in 3 hours"
    traces = [Trace(label, line.highest(waves["hs"], steps))]
    if top(waves["hs_high"]) > 0 and label == "Hs":
        low, high = line.lowest(waves["hs_low"], steps), line.highest(waves["hs_high"], steps)
        traces.append(Trace("95 % interval", high, "band", lows=low))
    suspect = np.where(waves["quality"] == "suspect", waves["hs"], np.nan)
    traces.append(Trace("suspect", line.highest(suspect, steps), "dots", 1))
    periods = [Trace("Tp", line.mean(waves["tp"], waves["coverage"], steps), "dots")]
    title, limits = f"Significant wave height{caveat}", [] if limit is None else [limit]
    in_fleet = "Highest Hs at any turbine"
    section.charts += [
        Chart(title, "m", steps, traces, limits, from_zero=True, in_fleet=(in_fleet, "highest")),
        Chart("Peak wave period", "s", steps, periods, from_zero=True),
    ]
