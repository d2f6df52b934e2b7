"""The sea state: now, its spectrum, and its history."""

from typing import Any

from monitor.stored import Record, records
from monitor.web.dashboard.charts import (
    Chart,
    Grid,
    Line,
    Stretch,
    end_of,
    levels_of,
    line_of,
    to_ms,
)
from monitor.web.dashboard.visit import Page, Visit
from processors.event_time import DAY
from processors.waves.steps import RECORD, WAVE_SPECTRUM, WAVES

_SPECTRA_SHOWN = 7 * DAY
_NONE_YET = "No sea state in this span. One takes 20 minutes of pitch or heave."


def view(visit: Visit) -> dict[str, Any]:
    method = visit.settings.waves.estimator.name
    return {
        "sea": visit.present.sea(visit.turbine, visit.now),
        "limit": visit.present.hs_limit(visit.turbine),
        "method": method,
        "download": visit.download(WAVES, method=method),
    }


def charts(visit: Visit) -> dict[str, Chart]:
    seas, (start, end) = _seas(visit), visit.span
    first = max(start, end - _SPECTRA_SHOWN) - RECORD
    spectra = records(visit.context.store, WAVE_SPECTRUM, visit.turbine, first, end)
    periods = Chart(
        "s",
        [
            line_of("Tp, peak", seas, "tp", RECORD),
            line_of("Te, energy", seas, "te", RECORD, "second"),
            line_of("Tz, zero-crossing", seas, "tz", RECORD, "dashed"),
        ],
        stretches=_doubted(seas),
        span=visit.span_ms,
        from_zero=True,
        note=_doubts(seas),
        newest=end_of(seas, RECORD),
        empty=_NONE_YET,
    )
    return {
        "hs": height_chart(visit),
        "periods": periods,
        "spectrum": _spectrum(spectra, dict(seas)),
        "spectra": _spectra(visit, spectra, dict(seas)),
    }


def height_chart(visit: Visit) -> Chart:
    seas = _seas(visit)
    height = line_of("Hs", seas, "hs", RECORD, band=("95 % interval", "hs_low", "hs_high"))
    suspect = [it for it in seas if it[1]["quality"] == "suspect"]
    flagged = [line_of("suspect", suspect, "hs", RECORD, "flagged")] if suspect else []
    return Chart(
        "m",
        [height, *flagged],
        levels=levels_of([visit.present.hs_limit(visit.turbine)]),
        stretches=_doubted(seas),
        span=visit.span_ms,
        from_zero=True,
        note=_doubts(seas),
        newest=end_of(seas, RECORD),
        empty="Every sea state in this span failed." if seas else _NONE_YET,
    )


def _seas(visit: Visit) -> list[Record]:
    return visit.records(WAVES, RECORD, method=visit.settings.waves.estimator.name)


def _is_doubted(sea: dict[str, Any]) -> bool:
    return sea.get("quality") in ("suspect", "failed")


def _doubted(seas: list[Record]) -> list[Stretch]:
    stretches: list[Stretch] = []
    for time, sea in seas:
        if _is_doubted(sea) and stretches and stretches[-1].end == to_ms(time):
            stretches[-1].end = to_ms(time + RECORD)
        elif _is_doubted(sea):
            stretches.append(Stretch(to_ms(time), to_ms(time + RECORD), abnormal=True))
    return stretches


def _doubts(seas: list[Record]) -> str:
    grades = [sea["quality"] for _, sea in seas]
    counts = [
        f"{count} {grade}" + " (shaded)" * (grade != "uncalibrated")
        for grade in ("failed", "suspect", "uncalibrated")
        if (count := grades.count(grade))
    ]
    if grades and set(grades) == {"uncalibrated"}:
        return "Uncalibrated."
    return f"Of {len(seas)} records: {', '.join(counts)}." if counts else ""


def _spectrum(spectra: list[Record], seas: dict[int, dict[str, Any]]) -> Chart:
    chart = Chart("m²/Hz", x_label="Frequency (Hz)", from_zero=True)
    chart.empty = "No spectrum in this span. The spectral method gives one every 20 minutes."
    if spectra:
        time, densities = spectra[-1]
        bands, quality = WAVE_SPECTRUM.columns, seas.get(time, {}).get("quality", "good")
        line = Line("density", [float(it) for it in bands], [densities.get(it) for it in bands])
        line.remarks = [f"{1 / it:.1f} s" for it in line.x]
        chart.lines, chart.newest = [line], end_of(spectra, RECORD)
        chart.note = f"This record is {quality}." * (quality != "good")
    return chart


def _spectra(visit: Visit, spectra: list[Record], seas: dict[int, dict[str, Any]]) -> Chart:
    start, end = visit.span
    sound = {time: it for time, it in spectra if not _is_doubted(seas.get(time, {}))}
    chart = Chart("Frequency (Hz)", span=visit.span_ms, newest=end_of(spectra, RECORD))
    notes = ["Suspect and failed records are left blank."] * (len(sound) < len(spectra))
    notes += ["Only the last 7 days are drawn."] * (end - start > _SPECTRA_SHOWN)
    chart.note = " ".join(notes)
    if sound:
        times = range(min(sound), max(sound) + RECORD, RECORD)
        chart.grid = Grid(
            [to_ms(it) for it in (*times, times[-1] + RECORD)],
            [float(it) for it in WAVE_SPECTRUM.columns],
            [[sound.get(time, {}).get(band) for time in times] for band in WAVE_SPECTRUM.columns],
            "m²/Hz",
        )
    return chart


PAGE = Page("waves", "Waves", view, charts, spans=("6h", "24h", "7d", "30d"))
