"""Temperature-corrected torque: gather idle points, fit the line, subtract it."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from processors.event_time import DAY, HOUR, from_seconds, to_iso
from processors.loads import torque
from processors.records import Series
from processors.samples import Block, Floats, Mask
from processors.steps import (
    Derive,
    Fold,
    ProcessorSettings,
    Settings,
    State,
    Step,
    Summarise,
    Summary,
    Window,
)

TORQUE = Series(
    "torque",
    ("channel",),
    {"corrected": bool, "offset": float, "slope": float, "residual_std": float, "span": float}
    | {"points": int, "holds_from": str, "idle_points": int, "coverage": float, "note": str}
    | {"zero_shift": float, "shift_limit": float},
)


# A zero has moved when it is this share of the working range, and this many spreads, off its line.
_SHIFT_SHARE, _SHIFT_SPREADS = 0.02, 6.0
_FEWEST_FOR_A_SHIFT = 4
# By then the rotor has worked, which shows its range.
_A_LATER_SLACK = 3 * HOUR


class Condition(Settings):
    """True while a channel is above `above` and below `below`, whichever are given."""

    channel: str
    above: float | None = None
    below: float | None = None

    @model_validator(mode="after")
    def _needs_a_range(self) -> Self:
        if self.above is None and self.below is None:
            raise ValueError("give 'above' or 'below'")
        if self.above is not None and self.below is not None and self.above >= self.below:
            raise ValueError("no value is both above 'above' and below 'below'; swap them")
        return self

    def holds(self, value: Floats) -> Mask:
        lower = -np.inf if self.above is None else self.above
        upper = np.inf if self.below is None else self.below
        return (value > lower) & (value < upper)


class TorqueSettings(ProcessorSettings):
    raw: str
    temperature: str
    idle_when: Condition
    settle_s: NonNegativeFloat = Field(120, le=3600)
    hold_s: PositiveFloat = Field(300, le=3600)
    min_span: PositiveFloat = 3.0
    history_days: PositiveFloat = Field(7, le=90)
    drift_limit: PositiveFloat | None = None

    def steps(self, name: str) -> Sequence[Step]:
        points = IdlePoints(name, self)
        fit = DriftFit(name, self, points.key)
        return [points, fit, CorrectedTorque(name, self, fit.key)]


class IdlePoints(Summarise):
    def __init__(self, name: str, settings: TorqueSettings) -> None:
        self._settings = settings
        self.key = f"idle:{name}"
        self.inputs = (settings.raw, settings.temperature, settings.idle_when.channel)
        self.lookback = from_seconds(settings.settle_s + 2 * settings.hold_s)
        self.basis = settings.model_dump_json(exclude_defaults=True)

    def summarise(self, window: Window) -> Summary:
        settings = self._settings
        hold = from_seconds(settings.hold_s)
        raw = window.channel(settings.raw)
        temperature = window.with_lookback(settings.temperature).held_at(raw.time, hold)
        state = window.with_lookback(settings.idle_when.channel)
        usable = np.isfinite(temperature) & torque.settled_idle(
            raw.time,
            state.time,
            settings.idle_when.holds(state.value),
            from_seconds(settings.settle_s),
            hold,
        )
        points = torque.median_points(raw.time[usable], temperature[usable], raw.value[usable])
        lacked = [name for name in self.inputs if not window.with_lookback(name)]
        if not lacked and np.isnan(temperature).any():
            lacked = [f"{settings.temperature} newer than hold_s at times"]
        return Summary(
            state={
                "temperature": points[0].tolist(),
                "torque": points[1].tolist(),
                "coverage": window.coverage(settings.raw, raw.time[np.isfinite(temperature)]),
                "lacked": lacked,
                "level": float(np.median(raw.value)) if raw else None,
            }
        )


class DriftFit(Fold):
    """Refits in each window that adds idle points. Otherwise the last line stays.

    Refitting would hide a zero that walks, so idle points are also held against an earlier line.
    """

    def __init__(self, name: str, settings: TorqueSettings, source: str) -> None:
        self._name = name
        self._min_span = settings.min_span
        self._drift_limit = settings.drift_limit
        self.key = f"drift:{name}"
        self.source = source
        self.reach = round(settings.history_days * DAY)

    def fold(
        self, history: Sequence[tuple[int, State]], first: int, carried: State | None
    ) -> Iterator[Summary]:
        starts = np.repeat(
            [start for start, _ in history], [len(state["torque"]) for _, state in history]
        )
        temperature, reading = (
            np.array([value for _, state in history for value in state[key]])
            for key in ("temperature", "torque")
        )
        levels = np.array([state.get("level") for _, state in history], float)
        windows = np.array([start for start, _ in history])
        line = dict(carried or {})
        earlier: list[State] = line.pop("earlier", [])
        shift: State = line.pop("shift", {})
        for start, state in history[first:]:
            if state["torque"]:
                recent = (starts > start - self.reach) & (starts <= start)
                if fitted := torque.fit_drift(temperature[recent], reading[recent], self._min_span):
                    line = asdict(fitted) | {"holds_from": to_iso(start)}
                is_later = earlier and start - earlier[0]["since"] >= _A_LATER_SLACK
                if is_later and len(state["torque"]) >= _FEWEST_FOR_A_SHIFT:
                    in_reach = levels[(windows > start - self.reach) & (windows <= start)]
                    shift = self._shift(state, earlier[0], in_reach[np.isfinite(in_reach)])
                if line and (not earlier or start - earlier[-1]["since"] >= self.reach):
                    earlier = [*earlier[-1:], line | {"since": start}]
            note = "corrected" if line else "uncorrected"
            if state["lacked"]:
                note += f"; lacked {', '.join(state['lacked'])}"
            row = TORQUE.row(
                start,
                [self._name],
                corrected=bool(line),
                idle_points=len(state["torque"]),
                coverage=state["coverage"],
                note=note,
                **line,
                **shift,
            )
            yield Summary([row], line and line | {"earlier": earlier, "shift": shift})

    def _shift(self, window: State, line: State, levels: Floats) -> State:
        expected = line["offset"] + line["slope"] * np.array(window["temperature"])
        working_range = float(np.ptp(levels)) if len(levels) else 0.0
        usual_limit = max(_SHIFT_SHARE * working_range, _SHIFT_SPREADS * line["residual_std"])
        return {
            "zero_shift": float(np.median(window["torque"] - expected)),
            "shift_limit": self._drift_limit or usual_limit,
        }


class CorrectedTorque(Derive):
    def __init__(self, name: str, settings: TorqueSettings, fitted_by: str) -> None:
        self.key = f"torque:{name}"
        self.inputs = (settings.raw, settings.temperature)
        self.outputs = (name,)
        self.fitted_by = fitted_by
        self.lookback = from_seconds(settings.hold_s)

    def derive(self, window: Window, parameters: State | None) -> Block:
        (name,) = self.outputs
        raw = window.channel(self.inputs[0])
        if not parameters:
            return Block.of(raw.time, {name: raw.value}, "uncorrected")
        # Without a temperature the sample is missing: the raw value would be a false load step.
        temperature = window.with_lookback(self.inputs[1]).held_at(raw.time, self.lookback)
        drift = parameters["offset"] + parameters["slope"] * temperature
        return Block.of(raw.time, {name: raw.value - drift}, "corrected")
