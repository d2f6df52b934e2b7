"""A rotor in the pipeline: loads from its blades, and their torque against the shaft's."""

from collections.abc import Iterator, Sequence
from typing import Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from processors.event_time import DAY
from processors.loads.aligning import aligned, lookback_for
from processors.loads.rotor import rotor_loads
from processors.loads.torque_check import comparable_minutes, difference
from processors.records import Series
from processors.samples import Block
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

TORQUE_CHECK = Series(
    "torque_check",
    ("rotor",),
    {"minutes": int}
    | dict.fromkeys(("blades", "shaft", "difference"), float)
    | {"recent_minutes": int, "recent_difference": float, "tolerance": float}
    | {"disagrees": bool, "note": str},
)
# A verdict rests on the latest windows that make up this many minutes, and needs half as many.
RECENT_MINUTES = 60
_AGREES_AGAIN_AT = 0.8


class BladeSettings(Settings):
    my: str
    mx: str
    pitch: str | None = None


class ShaftCheckSettings(Settings):
    channel: str
    rated_torque: PositiveFloat
    tolerance: float = Field(0.1, gt=0, lt=1)


class RotorSettings(ProcessorSettings):
    blades: list[BladeSettings] = Field(min_length=2, max_length=12)
    arm_m: float = Field(gt=0, le=200)
    gauge_radius_m: NonNegativeFloat = Field(0.0, le=50)
    unit: Literal["Nm", "kNm", "MNm"] = "kNm"
    inverted: list[Literal["my", "mx", "pitch"]] = Field(default_factory=list)
    pitch_offset_deg: float = Field(0.0, ge=-360, le=360)
    hold_s: PositiveFloat | None = Field(None, le=3600)
    shaft: ShaftCheckSettings | None = None

    @model_validator(mode="after")
    def _blades_are_alike(self) -> Self:
        if len(set(self.moments)) < len(self.moments):
            raise ValueError("'blades' names a moment twice; each blade needs gauges of its own")
        if 0 < len(self.pitches) < len(self.blades):
            raise ValueError("give every blade a 'pitch', or none; blades can share a channel")
        return self

    @property
    def moments(self) -> list[str]:
        return [it.my for it in self.blades] + [it.mx for it in self.blades]

    @property
    def pitches(self) -> list[str]:
        return [it.pitch for it in self.blades if it.pitch]

    def outputs(self, name: str) -> dict[str, str]:
        """The channel that is made of each load. Two blades bend their shaft one way only."""
        loads = ["thrust", "torque", "hub_bending"]
        loads += ["hub_bending_across", "hub_bending_resultant"] * (len(self.blades) > 2)
        return {it: f"{name}_{it}_from_blades" for it in loads}

    def units(self, name: str) -> dict[str, str]:
        made, shaft = self.outputs(name), [self.shaft.channel] if self.shaft else []
        units = dict.fromkeys([*self.moments, *made.values(), *shaft], str(self.unit))
        return units | {made["thrust"]: self.unit[:-1]} | dict.fromkeys(self.pitches, "deg")

    def steps(self, name: str) -> Sequence[Step]:
        loads = LoadsFromBlades(name, self)
        if not self.shaft:
            return [loads]
        minutes = ComparedMinutes(name, self, self.shaft)
        return [loads, minutes, TorqueVerdict(name, self.shaft, minutes.key)]


class LoadsFromBlades(Derive):
    def __init__(self, name: str, settings: RotorSettings) -> None:
        self._settings = settings
        self._made = settings.outputs(name)
        self.key = f"rotor:{name}"
        self.inputs = (*settings.moments, *settings.pitches)
        self.outputs = tuple(self._made.values())
        self.lookback = lookback_for(settings.hold_s)

    def derive(self, window: Window, parameters: State | None) -> Block:
        settings, count = self._settings, len(self._settings.blades)
        time, values = aligned(window, self.inputs, settings.hold_s, settings.pitches)
        flap, edge, pitch = (
            values[at * count : (at + 1) * count] * (-1 if role in settings.inverted else 1)
            for at, role in enumerate(("my", "mx", "pitch"))
        )
        pitch = (pitch if settings.pitches else np.zeros_like(flap)) + settings.pitch_offset_deg
        loads = rotor_loads(flap, edge, pitch, settings.arm_m, settings.gauge_radius_m)
        return Block.of(time, {name: getattr(loads, load) for load, name in self._made.items()})


class ComparedMinutes(Summarise):
    def __init__(self, name: str, settings: RotorSettings, shaft: ShaftCheckSettings) -> None:
        self._rated = shaft.rated_torque
        self.key = f"compared torque:{name}"
        self.inputs = (settings.outputs(name)["torque"], shaft.channel, *settings.pitches)
        self.basis = f"{self.inputs} {shaft.model_dump_json()}"

    def summarise(self, window: Window) -> Summary:
        blades, shaft, *pitches = (window.channel(name) for name in self.inputs)
        lacked = [name for name in self.inputs[:2] if not window.channel(name)]
        if lacked or shaft.note == "uncorrected":
            note = f"lacked {', '.join(lacked)}" if lacked else f"{self.inputs[1]} is uncorrected"
            return Summary(state={"minutes": 0, "blades": 0.0, "shaft": 0.0, "note": note})
        means = comparable_minutes(blades, shaft, pitches, self._rated)
        sums = {"blades": float(means[0].sum()), "shaft": float(means[1].sum())}
        return Summary(state={"minutes": len(means[0]), **sums, "note": ""})


class TorqueVerdict(Fold):
    """A day with nothing to compare ends an agreement, but never a disagreement."""

    reach = DAY

    def __init__(self, name: str, shaft: ShaftCheckSettings, source: str) -> None:
        self._name = name
        self._tolerance = shaft.tolerance
        self.key = f"torque check:{name}"
        self.source = source

    def fold(
        self, history: Sequence[tuple[int, State]], first: int, carried: State | None
    ) -> Iterator[Summary]:
        verdict = carried or {}
        for at in range(first, len(history)):
            start, own = history[at]
            recent = np.zeros(3)
            for earlier, state in reversed(history[: at + 1]):
                if earlier <= start - self.reach or recent[0] >= RECENT_MINUTES:
                    break
                recent += state["minutes"], state["blades"], state["shaft"]
            if own["minutes"] and recent[0] >= RECENT_MINUTES / 2:
                apart = difference(recent[1], recent[2])
                allowed = self._tolerance * (_AGREES_AGAIN_AT if verdict.get("disagrees") else 1)
                verdict = {
                    "recent_minutes": int(recent[0]),
                    "recent_difference": apart,
                    "disagrees": abs(apart) > allowed,
                }
            elif not recent[0] and not verdict.get("disagrees"):
                verdict = {}
            minutes, means = own["minutes"], {}
            if minutes:
                means = {name: own[name] / minutes for name in ("blades", "shaft")}
                means["difference"] = difference(own["blades"], own["shaft"])
            row = TORQUE_CHECK.row(
                start,
                [self._name],
                minutes=minutes,
                tolerance=self._tolerance,
                note=own["note"] or None,
                **means,
                **verdict,
            )
            yield Summary([row], verdict)
