"""Rolling damage-equivalent loads, and the life used."""

from typing import Any

from monitor.web.dashboard.charts import Chart, caveats, end_of, line_of
from monitor.web.dashboard.visit import Page, Visit
from monitor.web.dashboard.wording import unit_text
from processors.event_time import WINDOW
from processors.fatigue.steps import FATIGUE, NOTABLE_SPIKE_SHARE


def view(visit: Visit) -> dict[str, Any]:
    if not (counted := visit.settings.fatigue):
        return {"rows": []}
    rows = [
        (channel, slope, visit.newest(FATIGUE, channel=channel, slope=slope))
        for channel in counted
        for slope in _slopes(visit, channel)
    ]
    chosen = _chosen(visit)
    return {
        "rows": rows,
        # Damage is the same at each slope. The steepest shows the spikes' share most.
        "lives": {channel: record for channel, _, record in rows if counted[channel].sn_curve},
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


def _slopes(visit: Visit, channel: str) -> list[str]:
    return [f"{it:g}" for it in sorted(set(visit.settings.fatigue[channel].slopes))]


def _chosen(visit: Visit) -> dict[str, str]:
    counted = visit.settings.fatigue
    channel = visit.choice("channel", sorted(counted, key=lambda it: not counted[it].sn_curve))
    return {"channel": channel, "slope": visit.choice("slope", _slopes(visit, channel))}


PAGE = Page("fatigue", "Fatigue", view, charts, spans=("6h", "24h", "7d", "30d"))
