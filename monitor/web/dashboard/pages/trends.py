"""Any channels over any span, one above another."""

import math
from typing import Any
from urllib.parse import urlencode

from fastapi import HTTPException

from monitor.data_folder import SIMULATED_CHANNEL
from monitor.trends.channels import TurbineChannels
from monitor.trends.trend import trend
from monitor.web.api.refusals import refusing
from monitor.web.dashboard.charts import Chart, Line, levels_of, to_ms
from monitor.web.dashboard.visit import Page, Visit
from monitor.web.dashboard.wording import unit_text
from processors.event_time import HOUR, MINUTE, SECOND, to_iso
from processors.samples import Floats

MOST_CHANNELS = 6
_POINTS = 1200


def view(visit: Visit) -> dict[str, Any]:
    chosen, (start, end) = _chosen(visit), visit.span
    query = {"from": to_iso(start), "to": to_iso(end), "format": "csv"}
    address = f"/api/v1/turbines/{visit.turbine}/trend?{urlencode(query)}"
    return {
        "chosen": chosen,
        "choices": [it for it in _names(visit) if it not in chosen],
        "has_room": len(chosen) < MOST_CHANNELS,
        "readings": [visit.present.reading(visit.turbine, it, visit.now) for it in chosen],
        "downloads": {it: f"{address}&{urlencode({'channel': it})}" for it in chosen},
    }


def charts(visit: Visit) -> dict[str, Chart]:
    return {name: _chart(visit, name) for name in _chosen(visit)}


def _chart(visit: Visit, name: str) -> Chart:
    with refusing(404):
        source = _channels(visit).open(name)
    found = trend(source, *visit.span, _POINTS)
    points, step = found.line, found.step or 0
    middles = points.time_ms + to_ms(step) / 2
    line = Line("samples", middles.tolist(), _with_gaps(points.mean))
    if step:
        line.name, line.band = f"mean of {_length(step)}", "min to max"
        line.low, line.high = _with_gaps(points.min), _with_gaps(points.max)
    return Chart(
        unit_text(source.unit),
        [line],
        levels=levels_of(visit.present.limits(visit.turbine, name)),
        span=visit.span_ms,
        note=found.note or "",
        empty="No samples in this span.",
    )


def _channels(visit: Visit) -> TurbineChannels:
    context = visit.context
    return visit.kept(
        "channels",
        lambda: TurbineChannels(
            context.configuration, context.store, context.intakes[visit.turbine]
        ),
        keep_s=math.inf,
    )


def _names(visit: Visit) -> list[str]:
    stored = visit.kept("channel names", lambda: set(_channels(visit).streams()))
    live = visit.context.intakes[visit.turbine].latest.copy()
    return sorted({*stored, *live, *visit.settings.featured_channels()} - {SIMULATED_CHANNEL})


def _chosen(visit: Visit) -> list[str]:
    names = _names(visit)
    chosen = list(dict.fromkeys(filter(None, visit.query.getlist("channel"))))
    if len(chosen) > MOST_CHANNELS:
        raise HTTPException(422, f"this page shows up to {MOST_CHANNELS} channels at a time")
    for name in set(chosen).difference(names):
        with refusing(404):
            _channels(visit).open(name)
    return chosen or (visit.settings.featured_channels() or names)[:2]


def _with_gaps(values: Floats) -> list[float | None]:
    return [it if math.isfinite(it) else None for it in values.tolist()]


def _length(step: int) -> str:
    size, unit = next(it for it in ((HOUR, "h"), (MINUTE, "min"), (0, "s")) if step >= it[0])
    return f"{step / (size or SECOND):g} {unit}"


PAGE = Page(
    "trends",
    "Trends",
    view,
    charts,
    spans=("10min", "1h", "6h", "24h", "7d", "30d", "365d"),
    usual_span="1h",
    longest="36500d",
)
