"""A channel's life against its budget, from its stored totals."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from monitor.stored import last_record
from processors.event_time import EARLIEST, LATEST, SECOND, WINDOW, from_datetime, from_seconds
from processors.fatigue.life import (
    FEWEST_CYCLES,
    SPRING_NEAP_S,
    STEP_S,
    YEAR_S,
    History,
    Projection,
    Service,
    project,
)
from processors.fatigue.steps import FATIGUE, NOTABLE_SPIKE_SHARE, FatigueSettings, WindowCount
from processors.samples import Times
from sinks.store import Store

WHAT_IT_HOLDS = (
    "The 95 % interval holds the scatter between spring-neap cycles, and any load_uncertainty "
    "that is set. It omits the S-N curve's own error, which is usually larger, and any season "
    "or storm that the record has not seen."
)
_WELL_COVERED, _DOMINANT_SHARE, _NOTABLY_FROZEN = 0.9, 0.25, 0.01


@dataclass(frozen=True)
class Life:
    channel: str
    # The last record, at the steepest slope.
    totals: dict[str, Any]
    # The edges of the history's steps.
    edges: Times
    history: History
    service: Service
    projection: Projection
    # What is wrong with the count itself.
    faults: list[str]

    @property
    def damage(self) -> float:
        return float(self.totals["damage_total"])

    @property
    def record_days(self) -> float:
        return float(self.totals.get("lifetime_s", 0)) / 86_400

    @property
    def is_brief(self) -> bool:
        return self.history.cycles < 1

    @property
    def has_interval(self) -> bool:
        return not math.isnan(self.projection.low_years)

    @property
    def verdict(self) -> str:
        """A season that is yet to come can overturn it."""
        verdict = self.projection.verdict
        return verdict + " so far" * (verdict != "undecided" and not self.history.has_every_season)

    @property
    def remarks(self) -> list[str]:
        history, cycles = self.history, self.history.cycles
        needed_days = math.ceil(FEWEST_CYCLES * SPRING_NEAP_S / 86_400)
        remarks = {
            "its whole life is used": self.damage >= 1,
            "no damage measured": not self.damage,
            "record too short": self.is_brief,
            f"an interval needs {needed_days} days": 1 <= cycles < FEWEST_CYCLES,
            "springs and neaps unevenly seen": cycles >= 1 and history.favours_springs_or_neaps,
            "not every season seen": cycles >= 1 and not history.has_every_season,
            "one day dominates": cycles >= 1 and history.worst_step_share > _DOMINANT_SHARE,
            "gaps in the record": self.totals.get("coverage_lifetime", 1) < _WELL_COVERED,
        }
        return [text for text, holds in remarks.items() if holds] + self.faults


def life_of(
    store: Store,
    turbine: str,
    channel: str,
    settings: FatigueSettings,
    design_years: float,
    until: int = LATEST,
) -> Life | None:
    """As it stood at `until`. None without a total by today's S-N curve.

    It reads a record a day.
    """
    tags = {"channel": channel, "slope": f"{max(settings.slopes):g}"}
    last = last_record(store, FATIGUE, turbine, until, **tags)
    # A total that has since begun again is not this one.
    if not (curve := settings.sn_curve) or not last or last[0] < settings.since < until:
        return None
    end, totals = last[0] + WINDOW, last[1]
    counted = store.state_before(turbine, (step := WindowCount(channel, settings.counter)).key, end)
    if "damage_total" not in totals or (counted and counted.get("basis") != step.mark):
        return None
    began = store.first_results(FATIGUE.name, turbine, EARLIEST, end, 1, **tags)[0].time[0]
    if coverage := totals.get("coverage_lifetime"):
        # Records from before a count began again stay in the store.
        windows = round(totals["lifetime_s"] * SECOND / coverage / WINDOW)
        began = max(began, end - max(1, windows) * WINDOW)
    edges = np.append(np.arange(began, end, from_seconds(STEP_S)), end)
    found = store.last_before_each(FATIGUE.name, turbine, tags, edges[1:].tolist())
    history = History(
        *(
            np.diff([it.get(column, 0) for it in found], prepend=0.0)
            for column in ("damage_total", "lifetime_s")
        )
    )
    new = from_datetime(settings.in_service_from) if settings.in_service_from else began
    before, since = (it / SECOND / YEAR_S for it in (max(0, began - new), end - began))
    service = Service(before, since, settings.prior_damage)
    slope = max(curve.slope, curve.slope2 or 0)
    projection = project(history, service, design_years, slope, settings.load_uncertainty)
    frozen = totals.get("frozen_share", 0)
    faults = {
        "suspected spikes": totals.get("spike_share", 0) >= NOTABLE_SPIKE_SHARE,
        f"the gauge was stuck for {frozen:.0%} of it": frozen >= _NOTABLY_FROZEN,
        "counted from before count_from": began + WINDOW < settings.since < end,
        "a load reached the ultimate": reached_ultimate(store, turbine, channel, settings, end),
        "counting began before in_service_from": new >= began + WINDOW,
    }
    said = [text for text, holds in faults.items() if holds]
    return Life(channel, totals, edges, history, service, projection, said)


def reached_ultimate(
    store: Store, turbine: str, channel: str, settings: FatigueSettings, until: int = LATEST
) -> bool:
    """The lifetime count's residue holds the record's extremes."""
    if not (ultimate := settings.counter.ultimate_load):
        return False
    state = store.state_before(turbine, f"fatigue:{channel}", until) or {}
    return any(abs(load) >= ultimate for load in state.get("residue", ()))
