"""Peak thrust to come, the blades' torque against the shaft's, and the pitch system's duty."""

from typing import Any

from monitor.stored import Record, records
from monitor.thrust.stored import OUTLOOK, PEAK_THRUST, stored_warnings
from monitor.web.dashboard.charts import Chart, Level, end_of, line_of, to_ms
from monitor.web.dashboard.visit import Page, Visit
from monitor.web.dashboard.wording import exact, unit_text
from processors.event_time import LATEST, WINDOW
from processors.loads.pitch import BLADE_PITCH
from processors.loads.rotor_steps import TORQUE_CHECK
from processors.statistics import STATS

# The outlook is renewed every ten minutes.
_OUTLOOK_FRESH_S = 1500


def view(visit: Visit) -> dict[str, Any]:
    settings = visit.settings
    coming = [it for it in _coming(visit) if "peak" in it[1]]
    return {
        "outlook": visit.context.store.state_before(visit.turbine, OUTLOOK) or {},
        "warning": next(iter(stored_warnings(visit.context.store, visit.turbine)), None),
        "worst": max(coming, key=lambda it: it[1]["peak"], default=None),
        "unit": settings.peak_thrust and visit.unit(settings.peak_thrust.channels[0]),
        "outlook_fresh_s": _OUTLOOK_FRESH_S,
        "checks": {name: visit.newest(TORQUE_CHECK, rotor=name) for name in _checked(visit)},
        "duties": {name: visit.newest(BLADE_PITCH, channel=name) for name in settings.blade_pitch},
        "chosen": _chosen(visit),
        "fresh_s": visit.present.result_fresh_s(WINDOW),
    }


def charts(visit: Visit) -> dict[str, Chart]:
    drawn, chosen = {}, _chosen(visit)
    if visit.settings.peak_thrust:
        drawn["thrust"] = _thrust_chart(visit)
    if "rotor" in chosen:
        drawn["agreement"] = _agreement_chart(visit, chosen["rotor"])
    if "channel" in chosen:
        found = visit.records(BLADE_PITCH, channel=chosen["channel"])
        lines = [
            line_of("travel", found, "travel", WINDOW),
            line_of("RMS rate", found, "rate_rms", WINDOW, "dashed"),
        ]
        drawn["pitch"] = Chart(
            "°/s", lines, span=visit.span_ms, from_zero=True, newest=end_of(found, WINDOW)
        )
    return drawn


def _coming(visit: Visit) -> list[Record]:
    return records(visit.context.store, PEAK_THRUST, visit.turbine, visit.now - WINDOW + 1, LATEST)


def _thrust_chart(visit: Visit) -> Chart:
    settings, (start, end) = visit.settings.peak_thrust, visit.span
    assert settings
    if visit.follows_now:
        end = max([end, *(time + WINDOW for time, _ in _coming(visit))])
    expected = records(visit.context.store, PEAK_THRUST, visit.turbine, start - WINDOW, end)
    highest: dict[int, float] = {}
    for channel in settings.channels:
        for time, it in visit.records(STATS, channel=channel):
            if "max" in it:
                highest[time] = max(highest.get(time, 0), it["max"], -it["min"])
    measured = [(time, {"peak": highest[time]}) for time in sorted(highest)]
    limit, margin = settings.limit_with(visit.settings.alarms), ("margin", "peak", "peak_high")
    return Chart(
        unit_text(visit.unit(settings.channels[0])),
        [
            line_of("expected", expected, "peak", WINDOW, "dashed", margin),
            line_of("measured", measured, "peak", WINDOW),
        ],
        levels=[Level(limit, f"limit {exact(limit)}")],
        span=(to_ms(start), to_ms(end)),
        from_zero=True,
        note="The rotors are taken to run. Where the sea is unknown, nothing is expected.",
        newest=end_of(measured, WINDOW),
    )


def _agreement_chart(visit: Visit, rotor: str) -> Chart:
    found = visit.records(TORQUE_CHECK, rotor=rotor)
    per_cent = [
        (time, {key: 100 * value for key, value in it.items() if key.endswith("difference")})
        for time, it in found
    ]
    shaft = visit.settings.rotors[rotor].shaft
    assert shaft
    allowed = round(100 * shaft.tolerance, 6)
    return Chart(
        "%",
        [
            line_of("window", per_cent, "difference", WINDOW, "points"),
            line_of("last hour compared", per_cent, "recent_difference", WINDOW, "second"),
        ],
        levels=[Level(it, f"tolerance {exact(it)}") for it in (allowed, -allowed)],
        span=visit.span_ms,
        newest=end_of(found, WINDOW),
        empty="No minute below rated has been compared in this span.",
    )


def _checked(visit: Visit) -> list[str]:
    return [name for name, it in visit.settings.rotors.items() if it.shaft]


def _chosen(visit: Visit) -> dict[str, str]:
    offered = {"rotor": _checked(visit), "channel": list(visit.settings.blade_pitch)}
    return {key: visit.choice(key, names) for key, names in offered.items() if names}


PAGE = Page("loads", "Loads", view, charts, spans=("6h", "24h", "7d", "30d"))
