"""The forecast against what was measured, and the coming slacks."""

from typing import Any

from monitor.stored import Record, records
from monitor.tides.measured import compare
from monitor.tides.series import SLACK, TIDE, TIDE_FIT, TIDE_SKILL, TIDE_TRIAL
from monitor.web.dashboard.charts import Chart, Stretch, caveats, end_of, line_of, to_ms
from monitor.web.dashboard.visit import Page, Visit
from monitor.web.dashboard.wording import figure, nanoseconds, unit_text
from processors.event_time import DAY, WINDOW
from processors.statistics import STATS
from processors.tides.skill import rms

_SLACKS_LISTED = 8
# Over a longer span, slacks would be stripes.
_SLACKS_SHADED = 8 * DAY


def view(visit: Visit) -> dict[str, Any]:
    return {
        "figures": visit.present.figures(visit.turbine, visit.now),
        "slacks": visit.present.slacks(visit.turbine, visit.now)[:_SLACKS_LISTED],
        "fit": visit.newest(TIDE_FIT),
        "skill": visit.newest(TIDE_SKILL),
        "trial": visit.newest(TIDE_TRIAL),
        "download": visit.download(TIDE),
    }


def charts(visit: Visit) -> dict[str, Chart]:
    start, end = visit.span
    channel = visit.present.flow_channel(visit.turbine)
    both = compare(visit.context.store, visit.turbine, channel, start, min(end, visit.now))
    error = both.measured - both.forecast
    errors: list[Record] = [
        (time - WINDOW // 2, {"error": it})
        for time, it in zip(both.time.tolist(), error.tolist(), strict=True)
    ]
    chart = Chart(
        "m/s",
        [line_of("measured less forecast", errors, "error", WINDOW)],
        span=visit.span_ms,
        newest=end_of(errors, WINDOW),
        empty="No window in this span has both a sound measurement and a forecast.",
    )
    if errors:
        chart.note = (
            f"Root mean square {figure(rms(error), scale=1)} m/s, over {len(errors)} windows."
        )
    return {"flow": flow_chart(visit), "error": chart}


def flow_chart(visit: Visit, ahead: int = 0) -> Chart:
    """`ahead` lengthens the span, for the forecast."""
    store, turbine, measured = visit.context.store, visit.turbine, _measured(visit)
    start, end = visit.span[0], visit.span[1] + ahead
    forecast = records(store, TIDE, turbine, start - WINDOW, end + WINDOW)
    # The past shows the forecast that could have been planned on, and the future the best there is.
    forecast = [
        (time, {"speed": it.get("corrected", it["speed"])} if time > visit.now else it)
        for time, it in forecast
    ]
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
