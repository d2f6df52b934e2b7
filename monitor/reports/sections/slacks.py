"""The coming slacks, and how good the forecast was in the period."""

from datetime import tzinfo

import numpy as np

from monitor.analysis.readings import flow_m_s
from monitor.reports.content import Chart, Column, Gravity, Row, Section, Trace
from monitor.reports.source import Source
from monitor.reports.timeline import Steps
from monitor.reports.wording import joined
from monitor.slack_tables.windows import Window, to_the_minute
from monitor.tides.series import TIDE
from monitor.tides.stored import stored_drift, stored_forecast
from processors.event_time import DAY, HOUR, MINUTE, WINDOW, floor_time, to_datetime
from processors.power.energy import LEAST_FLOW_COVERAGE

TITLE, TABLE = "The coming slacks", "Slack water"
_DAYS_AHEAD = {"daily": 2, "weekly": 7, "monthly": 14}
_SLACKS = (
    Column("From", "time"),
    Column("Until", "clock"),
    Column("Length", "exact", "min"),
    Column("Water", "text"),
    Column("Turn", "clock"),
    Column("Turn, give or take", "exact", "min"),
    Column("Firm from", "clock"),
    Column("Firm until", "clock"),
    Column("Firm length", "exact", "min"),
    Column("Remarks", "prose"),
)
_ERRORS = (
    *(Column(title, unit="m/s") for title in ("RMS error", "Bias", "95 % within")),
    Column("Time compared", "hours", "h"),
)


def build(source: Source) -> Section:
    section, line, tide = Section(TITLE), source.timeline, source.settings.tide
    forecast = stored_forecast(source.store, source.name) if tide else None
    if not (tide and forecast):
        reason = "no tide has been fitted yet" if tide else "the turbine has no tide table"
        section.empty = f"There is no forecast: {reason}."
        return section
    # From when the report is made, so that one made late lists no slack that is over.
    now, days, limit = line.now, _DAYS_AHEAD[line.period.kind], tide.slack_threshold_m_s
    slacks = forecast.slacks(now - DAY, now + days * DAY, limit, tide.water_after_flood)
    rows = [_row(to_the_minute(it), line.zone) for it in slacks if it.end > now]
    section.add_table(TABLE, _SLACKS, rows, shown=len(rows), shown_in_fleet=2)
    if not rows:
        section.empty = f"No slack is forecast in the next {days} days."
    if drift := stored_drift(source.store, source.name):
        section.find(Gravity.CHECK, f"The coming slacks are in doubt: {drift}.")
    made = to_datetime(now, line.zone)
    section.notes.append(
        f"Forecast on {made:%d %b %Y at %H:%M %Z}, for a current under {limit:g} m/s along "
        "the axis of flood and ebb. Weather moves it. Windows are rounded inwards to the minute."
    )
    if any(it.uncertainty_min is not None for it in slacks):
        section.notes.append(
            "The firm window stays under the limit even with the error that 95 % of measured "
            "errors were within. Plan on that one."
        )
    else:
        section.find(Gravity.CAVEAT, "The forecast's error is unmeasured, so no window is firm.")
    edges = np.arange(floor_time(now, WINDOW), now + days * DAY, WINDOW if days < 7 else HOUR // 2)
    ahead = [Trace("forecast", forecast.speed(edges[:-1] + np.diff(edges) // 2))]
    title = "The coming current, flood positive"
    section.charts.append(
        Chart(title, "m/s", Steps("forecast step", edges), ahead, [limit, -limit])
    )
    _add_error(section, source)
    return section


def _row(window: Window, zone: tzinfo) -> Row:
    firm: tuple[int | None, ...] = (None, None, None)
    if window.firm:
        firm = *window.firm, (window.firm[1] - window.firm[0]) // MINUTE
    began, ended = (to_datetime(it, zone) for it in (window.start, window.end))
    turns, doubt = window.slack.turns, window.uncertainty_min
    remarks = {
        "no firm window": doubt is not None and not window.firm,
        "the stream does not turn": not turns,
        f"lasts through {turns} turns": turns > 1,
        f"ends {ended:%a %d %b}": began.date() != ended.date(),
        f"the clocks change: ends in {ended:%Z}": began.utcoffset() != ended.utcoffset(),
    }
    cells = window.start, window.end, window.minutes, window.label, window.centre, doubt
    return Row((*cells, *firm, joined(remarks)))


def _add_error(section: Section, source: Source) -> None:
    line = source.timeline
    span = floor_time(line.start, WINDOW), line.until + 2 * WINDOW
    issued = {time: it.get("speed", np.nan) for time, it in source.records(TIDE, *span)}
    # The forecast is of instants, and the flow's mean of the window between two.
    windows = (line.starts // WINDOW * WINDOW).tolist()
    ends = [[issued.get(it + offset, np.nan) for it in windows] for offset in (0, WINDOW)]
    coverage = source.stats(source.flow_channel)["coverage"]
    errors = np.mean(ends, axis=0) - flow_m_s(source)[0]
    errors[~(coverage >= LEAST_FLOW_COVERAGE)] = np.nan
    if not (known := np.isfinite(errors)).any():
        return
    error, weights = errors[known], line.hours[known]
    rms, bias = np.average(error**2, weights=weights) ** 0.5, np.average(error, weights=weights)
    cells = rms, bias, np.quantile(np.abs(error), 0.95), weights.sum()
    section.add_table("Forecast error in the period", _ERRORS, [Row(cells)], shown_in_fleet=0)
    section.notes.append("The error is the forecast as last issued, less the measured mean flow.")
    low, high = line.lowest(errors, line.traces), line.highest(errors, line.traces)
    traces = [Trace("mean", line.mean(errors, coverage, line.traces))]
    traces += [Trace("range", high, "band", lows=low)] * (line.period.kind != "daily")
    section.charts.append(Chart("Forecast less measured current", "m/s", line.traces, traces))
