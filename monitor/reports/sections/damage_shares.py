"""The damage section's tables of where the period's damage was done."""

import numpy as np

from monitor.analysis.damage import GROUPINGS, Conditions, channel_damage, measure_name
from monitor.reports.content import Column, Gravity, Row, Section
from monitor.reports.source import Source
from processors.fatigue.attribution import LONG_CYCLES

# Each costs a reading of the month's counts.
_MOST_CHANNELS = 8


def add_shares(section: Section, source: Source, shortest_lived: list[str]) -> None:
    """A row for each channel, under one for the time: the shortest-lived first."""
    channels = list(dict.fromkeys([*shortest_lived, *source.settings.fatigue]))
    found = [channel_damage(source, it) for it in channels[:_MOST_CHANNELS]]
    if not (found := [it for it in found if len(it.places)]):
        return
    conditions, longest = Conditions(source), max(found, key=lambda it: it.hours.sum())
    for by, title in GROUPINGS.items():
        classes = conditions.classes([by])
        states = [*classes.names, LONG_CYCLES]
        spent = {it.state: it.time_share for it in longest.parts(classes, None)}
        rows = [Row(("Time with data", "", *(spent.get(it, 0.0) for it in states)))]
        for damage in found:
            slope = damage.usual_slopes[0]
            done = {it.state: it.damage_share for it in damage.parts(classes, slope)}
            # With no damage at all, no state has a share of it.
            absent = np.nan if np.isnan(done[LONG_CYCLES]) else 0.0
            shares = (done.get(it, absent) for it in states)
            rows.append(Row((damage.channel, measure_name(slope), *shares)))
        columns = [Column("Channel", "text"), Column("Measure", "text")]
        columns += [Column(it.capitalize(), "share") for it in states]
        section.add_table(f"Damage by {title}", columns, rows, shown_in_fleet=0)
    for text in [
        *(text for it in found for text in it.notices),
        *conditions.notices(longest.places),
    ]:
        section.find(Gravity.CAVEAT, text)
    section.notes.append(
        "Shares of damage count the period as a record of its own. A long cycle has a whole "
        "ten-minute window between its peak and its trough, and so no one state. A turbine that is "
        "not generating is stopped in usable flow, parked outside it, and idle if the flow is "
        f"unknown. Up to {_MOST_CHANNELS} channels are shown; `tidemon damage` gives all."
    )
