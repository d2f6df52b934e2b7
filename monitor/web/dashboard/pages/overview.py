"""One turbine, to be read from across the room."""

from typing import Any

from monitor.data_folder import SIMULATED_CHANNEL
from monitor.stored import Record
from monitor.tides.series import TIDE_FIT
from monitor.web.api.present import POWER
from monitor.web.dashboard.charts import Chart, caveats, end_of, levels_of, line_of
from monitor.web.dashboard.pages.plan import access_now
from monitor.web.dashboard.pages.tide import flow_chart
from monitor.web.dashboard.pages.waves import height_chart
from monitor.web.dashboard.visit import Page, Visit
from monitor.web.dashboard.wording import unit_text
from processors.event_time import HOUR, LATEST, WINDOW, from_seconds
from processors.statistics import STATS

_ROWS, _CHANGES = 8, 6
_FORECAST_SHOWN = 8 * HOUR


def view(visit: Visit) -> dict[str, Any]:
    present, turbine = visit.present, visit.turbine
    figures = present.figures(turbine, visit.now)
    shown = {it.channel for it in (figures.power, figures.flow, *figures.loads)}
    shown.add(SIMULATED_CHANNEL)
    unlimited = [it for it in visit.settings.featured_channels() if it not in shown]
    if not (unlimited or figures.loads):
        unlimited = sorted(visit.context.intakes[turbine].latest.copy().keys() - shown)
    room = max(0, _ROWS - len(figures.loads))
    return {
        "figures": figures,
        "access": access_now(visit),
        "loads": [(it, _last_window(visit, it.channel)) for it in figures.loads],
        "others": [present.reading(turbine, name, visit.now) for name in unlimited[:room]],
        "power_window": _last_window(visit, POWER),
        "flow_window": _last_window(visit, figures.flow.channel),
        "changes": visit.alarm_history(None, LATEST, _CHANGES),
        "fit": visit.newest(TIDE_FIT),
        "own": visit.status.turbines[turbine],
    }


def charts(visit: Visit) -> dict[str, Chart]:
    power = visit.records(STATS, channel=POWER)
    return {
        "power": Chart(
            unit_text(visit.unit(POWER)),
            [line_of("10-minute mean", power, "mean", WINDOW, band=("min to max", "min", "max"))],
            levels=levels_of(visit.present.limits(visit.turbine, POWER)),
            span=visit.span_ms,
            from_zero=True,
            note=caveats(power),
            newest=end_of(power, WINDOW),
            empty="No ten-minute record of the channel “power” yet.",
        ),
        "flow": flow_chart(visit, _FORECAST_SHOWN if visit.settings.tide else 0),
        "hs": height_chart(visit),
    }


def _last_window(visit: Visit, channel: str) -> Record | None:
    """Its statistics, which hold the peaks that a glance at the newest sample would miss."""
    record = visit.newest(STATS, channel=channel)
    fresh = from_seconds(visit.present.result_fresh_s(WINDOW))
    is_last = record and "max" in record[1] and visit.now - record[0] - WINDOW <= fresh
    return record if is_last else None


PAGE = Page("overview", "Overview", view, charts, every_s=1)
