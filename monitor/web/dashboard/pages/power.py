"""The power curve on flood and ebb, its Cp, and power against the reference over time."""

from typing import Any

import numpy as np

from monitor.alarms.performance import shortfall
from monitor.analysis.power import Assessment
from monitor.analysis.stored_power import assess
from monitor.analysis.windows import StoredWindows
from monitor.stored import Record
from monitor.web.dashboard.array_charts import array_charts, total_keeper
from monitor.web.dashboard.charts import Chart, Level, Line, Style, end_of, line_of, to_ms
from monitor.web.dashboard.visit import Page, Visit
from processors.event_time import WINDOW
from processors.power.performance import FEWEST_WINDOWS
from processors.power.points import Side
from processors.power.steps import PERFORMANCE, POWER, RATIO_COLUMNS, REACH_DAYS
from processors.samples import Floats

_MOST_POINTS = 1200
_KEPT_S, _A_TIDE_H = 20, 13
_SPEED = "speed (m/s)"
_STYLES: dict[Side, Style] = {"flood": "second", "ebb": "dashed", "both": "second"}


def view(visit: Visit) -> dict[str, Any]:
    has_total = bool(visit.context.configuration.array and total_keeper(visit))
    if not (settings := visit.settings.power):
        return {"settings": None, "has_total": has_total}
    record = visit.newest(PERFORMANCE)
    return {
        "settings": settings,
        "has_total": has_total,
        "reference": settings.judged_against(visit.settings),
        "record": record,
        "shortfall": record and record[1].get("low") and shortfall(record[1], settings),
        "fewest": FEWEST_WINDOWS,
        "a_tide_h": _A_TIDE_H,
        "reach_days": REACH_DAYS,
        "found": _assessment(visit),
        "fresh_s": visit.present.result_fresh_s(WINDOW),
        "download": visit.download(POWER),
    }


def charts(visit: Visit) -> dict[str, Chart]:
    if not (settings := visit.settings.power):
        return array_charts(visit)
    drawn = {name: Chart("kW", x_label=_SPEED, from_zero=True) for name in ("flood", "ebb")}
    drawn["cp"] = cp = Chart("Cp", x_label=_SPEED, from_zero=True)
    if not settings.swept_m2:
        cp.empty = "Cp needs rotor_diameter_m or area_m2 in the power table."
    if found := _assessment(visit):
        for tide in found.points.tides:
            _add_curve(drawn["flood" if tide == "both" else tide], found, tide)
        for tide, bins in found.curves.items():
            counts = [f"{it} windows" for it in bins.count]
            values = _values(found.generating_cp(bins))
            cp.lines.append(Line(tide, bins.speed.tolist(), values, _STYLES[tide], remarks=counts))
    return drawn | {"performance": _performance(visit, settings.loss)} | array_charts(visit)


def _assessment(visit: Visit) -> Assessment | None:
    def work_out() -> Assessment | None:
        context, settings = visit.context, visit.settings.power
        windows = StoredWindows.between(
            context.store, context.configuration, visit.turbine, *visit.span
        )
        return assess(windows, settings) if settings and len(windows.starts) else None

    return visit.kept(("power curve", str(visit.query)), work_out, _KEPT_S)


def _add_curve(chart: Chart, found: Assessment, tide: Side) -> None:
    points = found.points
    during = points.tides[tide] & np.isfinite(points.power_kw)
    if points.start is None or not during.any():
        return
    chart.newest = to_ms(int(points.start[during][-1]) + WINDOW)
    stride = -(-int(during.sum()) // _MOST_POINTS)
    chart.note = f"One window in {stride} is drawn." * (stride > 1)
    chart.note += " The speed has no sign, so this holds both tides." * (tide == "both")
    kinds: list[tuple[str, Style, Any]] = [
        ("windows", "points", points.used),
        ("left out", "flagged", ~points.used),
    ]
    for name, style, chosen in kinds:
        at = np.flatnonzero(chosen & during)[::stride]
        speeds, why = np.abs(points.speed[at]).round(3).tolist(), list(map(str, points.status[at]))
        chart.lines.append(Line(name, speeds, _values(points.power_kw[at]), style, remarks=why))
    if bins := found.curves.get(tide):
        counts = [
            f"{count} windows" + ", incomplete" * (not complete)
            for count, complete in zip(bins.count.tolist(), bins.complete.tolist(), strict=True)
        ]
        means = Line("bins", bins.speed.tolist(), _values(bins.power), "second", remarks=counts)
        chart.lines.append(means)
    speed, power = found.reference_line(tide)
    chart.lines.append(Line("reference", speed.tolist(), _values(power), "dashed"))


def _performance(visit: Visit, loss: float) -> Chart:
    found = visit.records(PERFORMANCE)
    judged = [it for it in found if "window_ratio" in it[1]]
    judged = judged[:: -(-len(judged) // _MOST_POINTS) or 1]
    times = [to_ms(time + WINDOW // 2) for time, _ in judged]
    # The medians move slowly, so a long span needs only some of them.
    every = WINDOW * (1 + len(found) // _MOST_POINTS)
    medians: list[Record] = [
        (time, {tide: 100 * it[key] for tide, key in RATIO_COLUMNS.items() if key in it})
        for time, it in found
        if (found[-1][0] - time) % every == 0
    ]
    return Chart(
        "%",
        [
            Line("part load", times, [100 * it["window_ratio"] for _, it in judged], "points"),
            line_of("flood", medians, "flood", every, "second", offset=WINDOW),
            line_of("ebb", medians, "ebb", every, "dashed", offset=WINDOW),
            line_of("full load", medians, "rated", every, "faint", offset=WINDOW),
        ],
        levels=[Level(round(100 * (1 - loss), 6), f"limit {100 * (1 - loss):g}")],
        span=visit.span_ms,
        newest=end_of(found, WINDOW),
        empty="No window in this span could be judged.",
    )


def _values(values: Floats) -> list[float | None]:
    return [it if np.isfinite(it) else None for it in values.round(4).tolist()]


PAGE = Page("power", "Power", view, charts, spans=("24h", "7d", "30d"), usual_span="7d")
