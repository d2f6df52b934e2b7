"""The power curve in the pipeline: a point for each window, and performance over the latest."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from processors.event_time import DAY, HOUR
from processors.loads.steps import Condition
from processors.power.curve import power_coefficient
from processors.power.performance import PARTS, Estimate, Part, Reference
from processors.power.points import Rules, ebbs, measure
from processors.records import Series
from processors.steps import Fold, State, Summarise, Summary, Window

POWER = Series(
    "power", (), dict.fromkeys(("speed", "power_kw", "cp", "coverage"), float) | {"status": str}
)
RATIO_COLUMNS: dict[Part, str] = {it: f"ratio_{it}".removesuffix("_both") for it in PARTS}
# The hours since a part's newest window.
AGE_COLUMNS: dict[Part, str] = {it: f"age_h_{it}".removesuffix("_both") for it in PARTS}
PERFORMANCE = Series(
    "performance",
    (),
    dict.fromkeys(("window_ratio", *RATIO_COLUMNS.values(), "error", *AGE_COLUMNS.values()), float)
    | {"windows": int, "low": str},
)
REACH_DAYS = 7


@dataclass(frozen=True)
class Meters:
    """The names of channels."""

    flow: str
    power: str
    rotors: Sequence[str]
    # For each, what takes it to m/s or kW.
    factors: Mapping[str, float]
    free_when: Condition | None = None


class PowerPoint(Summarise):
    key = "power"

    def __init__(
        self, meters: Meters, rules: Rules, area_m2: float | None, density: float, basis: str
    ) -> None:
        self._meters, self._rules = meters, rules
        self._area_m2, self._density = area_m2 or math.nan, density
        stated = [meters.free_when.channel] if meters.free_when else []
        self.inputs = (meters.flow, meters.power, *meters.rotors, *stated)
        self.basis = basis

    def summarise(self, window: Window) -> Summary:
        meters = self._meters
        flow, power, *rotors = (
            window.channel(it).scaled(meters.factors[it])
            for it in (meters.flow, meters.power, *meters.rotors)
        )
        coverage = min(window.coverage(meters.flow), window.coverage(meters.power))
        point = measure(flow, power, coverage, *rotors)
        if meters.free_when and (stated := window.channel(meters.free_when.channel)):
            point = point._replace(is_free=bool(meters.free_when.holds(stated.value).all()))
        cp = power_coefficient(
            np.array(point.power_kw), np.array(point.speed), self._area_m2, self._density
        )
        row = POWER.row(
            window.start,
            speed=point.speed,
            power_kw=point.power_kw,
            cp=float(cp),
            coverage=coverage,
            status=self._rules.status(point).value,
        )
        return Summary([row], {it: row.fields[0].get(it) for it in ("speed", "power_kw", "status")})


class Performance(Fold):
    """Each part rests on its latest judged windows, so slack water and stops only make it wait."""

    key = "performance"
    source = PowerPoint.key
    reach = REACH_DAYS * DAY

    def __init__(
        self, reference: Reference, windows: int, loss: float, need_sign: Collection[Part] = ()
    ) -> None:
        """The parts in `need_sign` are judged only while the flow has been seen to ebb."""
        self._reference, self._windows, self._loss = reference, windows, loss
        self._need_sign = need_sign

    def fold(
        self, history: Sequence[tuple[int, State]], first: int, carried: State | None
    ) -> Iterator[Summary]:
        starts = np.array([start for start, _ in history])
        speed, power = (
            np.array([state[key] for _, state in history], float) for key in ("speed", "power_kw")
        )
        ratios = self._reference.ratios(speed, power, np.array([it["status"] for _, it in history]))
        judged = {
            part: np.flatnonzero(within & np.isfinite(ratios))
            for part, within in self._reference.parts(speed).items()
        }
        stamps = {part: starts[it] for part, it in judged.items()}
        ebbed = starts[ebbs(speed, self._reference.rating)]

        @cache
        def estimate(part: Part, oldest: int, after: int) -> Estimate:
            return Estimate.of(ratios[judged[part][oldest:after]])

        low = (carried or {}).get("low", [])
        for at in range(first, len(history)):
            found, ages = {}, {}
            ends = starts[at] - self.reach, starts[at]
            has_ebbed = np.ptp(ebbed.searchsorted(ends, "right")) > 0
            for part, places in judged.items():
                oldest, after = stamps[part].searchsorted(ends, "right").tolist()
                if part in self._need_sign and not has_ebbed:
                    oldest = after
                found[part] = estimate(part, max(oldest, after - self._windows), after)
                if after > oldest:
                    ages[AGE_COLUMNS[part]] = (starts[at] - starts[places[after - 1]]) / HOUR
            low = [part for part, it in found.items() if it.is_low(self._loss, part in low)]
            row = PERFORMANCE.row(
                starts[at],
                window_ratio=ratios[at] if ages.get(AGE_COLUMNS["both"]) == 0 else None,
                error=found["both"].error,
                windows=found["both"].windows,
                low=" ".join(low) or None,
                **{RATIO_COLUMNS[part]: it.ratio for part, it in found.items()},
                **ages,
            )
            yield Summary([row], {"low": low})
