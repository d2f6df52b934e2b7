"""Current profiles, turbulence and shear over time, and which tests fail at which range."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from monitor.stored import Record
from monitor.web.dashboard.charts import (
    Chart,
    Grid,
    Line,
    Stretch,
    Style,
    caveats,
    end_of,
    line_of,
    to_ms,
)
from monitor.web.dashboard.visit import Page, Visit
from processors.adcp.inflow import INFLOW
from processors.adcp.quality import TESTS
from processors.adcp.steps import ADCP, ADCP_CELLS
from processors.event_time import WINDOW

# By range in metres, and then by time.
Cells = dict[float, dict[int, dict[str, Any]]]
_BEAMS = ("slanted", "central")
_RANGE = "Range (m)"


def view(visit: Visit) -> dict[str, Any]:
    if not (instruments := _instruments(visit)):
        return {"instruments": []}
    chosen = visit.choice("instrument", list(instruments))
    return {
        "instruments": [(name, it, _worst_test(it)) for name, it in instruments.items()],
        "chosen": chosen,
        "beams": visit.choice("beams", _BEAMS),
        "has_central": visit.newest(ADCP_CELLS, instrument=chosen, beams="central", bin="1"),
        "has_inflow": _has_inflow(visit, chosen),
        "fresh_s": visit.present.result_fresh_s(WINDOW),
        "download": visit.download(ADCP, instrument=chosen),
    }


def charts(visit: Visit) -> dict[str, Chart]:
    if not (instruments := _instruments(visit)):
        return {}
    name, beams = visit.choice("instrument", list(instruments)), visit.choice("beams", _BEAMS)
    windows, cells = visit.records(ADCP, instrument=name), _cells(visit, name, beams)
    shares = [
        (time, it | {"passed": 100 * it["pass_share"]})
        for time, it in windows
        if "pass_share" in it
    ]
    passed = [line_of("passed every test", shares, "passed", WINDOW)]
    speed, failed = Chart(_RANGE, span=visit.span_ms), Chart(_RANGE, span=visit.span_ms)
    by_test = Chart("", x_label=_RANGE, note="The mean of the span's windows. Blank: not tested.")
    if cells:
        speed.grid = _over_time(
            cells, _speed if beams == "slanted" else lambda it: it.get("z"), "m/s"
        )
        speed.grid.colours = "amount" if beams == "slanted" else "signed"
        speed.note = "Relative to the instrument. Blank: no data, or none that passed."
        failed.grid = _over_time(cells, lambda it: _failed(it.get("pass_share")), "%")
        failed.grid.colours, failed.note = "fault", "Blank: no data."
        stated = visit.settings.adcp.get(name)
        speed.grid.downwards = failed.grid.downwards = bool(stated and stated.mounting == "down")
        by_test.grid = _by_test(cells)
    made = {
        "speed": speed,
        "failed": failed,
        "tests": by_test,
        "share": Chart("%", passed, span=visit.span_ms, from_zero=True, note=caveats(windows)),
    }
    for chart in made.values():
        chart.newest = end_of(windows, WINDOW)
    return made | (_inflow_charts(visit, name) if _has_inflow(visit, name) else {})


def _has_inflow(visit: Visit, instrument: str) -> bool:
    stated = visit.settings.adcp.get(instrument)
    return bool((stated and stated.flow) or visit.newest(INFLOW, instrument=instrument))


def _inflow_charts(visit: Visit, instrument: str) -> dict[str, Chart]:
    records = visit.records(INFLOW, instrument=instrument)

    def lines(name: str, column: str, style: Style, **only: str) -> list[Line]:
        chosen = [it for it in records if column in it[1] and only.items() <= it[1].items()]
        return [line_of(name, chosen, column, WINDOW, style)] if chosen else []

    intensity = [
        *lines("less noise and waves", "ti", "main"),
        *lines("less noise, with waves", "ti_denoised", "second"),
        *lines("raw", "ti_raw", "faint"),
    ]
    shear = [
        *lines("good fit", "shear", "main", shear_quality="good"),
        *lines("poor fit", "shear", "flagged", shear_quality="poor"),
        *lines("short record", "shear", "points", shear_quality="short"),
    ]
    wake: list[Stretch] = []
    for time in (time for time, it in records if it.get("position") == "wake"):
        start = wake.pop().start if wake and wake[-1].end == to_ms(time) else to_ms(time)
        wake.append(Stretch(start, to_ms(time + WINDOW)))
    reasons = Counter(why for _, it in records for why in it.get("note", "").split("; ") if why)
    gaps = "".join(
        f" In {count} of {len(records)} windows: {why}." for why, count in reasons.most_common(3)
    )
    shaded = "Shaded: in the rotors' wake, so not the inflow." * bool(wake)
    shown = Chart(
        "",
        stretches=wake,
        span=visit.span_ms,
        from_zero=True,
        newest=end_of(records, WINDOW),
        empty=f"None in this span.{gaps}",
    )
    return {
        "intensity": replace(shown, y_label="Intensity", lines=intensity, note=shaded + gaps),
        "shear": replace(shown, y_label="Exponent", lines=shear, note=shaded),
    }


def _instruments(visit: Visit) -> dict[str, Record | None]:
    """Each that is configured or has results, with its newest record."""

    def newest() -> dict[str, Record | None]:
        found = visit.context.store.results(ADCP.name, visit.turbine, end=visit.now, newest=1)
        stored = {it.tags["instrument"]: (it.time[0], it.fields[0]) for it in found}
        return {name: stored.get(name) for name in (*visit.settings.adcp, *stored)}

    return visit.kept("instruments", newest)


def _worst_test(record: Record | None) -> tuple[str, float] | None:
    shares = {test: record[1].get(f"pass_{test}", 1) for test in TESTS} if record else {}
    worst = min(shares, key=shares.__getitem__, default=None)
    return (worst.replace("_", " "), shares[worst]) if worst and shares[worst] < 1 else None


def _cells(visit: Visit, instrument: str, beams: str) -> Cells:
    start, end = visit.span
    cells: Cells = defaultdict(dict)
    for rows in visit.context.store.results(
        ADCP_CELLS.name, visit.turbine, start - WINDOW + 1, end, instrument=instrument, beams=beams
    ):
        for time, fields in zip(rows.time, rows.fields, strict=True):
            # A reported range can wander by centimetres with the speed of sound.
            cells[round(float(fields.get("range_m") or 0), 1)][time] = fields
    return dict(sorted(cells.items()))


def _speed(cell: dict[str, Any]) -> float | None:
    parts = [cell[axis] for axis in "xyz" if axis in cell]
    return round(math.hypot(*parts), 3) if len(parts) == 3 else None


def _failed(passed: float | None) -> float | None:
    return None if passed is None else round(100 * (1 - passed), 2)


def _over_time(cells: Cells, value: Callable[[dict[str, Any]], float | None], unit: str) -> Grid:
    stamps = {time for row in cells.values() for time in row}
    times = range(min(stamps), max(stamps) + WINDOW, WINDOW)
    values = [[value(row.get(time, {})) for time in times] for row in cells.values()]
    return Grid([to_ms(it) for it in (*times, times[-1] + WINDOW)], list(cells), values, unit)


def _by_test(cells: Cells) -> Grid:
    def failed(row: dict[int, dict[str, Any]], column: str) -> float | None:
        shares = [it[column] for it in row.values() if column in it]
        return _failed(sum(shares) / len(shares)) if shares else None

    values = [[failed(row, f"pass_{test}") for row in cells.values()] for test in TESTS]
    names = [test.replace("_", " ") for test in TESTS]
    return Grid(list(cells), names, values, "%", "fault", downwards=True)


PAGE = Page("adcp", "ADCP", view, charts, spans=("6h", "24h", "3d"), longest="3d")
