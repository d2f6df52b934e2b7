"""A name for each slack that outlasts a refit, with nothing stored.

A slack is named after the stream that it ends, and floods and ebbs are numbered by the cycles of
M2 since 1970. Slacks keep step with those cycles, so one must move by hours to get another name.
Its time, however coarsely rounded, would now and then be a minute from a boundary.
"""

from collections import defaultdict

import numpy as np

from monitor.slack_tables.table import SlackTable
from processors.event_time import HOUR, MINUTE
from processors.tides.phase import oscillation
from processors.tides.slack import Slack

# Published keys depend on these two. A model's own frequency differs a little with its epoch.
_M2_CPH = 0.0805114007
# A slack starts between its stream's peak and the turn, a quarter of a cycle later.
_USUAL_START_CYCLES = 0.15


def slack_keys(table: SlackTable) -> dict[Slack, str]:
    model, slacks = table.forecast.model, table.with_neighbours
    m2 = oscillation(model, "M2")
    lead = (m2.cycles_at_epoch - _M2_CPH * model.epoch_ns / HOUR) % 1 if m2.amplitude_m_s else 0
    before = table.forecast.speed(np.array([it.start - MINUTE for it in slacks], np.int64))
    by_stream = defaultdict(list)
    for slack, ends_flood in zip(slacks, before > 0, strict=True):
        cycles = _M2_CPH * slack.start / HOUR + lead - _USUAL_START_CYCLES
        stream = f"flood{round(cycles)}" if ends_flood else f"ebb{round(cycles - 0.5)}"
        by_stream[stream].append(slack)
    # A stream with two peaks has a lull between them, which a refit may add or take away.
    return {
        slack: f"{stream}-{index}" if index else stream
        for stream, own in by_stream.items()
        for index, slack in enumerate(sorted(own, key=lambda it: (not it.turns, -it.start)))
    }
