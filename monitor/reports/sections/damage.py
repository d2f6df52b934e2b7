"""Damage and projected life."""

from typing import Any

import numpy as np

from monitor.analysis.life import WHAT_IT_HOLDS, Life, life_of, reached_ultimate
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
from monitor.reports.sections.damage_shares import add_shares
from monitor.reports.source import Source
from monitor.reports.timeline import top
from monitor.reports.wording import amount, joined, listed, written
from monitor.stored import last_record
from monitor.web.dashboard.wording import percent, unit_text
from processors.event_time import DAY, SECOND
from processors.fatigue.steps import FATIGUE, NOTABLE_SPIKE_SHARE

_CHARTS = 4
_DAY_S = DAY / SECOND
_LIVES = (
    Column("Channel", "text"),
    Column("Projected life", "years", "years"),
    *(Column(title, "years", "years") for title in ("Interval from", "Interval to")),
    Column("Design life", "exact", "years"),
    Column("Damage in period", "damage"),
    Column("Time with data", "share"),
    Column("Damage in total", "damage"),
    Column("Record", "hours", "days"),
    Column("Record's coverage", "share"),
    Column("Remarks", "prose"),
)
_BUDGETS = (
    Column("Channel", "text"),
    Column("In service", "hours", "days"),
    *(Column(title, unit="% of life") for title in ("Budget used", "Budget due")),
    Column("Life left", "years", "years"),
    Column("Verdict", "text"),
)
_LOADS = (
    *(Column(title, "text") for title in ("Channel", "Unit")),
    Column("Slope", "exact"),
    *(Column(title) for title in ("Highest 10-minute DEL", "Last 24 h DEL", "Lifetime DEL")),
    Column("Record", "hours", "days"),
    Column("Remarks", "prose"),
)


def build(source: Source) -> Section:
    section, counted = Section("Damage and projected life"), source.settings.fatigue
    if not counted:
        section.empty = "No channel has a fatigue table."
        return section
    lives, loads = [], []
    design, until = source.reports.design_life_years, source.timeline.until
    for channel, settings in counted.items():
        slopes = [f"{it:g}" for it in sorted(set(settings.slopes))]
        totals = {slope: _totals(source, channel, slope) for slope in slopes}
        loads += [_loads(source, channel, *it) for it in totals.items() if it[1]]
        spiked = max(slopes, key=lambda slope: totals[slope].get("spike_share", 0))
        if (share := totals[spiked].get("spike_share", 0)) >= NOTABLE_SPIKE_SHARE:
            section.find(
                Gravity.CHECK,
                f"{channel}: suspected spikes make up {percent(share)} of its lifetime fatigue at "
                f"slope {spiked}. They are counted until the channel's limits exclude them.",
            )
        if reached_ultimate(source.store, source.name, channel, settings, until):
            text = (
                f"{channel} has reached its ultimate load. Check the part, the gauge and the unit."
            )
            section.find(Gravity.CHECK, text)
        if life := life_of(source.store, source.name, channel, settings, design, until):
            lives.append(life)
    lives.sort(key=lambda it: np.nan_to_num(it.projection.years, nan=np.inf))
    section.add_table("Damage and life", _LIVES, [_life(source, it) for it in lives])
    section.add_table("Life budget", _BUDGETS, list(map(_budget, lives)), shown_in_fleet=0)
    if source.timeline.period.kind == "monthly":
        add_shares(section, source, [it.channel for it in lives])
    section.add_table("Damage-equivalent loads", _LOADS, loads, shown_in_fleet=0)
    _add_charts(section, source, [it.channel for it in lives])
    if not section.charts:
        section.empty = NO_DATA + " The totals are as they stood before it." * bool(loads)
    if lives:
        _judge_lives(section, source, lives)
    elif loads:
        section.find(Gravity.CAVEAT, "Damage and life need an sn_curve in a fatigue table.")
    if loads:
        section.notes.append("DELs are ranges at 1 Hz. The record is the time that has data.")
    return section


def _totals(source: Source, channel: str, slope: str) -> dict[str, Any]:
    """As they stood at the period's end. A total that has since begun again is not this one."""
    line, since = source.timeline, source.settings.fatigue[channel].since
    last = last_record(source.store, FATIGUE, source.name, line.until, channel=channel, slope=slope)
    if not last or last[0] < since < line.until:
        return {}
    return last[1]


def _loads(source: Source, channel: str, slope: str, totals: dict[str, Any]) -> Row:
    records = source.read(FATIGUE, channel=channel, slope=slope)
    # The last 24 hours' figure is that of the last record, whenever it was.
    recent = records["recorded"][-6:].any()
    dels = (
        top(records["del"]),
        totals.get("del_24h") if recent else None,
        totals.get("del_lifetime"),
    )
    remarks = {
        "uncorrected in places": (records["note"] == "uncorrected").any(),
        "gaps in the last 24 h": recent and totals.get("coverage_24h", 1) < 0.9,
        "suspected spikes": totals.get("spike_share", 0) >= NOTABLE_SPIKE_SHARE,
        "Goodman-corrected": source.settings.fatigue[channel].goodman,
    }
    cells = channel, unit_text(source.unit(channel)), float(slope), *dels
    return Row((*cells, totals.get("lifetime_s", 0) / _DAY_S, joined(remarks)))


def _life(source: Source, life: Life) -> Row:
    line, projection = source.timeline, life.projection
    # Damage is the same on each slope's record.
    slope, design = min(source.settings.fatigue[life.channel].slopes), projection.design_years
    records = source.read(FATIGUE, channel=life.channel, slope=f"{slope:g}")
    damage = line.total(records["damage"] * line.share_of_window, line.whole)[0]
    years = projection.years, projection.low_years, projection.high_years
    remarks = life.remarks + ["uncorrected in places"] * int("uncorrected" in records["note"])
    cells = life.channel, *(Against(it, design) for it in years), design, damage
    record = life.damage, life.record_days, life.totals.get("coverage_lifetime"), "; ".join(remarks)
    is_marked = projection.years < design or life.damage >= 1
    return Row((*cells, line.share(records["coverage"]), *record), is_marked)


def _budget(life: Life) -> Row:
    projection = life.projection
    budget = Against(100 * projection.used, 100 * projection.due), 100 * projection.due
    cells = life.channel, life.service.years * 365.25, *budget, projection.remaining_years
    return Row((*cells, life.verdict), projection.verdict == "over budget")


def _judge_lives(section: Section, source: Source, lives: list[Life]) -> None:
    design = source.reports.design_life_years
    for life in lives:
        channel, projection = life.channel, life.projection
        years, low, high = (
            Against(it, design)
            for it in (projection.years, projection.low_years, projection.high_years)
        )
        basis = f"from {'only ' * life.is_brief}{amount(life.record_days, 'days', 'hours')} of data"
        if life.has_interval and written(low, "years") != written(high, "years"):
            basis += f"; 95 % interval {written(low, 'years')} to {written(high, 'years')}"
        if "life" not in section.figures:
            section.figures["life"] = Figure(years, f"{channel}, {basis}")
        against = f"a design life of {amount(design, 'years', 'exact')} ({basis})."
        if life.damage >= 1:
            total = amount(life.damage, "")
            text = f"{channel} has used its whole fatigue life: its damage is {total}."
            section.find(Gravity.ACT, text)
        elif years < design:
            section.find(
                Gravity.CHECK if life.is_brief else Gravity.ACT,
                f"{channel} would last {amount(years, 'years', 'years')} at its rate so far, "
                f"against {against}",
            )
        elif low < design:
            section.find(Gravity.CAVEAT, f"{channel} may yet fall short of {against}")
    if brief := [it.channel for it in lives if it.is_brief]:
        section.find(
            Gravity.CHECK,
            f"Do not rely on the projected life of {listed(brief, 1)}: the record is shorter than "
            "a spring-neap cycle (14.8 days).",
        )
    section.notes.append(
        "Damage is Miner's sum: 1 is the whole life. Projected life runs from new, at the record's "
        "rate. The total omits gaps and all before the record. The budget used takes that time to "
        "have done damage at the same rate, or the prior_damage that is set. The budget due is the "
        "time in service over the design life."
    )
    section.notes.append(WHAT_IT_HOLDS)


def _add_charts(section: Section, source: Source, shortest_lived: list[str]) -> None:
    """The damage of the parts that wear fastest, and then the DELs of others."""
    line, counted = source.timeline, source.settings.fatigue
    worn = shortest_lived[: _CHARTS // 2]
    for channel in dict.fromkeys([*worn, *counted]):
        slope = f"{min(counted[channel].slopes):g}"
        records = source.read(FATIGUE, channel=channel, slope=slope)
        if not records["recorded"].any() or len(section.charts) == _CHARTS:
            continue
        if channel in worn:
            damage = 1e6 * line.total(records["damage"] * line.share_of_window, line.bars)
            title = f"{channel}: damage each {line.bars.name}"
            chart = Chart(title, "millionths of life", line.bars, [Trace("damage", damage, "bars")])
        else:
            highest = "highest " * (line.period.kind != "daily")
            traces = [
                Trace(f"{highest}10-minute", line.highest(records["del"], line.traces)),
                Trace(
                    f"{highest}24-hour", line.highest(records["del_24h"], line.traces), "dashed", 1
                ),
            ]
            title, unit = f"{channel}: DEL at slope {slope}", unit_text(source.unit(channel))
            chart = Chart(title, unit, line.traces, traces, from_zero=True)
        section.charts.append(chart)
