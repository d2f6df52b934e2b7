"""The configuration file."""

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
from monitor.alarms.policy import AlarmPolicy, RouteSettings
from monitor.connections import InfluxSettings, MqttSettings, Port, RelativePath
from monitor.names import conversion
from monitor.payloads.topics import covers, without_overlaps
from monitor.pipeline.graph import ADCP, DATA
from monitor.planning.settings import JobSettings, WeatherSettings
from monitor.reports.settings import ReportSettings
from monitor.sources.stamps import find_zone
from monitor.toml_files import read_toml
from monitor.turbine_settings import Identifier, TurbineSettings
from monitor.web.settings import WebSettings
from processors.errors import InputError, suggest
from processors.steps import Settings


class EmbeddedBrokerSettings(Settings):
    port: Port | None = None


class RetentionSettings(Settings):
    """Ages count from when data arrived, whatever their stamps say."""

    archive_days: float | None = Field(None, ge=1, le=36_500)
    outbox_days: PositiveFloat = Field(30, le=36_500)
    journal_mb: float = Field(2000, ge=100)
    min_free_mb: NonNegativeFloat | None = None
    low_free_mb: NonNegativeFloat | None = None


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
