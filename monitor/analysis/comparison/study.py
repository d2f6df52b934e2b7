"""From measured cases and a model's files to comparisons."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from monitor.analysis.comparison.channels import ModelChoice, in_units, named, side_pairs
from monitor.analysis.comparison.results import Comparison, against_model, between_sides, doubts
from monitor.files.cases import Conditions, Wanted, read_cases
from monitor.files.options import ReadOptions
from monitor.names import matching_labels
from processors.comparison.bins import TIDES, Binning
from processors.comparison.cases import Cases, slope_of
from processors.errors import InputError, suggest

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Study:
    """With `insists`, the statistics were asked for by name, and one that is lacking is told of."""

    statistics: Sequence[str]
    insists: bool
    binning: Binning
    flips: Sequence[str] = ()

    def of_model(self, measured: Cases, model: Cases) -> list[Comparison]:
        model = _flipped(model, self.flips, {it: it for it in model.channels})
        binning = self._binning({"measured": measured, "simulated": model})
        if (measured.flow < 0).any() and not (model.flow < 0).any():
            log.warning("Every simulated flow is positive, and so a flood; see --tide.")
        return self._each(model.channels, lambda *key: against_model(measured, model, key, binning))

    def of_sides(self, cases: Cases, channels: Sequence[str], source: Path) -> list[Comparison]:
        if not (pairs := side_pairs(channels)):
            raise InputError(
                f"{source}: has no pair such as port_thrust and starboard_thrust; name them with "
                "--map, or give a model's files to compare with"
            )
        units = {starboard: cases.units[port] for port, starboard in pairs.values()}
        cases = in_units(cases, {**cases.units, **units}, source, {})
        cases = _flipped(cases, self.flips, {name: it[1] for name, it in pairs.items()})
        binning = self._binning({"measured": cases})
        return self._each(
            list(pairs), lambda name, it: between_sides(cases, name, pairs[name], it, binning)
        )

    def _binning(self, sides: dict[str, Cases]) -> Binning:
        if not (sides["measured"].flow < 0).any():
            log.warning("No measured flow is negative, so all of it is taken as the flood.")
        for name, cases in sides.items():
            if unknown := np.count_nonzero(np.isnan(cases.flow)):
                log.warning("Left out %d %s cases whose flow is not known.", unknown, name)
        for name, cases in sides.items():
            if self.binning.hs_m and np.isnan(cases.hs).all():
                log.warning("No %s case has an Hs, so all seas are compared as one.", name)
                return replace(self.binning, hs_m=0)
        return self.binning

    def _each(
        self, channels: Sequence[str], compare: Callable[[str, str], Comparison]
    ) -> list[Comparison]:
        found, lacks = [], []
        for channel in channels:
            own = [compare(channel, it) for it in self.statistics]
            for each in own:
                has = [bool(np.isfinite(values).any()) for _, values in each.points]
                if all(has) and each.bins:
                    found.append(each)
                elif self.insists or each.statistic == "mean":
                    lacks.append(_lack(each, has))
            if not own[0].unit:
                log.warning("%s states no unit on either side; they are taken to agree.", channel)
            for doubt in doubts(compare(channel, "mean")):
                log.warning(doubt)
        if not found:
            reason = lacks[0] if lacks else "no statistic is on both sides; see --statistic"
            raise InputError(f"nothing to compare: {reason}")
        for lack in lacks:
            log.warning("Not compared: %s.", lack)
        return found


def read_model(
    files: Sequence[tuple[Path, Conditions]],
    options: ReadOptions,
    wanted: Wanted,
    choice: ModelChoice,
    measured: Cases,
    tide: str | None,
) -> Cases:
    """In the measured channels' names and units. `tide` is flood, ebb or both."""
    parts, conversions = [], dict[str, str | None]()
    for choice.path, given in files:
        own = read_cases(choice.path, options, replace(wanted, choose=choice), given)
        parts.append(in_units(own, measured.units, choice.path, choice.taken))
        conversions |= {it: unit for it, unit in own.units.items() if unit != measured.units[it]}
    known = ["time", "flow", "hs", "elevation", *choice.seen]
    for name in options.units:
        if not matching_labels(name, known):
            raise InputError(
                f"--model-unit: the model has no '{name}'; {suggest(name, known)[:600]}"
            )
    for channel, name in choice.taken.items():
        converted = f", converted from {conversions.get(channel)}" * (channel in conversions)
        if name != channel or converted:
            log.warning("%s is compared with the model's %s%s.", channel, name, converted)
    model = Cases.joined(parts)
    if short := np.count_nonzero(model.short):
        log.warning(
            "%d simulated cases last under nine minutes, which biases their extremes and DELs.",
            short,
        )
    if tide and (model.flow < 0).any() and (model.flow > 0).any():
        raise InputError(
            "the model has floods and ebbs of its own, which --tide would mix; drop it"
        )
    signs = {"flood": [1], "ebb": [-1], "both": [1, -1]}.get(tide or "", [])
    turned = [replace(model, flow=sign * np.abs(model.flow)) for sign in signs]
    return Cases.joined(turned) if turned else model


def _flipped(cases: Cases, flips: Sequence[str], channels: dict[str, str]) -> Cases:
    """`channels` gives the channel that changes, for each name that a flip can take."""
    for channel, tide in dict.fromkeys(_flips(flips, channels)):
        cases = cases.flipped(channel, (cases.flow < 0) == (tide == "ebb"))
    return cases


def _flips(flips: Sequence[str], channels: dict[str, str]) -> Iterator[tuple[str, str]]:
    for text in flips:
        name, _, tide = text.rpartition(":")
        name, tides = (name, [tide]) if tide in TIDES else (text, list(TIDES))
        if not (found := named(name, list(channels))):
            raise InputError(f"--flip: '{name}' is not compared; {suggest(name, channels)[:600]}")
        yield from ((channels[it], each) for it in found for each in tides)


def _lack(each: Comparison, has: Sequence[bool]) -> str:
    if all(has):
        return f"{each.channel} has no case with a known flow above --min-flow"
    text = f"{each.channel} has no usable {each.sides[bool(has[0])]} {each.statistic}"
    slope = slope_of(each.statistic)
    return text + f" (it needs a DEL of slope {slope:g}; see --slope)" if slope else text
