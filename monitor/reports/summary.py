"""A report's first screen: its standing, its figures, and what needs attention."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from monitor.reports.content import NO_DATA, Column, Finding, Gravity, Row, Table, is_missing
from monitor.reports.gathering import Report
from monitor.reports.measures import FAIR_COVERAGE, MEASURES, Figures, fleet_total, value_of
from monitor.reports.sections import slacks
from monitor.reports.sections.energy import LOW_AVAILABILITY
from monitor.reports.wording import amount, counted, hours, listed, written
from monitor.web.dashboard.wording import NO_VALUE
from processors.event_time import HOUR, to_datetime

ALL_TURBINES = "All turbines"
_TILES = ("energy", "availability", "capacity", "coverage", "hs", "load", "life", "alarms")
# Beyond this, the total would be off the first screen if it came last.
_MOST_ABOVE_THE_TOTAL = 8


class Tile(NamedTuple):
    label: str
    value: str
    detail: str
    before: str
    marked: bool


@dataclass
class Summary:
    report: Report

    @property
    def has_data(self) -> bool:
        return any(it.has_data for it in self.report.turbines)

    @property
    def subject(self) -> str:
        turbines = self.report.turbines
        return turbines[0].name if len(turbines) == 1 else counted(len(turbines), "turbine")

    @property
    def span(self) -> str:
        line = self.report.timeline
        start, end, made = (to_datetime(it, line.zone) for it in (line.start, line.end, line.now))
        length, revision = (line.end - line.start) / HOUR, self.report.revision
        odd = f" ({length:g} hours: the clocks changed)" * bool(length % 24)
        edition = f"Revision {revision}, made" if revision else "Made on demand,"
        return (
            f"{start:%a %d %b %Y %H:%M %Z} to {end:%a %d %b %Y %H:%M %Z}{odd}. "
            f"Times are in {line.zone.key}. {edition} {made:%d %b %Y %H:%M %Z}."
        )

    @property
    def simulated(self) -> str | None:
        names = [it.name for it in self.report.turbines if it.simulated]
        if len(names) == len(self.report.turbines):
            return "SIMULATED data. No figure here describes a real turbine."
        return f"SIMULATED data from {listed(names, 8)}, also in the totals." if names else None

    @property
    def warnings(self) -> list[str]:
        """What qualifies the whole report."""
        report, line = self.report, self.report.timeline
        found = [] if self.has_data else [NO_DATA]
        if line.now < line.end:
            reach = f" It runs to {line.when(line.until)}." * (line.until < line.end)
            found.append(f"This period was not over when the report was made.{reach}")
        if report.still_computing:
            found.append("Some windows were yet to be computed, so figures may change.")
        return found

    @cached_property
    def attention(self) -> list[Finding]:
        """The gravest first."""
        silent = [it.name for it in self.report.turbines if not it.has_data]
        found = [it for section in self.report.sections for it in section.findings]
        if silent and self.has_data:
            found.insert(0, Finding(Gravity.ACT, f"{listed(silent, 8)}: {NO_DATA}"))
        return sorted(
            (it for it in found if it.gravity < Gravity.CAVEAT), key=lambda it: it.gravity
        )

    @property
    def tiles(self) -> list[Tile]:
        """Of a lone turbine, or of the whole fleet."""
        figures, before = self._totals
        tiles = []
        for key in _TILES:
            measure, value = MEASURES[key], value_of(figures, key)
            detail = figures[key].detail if key in figures else "not known"
            if key == "hs" and (rough := value_of(figures, "rough")) > 0:
                detail += f"; over its limit for {hours(rough)}"
            if key == "energy" and key in figures and not figures[key].detail:
                detail = f"in the {written(figures[key].coverage, 'share')} of the time with data"
            earlier = ""
            if key in before:
                earlier = f"{self._before}: {measure.written(before[key].value)}"
            elif measure.compared and not is_missing(value) and before:
                earlier = f"{self._before}: too many gaps to compare"
            label, detail = measure.column.title, detail.removeprefix("; ")
            tiles.append(
                Tile(label, measure.written(value), detail, earlier, _is_bad(figures, key))
            )
        return tiles

    @property
    def comparison(self) -> str:
        figures, before = self._totals
        if not self.has_data:
            return ""
        if not before:
            return (
                f"Not compared with the {self._before.lower()}: that needs two finished periods, "
                f"each with data for {written(FAIR_COVERAGE, 'share')} of its time."
            )
        if not ("energy" in before and before["energy"].value > 0 and "energy" in figures):
            return ""
        # By the hour with data, since days and months differ in length.
        now, then = (it["energy"].value / it["energy"].weight for it in (figures, before))
        change = round(100 * (now / then - 1))
        moved = f"{amount(abs(change), '%', 'exact')} {'higher' if change > 0 else 'lower'} than"
        return (
            f"Mean power was {moved if change else 'the same as'} in the {self._before.lower()}. "
            "Springs and neaps move it, so judge a turbine by its availability."
        )

    @property
    def next_slacks(self) -> list[str]:
        """Of a lone turbine. Those of a fleet differ, and are left to their section."""
        report, lines = self.report, []
        tables = (it for each in report.sections for it in each.tables if it.title == slacks.TABLE)
        for table in tables if len(report.turbines) == 1 else ():
            for row in table.rows:
                start, end, minutes, water, _, _, first, last, _, remarks = (
                    written(value, column.format, report.timeline.zone)
                    for value, column in zip(row.cells, table.columns, strict=True)
                )
                firm = f", firm {first} to {last}" * (first != NO_VALUE)
                line = f"{start} to {end} ({minutes} min, {water}){firm}"
                lines.append("; ".join(filter(None, [line, remarks])))
        return lines

    @property
    def table(self) -> Table:
        """A row for each turbine, and for a fleet its total."""
        turbines = self.report.turbines
        rows = [_row(it.name, it.figures, not it.has_data) for it in turbines]
        figures, before = self._totals
        totals = [_row(ALL_TURBINES, figures)] * (len(turbines) > 1)
        totals += [_row(self._before, before)] * bool(before)
        columns = [Column("Turbine", "text"), *(it.column for it in MEASURES.values())]
        columns.insert(2, Column("Time with power data", "share"))
        rows = [*rows, *totals] if len(rows) <= _MOST_ABOVE_THE_TOTAL else [*totals, *rows]
        return Table("Summary", columns, rows, len(rows), len(rows))

    @property
    def _before(self) -> str:
        return f"{self.report.period.noun.capitalize()} before"

    @cached_property
    def _totals(self) -> tuple[Figures, Figures]:
        turbines = self.report.turbines
        if len(turbines) == 1:
            return turbines[0].figures, turbines[0].before
        # Only like with like: a figure that any turbine cannot compare, the fleet cannot.
        fair = {
            key: it
            for key, it in fleet_total([it.before for it in turbines]).items()
            if all((key in each.before) == (key in each.figures) for each in turbines)
        }
        return fleet_total([it.figures for it in turbines]), fair


def _is_bad(figures: Figures, key: str) -> bool:
    value = value_of(figures, key)
    return {
        "availability": value < LOW_AVAILABILITY,
        "coverage": value < FAIR_COVERAGE,
        "hs": value_of(figures, "rough") > 0,
        "load": value > 1,
        "life": value < (getattr(value, "limit", None) or 0),
    }.get(key, False)


def _row(name: str, figures: Figures, marked: bool = False) -> Row:
    cells = [value_of(figures, key) for key in MEASURES]
    cells.insert(1, figures["energy"].coverage if "energy" in figures else np.nan)
    return Row((name, *cells), marked or value_of(figures, "passed") > 0)
