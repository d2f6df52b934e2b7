"""The configuration file."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    PrivateAttr,
    ValidationError,
    ValidationInfo,
    WrapValidator,
    field_validator,
    model_validator,
)

from monitor import limits
from monitor.alarms.policy import AlarmPolicy, RouteSettings
from monitor.array.settings import ArrayTable
from monitor.connections import InfluxSettings, MqttSettings, Port, RelativePath
from monitor.fleet.layers import Key, dotted
from monitor.fleet.layout import Layout, Membership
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


def _once_if_equal(table: Any, validate: Callable[[Any], Any], info: ValidationInfo) -> Any:
    """Settings never change, so turbines with equal tables share one object."""
    known = (info.context or {}).get("turbines", {})
    if (key := repr(table)) not in known:
        known[key] = validate(table)
    return known[key]


class Configuration(Settings):
    """All that one service needs, whether it has the file to itself or is one of a fleet."""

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
    array: ArrayTable | None = None
    jobs: dict[Identifier, JobSettings] = Field(default_factory=dict)
    turbines: dict[Identifier, Annotated[TurbineSettings, WrapValidator(_once_if_equal)]] = Field(
        default={}, validate_default=True
    )
    _membership: Membership | None = PrivateAttr(None)

    @field_validator("turbines", mode="before")
    @classmethod
    def _has_turbines(cls, turbines: Any, info: ValidationInfo) -> Any:
        if not turbines and not (info.context or {}).get("membership"):
            raise ValueError("name at least one turbine, with a table such as [turbines.o2]")
        if isinstance(turbines, dict) and len(turbines) > limits.TURBINES:
            raise ValueError(
                f"one service can have at most {limits.TURBINES} turbines; share them out "
                "between [services]"
            )
        return turbines

    @model_validator(mode="after")
    def _topics_fit_together(self) -> Self:
        self.subscriptions()
        return self

    @model_validator(mode="after")
    def _routes_name_turbines(self, info: ValidationInfo) -> Self:
        membership = (info.context or {}).get("membership")
        known = membership.owners if membership else self.turbines
        for name, route in self.notify.items():
            for turbine in set(route.turbines or ()) - known.keys():
                remedy = suggest(turbine, known)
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
        filters = topic_filters(self.turbines)
        if not (topic := self.weather.topic):
            return filters
        for taken in (it for it in filters if covers(it, topic)):
            raise InputError(f"weather.topic is within {taken}, a turbine's; give it another")
        return [*filters, topic]

    @property
    def membership(self) -> Membership | None:
        """None if the file has no services."""
        return self._membership

    @property
    def service(self) -> str | None:
        return self._membership.name if self._membership else None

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


def topic_filters(turbines: Mapping[str, TurbineSettings]) -> list[str]:
    return without_overlaps(
        (f"tidemon/{name}/{kind}#" for name in turbines for kind in (DATA, ADCP)),
        (source.subscription for it in turbines.values() for source in it.sources.values()),
    )


def configuration_file(path: Path) -> Path:
    return path / "tidemon.toml" if path.is_dir() else path


class ConfigurationFile:
    """A service's tables are validated only when its configuration is asked for."""

    def __init__(self, path: Path) -> None:
        self.path = path = configuration_file(path)
        try:
            document = read_toml(path)
        except FileNotFoundError:
            raise InputError(f"{path}: no such file; `tidemon init DIR` writes one") from None
        try:
            self.layout = Layout(document, path.parent)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        self._validated: dict[str, TurbineSettings] = {}

    def choose(self, service: str | None, turbines: Sequence[str]) -> list[str | None]:
        """The service that is named, or else those of these turbines, or else all that have any."""
        owners, services = self.layout.owners, self.layout.folders
        if not services:
            if service:
                raise InputError(f"--service: {self.path} has no [services] tables; leave it out")
            return [None]
        if service:
            if service not in services:
                raise InputError(
                    f"--service: there is no '{service}'; {suggest(service, services)}"
                )
            for name in (it for it in turbines if owners.get(it, service) != service):
                raise InputError(f"--turbine: '{name}' is {owners[name]}'s; leave --service out")
            if not self.layout.turbines(service):
                raise InputError(f"{self.path}: services.{service}.turbines: is empty; give it one")
            return [service]
        for name in (it for it in turbines if it not in owners):
            raise InputError(f"--turbine: there is no '{name}'; {suggest(name, owners)}")
        return list(dict.fromkeys(owners[it] for it in turbines or owners))

    def configuration(
        self, service: str | None, turbines: list[str] | None = None
    ) -> Configuration:
        """With `turbines`, as it would be if the service had those."""
        names = self.layout.turbines(service) if turbines is None else turbines
        membership = self.layout.membership(service) if service else None
        context = {"folder": self.path.parent, "membership": membership}
        try:
            configuration = Configuration.model_validate(
                self.layout.document(service, names),
                context=context | {"turbines": self._validated},
            )
        except ValidationError as error:
            text = explain(error, partial(self.layout.place, service))
            raise InputError(f"{self.path}: {text}") from None
        configuration._membership = membership
        # A route for other turbines is not to hear of this service's disk either.
        routes = {
            name: it
            for name, it in configuration.notify.items()
            if not it.turbines or not set(it.turbines).isdisjoint(names)
        }
        return configuration.model_copy(update={"notify": routes})


def service_configurations(
    path: Path, service: str | None = None, turbines: Sequence[str] = ()
) -> Iterator[Configuration]:
    """Of each service that `--service` and `--turbine` choose. A file without services has one."""
    file = ConfigurationFile(path)
    return map(file.configuration, file.choose(service, turbines))


def load_configuration(
    path: Path, service: str | None = None, turbines: Sequence[str] = ()
) -> Configuration:
    """For a command that works on one service."""
    file = ConfigurationFile(path)
    first, *others = file.choose(service, turbines)
    if others:
        names = ", ".join(map(str, [first, *others]))
        if turbines:
            raise InputError(f"--turbine: those belong to {names}; give one service's at a time")
        raise InputError(f"{file.path} has several services; give --service with one of {names}")
    return file.configuration(first)


def load_for_turbine(path: Path, turbine: str | None) -> Configuration:
    """For a command that works on one turbine, and so needs no `--service`."""
    file = ConfigurationFile(path)
    first, *others = file.choose(None, [turbine] if turbine else [])
    if others:
        names = ", ".join(list(file.layout.owners)[:12])
        raise InputError(f"there are several turbines; give --turbine with one of {names}")
    return file.configuration(first)


def explain(
    error: ValidationError,
    place: Callable[[Key, str], tuple[Key, str | None]] = lambda key, _: (key, None),
) -> str:
    """Each fault with its key. Values are left out, since one might be a misplaced secret."""
    faults: dict[str, str | None] = {}
    for fault in error.errors():
        text = fault["msg"].removeprefix("Value error, ").replace("Input should", "should")
        if fault["type"] == "missing":
            text = "this key is required"
        elif fault["type"] in ("model_type", "dict_type"):
            text = "should be a table"
        key, heir = place(fault["loc"], text)
        faults.setdefault(f"{dotted(key)}: {text}" if key else text, heir)
    return "\n  ".join(
        text + f" (as the turbine {heir} has it)" * bool(heir) for text, heir in faults.items()
    )
