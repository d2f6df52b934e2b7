"""A turbine's flow, power and sea, as far as they can be believed."""

import numpy as np

from monitor.analysis.windows import Columns, StoredWindows
from monitor.names import conversion, converts
from processors.event_time import HOUR, WINDOW
from processors.power.held import Held, held_flow, held_power
from processors.samples import Floats

_VALUES = ("min", "mean", "max")


def flow_m_s(windows: StoredWindows, channel: str | None = None) -> tuple[Floats, Held]:
    channel = channel or windows.flow_channel
    unit = windows.unit(channel)
    factor = conversion(channel, unit, "m/s") if converts(unit, "m/s") else np.nan
    low, mean, high = (windows.stats(channel)[it] * factor for it in _VALUES)
    held = held_flow(low, high, windows.hours, windows.settings.rating)
    return np.where(held.false, np.nan, mean), held


def power_kw(
    windows: StoredWindows, to_kw: float, flow: Floats, channel: str | None = None
) -> tuple[Columns, Held]:
    channel = channel or windows.power_channel
    stats = windows.stats(channel)
    kw = {name: stats[name] * to_kw for name in _VALUES} | {"coverage": stats["coverage"]}
    step_h = windows.windows_a_value(channel) * WINDOW / HOUR
    rating = windows.settings.rating
    held = held_power(kw["min"], kw["max"], windows.hours, step_h, flow, rating)
    return {name: np.where(held.false, np.nan, it) for name, it in kw.items()}, held


def frozen_notices(windows: StoredWindows, channel: str) -> list[str]:
    """A load may truly rest at zero."""
    stats = windows.stats(channel)
    frozen = (stats["stuck"] > 0) & (stats["min"] == stats["max"]) & (stats["max"] != 0)
    text = (
        f"{channel} held one value for {windows.hours[frozen].sum():.1f} h, which counts as time "
        "with no cycles. Its `stuck_s` would leave that out."
    )
    return [text] * bool(frozen.any())


def hs_m(windows: StoredWindows) -> Floats:
    """NaN where the estimate is suspect, or there is none."""
    waves = windows.waves()
    return np.where(np.isin(waves["quality"], ("good", "uncalibrated")), waves["hs"], np.nan)
