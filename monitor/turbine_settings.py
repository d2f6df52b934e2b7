"""A turbine's tables in the configuration file."""

import re
from collections.abc import Iterator
from functools import cached_property
from typing import Annotated, Self

from pydantic import (
    AfterValidator,
    Field,
    PositiveFloat,
    model_validator,
)

from monitor import limits
from monitor.alarms.policy import SYSTEM
from monitor.alarms.rules import AlarmSettings
from monitor.alarms.targets import Target, find_target
from monitor.names import conversion, standard_unit
from monitor.payloads.settings import ChannelName, SourceSettings
from monitor.pipeline.graph import ADCP, DATA, StepGraph
from monitor.power_settings import PowerSettings
from monitor.thrust.settings import PeakThrustSettings
from monitor.tides.settings import TideSettings
from monitor.wave_settings import WaveSettings
from processors.adcp.steps import FLOW_CHANNELS, AdcpSettings, UpstreamFlow
from processors.errors import InputError
from processors.fatigue.steps import FatigueSettings
from processors.loads.bridges import BridgeSettings
from processors.loads.pitch import PitchSettings
from processors.loads.rotor_steps import RotorSettings
from processors.loads.steps import TorqueSettings
from processors.power.rating import Rating
from processors.screening import SensorLimits
from processors.statistics import SecondMeans
from processors.steps import ProcessorSettings, Settings, Step, WindowStep
from processors.waves.sensors import ACCELERATIONS
from processors.waves.steps import SeaStates


def check_identifier(name: str) -> str:
    """Turbines and alarms are named in topics, so their names are kept plain."""
    if not re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,63}", name):
        raise InputError(f"'{name}' is not a usable name: use up to 64 letters, digits, _ . and -")
    return name


Identifier = Annotated[str, AfterValidator(check_identifier)]


def _is_a_stream(name: str) -> str:
    if not name.startswith((DATA, ADCP)):
        raise ValueError(f"name a stream as its topic ends, such as {DATA}loads or {ADCP}aft")
    return name


class ChannelSettings(Settings):
    unit: str | None = None
    period_s: PositiveFloat | None = None
    samples: bool | None = None
    min: float | None = None
    max: float | None = None
    spike: PositiveFloat | None = None
    stuck_s: PositiveFloat | None = Field(None, le=300)

    @model_validator(mode="after")
    def _some_value_is_valid(self) -> Self:
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError("'min' must be under 'max'")
        return self


class TurbineSettings(Settings):
    channels: dict[ChannelName, ChannelSettings] = Field(default_factory=dict)
    alarms: dict[Identifier, AlarmSettings] = Field(default_factory=dict)
    sources: dict[Identifier, SourceSettings] = Field(default_factory=dict)
    unwatched_streams: list[Annotated[str, AfterValidator(_is_a_stream)]] = Field(
        default_factory=list
    )
    tide: TideSettings | None = None
    rating: Rating | None = None
    peak_thrust: PeakThrustSettings | None = None
    power: PowerSettings | None = None
    # A processor is registered by its line here.
    # Unasked, an accelerometer is not taken for the hull's: it could as well be a gearbox's.
    waves: WaveSettings = WaveSettings(ignore=ACCELERATIONS)
    torque: dict[ChannelName, TorqueSettings] = Field(default_factory=dict)
    bridges: dict[Identifier, BridgeSettings] = Field(default_factory=dict)
    rotors: dict[Identifier, RotorSettings] = Field(default_factory=dict)
    blade_pitch: dict[ChannelName, PitchSettings] = Field(default_factory=dict)
    fatigue: dict[ChannelName, FatigueSettings] = Field(default_factory=dict)
    adcp: dict[ChannelName, AdcpSettings] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _tables_fit_together(self) -> Self:
        if len(self.named_inputs()) > limits.CHANNELS:
            raise ValueError(f"a turbine can have at most {limits.CHANNELS} channels")
        self.alarm_targets  # noqa: B018 - finding them checks them
        for name, unit in self._fixed_units.items():
            if standard_unit(self.unit(name) or unit) != unit:
                raise ValueError(
                    f"channels.{name}.unit must be {unit}. If it is sent in another, say so in its "
                    "name, as in pitch_rad, or in its source's table"
                )
        for source in self.sources.values():
            for name, channel in source.channels.items():
                conversion(name, channel.unit, self.unit(name))
        return self

    @model_validator(mode="after")
    def _thrust_can_be_forecast(self) -> Self:
        if thrust := self.peak_thrust:
            if not self.tide:
                raise ValueError("peak_thrust needs the tide's forecast; add a 'tide' table")
            if len({standard_unit(self.unit(it) or "") for it in thrust.channels}) > 1:
                raise ValueError("peak_thrust.channels must share one unit, that of its curve")
            thrust.limit_with(self.alarms)
        return self

    @cached_property
    def alarm_targets(self) -> dict[str, Target]:
        targets, derived = {}, set(self._derived) if self.alarms else set()
        for name, rule in self.alarms.items():
            try:
                if name.startswith(SYSTEM):
                    raise ValueError(f"names that begin '{SYSTEM}' are tidemon's own")
                targets[name] = find_target(rule, self, derived)
            except ValueError as error:
                raise ValueError(f"alarms.{name}: {error}") from None
        return targets

    @cached_property
    def _fixed_units(self) -> dict[str, str]:
        fixed = {self.tide.channel: "m/s"} if self.tide else {}
        for name, table in self._processors():
            for channel, unit in table.units(name).items():
                if fixed.setdefault(channel, standard_unit(unit)) != standard_unit(unit):
                    raise ValueError(
                        f"one table has '{channel}' in {fixed[channel]}, and another in {unit}"
                    )
        return fixed

    def _processors(self) -> Iterator[tuple[str, ProcessorSettings]]:
        for key, value in self:
            for name, table in value.items() if isinstance(value, dict) else [(key, value)]:
                if isinstance(table, ProcessorSettings):
                    yield name, table

    def sensor_limits(self) -> dict[str, SensorLimits]:
        """Of the channels that have any."""
        every = {
            name: SensorLimits(it.min, it.max, it.spike, it.stuck_s)
            for name, it in self.channels.items()
        }
        return {name: it for name, it in every.items() if it != SensorLimits()}

    def graph(self) -> StepGraph:
        steps: list[Step] = [it for name, table in self._processors() for it in table.steps(name)]
        if inflow := {name: adcp.flow for name, adcp in self.adcp.items() if adcp.flow}:
            steps.append(UpstreamFlow(inflow))
        if self.power:
            steps.extend(self.power.steps(self))
        chosen = {name: it.samples for name, it in self.channels.items() if it.samples is not None}
        return StepGraph(steps, chosen)

    def named_inputs(self) -> set[str]:
        """The channels and instruments that this configuration can use, if they are sent."""
        return self.required_inputs() | self.waves.optional_channels - self._derived

    def required_inputs(self) -> set[str]:
        """Those that it expects. The sea state makes do with whatever motion there is."""
        named = self.needed_inputs() | set(self.channels)
        named.update(name for source in self.sources.values() for name in source.channels)
        return named - self._derived

    def needed_inputs(self) -> set[str]:
        """Those without which a processor stops or an alarm is blind."""
        return set(self._needed)

    # A start asks for these two many times, and a graph is slow to build.
    @cached_property
    def _derived(self) -> frozenset[str]:
        return frozenset(self.graph().derived)

    @cached_property
    def _needed(self) -> frozenset[str]:
        graph = self.graph()
        named = {
            name
            for step in graph.steps.values()
            if isinstance(step, WindowStep) and not isinstance(step, SeaStates | SecondMeans)
            for name in step.inputs
        }
        named |= set(self.waves.channels.values()) - self.waves.optional_channels
        if self.tide:
            named.add(self.tide.channel)
        for name, rule in self.alarms.items():
            named.update(set(self.alarm_targets[name].inputs) - self.waves.optional_channels)
            named.update(filter(None, (rule.channel, rule.when.channel if rule.when else None)))
        return frozenset(named - graph.derived)

    def expected_motion(self) -> tuple[str, ...]:
        """Where the waves table is there, one of these should come."""
        return self.waves.step.paced_by if "waves" in self.model_fields_set else ()

    def featured_channels(self) -> list[str]:
        """The channels that the page and the reports put first."""
        chosen = [name for name, channel in self.channels.items() if channel.samples]
        flow = ["flow_hub"] * any(adcp.flow is not None for adcp in self.adcp.values())
        alarmed = [rule.channel for rule in self.alarms.values() if rule.channel]
        return list(dict.fromkeys([*chosen, *flow, *alarmed, *self.torque, *self.fatigue]))

    def unit(self, channel: str) -> str | None:
        if channel in self.channels and self.channels[channel].unit:
            return self.channels[channel].unit
        if channel in self.torque:
            return self.unit(self.torque[channel].raw)
        if channel.endswith(FLOW_CHANNELS):
            return "m/s"
        if channel in self._fixed_units:
            return self._fixed_units[channel]
        mapped = (it.channels[channel] for it in self.sources.values() if channel in it.channels)
        return next((it.unit for it in mapped if it.unit), None)
