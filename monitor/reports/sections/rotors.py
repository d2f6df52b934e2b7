"""What the section on loads says of the rotors: the check of their torque, and their pitch."""

import numpy as np

from monitor.reports.content import Column, Gravity, Row, Section
from monitor.reports.source import Source
from monitor.reports.timeline import top
from monitor.web.dashboard.wording import percent
from processors.event_time import SECOND, WINDOW
from processors.loads.pitch import BLADE_PITCH
from processors.loads.rotor_steps import TORQUE_CHECK
from processors.loads.torque_check import difference

_CHECKS = (
    Column("Rotor", "text"),
    Column("Compared below rated", "hours", "h"),
    Column("Blades less shaft", unit="%"),
    Column("Tolerance", "exact", "%"),
    Column("Time in disagreement", "share"),
)
_DUTIES = (
    Column("Channel", "text"),
    Column("Distance", unit="°"),
    *(Column(title, unit="°/s") for title in ("Mean travel", "RMS rate", "Highest rate")),
    Column("Time with data", "share"),
)


def add_rotors(section: Section, source: Source) -> None:
    checks = [_check(section, source, name) for name in source.settings.rotors]
    section.add_table("Blade against shaft torque", _CHECKS, list(filter(None, checks)), 40, 0)
    duties = [_duty(source, channel) for channel in source.settings.blade_pitch]
    section.add_table("Pitch duty", _DUTIES, list(filter(None, duties)), 40, 0)


def _check(section: Section, source: Source, name: str) -> Row | None:
    line, check = source.timeline, source.read(TORQUE_CHECK, rotor=name)
    if not (shaft := source.settings.rotors[name].shaft) or not check["recorded"].any():
        return None
    minutes = np.nan_to_num(check["minutes"]) * line.share_of_window
    sums = (np.nansum(check[it] * minutes) for it in ("blades", "shaft"))
    apart = difference(*sums) if minutes.any() else np.nan
    if disagreed := line.share(check["disagrees"] == 1):
        section.find(
            Gravity.CHECK,
            f"The {name} rotor's blades and {shaft.channel} disagreed on its torque for "
            f"{percent(disagreed)} of the time. One of them, and its fatigue, is wrong.",
        )
    cells = name, minutes.sum() / 60, round(100 * apart, 1) + 0, round(100 * shaft.tolerance, 6)
    return Row((*cells, disagreed), bool(disagreed))


def _duty(source: Source, channel: str) -> Row | None:
    line, duty = source.timeline, source.read(BLADE_PITCH, channel=channel)
    if not (known := np.isfinite(duty["travel"])).any():
        return None
    seconds = (duty["coverage"] * line.share_of_window * WINDOW / SECOND)[known] + 1e-9
    distance = float(np.nansum(duty["distance"] * line.share_of_window))
    travel = np.average(duty["travel"][known], weights=seconds)
    rate = np.sqrt(np.average(duty["rate_rms"][known] ** 2, weights=seconds))
    return Row(
        (channel, distance, travel, rate, top(duty["rate_max"]), line.share(duty["coverage"]))
    )
