"""A shaft gauge's drift with temperature: the idle points, the line, and its history."""

from typing import Any

from monitor.stored import last_record
from monitor.web.dashboard.charts import Chart, Line, end_of, line_of, to_ms
from monitor.web.dashboard.visit import Page, Visit
from monitor.web.dashboard.wording import unit_text
from processors.event_time import DAY, WINDOW
from processors.loads.steps import TORQUE

_MOST_POINTS = 2000


def view(visit: Visit) -> dict[str, Any]:
    if not visit.settings.torque:
        return {"channel": None}
    channel = _channel(visit)
    unit, degree = _units(visit, channel)
    return {
        "channel": channel,
        "record": visit.newest(TORQUE, channel=channel),
        "unit": unit,
        "degree": degree,
        "fresh_s": visit.present.result_fresh_s(WINDOW),
        "download": visit.download(TORQUE, channel=channel),
    }


def charts(visit: Visit) -> dict[str, Chart]:
    if not visit.settings.torque:
        return {}
    channel = _channel(visit)
    found, (unit, degree) = visit.records(TORQUE, channel=channel), _units(visit, channel)
    shifts = [
        (time, it | {"lowest": -it["shift_limit"]} if "shift_limit" in it else it)
        for time, it in found
    ]
    allowed = ("allowed", "lowest", "shift_limit")
    histories = {
        "slope": (f"{unit}/{degree}", line_of("slope", found, "slope", WINDOW)),
        "offset": (unit, line_of("offset", found, "offset", WINDOW)),
        "shift": (unit, line_of("zero shift", shifts, "zero_shift", WINDOW, band=allowed)),
    }
    return {"fit": _fit(visit, channel)} | {
        name: Chart(label, [line], span=visit.span_ms, newest=end_of(found, WINDOW))
        for name, (label, line) in histories.items()
    }


def _fit(visit: Visit, channel: str) -> Chart:
    """As it stood at the end of the span."""
    store, settings, end = visit.context.store, visit.settings.torque[channel], visit.span[1]
    start = end - round(settings.history_days * DAY)
    windows = store.states(visit.turbine, f"idle:{channel}", start, end)
    idle = [(time, state) for time, state in windows if state["torque"]]
    temperature, reading = (
        [value for _, state in idle for value in state[key]] for key in ("temperature", "torque")
    )
    unit, degree = _units(visit, channel)
    chart = Chart(unit, x_label=f"{settings.temperature} ({degree})")
    chart.empty = f"No idle points in {settings.history_days:g} days. They come at slack water."
    if not idle:
        return chart
    stride = -(-len(reading) // _MOST_POINTS)
    chart.lines = [
        Line("idle, half-minute median", temperature[::stride], reading[::stride], "points")
    ]
    chart.newest = to_ms(idle[-1][0] + WINDOW)
    chart.note = f"{len(reading)} points from the {settings.history_days:g} days to the span's end"
    chart.note += f", of which one in {stride} is drawn." if stride > 1 else "."
    record = last_record(store, TORQUE, visit.turbine, end, channel=channel)
    if record and record[1]["corrected"]:
        ends, line = [min(temperature), max(temperature)], record[1]
        fitted = [line["offset"] + line["slope"] * it for it in ends]
        chart.lines.append(Line("line in use", ends, fitted, "second"))
    return chart


def _channel(visit: Visit) -> str:
    return visit.choice("channel", list(visit.settings.torque))


def _units(visit: Visit, channel: str) -> tuple[str, str]:
    temperature = visit.settings.torque[channel].temperature
    return unit_text(visit.unit(channel)), unit_text(visit.unit(temperature)) or "degree"


PAGE = Page("torque", "Torque", view, charts, spans=("24h", "7d", "30d"))
