"""The forecast against what was measured, and the coming slacks."""

import math
from typing import Any

from monitor.stored import Record, records
from monitor.tides.series import SLACK, TIDE, TIDE_FIT
from monitor.web.dashboard.charts import Chart, Stretch, caveats, end_of, line_of, to_ms
from monitor.web.dashboard.visit import Page, Visit
from monitor.web.dashboard.wording import figure, nanoseconds, unit_text
from processors.event_time import DAY, WINDOW
from processors.statistics import STATS

_SLACKS_LISTED = 8
# Over a longer span, slacks would be stripes.
_SLACKS_SHADED = 8 * DAY
# The mean of less than this much of a window is not that of its middle.
_COMPARABLE = 0.5


def view(visit: Visit) -> dict[str, Any]:
    return {
        "figures": visit.present.figures(visit.turbine, visit.now),
        "slacks": visit.present.slacks(visit.turbine, visit.now)[:_SLACKS_LISTED],
        "fit": visit.newest(TIDE_FIT),
        "download": visit.download(TIDE),
    }


def charts(visit: Visit) -> dict[str, Chart]:
    start, end = visit.span
    issued = records(visit.context.store, TIDE, visit.turbine, start - WINDOW, end + WINDOW)
    forecast = {time: it["speed"] for time, it in issued if "speed" in it}
    errors: list[Record] = [
        (time, it | {"error": it["mean"] - (forecast[time] + forecast[time + WINDOW]) / 2})
        for time, it in _measured(visit)
        if "mean" in it and it["coverage"] >= _COMPARABLE
        if time in forecast and time + WINDOW in forecast
    ]
    error = Chart(
        "m/s",
        [line_of("measured less forecast", errors, "error", WINDOW)],
        span=visit.span_ms,
        newest=end_of(errors, WINDOW),
        empty="No window in this span has both a measurement and a forecast.",
    )
    if errors:
        rms = math.sqrt(sum(it["error"] ** 2 for _, it in errors) / len(errors))
        error.note = f"Root mean square {figure(rms, scale=1)} m/s, over {len(errors)} windows."
    return {"flow": flow_chart(visit), "error": error}


def flow_chart(visit: Visit, ahead: int = 0) -> Chart:
    """`ahead` lengthens the span, for the forecast."""
    store, turbine, measured = visit.context.store, visit.turbine, _measured(visit)
    start, end = visit.span[0], visit.span[1] + ahead
    forecast = records(store, TIDE, turbine, start - WINDOW, end + WINDOW)
    slacks = []
    if end - start <= _SLACKS_SHADED:
        slacks = records(store, SLACK, turbine, start - _SLACKS_SHADED, end + _SLACKS_SHADED)
    stretches = [
        Stretch(to_ms(nanoseconds(it["start"])), to_ms(nanoseconds(it["end"])))
        for _, it in slacks
        if not it["withdrawn"] and nanoseconds(it["end"]) > start and nanoseconds(it["start"]) < end
    ]
    channel = visit.present.flow_channel(turbine)
    return Chart(
        unit_text(visit.unit(channel)),
        [
            line_of("forecast", forecast, "speed", WINDOW, "dashed", offset=0),
            line_of("measured, 10-minute mean", measured, "mean", WINDOW),
        ],
        stretches=stretches,
        span=(to_ms(start), to_ms(end)),
        note=f"{'Forecast slacks are shaded. ' * bool(stretches)}{caveats(measured)}".strip(),
        newest=end_of(measured, WINDOW),
        empty=f"No forecast, and no ten-minute record of “{channel}”, in this span.",
    )


def _measured(visit: Visit) -> list[Record]:
    return visit.records(STATS, channel=visit.present.flow_channel(visit.turbine))


PAGE = Page("tide", "Tide", view, charts, ("24h", "2d", "7d", "28d"), usual_span="2d", ahead=0.5)
