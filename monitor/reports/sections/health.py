"""ADCP and data health."""

import numpy as np

from monitor.analysis.windows import Columns
from monitor.data_folder import SIMULATED_CHANNEL
from monitor.reports.content import NO_DATA, Chart, Column, Figure, Gravity, Row, Section, Trace
from monitor.reports.source import Source
from monitor.reports.timeline import Timeline, top
from monitor.reports.wording import hours, listed
from monitor.stored import records
from monitor.web.dashboard.wording import exact, percent, unit_text
from processors.adcp.quality import TESTS
from processors.adcp.steps import ADCP
from processors.event_time import HOUR, WINDOW, floor_time
from processors.loads.steps import TORQUE
from processors.samples import Floats

# An input is short of data when it has less than this share of what the best have.
_ENOUGH = 0.9
_FLAGS = {
    "stuck": "unchanging",
    "spikes": "spiking",
    "out_of_range": "out of range",
    "excluded": "excluded",
}
_INSTRUMENTS = (
    Column("Instrument", "text"),
    Column("Ensembles", "exact"),
    Column("Time with data", "share"),
    Column("Pass all tests", "share"),
    Column("Hardest test", "text"),
    Column("Pass it, of those it judges", "share"),
    Column("Remarks", "prose"),
)
_GAPS = (Column("From", "time"), Column("Until", "time"), Column("Whole windows", "hours", "h"))
_TORQUES = (
    *(Column(title, "text") for title in ("Channel", "Unit")),
    *(Column(title) for title in ("Offset at 0 °C", "Drift per °C", "Scatter")),
    Column("Span", unit="°C"),
    Column("State at the end", "prose"),
)
_CHANNELS = (
    *(Column(title, "text") for title in ("Channel", "Unit")),
    Column("Time with data", "share"),
    *(Column(title) for title in ("Min", "Mean", "Max")),
    Column("Flags and notes", "prose"),
)


def build(source: Source) -> Section:
    section, line, settings = Section("ADCP and data health"), source.timeline, source.settings
    expected = {it for it in settings.required_inputs() if not it.startswith("adcp/")}
    expected |= {source.power_channel, source.flow_channel} & set(source.channels)
    channels = _present(
        {
            it: source.stats(it)
            for it in sorted({*source.channels, *expected} - {SIMULATED_CHANNEL})
        },
        expected,
    )
    names = sorted({*source.tag_values(ADCP), *settings.adcp})
    instruments = _present(
        {it: source.read(ADCP, instrument=it) for it in names}, set(settings.adcp)
    )
    inputs = [*channels.values(), *instruments.values()]
    heard = np.any([it["recorded"] for it in inputs], axis=0)
    if not heard.any():
        section.empty = NO_DATA
        return section

    best = np.nan_to_num(np.fmax.reduce([it["coverage"] for it in inputs]))
    coverage = line.share(best)
    short = {
        name: share
        for name, it in (*channels.items(), *instruments.items())
        if name in expected or name in settings.adcp
        if (share := line.share(it["coverage"])) < _ENOUGH * coverage
    }
    detail = f"{len(short)} of its inputs had less" if short else "from any channel"
    section.figures["coverage"] = Figure(coverage, detail)
    # A window can be heard and have no coverage, if its samples are too few to show one.
    silent = float(line.hours @ np.where(best > 0, 1 - np.minimum(best, 1), ~heard))
    if silent > 0.01 * line.hours.sum():
        section.find(Gravity.CHECK, f"No data at all came for {hours(silent)}.")
    if short:
        worst = [
            f"{name} ({percent(short[name])})" for name in sorted(short, key=short.__getitem__)
        ]
        section.find(Gravity.CHECK, f"Short of data: {listed(worst)}.")

    rows = [_instrument(line, *it, it[0] in short) for it in instruments.items()]
    rows.sort(key=lambda row: (not row.marked, np.nan_to_num(row.cells[3])))
    section.add_table("ADCP quality", _INSTRUMENTS, rows)
    ends = [(int(line.cuts[it.start]), int(line.cuts[it.stop])) for it in line.runs(~heard)]
    rows = [Row((start, end, (end - start) / HOUR)) for start, end in ends]
    section.add_table("Gaps in all data", _GAPS, sorted(rows, key=lambda it: -it.cells[2]), 5)
    section.add_table("Torque correction", _TORQUES, _torques(section, source), shown_in_fleet=0)
    rows = [_channel(source, *it, it[0] in short) for it in channels.items()]
    # Those with something to tell come first.
    rows.sort(key=lambda row: (not row.marked, "samples:" not in row.cells[-1]))
    section.add_table("Channels", _CHANNELS, rows, shown=80, shown_in_fleet=0)
    _add_charts(section, line, best, instruments)
    return section


def _present(inputs: dict[str, Columns], expected: set[str]) -> dict[str, Columns]:
    return {name: it for name, it in inputs.items() if name in expected or it["recorded"].any()}


def _instrument(line: Timeline, name: str, adcp: Columns, is_short: bool) -> Row:
    ensembles = np.nan_to_num(adcp["ensembles"]) * line.share_of_window

    def passing(column: str) -> float:
        known = np.isfinite(adcp[column]) & (ensembles > 0)
        return np.average(adcp[column][known], weights=ensembles[known]) if known.any() else np.nan

    failing = [(share, test) for test in TESTS if (share := passing(f"pass_{test}")) < 1 - 1e-9]
    share, test = min(failing, default=(np.nan, "none" * bool(ensembles.any())))
    # Every note begins by saying what the velocities are relative to.
    remarks = dict.fromkeys(it.partition("; ")[2] for it in adcp["note"])
    cells = name, round(ensembles.sum()), line.share(adcp["coverage"]), passing("pass_share")
    return Row((*cells, test.replace("_", " "), share, "; ".join(filter(None, remarks))), is_short)


def _torques(section: Section, source: Source) -> list[Row]:
    line, rows = source.timeline, []
    span = floor_time(line.start, WINDOW), line.until
    for channel in source.settings.torque:
        for _, it in records(source.store, TORQUE, source.name, *span, 1, channel=channel):
            fit = (it.get(name) for name in ("offset", "slope", "residual_std", "span"))
            rows.append(Row((channel, unit_text(source.unit(channel)), *fit, it.get("note"))))
        if (raw := source.stats(channel)["note"] == "uncorrected").any():
            text = f"{channel} was uncorrected for {hours(line.hours[raw].sum())}."
            section.find(Gravity.CAVEAT, text)
    return rows


def _channel(source: Source, name: str, stats: Columns, is_short: bool) -> Row:
    line = source.timeline
    counts = [
        f"{exact(count)} {word}"
        for flag, word in _FLAGS.items()
        if (count := round(np.nansum(stats[flag] * line.share_of_window)))
    ]
    notes = ", then ".join(filter(None, dict.fromkeys(stats["note"])))
    remarks = [notes, f"samples: {', '.join(counts)}" * bool(counts)]
    if not stats["recorded"].any():
        remarks = ["no data"]
    mean = line.mean(stats["mean"], stats["coverage"], line.whole)[0]
    cells = name, unit_text(source.unit(name)), line.share(stats["coverage"]), -top(-stats["min"])
    return Row((*cells, mean, top(stats["max"]), "; ".join(filter(None, remarks))), is_short)


def _add_charts(
    section: Section, line: Timeline, best: Floats, instruments: dict[str, Columns]
) -> None:
    covered = 100 * line.mean(best, np.ones_like(best), line.bars)
    title = f"Time with data each {line.bars.name}"
    section.charts.append(Chart(title, "%", line.bars, [Trace("any channel", covered, "bars")]))
    traces = [
        Trace(
            name,
            100 * line.mean(it["pass_share"], it["ensembles"], line.traces),
            "dashed" if at % 2 else "line",
            at % 6,
        )
        for at, (name, it) in enumerate(instruments.items())
    ]
    title = "ADCP values that pass every test"
    section.charts.append(Chart(title, "%", line.traces, traces, from_zero=True))
