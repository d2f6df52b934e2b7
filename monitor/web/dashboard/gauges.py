"""Where a value, its spread and its limits lie along a bar."""

from collections.abc import Sequence
from dataclasses import dataclass

from monitor.web.api.present import Limit, Reading

_BEYOND = 0.25


@dataclass(frozen=True)
class Scale:
    low: float
    high: float

    def at(self, value: float) -> float:
        """In per cent of the bar."""
        return round(100 * (value - self.low) / (self.high - self.low), 2)


def scale_for(limits: Sequence[Limit], *values: float | None) -> Scale:
    """Fixed by the limits, so that a place keeps its meaning. It grows for a value beyond it."""
    levels, sides = [it.value for it in limits], {it.side for it in limits}
    ends = levels if len(sides) == 2 else [0, *levels]
    low, high = min(ends), max(ends)
    span = high - low or 1
    if "above" in sides:
        high = max(high, max(levels) + _BEYOND * span)
    elif high in levels:
        high += span
    if "below" in sides:
        low = min(low, min(levels) - _BEYOND * span)
    elif low in levels:
        low -= span
    known = [it for it in values if it is not None]
    return Scale(min([low, *known]), max([high, *known]))


def passed_limit(reading: Reading) -> Limit | None:
    return next((it for it in reading.limits if it.is_passed_by(reading.value)), None)


def nearest_its_limit(loads: Sequence[Reading]) -> Reading | None:
    """One that is over its limit comes first, then one that is not known, then the closest."""

    def rank(load: Reading) -> tuple[bool, bool, float]:
        value = load.value or 0
        margin = min(abs(value - it.value) / (abs(it.value) or 1) for it in load.limits)
        is_over = bool(passed_limit(load))
        return is_over, load.stale, margin if is_over else -margin

    return max(loads, key=rank, default=None)
