"""Damage and projected life."""

from typing import Any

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
from monitor.reports.wording import amount, joined, listed
from monitor.stored import last_record
from monitor.web.dashboard.wording import percent, unit_text
from processors.event_time import DAY, SECOND, from_datetime
from processors.fatigue.life import SPRING_NEAP_S, projected_life_years
from processors.fatigue.steps import FATIGUE, NOTABLE_SPIKE_SHARE

_CHARTS = 4
_DAY_S = DAY / SECOND
_LIVES = (
    Column("Channel", "text"),
    Column("Projected life", "years", "years"),
    Column("Design life", "exact", "years"),
    Column("Damage in period", "damage"),
    Column("Time with data", "share"),
    Column("Damage in total", "damage"),
    Column("Record", "hours", "days"),
    Column("Record's coverage", "share"),
    Column("Remarks", "prose"),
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
        # Damage is the same on each slope's record.
        if settings.sn_curve and "damage_total" in totals[slopes[0]]:
            lives.append(_life(source, channel, slopes[0], totals[slopes[0]], share))
    lives.sort(key=lambda row: np.nan_to_num(row.cells[1], nan=np.inf))
    section.add_table("Damage and life", _LIVES, lives)
    section.add_table("Damage-equivalent loads", _LOADS, loads, shown_in_fleet=0)
    _add_charts(section, source, [row.cells[0] for row in lives])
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
    line, since = source.timeline, source.settings.fatigue[channel].count_from
    last = last_record(source.store, FATIGUE, source.name, line.until, channel=channel, slope=slope)
    if not last or (since and last[0] < from_datetime(since) < line.until):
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
    }
    cells = channel, unit_text(source.unit(channel)), float(slope), *dels
    return Row((*cells, totals.get("lifetime_s", 0) / _DAY_S, joined(remarks)))


def _life(source: Source, channel: str, slope: str, totals: dict[str, Any], spikes: float) -> Row:
    line, design = source.timeline, source.reports.design_life_years
    records = source.read(FATIGUE, channel=channel, slope=slope)
    total, seconds = totals["damage_total"], totals.get("lifetime_s", 0)
    damage = line.total(records["damage"] * line.share_of_window, line.whole)[0]
    life = Against(projected_life_years(total, seconds), design)
    remarks = {
        "its whole life is used": total >= 1,
        "record too short": seconds < SPRING_NEAP_S,
        "suspected spikes": spikes >= NOTABLE_SPIKE_SHARE,
        "uncorrected in places": (records["note"] == "uncorrected").any(),
    }
    cells = channel, life, design, damage, line.share(records["coverage"]), total
    record = seconds / _DAY_S, totals.get("coverage_lifetime"), joined(remarks)
    return Row((*cells, *record), life < design or total >= 1)


def _judge_lives(section: Section, source: Source, lives: list[Row]) -> None:
    design, brief = amount(source.reports.design_life_years, "years", "exact"), []
    for row in lives:
        channel, life, _, _, _, total, days, *_ = row.cells
        is_brief = days * _DAY_S < SPRING_NEAP_S
        brief += [channel] * is_brief
        basis = f"from {'only ' * is_brief}{amount(days, 'days', 'hours')} of data"
        if "life" not in section.figures:
            section.figures["life"] = Figure(life, f"{channel}, {basis}")
        if total >= 1:
            text = f"{channel} has used its whole fatigue life: its damage is {amount(total, '')}."
            section.find(Gravity.ACT, text)
        elif row.marked:
            section.find(
                Gravity.CHECK if is_brief else Gravity.ACT,
                f"{channel} would last {amount(life, 'years', 'years')} at its rate so far, "
                f"against a design life of {design} ({basis}).",
            )
    if brief:
        section.find(
            Gravity.CHECK,
            f"Do not rely on the projected life of {listed(brief, 1)}: the record is shorter than "
            "a spring-neap cycle (14.8 days).",
        )
    section.notes.append(
        "Damage is Miner's sum: 1 is the whole life. Projected life is the record's length over "
        "its damage, so it runs from new, and takes gaps to do damage at the same rate. The total "
        "omits gaps and all before the record. A record under a year has not seen every season."
    )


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
