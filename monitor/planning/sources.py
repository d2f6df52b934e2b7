"""What a configured site has to plan with: its tide models, its forecast and its history."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Generic, TypeVar

from monitor.files.options import ReadOptions
from monitor.planning.forecasts import Issue, UnreadableError, issue_of_file, kept_forecast
from monitor.planning.records import own_history
from monitor.settings import Configuration
from monitor.tides.stored import stored_drift, stored_forecast
from processors.errors import InputError
from processors.event_time import EARLIEST, HOUR, MINUTE, to_datetime
from processors.planning.history import History
from processors.planning.outlook import USUAL_RATING, Site
from processors.planning.weather import QUANTITIES, Weather
from sinks.store import Store

Content = TypeVar("Content")
_FORECAST_MIB, _HISTORY_MIB = 2, 100


class WatchedFile(Generic[Content]):
    """Read again whenever it has changed. A faulty one is not, until then."""

    def __init__(self, path: Path, read: Callable[[Path], Content], most_mib: int) -> None:
        self._path, self._read, self._most_mib = path, read, most_mib
        self._lock = threading.Lock()
        self._kept: tuple[object, Content | str] = (None, "")

    def content(self) -> Content:
        try:
            status = self._path.stat()
        except OSError as error:
            raise InputError(f"{self._path.name}: {error.strerror}") from None
        if status.st_size > self._most_mib << 20:
            reason = f"{self._path.name}: is over {self._most_mib} MiB; shorten it"
            raise UnreadableError(reason, status.st_mtime_ns)
        version = status.st_mtime_ns, status.st_ctime_ns, status.st_size, status.st_ino
        with self._lock:
            if self._kept[0] != version:
                try:
                    self._kept = version, self._read(self._path)
                except (InputError, OSError) as error:
                    self._kept = version, str(error).replace(str(self._path), self._path.name)
            content = self._kept[1]
        if isinstance(content, str):
            raise UnreadableError(content, status.st_mtime_ns)
        return content


@dataclass(frozen=True)
class WeatherInUse:
    """The newest issue, if it is fresh. `problems` says what is wrong with any source."""

    issue: Issue | None = None
    problems: tuple[str, ...] = ()

    @property
    def weather(self) -> Weather:
        return self.issue.weather if self.issue else Weather()


@dataclass(frozen=True)
class Basis:
    site: Site
    issue: Issue | None = None
    # What a reader of the plan should know.
    notes: list[str] = field(default_factory=list)


def forecast_file(path: Path) -> WatchedFile[Issue]:
    def read(path: Path) -> Issue:
        from monitor.files.weather import read_weather  # the file readers load pandas

        return issue_of_file(path, read_weather(path, ReadOptions(), with_period=True))

    return WatchedFile(path, read, _FORECAST_MIB)


def history_file(path: Path) -> WatchedFile[History]:
    from monitor.files.weather import read_history

    return WatchedFile(path, lambda it: read_history(it, ReadOptions()), _HISTORY_MIB)


class Sources:
    """Any thread may ask."""

    def __init__(self, configuration: Configuration, store: Store) -> None:
        self._configuration, self._store = configuration, store
        self._settings = settings = configuration.weather
        self._forecast = forecast_file(settings.forecast) if settings.forecast else None
        self._history = history_file(settings.history) if settings.history else None
        self._own: dict[str, tuple[int, History | None]] = {}

    def tide(self, turbine: str) -> Site:
        """The site, as yet with no weather."""
        settings = self._configuration.turbine(turbine)
        if not settings.tide:
            raise InputError(f"there is no tide forecast; add the table [turbines.{turbine}.tide]")
        if not (forecast := stored_forecast(self._store, turbine)):
            raise InputError("there is no tide forecast yet; it needs a survey, or 15 days of flow")
        return Site(forecast, settings.rating or USUAL_RATING, longitude=settings.tide.longitude)

    def weather(self, now: int) -> WeatherInUse:
        issues, problems, topic = [], [], self._settings.topic
        readers: list[Callable[[], Issue | None]] = []
        readers += [self._forecast.content] if self._forecast else []
        readers += [lambda: kept_forecast(self._store, topic)] if topic else []
        spoilt_at = EARLIEST
        for read in readers:
            try:
                issues.append(read())
            except InputError as error:
                problems.append(f"the weather forecast cannot be read: {error}")
                if isinstance(error, UnreadableError):
                    spoilt_at = max(spoilt_at, error.time)
        later = (it for it in issues if it and it.issued > spoilt_at)
        newest = max(later, key=lambda it: it.issued, default=None)
        if newest and now - newest.issued <= self._settings.max_age_h * HOUR:
            return WeatherInUse(newest, tuple(problems))
        if newest:
            issued = to_datetime(newest.issued, self._configuration.zone)
            problems.append(
                f"the weather forecast of {issued:%d %b %H:%M %Z} is over "
                f"{self._settings.max_age_h:g} h old, and is not used"
            )
        elif topic and not problems:
            problems.append(f"no weather forecast has come on {topic}")
        elif not readers:
            problems.append("there is no weather forecast; set weather.forecast or weather.topic")
        return WeatherInUse(None, tuple(problems))

    def history(self, turbine: str, now: int) -> History | None:
        if self._history:
            return self._history.content()
        if abs(now - self._own.get(turbine, (0, None))[0]) > HOUR:
            self._own[turbine] = now, own_history(self._configuration, self._store, turbine, now)
        return self._own[turbine][1]

    def basis(self, turbine: str, now: int, with_forecast: bool, with_history: bool) -> Basis:
        site, history = self.tide(turbine), None
        in_use = self.weather(now) if with_forecast else WeatherInUse()
        notes = list(in_use.problems)
        if drift := stored_drift(self._store, turbine):
            notes.append(drift.rstrip("."))
        try:
            history = self.history(turbine, now) if with_history else None
        except InputError as error:
            notes.append(f"the weather history cannot be read: {error}")
        return Basis(replace(site, weather=in_use.weather, history=history), in_use.issue, notes)


def rating_note(site: Site) -> str:
    rating = site.rating
    return (
        f"lost energy is for {'an O2 of ' * (rating == USUAL_RATING)}{rating.power_kw:g} kW that "
        f"cuts in at {rating.cut_in_m_s:g} m/s and is rated at {rating.rated_m_s:g} m/s"
    )


def weather_checks(configuration: Configuration, now: int) -> dict[str, Callable[[], str]]:
    """For `tidemon check`: by key, a function that gives a finding or raises InputError."""
    settings = configuration.weather

    def forecast() -> str:
        assert settings.forecast
        issue = forecast_file(settings.forecast).content()
        age_h, hours = (now - issue.issued) / HOUR, (int(issue.weather.time[-1]) - now) / HOUR
        found = f"{_labels(issue.weather)} for the next {max(0, hours):.0f} h"
        return found + f"; note that it is {age_h:.0f} h old, and so is not used" * (
            age_h > settings.max_age_h
        )

    def history() -> str:
        assert settings.history
        past = history_file(settings.history).content()
        days = len(past) * past.step / (24 * HOUR)
        return f"{days:.0f} days of {_labels(past)}, every {past.step // MINUTE} min"

    checks = {"forecast": forecast, "history": history}
    return {f"weather.{key}": it for key, it in checks.items() if getattr(settings, key)}


def _labels(record: Weather | History) -> str:
    return " and ".join(QUANTITIES[name].label for name in QUANTITIES if name in record.values)
