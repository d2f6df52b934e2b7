"""A turbine's flow and power, as far as they can be believed."""

import numpy as np

from monitor.names import conversion, converts
from monitor.reports.content import Gravity, Section
from monitor.reports.source import Columns, Source
from monitor.reports.wording import hours
from processors.event_time import HOUR, WINDOW
from processors.power.held import Held, held_flow, held_power
from processors.samples import Floats

_VALUES = ("min", "mean", "max")


def flow_m_s(source: Source) -> tuple[Floats, Held]:
    channel = source.flow_channel
    unit = source.unit(channel)
    factor = conversion(channel, unit, "m/s") if converts(unit, "m/s") else np.nan
    low, mean, high = (source.stats(channel)[it] * factor for it in _VALUES)
    held = held_flow(low, high, source.timeline.hours, source.settings.rating)
    return np.where(held.false, np.nan, mean), held


def power_kw(source: Source, to_kw: float, flow: Floats) -> tuple[Columns, Held]:
    stats = source.stats(source.power_channel)
    kw = {name: stats[name] * to_kw for name in _VALUES} | {"coverage": stats["coverage"]}
    step_h = source.windows_a_value(source.power_channel) * WINDOW / HOUR
    rating = source.settings.rating
    held = held_power(kw["min"], kw["max"], source.timeline.hours, step_h, flow, rating)
    return {name: np.where(held.false, np.nan, it) for name, it in kw.items()}, held


def tell_of_held(section: Section, source: Source, channel: str, held: Held) -> None:
    fates = {"is left out as unknown": held.false, "is counted": held.doubted & ~held.false}
    for fate, spans in fates.items():
        if spans.any():
            length = hours(source.timeline.hours[spans].sum())
            section.find(
                Gravity.CHECK,
                f"{channel} held one value for {length}, which no tide allows. That time {fate}: "
                "check the sensor and its logger.",
            )
