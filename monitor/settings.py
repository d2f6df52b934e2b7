"""The configuration file."""

import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    ValidationError,
    field_validator,
    model_validator,
)

from monitor import limits
from monitor.alarms.policy import SYSTEM, AlarmPolicy, RouteSettings
from monitor.alarms.rules import AlarmSettings
from monitor.alarms.targets import Target, find_target
from monitor.connections import InfluxSettings, MqttSettings, Port, RelativePath
from monitor.names import conversion, standard_unit
from monitor.payloads.settings import ChannelName, SourceSettings
from monitor.payloads.topics import covers, without_overlaps
from monitor.pipeline.graph import ADCP, DATA, StepGraph
from monitor.planning.settings import JobSettings, WeatherSettings
from monitor.power_settings import PowerSettings
from monitor.reports.settings import ReportSettings
from monitor.sources.stamps import find_zone
from monitor.thrust.settings import PeakThrustSettings
from monitor.tides.settings import TideSettings
from monitor.toml_files import read_toml
from monitor.wave_settings import WaveSettings
from monitor.web.settings import WebSettings
from processors.adcp.steps import FLOW_CHANNELS, AdcpSettings, UpstreamFlow
from processors.errors import InputError, suggest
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


class EmbeddedBrokerSettings(Settings):
    port: Port | None = None


class RetentionSettings(Settings):
    """Ages count from when data arrived, whatever their stamps say."""

    archive_days: float | None = Field(None, ge=1, le=36_500)
    outbox_days: PositiveFloat = Field(30, le=36_500)
    journal_mb: float = Field(2000, ge=100)
    min_free_mb: NonNegativeFloat | None = None
    low_free_mb: NonNegativeFloat | None = None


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
        targets, derived = {}, self.graph().derived if self.alarms else set()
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
        return self.required_inputs() | self.waves.optional_channels - self.graph().derived

    def required_inputs(self) -> set[str]:
        """Those that it expects. The sea state makes do with whatever motion there is."""
        named = self.needed_inputs() | set(self.channels)
        named.update(name for source in self.sources.values() for name in source.channels)
        return named - self.graph().derived

    def needed_inputs(self) -> set[str]:
        """Those without which a processor stops or an alarm is blind."""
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
        return named - graph.derived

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


class Configuration(Settings):
    data_dir: RelativePath = Field(Path("data"), validate_default=True)
    timezone: Annotated[str, AfterValidator(lambda name: find_zone(name).key)] = "UTC"
    grace_s: NonNegativeFloat = Field(5, le=600)
    wait_s: NonNegativeFloat = Field(10, le=3600)
    clock_tolerance_s: float = Field(60, ge=1, le=1e9)
    stale_s: float = Field(300, ge=1, le=1e9)
    retention: RetentionSettings = RetentionSettings()
    mqtt: MqttSettings | None = None
    embedded_broker: EmbeddedBrokerSettings = EmbeddedBrokerSettings()
    influxdb: InfluxSettings | None = None
    web: WebSettings = WebSettings()
    reports: ReportSettings = ReportSettings()
    alarms: AlarmPolicy = AlarmPolicy()
    notify: dict[Identifier, RouteSettings] = Field(default_factory=dict)
    weather: WeatherSettings = WeatherSettings()
    jobs: dict[Identifier, JobSettings] = Field(default_factory=dict)
    turbines: dict[Identifier, TurbineSettings] = Field(default={}, validate_default=True)

    @field_validator("turbines", mode="before")
    @classmethod
    def _has_turbines(cls, turbines: Any) -> Any:
        if not turbines:
            raise ValueError("name at least one turbine, with a table such as [turbines.o2]")
        if isinstance(turbines, dict) and len(turbines) > limits.TURBINES:
            raise ValueError(f"one configuration can have at most {limits.TURBINES} turbines")
        return turbines

    @model_validator(mode="after")
    def _topics_fit_together(self) -> Self:
        self.subscriptions()
        return self

    @model_validator(mode="after")
    def _routes_name_turbines(self) -> Self:
        for name, route in self.notify.items():
            for turbine in set(route.turbines or ()) - self.turbines.keys():
                remedy = suggest(turbine, self.turbines)
                raise ValueError(f"notify.{name}.turbines: '{turbine}' is not configured; {remedy}")
        return self

    @model_validator(mode="after")
    def _jobs_can_be_planned(self) -> Self:
        wind = self.weather.wind_channel
        by_day = next((name for name, job in self.jobs.items() if job.daylight), None)
        for name, turbine in self.turbines.items():
            if wind:
                conversion(wind, turbine.unit(wind), "m/s")
            if by_day and turbine.tide and turbine.tide.longitude is None:
                raise ValueError(f"jobs.{by_day}.daylight needs turbines.{name}.tide.longitude")
        return self

    def subscriptions(self) -> list[str]:
        filters = without_overlaps(
            (f"tidemon/{name}/{kind}#" for name in self.turbines for kind in (DATA, ADCP)),
            (
                source.subscription
                for it in self.turbines.values()
                for source in it.sources.values()
            ),
        )
        if not (topic := self.weather.topic):
            return filters
        for taken in (it for it in filters if covers(it, topic)):
            raise InputError(f"weather.topic is within {taken}, a turbine's; give it another")
        return [*filters, topic]

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def report_folder(self) -> Path:
        return self.reports.folder or self.data_dir / "reports"

    def turbine(self, name: str) -> TurbineSettings:
        if name not in self.turbines:
            raise InputError(f"turbine '{name}' is not configured; {suggest(name, self.turbines)}")
        return self.turbines[name]


def configuration_file(path: Path) -> Path:
    return path / "tidemon.toml" if path.is_dir() else path


def load_configuration(path: Path) -> Configuration:
    path = configuration_file(path)
    try:
        return Configuration.model_validate(read_toml(path), context={"folder": path.parent})
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; `tidemon init DIR` writes one") from None
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error)}") from None


def explain(error: ValidationError) -> str:
    """Each fault with its key. Values are left out, since one might be a misplaced secret."""
    faults = []
    for fault in error.errors():
        key = ".".join(str(part) for part in fault["loc"] if part != "[key]")
        text = fault["msg"].removeprefix("Value error, ").replace("Input should", "should")
        if fault["type"] == "missing":
            text = "this key is required"
        elif fault["type"] in ("model_type", "dict_type"):
            text = "should be a table"
        faults.append(f"{key}: {text}" if key else text)
    return "\n  ".join(faults)
