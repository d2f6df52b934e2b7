"""Computes a report: each turbine's sections, and then the fleet's from them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from monitor.reports.backlog import Backlog
from monitor.reports.content import NO_DATA, Chart, Column, Figure, Finding, Gravity, Row, Section
from monitor.reports.measures import Figures, comparable
from monitor.reports.periods import Period
from monitor.reports.sections import (
    alarms,
    damage,
    energy,
    health,
    inflow,
    loads,
    power,
    sea,
    slacks,
)
from monitor.reports.source import Source
from monitor.reports.timeline import Timeline
from monitor.reports.wording import listed
from monitor.settings import Configuration
from sinks.store import Store

# With more turbines than this, the page has the fleet's charts, and each turbine's leading rows.
FEW = 3
_SECTIONS = (energy, sea, loads, damage, power, inflow, health, alarms, slacks)
_COMPARED = (energy, sea, loads, alarms)


@dataclass
class Turbine:
    name: str
    simulated: bool
    has_data: bool
    figures: Figures
    # Of the period before, where the comparison is fair.
    before: Figures
    sections: list[Section]


@dataclass
class Report:
    timeline: Timeline
    turbines: list[Turbine]
    still_computing: bool
    # None for one made on demand.
    revision: int | None = None
    changes: list[str] = field(default_factory=list)

    @property
    def period(self) -> Period:
        return self.timeline.period

    @property
    def is_large(self) -> bool:
        return len(self.turbines) > FEW

    @cached_property
    def sections(self) -> list[Section]:
        if len(self.turbines) == 1:
            return [it for it in self.turbines[0].sections if not it.is_blank]
        return [
            _merge({it.name: it.sections[at] for it in self.turbines})
            for at in range(len(_SECTIONS))
            if not all(it.sections[at].is_blank for it in self.turbines)
        ]


def gather(
    configuration: Configuration,
    store: Store,
    period: Period,
    now: int,
    turbines: Sequence[str] = (),
    checkpoint: Callable[[], None] = lambda: None,
) -> Report:
    names = list(dict.fromkeys(turbines or configuration.turbines))
    line, earlier = (Timeline(it, configuration.zone, now) for it in (period, period.before))
    found = []
    computing = Backlog(store, names).bears_on(line.start, line.until)
    for name in names:
        source, before = (
            Source(store, configuration, name, it, checkpoint) for it in (line, earlier)
        )
        found.append(_turbine(source, before))
        if len(names) > FEW:
            for section in found[-1].sections:
                section.charts = [it for it in section.charts if it.in_fleet]
    return Report(line, found, computing)


def _turbine(source: Source, before: Source) -> Turbine:
    sections = [it.build(source) for it in _SECTIONS]
    figures = _figures(sections)
    has_data = "coverage" in figures or any(it.charts for it in sections[:-1])
    if not has_data:
        figures["coverage"] = Figure(0.0, coverage=0.0)
        # What each lacks follows from that, and needs no saying.
        for section in sections[: _SECTIONS.index(damage)]:
            section.empty, section.findings, section.notes = NO_DATA, [], []
        if (alarmed := sections[_SECTIONS.index(alarms)]).empty:
            alarmed.empty = "None raised, but with no data no limit could raise one."
    earlier: Figures = {}
    if has_data and source.timeline.now >= source.timeline.end:
        earlier = comparable(figures, _figures([it.build(before) for it in _COMPARED]))
    return Turbine(source.name, source.simulated, has_data, figures, earlier, sections)


def _figures(sections: Iterable[Section]) -> dict[str, Figure]:
    figures = {key: it for section in sections for key, it in section.figures.items()}
    # A count of alarms is only as complete as the data that could raise them.
    watched = [figures[key].coverage for key in ("energy", "hs", "load") if key in figures]
    for key in ("alarms", "shared alarms"):
        figures[key] = figures[key]._replace(coverage=max(watched, default=0.0))
    return figures


def _merge(parts: dict[str, Section]) -> Section:
    merged = Section(next(iter(parts.values())).title)
    sayers: dict[Finding, list[str]] = {}
    for name, part in parts.items():
        for finding in [
            *part.findings,
            *([Finding(Gravity.CAVEAT, part.empty)] if part.empty else []),
        ]:
            sayers.setdefault(finding, []).append(name)
        for table in part.tables:
            if not (same := next((it for it in merged.tables if it.title == table.title), None)):
                same = replace(table, columns=[Column("Turbine", "text"), *table.columns], rows=[])
                merged.tables.append(same)
            same.rows += [Row((name, *row.cells), row.marked) for row in table.rows]
            same.shown = max(same.shown, table.shown)
    if len(reasons := {it.empty for it in parts.values()}) == 1 and (empty := reasons.pop()):
        merged.empty = empty
        del sayers[Finding(Gravity.CAVEAT, empty)]
    for (gravity, text), names in sayers.items():
        who = "Every turbine" if len(names) == len(parts) else listed(names, 5)
        merged.find(gravity, f"{who}: {text}")
    merged.notes = list(dict.fromkeys(note for part in parts.values() for note in part.notes))
    charts = [(name, chart) for name, part in parts.items() for chart in part.charts]
    if len(parts) <= FEW:
        merged.charts = [replace(it, title=f"{name}: {it.title}") for name, it in charts]
    else:
        kinds = dict.fromkeys(it.in_fleet for _, it in charts)
        merged.charts = [
            _overlay([it for _, it in charts if it.in_fleet == kind]) for kind in kinds
        ]
    return merged


def _overlay(charts: Sequence[Chart]) -> Chart:
    first = charts[0]
    assert first.in_fleet
    title, how = first.in_fleet
    traces = []
    for trace in (it for it in first.traces if it.style != "band"):
        each = np.array([it.values for c in charts for it in c.traces if it.label == trace.label])
        summed = np.where(np.isfinite(each).any(axis=0), np.nansum(each, axis=0), np.nan)
        traces.append(replace(trace, values=summed if how == "sum" else np.fmax.reduce(each)))
    limits = sorted({limit for it in charts for limit in it.limits})
    return replace(
        first, title=title + ", all turbines" * (how == "sum"), traces=traces, limits=limits
    )
