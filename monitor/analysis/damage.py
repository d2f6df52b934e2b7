"""Where a channel's damage was done, from the counts that the store keeps of each window."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from monitor.analysis.readings import flow_m_s, frozen_notices, hs_m, power_kw
from monitor.analysis.windows import StoredWindows
from monitor.names import conversion, converts
from monitor.tides.series import TIDE
from processors.fatigue.attribution import Attribution, Part, attribute, split
from processors.fatigue.conditions import (
    HS_EDGES_M,
    UNKNOWN,
    Classes,
    TideStates,
    crossed,
    hs_classes,
    operating_states,
    tide_states,
)
from processors.fatigue.rainflow import Indices
from processors.fatigue.steps import WindowCount
from processors.fatigue.tally import Counter
from processors.power.energy import LEAST_FLOW_COVERAGE
from processors.samples import Floats

GROUPINGS = {"tide": "tide", "operation": "operating state", "hs": "wave height"}
_USUAL_SLACK_M_S, _FASTEST_M_S = 0.5, 8.0


@dataclass
class Conditions:
    """The classes of each of the windows, worked out when first asked for."""

    windows: StoredWindows
    slack_m_s: float | None = None
    generating_kw: float | None = None
    hs_edges_m: Sequence[float] = HS_EDGES_M

    def classes(self, by: Sequence[str]) -> Classes:
        return crossed([getattr(self, name) for name in by])

    @property
    def tide(self) -> Classes:
        return self._tide.classes

    @cached_property
    def operation(self) -> Classes:
        rating = self.windows.settings.rating
        return operating_states(self._power, self._flow, rating, self.generating_kw)

    @cached_property
    def hs(self) -> Classes:
        return hs_classes(hs_m(self.windows), self.hs_edges_m)

    def notices(self, places: Indices, by: Sequence[str] = tuple(GROUPINGS)) -> list[str]:
        """How the classes of the windows at `places` were come by, if not by measurement."""
        windows = self.windows
        said: dict[str, object] = {}
        if {"tide", "operation"} & set(by):
            too_fast = (np.abs(self._flow) > _FASTEST_M_S).any()
            said[f"'{windows.flow_channel}' is too fast for m/s: set its unit."] = too_fast
        if "tide" in by:
            tide, flow = self._tide, f"'{windows.flow_channel}'"
            filled_h = (windows.hours * tide.from_forecast)[places].sum()
            said |= {
                f"{flow} never ebbs, so it is taken for a speed with no sign.": (
                    tide.flow_is_unsigned
                ),
                f"The tide forecast disagrees with {flow}, so it fills no gaps.": (
                    tide.forecast_disagrees
                ),
                f"For {filled_h:.1f} h with no flow data, the tide is as forecast.": filled_h,
                f"The tide's state needs the channel {flow} in m/s, or a tide forecast.": (
                    self.tide.holds(UNKNOWN).all()
                ),
            }
        if "operation" in by:
            needs = "The operating state needs"
            said |= {
                f"{needs} the channel '{windows.power_channel}', with a unit.": not self._to_kw,
                "The mean power is negative, so generating reads as stopped: check its sign.": (
                    np.nansum(self._power) < 0
                ),
                f"{needs} the turbine's rating table.": (
                    not windows.settings.rating and self.generating_kw is None
                ),
            }
        if "hs" in by:
            said["Hs is from an uncalibrated hull."] = (
                windows.waves()["quality"] == "uncalibrated"
            ).any()
        return [text for text, holds in said.items() if holds]

    @cached_property
    def _flow(self) -> Floats:
        coverage = self.windows.stats(self.windows.flow_channel)["coverage"]
        return np.where(coverage >= LEAST_FLOW_COVERAGE, flow_m_s(self.windows)[0], np.nan)

    @cached_property
    def _power(self) -> Floats:
        return power_kw(self.windows, self._to_kw or np.nan, self._flow)[0]["mean"]

    @cached_property
    def _to_kw(self) -> float | None:
        channel = self.windows.power_channel
        unit = self.windows.unit(channel)
        is_known = channel in self.windows.channels and unit and converts(unit, "kW")
        return conversion(channel, unit, "kW") if is_known else None

    @cached_property
    def _tide(self) -> TideStates:
        windows, tide = self.windows, self.windows.settings.tide
        # The forecast is of each window's start, and is wanted at its middle.
        issued = windows.records(TIDE, int(windows.cuts[0]), int(windows.cuts[-1]) + 1)
        speeds = {time: it.get("speed", np.nan) for time, it in issued}
        at_edges = np.array([speeds.get(it, np.nan) for it in windows.cuts.tolist()])
        slack = self.slack_m_s or (tide.slack_threshold_m_s if tide else _USUAL_SLACK_M_S)
        return tide_states(self._flow, (at_edges[:-1] + at_edges[1:]) / 2, slack)


@dataclass(frozen=True)
class ChannelDamage:
    """The span's windows, counted as one record of their own."""

    channel: str
    counter: Counter
    attribution: Attribution
    # For each window that was counted: its place among the stored windows, and its time with data.
    places: Indices
    hours: Floats
    notices: list[str]

    def parts(self, classes: Classes, slope: float | None) -> list[Part]:
        """Of Σ n Rᵐ at one of the channel's slopes, or with None of Miner damage."""
        column = -1 if slope is None else list(self.counter.slopes).index(slope)
        damage, long = self.attribution.by_window[:, column], self.attribution.long_cycles[column]
        return split(classes.names, classes.of_window[self.places], self.hours, damage, float(long))

    @property
    def usual_slopes(self) -> list[float | None]:
        return [None] if self.counter.curve else [*self.counter.slopes]


def measure_name(slope: float | None) -> str:
    return "Miner" if slope is None else f"slope {slope:g}"


def channel_damage(windows: StoredWindows, channel: str) -> ChannelDamage:
    """With no window counted, it has no places."""
    settings = windows.settings.fatigue[channel]
    counter, start, end = settings.counter, int(windows.cuts[0]), int(windows.cuts[-1])
    step = WindowCount(channel, counter)
    windows.checkpoint()
    since = settings.since if settings.since < end else start
    stored = windows.store.states(windows.name, step.key, max(start, since), end)
    counted = [it for it in stored if it[1].get("basis") == step.mark]
    starts, states = np.array([it[0] for it in counted], np.int64), [it[1] for it in counted]
    sums = np.array([it["sums"] for it in states], float).reshape(-1, len(counter.slopes) + 1)
    residues = np.fromiter(chain.from_iterable(it["residue"] for it in states), float)
    lengths = np.array([len(it["residue"]) for it in states], np.int64)
    spiked = sum("despiked" in it for it in states)
    uncorrected = sum(it.get("note") == "uncorrected" for it in states)
    ultimate = counter.ultimate_load
    notices = {
        f"{len(stored) - len(counted)} windows were counted with other settings, and are left "
        "out until the service has counted them again": len(stored) > len(counted),
        "the windows before its count_from are left out": since > start,
        f"suspected spikes are counted, in {spiked} of its windows": spiked,
        f"uncorrected in {uncorrected} of its windows": uncorrected,
        "its ranges are Goodman-corrected": counter.goodman,
        "a load reached the ultimate; check ultimate_load and its unit": (
            ultimate and np.abs(residues).max(initial=0) >= ultimate
        ),
    }
    return ChannelDamage(
        channel,
        counter,
        attribute(counter, starts, sums, residues, lengths),
        np.searchsorted(windows.starts, starts, side="right") - 1,
        np.array([it["s"] for it in states], float) / 3600,
        [f"{channel}: {text}." for text, holds in notices.items() if holds]
        + frozen_notices(windows, channel),
    )
