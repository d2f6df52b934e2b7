"""The power curve, and power against its reference."""

import numpy as np

from monitor.analysis.power import Assessment
from monitor.analysis.stored_power import assess
from monitor.power_settings import PowerSettings
from monitor.reports.content import NO_DATA, Axis, Chart, Column, Gravity, Row, Section, Trace
from monitor.reports.source import Source
from monitor.reports.wording import hours
from monitor.web.dashboard.wording import percent
from processors.power.performance import FEWEST_WINDOWS, PARTS
from processors.power.points import Side, Status
from processors.power.steps import PERFORMANCE

_SPEED = Axis("Speed (m/s)")
_COLOURS: dict[Side, int] = {"flood": 0, "ebb": 1, "both": 0}
_INK, _GREY = 7, 4
_MOST_POINTS = 400
_FEWEST_A_STEP = 3
_PERFORMANCE = (
    Column("Part of the curve", "text"),
    Column("Power over the reference", "share"),
    Column("Two standard errors", "share"),
    Column("Judged", "hours", "h"),
    Column("Cp"),
)
_BINS = (
    Column("Tide", "text"),
    Column("Bin", "exact", "m/s"),
    Column("Windows", "exact"),
    Column("Speed", unit="m/s"),
    *(
        Column(title, unit="kW")
        for title in ("Power", "Standard deviation", "Least", "Most", "Standard error")
    ),
    Column("Cp"),
    Column("Complete", "text"),
)
_CONDITIONS = (Column("Condition", "text"), Column("Verdict", "text"), Column("Found", "text"))


def build(source: Source) -> Section:
    section = Section("Power curve and performance")
    if not (settings := source.settings.power):
        return section
    found = assess(source, settings)
    if found.points.counts().keys() <= {Status.NO_FLOW, Status.NO_POWER}:
        section.empty = f"{NO_DATA} It needs “{settings.channel}” and “{settings.flow}” together."
        return section
    for doubt in found.doubts:
        section.find(Gravity.CHECK, doubt)
    for caveat in (found.windows_told, *found.assumptions):
        section.find(Gravity.CAVEAT, caveat)
    _add_performance(section, source, found, settings)
    # A day fills too few bins to make a curve.
    if source.timeline.period.kind != "daily":
        _add_curve(section, found)
    _add_history(section, source, found, settings)
    return section


def _add_performance(
    section: Section, source: Source, found: Assessment, settings: PowerSettings
) -> None:
    assert found.reference
    rows, low = [], []
    for part, it in found.performance.items():
        cp = np.nan if part == "rated" else found.cp_at_part_load.get(part, np.nan)
        cells = PARTS[part].capitalize(), it.ratio, it.margin, it.windows / 6, cp
        rows.append(Row(cells, it.is_low(settings.loss)))
        if rows[-1].marked:
            low.append(f"{percent(it.ratio)} {PARTS[part]}")
    section.add_table("Performance", _PERFORMANCE, rows)
    # A loss that began late in the period leaves its median alone.
    warned_h = float(source.hours[source.read(PERFORMANCE)["low"] != ""].sum())
    if low:
        section.find(
            Gravity.CHECK, f"As a share of {found.reference_name}, power was {', '.join(low)}."
        )
    elif warned_h:
        # The stored verdicts may be older than today's settings.
        text = (
            f"Power was judged low for {hours(warned_h)}, by the reference and limit then in use."
        )
        section.find(Gravity.CHECK, text)
    if np.isnan(found.performance["both"].ratio):
        text = (
            f"Performance is unknown: under {FEWEST_WINDOWS} windows at part load could be judged."
        )
        section.find(Gravity.CAVEAT, text)
    least, most = found.reference.part_load_m_s
    section.notes.append(
        f"Performance is the median of each window's power over {found.reference_name}, in normal "
        f"running. Part load, on either tide, is from {least:.3g} to {most:.3g} m/s. Speed is "
        "the cube root of the window's mean cube."
    )


def _add_curve(section: Section, found: Assessment) -> None:
    points, rows, cp = found.points, [], []
    for tide, bins in found.curves.items():
        columns = bins.centre, bins.count, bins.speed, bins.power, bins.std, bins.least, bins.most
        figures = (it.tolist() for it in (*columns, bins.standard_error, found.cp(bins)))
        for *cells, complete in zip(*figures, bins.complete, strict=True):
            rows.append(Row((tide, *cells, "yes" if complete else "no")))
        used = np.flatnonzero(points.used & points.tides[tide])
        used = used[:: -(-len(used) // _MOST_POINTS)]
        speed, power = found.reference_line(tide)
        colour, complete = _COLOURS[tide], bins.complete
        traces = [
            Trace("windows", points.power_kw[used], "dots", colour, across=abs(points.speed[used])),
            Trace("complete bins", bins.power[complete], "line", _INK, across=bins.speed[complete]),
            Trace("reference", power, "dashed", _GREY, across=speed),
        ]
        title = "Power curve" + f", {tide}" * (tide != "both")
        section.charts.append(Chart(title, "kW", _SPEED, traces))
        values = found.generating_cp(bins)[complete]
        cp.append(Trace(tide, values, "line", colour, across=bins.speed[complete]))
    section.charts.append(
        Chart("Power coefficient, complete bins", "Cp", _SPEED, cp, from_zero=True)
    )
    section.add_table("Power curve", _BINS, rows, shown=0, shown_in_fleet=0)
    conditions = [Row((it.name, it.verdict, it.found)) for it in found.conditions]
    section.add_table("IEC TS 62600-200 conditions", _CONDITIONS, conditions, shown_in_fleet=0)
    section.notes.append("A bin is complete with half an hour of data. No curve here is certified.")


def _add_history(
    section: Section, source: Source, found: Assessment, settings: PowerSettings
) -> None:
    assert found.reference
    assert found.points.start is not None
    steps, traces = source.timeline.bars, []
    step = np.searchsorted(steps.edges, found.points.start, side="right") - 1
    below = found.reference.parts(found.points.speed)["both"] & np.isfinite(found.ratios)
    for tide, during in found.points.tides.items():
        each = (found.ratios[below & during & (step == it)] for it in range(len(steps.edges) - 1))
        medians = [np.median(it) if len(it) >= _FEWEST_A_STEP else np.nan for it in each]
        traces.append(Trace(tide, 100 * np.array(medians), "line", _COLOURS[tide]))
    title = f"Power over the reference at part load, each {steps.name}"
    section.charts.append(Chart(title, "%", steps, traces, [100 * (1 - settings.loss)]))
