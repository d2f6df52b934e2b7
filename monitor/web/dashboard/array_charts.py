"""The array's forecast of power, for one turbine and for them all."""

import numpy as np

from monitor.array.refresh import AHEAD
from monitor.array.stored import ARRAY_POWER, ARRAY_TOTAL
from monitor.stored import Record, records
from monitor.web.dashboard.charts import Chart, Stretch, line_of, to_ms
from monitor.web.dashboard.visit import Visit
from monitor.web.dashboard.wording import figure
from processors.event_time import HOUR, WINDOW
from processors.planning.runs import runs

_MWH_A_KW_WINDOW = WINDOW / HOUR / 1000


def total_keeper(visit: Visit) -> str | None:
    """The turbine that holds the coming total, if it is this service's."""
    store, ahead = visit.context.store, visit.now + WINDOW
    holders = store.turbines(ARRAY_TOTAL.name)
    return next((it for it in holders if records(store, ARRAY_TOTAL, it, ahead, newest=1)), None)


def array_charts(visit: Visit) -> dict[str, Chart]:
    if not visit.context.configuration.array:
        return {}
    store, span = visit.context.store, (visit.now, visit.now + AHEAD)
    drawn = {"ahead": _chart(records(store, ARRAY_POWER, visit.turbine, *span), span)}
    if keeper := total_keeper(visit):
        drawn["array"] = _chart(records(store, ARRAY_TOTAL, keeper, *span), span)
    return drawn


def _chart(found: list[Record], span: tuple[int, int]) -> Chart:
    chart = Chart("kW", span=(to_ms(span[0]), to_ms(span[1])), from_zero=True)
    chart.empty = "No forecast. The Health page or tidemon check says why."
    if not found:
        return chart
    chart.lines = [
        line_of("tidal, without wakes", found, "unwaked_kw", WINDOW, "faint"),
        line_of("tidal", found, "tidal_kw", WINDOW),
    ]
    if any("wind_kw" in it for _, it in found):
        chart.lines.append(line_of("wind", found, "wind_kw", WINDOW, "second"))
    waked, unwaked = (
        figure(_MWH_A_KW_WINDOW * sum(it[key] for _, it in found))
        for key in ("tidal_kw", "unwaked_kw")
    )
    chart.note = f"The tide gives {waked} MWh, or {unwaked} without wakes."
    for state, remark in {
        "stop": " Stops for waves are grey.",
        "unknown": " Where the waves are unknown is yellow, and no stop is counted there.",
    }.items():
        stretches = [
            Stretch(to_ms(found[first][0]), to_ms(found[end - 1][0] + WINDOW), state == "unknown")
            for first, end in runs(np.array([it["waves"] == state for _, it in found]))
        ]
        chart.stretches += stretches
        chart.note += remark * bool(stretches)
    return chart
