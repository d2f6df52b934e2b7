"""Rolling damage-equivalent loads, the life used and projected, and where the damage goes."""

from typing import Any

import numpy as np

from monitor.analysis.damage import GROUPINGS, Conditions, channel_damage, measure_name
from monitor.analysis.life import WHAT_IT_HOLDS, Life, life_of, reached_ultimate
from monitor.analysis.windows import StoredWindows
from monitor.stored import Record
from monitor.web.dashboard.charts import Chart, caveats, end_of, line_of
from monitor.web.dashboard.visit import Page, Visit
from monitor.web.dashboard.wording import unit_text
from processors.event_time import WINDOW, floor_time
from processors.fatigue.steps import FATIGUE, NOTABLE_SPIKE_SHARE

# A new window renews what is kept. This bounds how long a late one goes unseen.
_KEPT_S = 60


def view(visit: Visit) -> dict[str, Any]:
    if not (counted := visit.settings.fatigue):
        return {"rows": []}
    rows = [
        (channel, slope, visit.newest(FATIGUE, channel=channel, slope=slope))
        for channel in counted
        for slope in _slopes(visit, channel)
    ]
    chosen = _chosen(visit)
    # Damage is the same at each slope. The steepest shows the spikes' share most.
    newest = {channel: record for channel, _, record in rows}
    lives = {channel: it for channel, it in newest.items() if counted[channel].sn_curve}
    return {
        "rows": rows,
        "lives": lives,
        "projections": {channel: _life(visit, channel, it) for channel, it in lives.items()},
        "what_it_holds": WHAT_IT_HOLDS,
        "overloaded": visit.kept("overloaded", lambda: _overloaded(visit)),
        "shares": _shares(visit, **chosen, newest=newest[chosen["channel"]]),
        "chosen": chosen,
        "fresh_s": visit.present.result_fresh_s(WINDOW),
        "notable_spikes": NOTABLE_SPIKE_SHARE,
        "download": visit.download(FATIGUE, **chosen),
    }


def charts(visit: Visit) -> dict[str, Chart]:
    if not visit.settings.fatigue:
        return {}
    chosen = _chosen(visit)
    found = visit.records(FATIGUE, WINDOW, **chosen)
    lives = [
        (time, it | {"used": 100 * it["damage_total"]})
        for time, it in found
        if "damage_total" in it
    ]
    return {
        "del": Chart(
            unit_text(visit.unit(chosen["channel"])),
            [
                line_of("10 minutes", found, "del", WINDOW, "faint", offset=WINDOW),
                line_of("1 hour", found, "del_1h", WINDOW, coverage="coverage_1h", offset=WINDOW),
                line_of(
                    "24 hours", found, "del_24h", WINDOW, "dashed", None, "coverage_24h", WINDOW
                ),
            ],
            span=visit.span_ms,
            from_zero=True,
            note=caveats(found),
            newest=end_of(found, WINDOW),
        ),
        "life": Chart(
            "% of life",
            [line_of("used", lives, "used", WINDOW, coverage="coverage_lifetime", offset=WINDOW)],
            span=visit.span_ms,
            newest=end_of(lives, WINDOW),
        ),
    }


def _life(visit: Visit, channel: str, newest: Record | None) -> Life | None:
    context, settings = visit.context, visit.settings.fatigue[channel]
    design = context.configuration.reports.design_life_years
    return visit.recent.get(
        (visit.turbine, "life", channel),
        _KEPT_S,
        lambda: life_of(context.store, visit.turbine, channel, settings, design, visit.now),
        version=newest,
    )


def _overloaded(visit: Visit) -> list[str]:
    return [
        channel
        for channel, settings in visit.settings.fatigue.items()
        if reached_ultimate(visit.context.store, visit.turbine, channel, settings)
    ]


def _shares(visit: Visit, channel: str, slope: str, newest: Record | None) -> dict[str, Any] | None:
    """Of the windows that reach into the span. None if none was counted."""
    start, end = (floor_time(it, WINDOW) for it in (visit.span[0], visit.span[1] + WINDOW - 1))
    context, settings = visit.context, visit.settings.fatigue[channel]
    at_slope = None if settings.sn_curve else next(m for m in settings.slopes if f"{m:g}" == slope)

    def work_out() -> dict[str, Any] | None:
        cuts, reports = np.arange(start, end + 1, WINDOW), context.configuration.reports
        windows = StoredWindows(context.store, visit.turbine, visit.settings, reports, cuts)
        if not len((damage := channel_damage(windows, channel)).places):
            return None
        conditions = Conditions(windows)
        return {
            "measure": measure_name(at_slope),
            "parts": {
                title: damage.parts(conditions.classes([by]), at_slope)
                for by, title in GROUPINGS.items()
            },
            "notices": damage.notices + conditions.notices(damage.places),
        }

    key = visit.turbine, "damage", channel, at_slope, start, end
    return visit.recent.get(key, _KEPT_S, work_out, version=newest)


def _slopes(visit: Visit, channel: str) -> list[str]:
    return [f"{it:g}" for it in sorted(set(visit.settings.fatigue[channel].slopes))]


def _chosen(visit: Visit) -> dict[str, str]:
    counted = visit.settings.fatigue
    channel = visit.choice("channel", sorted(counted, key=lambda it: not counted[it].sn_curve))
    return {"channel": channel, "slope": visit.choice("slope", _slopes(visit, channel))}


PAGE = Page("fatigue", "Fatigue", view, charts, spans=("6h", "24h", "7d", "30d"))
