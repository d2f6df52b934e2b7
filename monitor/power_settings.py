"""A turbine's `power` table."""

import hashlib
from typing import TYPE_CHECKING, Self

from pydantic import Field, PositiveFloat, PrivateAttr, model_validator

from monitor.connections import RelativePath
from monitor.names import conversion, converts
from monitor.payloads.settings import ChannelName
from processors.adcp.steps import FLOW_CHANNELS
from processors.event_time import HOUR, WINDOW
from processors.loads.steps import Condition
from processors.physics import SEAWATER_DENSITY
from processors.power.curve import USUAL_BIN_M_S, Curve, swept_area
from processors.power.performance import PARTS, Part, Reference
from processors.power.points import USUAL_MIN_COVERAGE, Rules, Side
from processors.power.steps import Meters, Performance, PowerPoint
from processors.steps import Settings, Step

if TYPE_CHECKING:
    from monitor.turbine_settings import TurbineSettings

# These change no stored record. Nor does the reference's path, though what it holds does.
_NOT_IN_THE_BASIS = {"reference", "bin_width_m_s", "upstream_m"}
# Raised when the same settings would give other records.
_METHOD = 2


class PowerSettings(Settings):
    channel: ChannelName = "power"
    flow: ChannelName = "flow_rotor"
    rotor_channels: tuple[ChannelName, ...] = ()
    invert_power: bool = False
    free_when: Condition | None = None
    upstream_on: Side | None = None
    upstream_m: PositiveFloat | None = None
    min_coverage: float = Field(USUAL_MIN_COVERAGE, gt=0, le=1)
    rotor_diameter_m: PositiveFloat | None = Field(None, le=1000)
    rotors: int | None = Field(None, ge=1, le=1000)
    area_m2: PositiveFloat | None = None
    density_kg_m3: PositiveFloat = SEAWATER_DENSITY
    bin_width_m_s: float = Field(USUAL_BIN_M_S, ge=0.01, le=5)
    reference: RelativePath | None = None
    loss: float = Field(0.1, gt=0, lt=1)
    judged_h: float = Field(6, ge=2, le=72)
    # It is read once, so that every thread works with the same figures.
    _curve: Curve | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _set_up(self) -> Self:
        if self.area_m2 and self.rotor_diameter_m:
            raise ValueError("give 'area_m2' or 'rotor_diameter_m', but not both")
        if self.rotors and not self.rotor_diameter_m:
            raise ValueError("'rotors' needs 'rotor_diameter_m'; 'area_m2' is of them all")
        if self.reference:
            from monitor.files.power_curves import read_curve  # the file readers load pandas

            self._curve = read_curve(self.reference)
        return self

    @property
    def rotor_count(self) -> int | None:
        """An area alone does not tell it."""
        return self.rotors or len(self.rotor_channels) or (None if self.area_m2 else 1)

    @property
    def flow_is_signed(self) -> bool:
        """An ADCP's is. Any other has to show it."""
        return self.flow.endswith(("flow_hub", "flow_rotor"))

    @property
    def swept_m2(self) -> float | None:
        rotors = self.rotor_count or 1
        return swept_area(self.rotor_diameter_m, rotors) if self.rotor_diameter_m else self.area_m2

    @property
    def reference_name(self) -> str:
        return f"the curve in {self.reference.name}" if self.reference else "the rating's curve"

    def rules(self, turbine: "TurbineSettings") -> Rules:
        """One instrument's own channel is in the wake whenever that instrument is."""
        sides = (
            adcp.flow.upstream_on
            for name, adcp in turbine.adcp.items()
            if adcp.flow and self.flow in (f"{name}_{it}" for it in FLOW_CHANNELS)
        )
        return Rules(turbine.rating, self.min_coverage, self.upstream_on or next(sides, "both"))

    def judged_against(self, turbine: "TurbineSettings") -> Reference | None:
        return Reference(turbine.rating, self._curve) if turbine.rating else None

    def steps(self, turbine: "TurbineSettings") -> list[Step]:
        """Raises ValueError where the turbine's other tables do not fit this one."""
        if not (reference := self.judged_against(turbine)):
            raise ValueError("the power table needs a rating table, to tell a stop from a slack")
        least, most = reference.part_load_m_s
        if least >= most:
            raise ValueError("the power table needs a rated speed well over the cut-in speed")
        if "flow" not in self.model_fields_set and not any(it.flow for it in turbine.adcp.values()):
            raise ValueError("no ADCP has a 'flow' table, so name a channel in power.flow")
        wanted = dict.fromkeys((self.channel, *self.rotor_channels), "kW") | {self.flow: "m/s"}
        factors = {name: _factor(name, turbine.unit(name), it) for name, it in wanted.items()}
        if self.invert_power:
            factors |= {name: -factors[name] for name, it in wanted.items() if it == "kW"}
        meters = Meters(self.flow, self.channel, self.rotor_channels, factors, self.free_when)
        rules = self.rules(turbine)
        need_sign: tuple[Part, ...] = ()
        if not self.flow_is_signed:
            need_sign = ("flood", "ebb") if rules.upstream_on == "both" else tuple(PARTS)
        basis = [
            _METHOD,
            self.model_dump_json(exclude=_NOT_IN_THE_BASIS, exclude_defaults=True),
            (reference.rating.model_dump_json(), rules.upstream_on, factors),
            self._curve and {tide: [*map(bytes, it)] for tide, it in self._curve.tides.items()},
        ]
        digest = hashlib.sha256(repr(basis).encode()).hexdigest()
        return [
            PowerPoint(meters, rules, self.swept_m2, self.density_kg_m3, digest),
            Performance(reference, round(self.judged_h * HOUR / WINDOW), self.loss, need_sign),
        ]


def _factor(name: str, unit: str | None, wanted: str) -> float:
    if not (unit and converts(unit, wanted)):
        units = "W, kW or MW" if wanted == "kW" else "m/s or another unit of speed"
        hint = "; for its sign, see invert_power" * (wanted == "kW" and "-" in (unit or ""))
        raise ValueError(f"the power table needs channels.{name}.unit to be {units}{hint}")
    return conversion(name, unit, wanted)
