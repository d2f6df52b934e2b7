"""A job's windows, ranked, over the current and the weather that make them."""

import math
from typing import Any, cast, get_args
from urllib.parse import urlencode

import numpy as np
from fastapi import HTTPException

from monitor.planning.jobs import as_job, describe_job
from monitor.planning.settings import ACCESS, JobSettings
from monitor.planning.table import plan_rows
from monitor.web.api.access_now import Access, AccessNow
from monitor.web.api.planner import LONGEST_DAYS, Planned
from monitor.web.api.refusals import refusing
from monitor.web.dashboard.charts import Chart, Level, Line, Stretch, to_ms
from monitor.web.dashboard.visit import Page, Visit
from monitor.web.dashboard.wording import exact
from processors.errors import InputError
from processors.event_time import to_iso
from processors.planning.outlook import Outlook
from processors.planning.plan import Order
from processors.planning.runs import runs
from processors.planning.weather import QUANTITIES
from processors.samples import Floats, Mask

# Each key's label, and an example.
_FIELDS = {
    "duration": ("Duration", "40min"),
    "max_current_m_s": ("Max current, m/s", "0.5"),
    "max_hs_m": ("Max Hs, m", "no limit"),
    "max_wind_m_s": ("Max wind, m/s", "no limit"),
    "transit": ("Transit, each way", "none"),
    "margin": ("Margin, each side", "none"),
    "min_part": ("Shortest part", "do not split"),
}
_TICKS = {"daylight": "Daylight only", "stay_stopped": "Stopped between parts"}
_OPTIONS_LISTED, _POINTS = 8, 2500


def access_now(visit: Visit) -> Access:
    judge = visit.kept("access", lambda: AccessNow(visit.context, visit.present), math.inf)
    return judge.verdict(visit.turbine, visit.now)


def view(visit: Visit) -> dict[str, Any]:
    name, typed = _asked(visit)
    values: dict[str, Any] = {
        "access": access_now(visit),
        "name": name,
        "typed": typed,
        "fields": _FIELDS,
        "ticks": _TICKS,
        "orders": get_args(Order),
        "order": visit.choice("sort", get_args(Order)),
        "job": None,
        "problem": None,
    }
    try:
        found = _planned(visit)
    except HTTPException as refusal:
        # As a refusal, it would take the form and what was typed with it.
        return values | {"problem": refusal.detail}
    if not found:
        return values
    settings, planned = found
    rows = plan_rows(planned.plan)
    options = planned.plan.options[: None if visit.query.get("all") else _OPTIONS_LISTED]
    span = {"from": to_iso(visit.span[0]), "to": to_iso(visit.span[1]), "sort": values["order"]}
    query = settings.model_dump(exclude_defaults=True, exclude={"description"}) | span
    return values | {
        "job": settings,
        "planned": planned,
        "rows": rows[: sum(len(it.parts) for it in options)],
        "unlisted": len(planned.plan.options) - len(options),
        "download": f"/api/v1/turbines/{visit.turbine}/plan?{urlencode(query)}",
    }


def charts(visit: Visit) -> dict[str, Chart]:
    if not (found := _planned(visit)):
        return {}
    job, plan = as_job(found[0]), found[1].plan
    outlook = plan.outlook
    parts = [part for option in plan.options for part in option.parts]
    windows = [Stretch(to_ms(it.start), to_ms(it.end), sought=True) for it in parts]
    nights = [] if outlook.daylight is None else _stretches(outlook, ~outlook.daylight)

    def chart(
        lines: list[Line], unit: str, limit: float, behind: list[Stretch], note: str
    ) -> Chart:
        levels = [Level(limit, f"limit {exact(limit)}")]
        return Chart(
            unit,
            lines,
            levels=levels,
            stretches=behind + windows,
            span=visit.span_ms,
            from_zero=True,
            note=note,
            empty="No forecast in this span, so it is unknown.",
        )

    lines = [_line("current", outlook, outlook.current)]
    if best := next((it for it in plan.options if it.rank == 1), None):
        middles = [to_ms((it.job_start + it.job_end) // 2) for it in best.parts]
        peaks = [round(it.job_peak_current, 3) for it in best.parts]
        lines.append(Line("ranked first", middles, peaks, "chosen"))
    note = (
        f"{'Windows are shaded blue. ' * bool(windows)}{'Nights are grey.' * bool(nights)}".strip()
    )
    drawn = {"current": chart(lines, "m/s", job.max_current, nights, note)}
    for name, limit in job.weather_limits.items():
        known = outlook.known[name]
        line = _line("forecast", outlook, np.where(known, outlook.weather[name], np.nan))
        unknown = _stretches(outlook, ~known, abnormal=True)
        note = "Where it is unknown is shaded yellow." * bool(unknown and known.any())
        drawn[name] = chart([line], QUANTITIES[name].unit, limit, unknown, note)
    return drawn


def _asked(visit: Visit) -> tuple[str | None, dict[str, Any]]:
    """The named job, if any, and the form's values. A form that was sent is the whole job."""
    jobs, query = visit.context.configuration.jobs, visit.query
    if "duration" in query:
        return None, {key: query.get(key, "").strip() or None for key in (*_FIELDS, *_TICKS)}
    if not jobs and not query.get("job"):
        return None, {}
    name = visit.choice("job", sorted(jobs, key=lambda it: it == ACCESS))
    return name, jobs[name].model_dump()


def _planned(visit: Visit) -> tuple[JobSettings, Planned] | None:
    if not (typed := _asked(visit)[1]):
        return None
    with refusing(422):
        try:
            settings = describe_job({}, None, typed)
        except InputError as error:
            text = str(error).replace("\n  ", ". ")
            for key, (label, _) in _FIELDS.items():
                text = text.replace(f"{key}:", label.partition(",")[0])
            raise InputError(text) from None
    order = cast(Order, visit.choice("sort", get_args(Order)))
    planner = visit.context.planner
    return settings, planner.plan(visit.turbine, as_job(settings), visit.span, order, visit.now)


def _line(name: str, outlook: Outlook, values: Floats) -> Line:
    """Thinned to the lowest and highest of each few minutes, so that no slack or peak is lost."""
    size = max(1, 2 * len(values) // _POINTS)
    firsts = np.arange(0, len(values), size)
    groups = np.pad(values, (0, -len(values) % size), "edge").reshape(-1, size)
    ends = np.concatenate([firsts + groups.argmin(axis=1), firsts + groups.argmax(axis=1)])
    minutes = np.unique(np.minimum(ends, len(values) - 1)).tolist()
    shown = [round(it, 3) if math.isfinite(it) else None for it in values[minutes].tolist()]
    return Line(name, [to_ms(outlook.time(it)) for it in minutes], shown)


def _stretches(outlook: Outlook, mask: Mask, abnormal: bool = False) -> list[Stretch]:
    return [
        Stretch(to_ms(outlook.time(first)), to_ms(outlook.time(end)), abnormal)
        for first, end in runs(mask)
    ]


PAGE = Page(
    "plan",
    "Plan",
    view,
    charts,
    spans=("2d", "7d", "14d", "28d"),
    usual_span="7d",
    longest=f"{LONGEST_DAYS}d",
    ahead=1,
)
