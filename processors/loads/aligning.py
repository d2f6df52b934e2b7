"""Puts channels on one time base, so that they can be combined sample by sample."""

from collections.abc import Container, Sequence

import numpy as np

from processors.event_time import SECOND, from_seconds
from processors.samples import GAP_STEPS, Channel, Floats, Times
from processors.steps import Window

# Enough of the past to show how often a channel comes.
_USUAL_LOOKBACK = 5 * SECOND


def lookback_for(hold_s: float | None) -> int:
    return from_seconds(hold_s) if hold_s else _USUAL_LOOKBACK


def aligned(
    window: Window, names: Sequence[str], hold_s: float | None, angles: Container[str] = ()
) -> tuple[Times, Floats]:
    """The first channel's times, and (channels, samples) of values at them. NaN is none.

    A value is interpolated, since moments that should cancel would not if one of them lagged.
    With no next sample in step, it is held for `hold_s`, or else until that one is overdue.
    `angles` are in degrees.
    """
    time = window.channel(names[0]).time
    values = np.empty((len(names), len(time)))
    for row, name in zip(values, names, strict=True):
        if np.array_equal((own := window.channel(name)).time, time):
            row[:] = own.value
            continue
        near = window.with_lookback(name).between(window.start - lookback_for(hold_s), window.end)
        if name in angles:
            near = Channel(near.time, np.unwrap(near.value, period=360))
        overdue = _until_overdue(near)
        row[:] = near.held_at(time, from_seconds(hold_s) if hold_s else overdue)
        if overdue:
            after = np.searchsorted(near.time, time, side="right")
            in_step = np.r_[False, np.diff(near.time) <= overdue, False][after]
            row[in_step] = np.interp(
                time[in_step] - window.start, near.time - window.start, near.value
            )
    return time, values


def _until_overdue(channel: Channel) -> int:
    if len(channel) < 2:
        return 0
    return min(round(GAP_STEPS * float(np.median(np.diff(channel.time)))), _USUAL_LOOKBACK)
