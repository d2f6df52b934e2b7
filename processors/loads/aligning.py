"""Puts channels on one time base, so that they can be combined sample by sample."""

from collections.abc import Sequence

import numpy as np

from processors.event_time import SECOND, from_seconds
from processors.samples import GAP_STEPS, Channel, Floats, Times
from processors.steps import Window

# Enough of the past to show how often a channel comes.
_USUAL_LOOKBACK = 5 * SECOND


def lookback_for(hold_s: float | None) -> int:
    return from_seconds(hold_s) if hold_s else _USUAL_LOOKBACK


def aligned(window: Window, names: Sequence[str], hold_s: float | None) -> tuple[Times, Floats]:
    """The times of the first channel that has any, and (channels, samples) of values at them.

    A value is held for `hold_s`, or else until the next is overdue. After that it is NaN.
    """
    time = next((it.time for name in names if (it := window.channel(name))), Channel().time)
    values = np.empty((len(names), len(time)))
    for row, name in zip(values, names, strict=True):
        if np.array_equal((own := window.channel(name)).time, time):
            row[:] = own.value
            continue
        held = window.with_lookback(name).between(window.start - lookback_for(hold_s), window.end)
        row[:] = held.held_at(time, from_seconds(hold_s) if hold_s else _until_overdue(held))
    return time, values


def _until_overdue(channel: Channel) -> int:
    if len(channel) < 2:
        return 0
    return min(round(GAP_STEPS * float(np.median(np.diff(channel.time)))), _USUAL_LOOKBACK)
