"""Energy and availability."""

import numpy as np

from monitor.analysis.readings import flow_m_s, power_kw
from monitor.analysis.windows import Columns
from monitor.names import conversion, converts
from monitor.reports.content import NO_DATA, Chart, Column, Figure, Gravity, Row, Section, Trace
from monitor.reports.sections.sea import height_limit
from monitor.reports.source import Source
from monitor.reports.timeline import top
from monitor.reports.wording import amount, hours
from monitor.web.dashboard.wording import percent
from processors.power.energy import Operation, energy_kwh, operation
from processors.power.held import Held
from processors.samples import Floats

_WELL_COVERED, LOW_AVAILABILITY, _MUCH_UNKNOWN = 0.99, 0.95, 0.1
_ENERGY = (
    *(Column(title, unit="MWh") for title in ("Net energy", "Generated")),
    Column("Consumed", unit="kWh"),
    *(Column(title, unit="kW") for title in ("Mean power", "Peak power")),
    Column("Capacity factor", "share"),
    Column("Time with power data", "share"),
)
_STATES = ("Generating", "Stopped", "No usable flow", "Unknown")
_AVAILABILITY = (
    Column("Availability", "share"),
    *(Column(title, "hours", "h") for title in _STATES),
    Column("Stopped with Hs over its limit", "hours", "h"),
    Column("Lost to stops, estimated", unit="MWh"),
)
_STOPS = (
    Column("From", "time"),
    Column("Until", "time"),
    Column("Stopped in usable flow", "hours", "h"),
    Column("Lost, estimated", unit="MWh"),
)


def build(source: Source) -> Section:
    section = Section("Energy and availability")
    channel = source.power_channel
    power, unit = source.stats(channel), source.unit(channel)
    flow, held = flow_m_s(source)
    _tell_of_held(section, source, source.flow_channel, held)
    if not np.isfinite(power["mean"]).any():
        section.empty = f"{NO_DATA} Energy needs the channel “{channel}”."
        if source.settings.rating or channel in source.channels:
            section.find(Gravity.CHECK, "There are no power data, so energy is unknown.")
    elif not (unit and converts(unit, "kW")):
        fault = f"is in {unit}, which is no unit of power" if unit else "has no unit"
        section.empty = (
            f"Energy is unknown: “{channel}” {fault}. Set channels.{channel}.unit to W, kW or MW."
        )
    elif not np.nansum(power["coverage"]):
        section.empty = (
            f"Energy is unknown: the samples of “{channel}” are too far apart to tell what time "
            f"they cover. Set channels.{channel}.period_s."
        )
    else:
        to_kw = conversion(channel, unit, "kW")
        believed, held = power_kw(source, to_kw, flow)
        _tell_of_held(section, source, channel, held)
        if np.nansum(believed["coverage"]):
            _add_energy(section, source, believed)
            _add_availability(section, source, believed, flow)
        _add_power_chart(section, source, to_kw)
    if section.empty and np.isfinite(power["mean"]).any():
        section.find(Gravity.CHECK, "Power data came, but cannot be read as energy.")
    if np.isfinite(flow).any():
        section.charts.append(_flow_chart(source, flow))
    return section


def _tell_of_held(section: Section, source: Source, channel: str, held: Held) -> None:
    fates = {"is left out as unknown": held.false, "is counted": held.doubted & ~held.false}
    for fate, spans in fates.items():
        if spans.any():
            length = hours(source.timeline.hours[spans].sum())
            section.find(
                Gravity.CHECK,
                f"{channel} held one value for {length}, which no tide allows. That time {fate}: "
                "check the sensor and its logger.",
            )


def _add_energy(section: Section, source: Source, power: Columns) -> None:
    line, rating = source.timeline, source.settings.rating
    mwh = energy_kwh(power["mean"], power["coverage"], line.hours) / 1000
    generated, consumed = float(mwh[mwh > 0].sum()), float(np.abs(mwh[mwh < 0]).sum())
    net, coverage = generated - consumed, line.share(power["coverage"])
    known_h = coverage * float(line.hours.sum())
    mean_kw = 1000 * net / known_h
    factor = mean_kw / rating.power_kw if rating else np.nan
    cells = net, generated, 1000 * consumed, mean_kw, top(power["max"]), factor, coverage
    section.add_table("Energy", _ENERGY, [Row(cells)])
    partly = f"in the {percent(coverage)} of the time with data" * (coverage < 0.999)
    section.figures["energy"] = Figure(net, partly or "net", coverage, known_h)
    if rating:
        detail = partly or f"of {amount(rating.power_kw, 'kW', 'exact')}"
        section.figures["capacity"] = Figure(factor, detail, coverage, known_h * rating.power_kw)
        if top(power["mean"]) > 1.5 * rating.power_kw:
            section.find(
                Gravity.CHECK,
                "A ten-minute mean of power is far over the rating. Check the meter and its unit "
                "before using the energy.",
            )
    if coverage < _WELL_COVERED:
        missing = hours(float(line.hours.sum()) - known_h)
        section.find(Gravity.CAVEAT, f"Power data are missing for {missing}, which energy omits.")
    section.notes.append(
        "Energy is the ten-minute mean power over the time that has data: no gap is filled. "
        "Consumed is that of the windows whose mean was negative. Mean power and capacity factor "
        "are of the time with data."
    )
    gaps = line.total(line.hours * (1 - np.nan_to_num(power["coverage"])), line.bars)
    whole = gaps <= (1 - _WELL_COVERED) * line.total(line.hours, line.bars)
    bars = line.total(mwh, line.bars)
    traces = [
        Trace("measured", bars, "bars"),
        Trace("of which incomplete", np.where(whole, np.nan, bars), "overlay", 1),
    ]
    title = f"Net energy each {line.bars.name}"
    section.charts.append(Chart(title, "MWh", line.bars, traces, in_fleet=(title, "sum")))


def _add_availability(section: Section, source: Source, power: Columns, flow: Floats) -> None:
    line, rating = source.timeline, source.settings.rating
    if not rating:
        text = "Availability and capacity factor need the turbine's rating table."
        section.find(Gravity.CAVEAT, text)
        return
    if not np.isfinite(flow).any():
        text = f"Availability is unknown: there are no flow data from “{source.flow_channel}”."
        section.find(Gravity.CHECK, text)
        return
    flow_known = source.stats(source.flow_channel)["coverage"]
    state = operation(power["mean"], power["coverage"], flow, flow_known, line.hours, rating)
    parts = state.generating, state.stopped, state.out_of_range, state.unknown
    _, stopped, _, unknown = totals = [float(it.sum()) for it in parts]
    limit = height_limit(source.settings)
    rough = source.waves()[limit.column] > limit.metres if limit else None
    in_rough = np.nan if rough is None else float(state.stopped[rough].sum())
    lost, known = float(state.lost_kwh.sum()) / 1000, 1 - unknown / float(line.hours.sum())
    low = state.availability < LOW_AVAILABILITY
    cells = state.availability, *totals, in_rough, lost
    section.add_table("Availability", _AVAILABILITY, [Row(cells, low)])
    section.add_table("Longest stops", _STOPS, _stops(source, state), shown=5, shown_in_fleet=0)
    detail = f"of {hours(state.due_hours)} of usable flow" if state.due_hours else "no usable flow"
    if known < 0.999:
        detail = f"{detail}; " * bool(state.due_hours) + f"{hours(unknown)} unknown"
    section.figures["availability"] = Figure(state.availability, detail, known, state.due_hours)
    if low:
        section.find(
            Gravity.CHECK,
            f"Stopped for {hours(stopped)} in usable flow, losing about {amount(lost, 'MWh')}.",
        )
    if 1 - known > _MUCH_UNKNOWN:
        text = f"Availability leaves out {hours(unknown)} that lack power or flow data."
        section.find(Gravity.CAVEAT, text)
    usable = f"from {rating.cut_in_m_s:g} m/s" + (
        f" to {rating.cut_out_m_s:g} m/s" if rating.cut_out_m_s else " up"
    )
    section.notes.append(
        f"Availability is the time generating, over the time with usable flow ({usable}), by "
        "ten-minute means. Every stop counts, whatever its cause. Unknown time counts as neither. "
        "Lost energy is what the rating's power curve gives for the measured flow."
    )
    traces = [
        Trace(name.lower(), line.total(part, line.bars), "bars", colour)
        for name, part, colour in zip(_STATES, parts, (0, 5, 6, 1), strict=True)
    ]
    title = f"How each {line.bars.name} was spent"
    section.charts.append(Chart(title, "h", line.bars, traces, in_fleet=(title, "sum")))


def _stops(source: Source, state: Operation) -> list[Row]:
    """A stop lasts through slack water, but not through time that is unknown."""
    line, rows, lost = source.timeline, [], state.lost_kwh
    for run in line.runs((state.stopped > 0) | (state.out_of_range > 0)):
        if len(due := run.start + np.flatnonzero(state.stopped[run])):
            ends = int(line.cuts[due[0]]), int(line.cuts[due[-1] + 1])
            rows.append(Row((*ends, float(state.stopped[run].sum()), lost[run].sum() / 1000)))
    return sorted(rows, key=lambda row: -round(row.cells[2], 6))


def _add_power_chart(section: Section, source: Source, to_kw: float) -> None:
    line, power = source.timeline, source.stats(source.power_channel)
    low, high = line.lowest(power["min"], line.traces), line.highest(power["max"], line.traces)
    traces = [
        Trace("mean", line.mean(power["mean"], power["coverage"], line.traces) * to_kw),
        Trace("range", high * to_kw, "band", lows=low * to_kw),
    ]
    section.charts.append(Chart("Power", "kW", line.traces, traces))


def _flow_chart(source: Source, flow: Floats) -> Chart:
    line = source.timeline
    if line.traces is line.daily:
        low, high = line.lowest(flow, line.daily), line.highest(flow, line.daily)
        trace = Trace("range of 10-minute means", high, "band", lows=low)
    else:
        coverage = source.stats(source.flow_channel)["coverage"]
        trace = Trace("mean", line.mean(flow, coverage, line.traces))
    return Chart("Current, flood positive", "m/s", line.traces, [trace])
