"""The configuration file."""

import ipaddress
import os
import re
import tomllib
from datetime import time
from pathlib import Path
from typing import Annotated, Self
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from monitor.alarms import AlarmSettings
from monitor.names import check_channel_name
from monitor.pipeline.graph import StepGraph
from monitor.sources.stamps import find_zone
from processors.adcp.steps import FLOW_CHANNELS, AdcpSettings, UpstreamFlow
from processors.errors import InputError, suggest
from processors.fatigue.steps import FatigueSettings
from processors.loads.steps import TorqueSettings
from processors.steps import ProcessorSettings, Settings, Step
from processors.tides.slack import Water
from processors.waves.steps import WaveSettings
from sinks.influx import InfluxTarget


def check_identifier(name: str) -> str:
    """Turbines and alarms are named in topics, so their names are kept plain."""
    if not re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,63}", name):
        raise InputError(f"'{name}' is not a usable name: use up to 64 letters, digits, _ . and -")
    return name


def broker_address(url: str) -> tuple[str, int]:
    try:
        parts = urlsplit(url if "://" in url else f"mqtt://{url}")
        if parts.scheme in ("mqtt", "tcp") and parts.hostname and "@" not in url:
            return parts.hostname, parts.port or 1883
    except ValueError:
        pass
    raise InputError("a broker's URL is mqtt://HOST:PORT; TLS and passwords are not supported")


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


Identifier = Annotated[str, AfterValidator(check_identifier)]
ChannelName = Annotated[str, AfterValidator(check_channel_name)]
RelativePath = Annotated[Path, AfterValidator(_beside_the_file)]
Port = Annotated[int, Field(ge=0, le=65535)]


class MqttSettings(Settings):
    url: str
    client_id: str | None = None

    @field_validator("url")
    @classmethod
    def _is_a_broker(cls, url: str) -> str:
        broker_address(url)
        return url


class EmbeddedBrokerSettings(Settings):
    port: Port | None = None


class InfluxSettings(Settings):
    url: str
    database: str | None = None
    org: str | None = None
    bucket: str | None = None
    token_env: str | None = None

    @model_validator(mode="after")
    def _names_one_destination(self) -> Self:
        parts = urlsplit(self.url)
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
            raise ValueError("'url' should be like http://127.0.0.1:8086")
        if "@" in parts.netloc:
            raise ValueError("keep credentials out of 'url'; name their variable in 'token_env'")
        if bool(self.database) == bool(self.bucket):
            raise ValueError("give either 'database' (1.x) or 'org', 'bucket' and 'token_env'")
        if self.bucket and not (self.org and self.token_env):
            raise ValueError("'bucket' also needs 'org' and 'token_env'")
        return self

    def target(self) -> InfluxTarget:
        token = os.environ.get(self.token_env, "").strip() if self.token_env else None
        if self.token_env and not token:
            raise InputError(f"influxdb.token_env: set the environment variable {self.token_env}")
        return InfluxTarget(self.url.rstrip("/"), self.database, self.org, self.bucket, token)


class WebSettings(Settings):
    host: str = "127.0.0.1"
    port: Port = 8080

    @field_validator("host")
    @classmethod
    def _is_loopback(cls, host: str) -> str:
        try:
            if host == "localhost" or ipaddress.ip_address(host).is_loopback:
                return host
        except ValueError:
            pass
        raise ValueError("the page has no login, so it is served on loopback only; use a proxy")


class ReportSettings(Settings):
    at: time = time(0, 30)
    folder: RelativePath | None = None

    @field_validator("at")
    @classmethod
    def _is_local(cls, at: time) -> time:
        if at.tzinfo:
            raise ValueError('give a time of day in the site\'s zone, such as "06:00"')
        return at


class ChannelSettings(Settings):
    unit: str | None = None
    period_s: PositiveFloat | None = None
    samples: bool | None = None


class TideSettings(Settings):
    latitude: float = Field(ge=-90, le=90)
    flood_heading_deg: float = Field(ge=0, le=360)
    channel: str = "flow_hub"
    survey: RelativePath | None = None
    refit_hours: PositiveFloat = 24
    forecast_days: PositiveFloat = Field(14, le=366)
    slack_threshold_m_s: PositiveFloat = 0.5
    water_after_flood: Water = "HW"


class TurbineSettings(Settings):
    channels: dict[ChannelName, ChannelSettings] = Field(default_factory=dict)
    alarms: dict[Identifier, AlarmSettings] = Field(default_factory=dict)
    tide: TideSettings | None = None
    # A processor is registered by its line here.
    waves: WaveSettings = WaveSettings()
    torque: dict[ChannelName, TorqueSettings] = Field(default_factory=dict)
    fatigue: dict[ChannelName, FatigueSettings] = Field(default_factory=dict)
    adcp: dict[ChannelName, AdcpSettings] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _steps_fit_together(self) -> Self:
        self.graph()
        return self

    def graph(self) -> StepGraph:
        steps: list[Step] = []
        for key, value in self:
            for name, table in value.items() if isinstance(value, dict) else [(key, value)]:
                if isinstance(table, ProcessorSettings):
                    steps.extend(table.steps(name))
        if inflow := {name: adcp.flow for name, adcp in self.adcp.items() if adcp.flow}:
            steps.append(UpstreamFlow(inflow))
        chosen = {name: it.samples for name, it in self.channels.items() if it.samples is not None}
        return StepGraph(steps, chosen)

    def named_inputs(self) -> set[str]:
        """The channels and instruments that this configuration expects the turbine to send."""
        graph = self.graph()
        named = graph.inputs | set(self.channels) | {rule.channel for rule in self.alarms.values()}
        if self.tide:
            named.add(self.tide.channel)
        return named - graph.derived

    def required_inputs(self) -> set[str]:
        """As `named_inputs`, but pitch is optional unless the waves table is there."""
        return self.named_inputs() - (set() if "waves" in self.model_fields_set else {"pitch"})

    def featured_channels(self) -> list[str]:
        """The channels that the page and the reports put first."""
        chosen = [name for name, channel in self.channels.items() if channel.samples]
        flow = ["flow_hub"] * any(adcp.flow is not None for adcp in self.adcp.values())
        alarmed = [rule.channel for rule in self.alarms.values()]
        return list(dict.fromkeys([*chosen, *flow, *alarmed, *self.torque, *self.fatigue]))

    def unit(self, channel: str) -> str | None:
        if channel in self.channels and self.channels[channel].unit:
            return self.channels[channel].unit
        if channel in self.torque:
            return self.unit(self.torque[channel].raw)
        if channel.endswith(FLOW_CHANNELS) or (self.tide and channel == self.tide.channel):
            return "m/s"
        return "deg" if channel == self.waves.pitch else None


class Configuration(Settings):
    data_dir: RelativePath = Field(Path("data"), validate_default=True)
    timezone: Annotated[str, AfterValidator(lambda name: find_zone(name).key)] = "UTC"
    grace_s: NonNegativeFloat = Field(5, le=600)
    wait_s: NonNegativeFloat = Field(10, le=3600)
    mqtt: MqttSettings | None = None
    embedded_broker: EmbeddedBrokerSettings = EmbeddedBrokerSettings()
    influxdb: InfluxSettings | None = None
    web: WebSettings = WebSettings()
    reports: ReportSettings = ReportSettings()
    turbines: dict[Identifier, TurbineSettings] = Field(default={}, validate_default=True)

    @field_validator("turbines")
    @classmethod
    def _has_a_turbine(cls, turbines: dict[str, TurbineSettings]) -> dict[str, TurbineSettings]:
        if not turbines:
            raise ValueError("name at least one turbine, with a table such as [turbines.o2]")
        return turbines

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


def load_configuration(path: Path) -> Configuration:
    if path.is_dir():
        path = path / "tidemon.toml"
    try:
        content = path.read_bytes()
        text = content.decode(
            "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        )
        return Configuration.model_validate(tomllib.loads(text), context={"folder": path.parent})
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; `tidemon init DIR` writes one") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8; save the file as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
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
