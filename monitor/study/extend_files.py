"""The short record and the reference of `study extend`."""

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from monitor.cli.analysis_options import is_configuration
from monitor.files import tables
from monitor.files.currents import currents_in, has_currents
from monitor.files.options import ReadOptions
from monitor.files.recordings import LoggerFile, Recording
from monitor.files.weather import METOCEAN_NAMES, has_weather, metocean_in
from monitor.study.records import Logs, is_model, is_simulated_site, read_weather_logs
from processors.errors import InputError, suggest
from processors.site.extension import Track

# Each quantity of the weather, and the bearing that gives its sectors.
BEARINGS = {"hs": "wave_from", "wind": "wind_from"}
_CURRENT_NAMES = ("east", "north", "speed", "direction")


@dataclass(frozen=True)
class Source:
    """`weather` has `shift` added to its times already."""

    path: Path
    weather: Logs
    recordings: Sequence[Recording] = ()
    shift: int = 0
    simulated: bool = False

    def has(self, quantity: str) -> bool:
        return has_currents(self.recordings) if quantity == "current" else quantity in self.weather

    def track(self, quantity: str, flood_heading_deg: float | None) -> Track:
        if not self.has(quantity):
            name = "east=COLUMN --map north" if quantity == "current" else quantity
            raise InputError(f"{self.path}: has no {quantity}; name it with --map {name}=COLUMN")
        if quantity in BEARINGS:
            return Track.of_weather(self.weather[quantity], self.weather.get(BEARINGS[quantity]))
        time, east, north = currents_in(self.recordings, flood_heading_deg)
        return Track.of_current(time + self.shift, east, north)


def read_source(path: Path, turbine: str | None, reading: ReadOptions, shift: int = 0) -> Source:
    known = (*METOCEAN_NAMES, *_CURRENT_NAMES)
    for name in reading.columns.keys() - set(known):
        raise InputError(f"--map: '{name}' is not read here; {suggest(name, known)}")
    recordings, logs, simulated = [], {}, False
    if is_configuration(path):
        logs, simulated = (
            read_weather_logs(path, turbine, reading),
            is_simulated_site(path, turbine),
        )
    elif is_model(path):
        raise InputError(f"{path}: is a tide model; `tidemon tide predict` makes a record of it")
    elif has_weather((recordings := LoggerFile.read(path, reading).recordings())[0]):
        weather = metocean_in(recordings[0])
        logs = {name: (weather.time, it) for name, it in weather.values.items()}
    shifted = {name: (time + shift, values) for name, (time, values) in logs.items()}
    return Source(path, shifted, recordings, shift, simulated)


def shared_quantities(short: Source, reference: Source) -> list[str]:
    """The weather comes first, since a bare `direction` beside it would pass for a current's."""
    for names in (list(BEARINGS), ["current"]):
        if found := [it for it in names if short.has(it) and reference.has(it)]:
            return found
    held = (
        f"{it.path} has {' and '.join(filter(it.has, (*BEARINGS, 'current'))) or 'none'}"
        for it in (short, reference)
    )
    raise InputError(
        f"both records need wind, Hs or a current, but {', and '.join(held)}; name a column as in "
        "--map wind=COLUMN or --reference-map wind=COLUMN"
    )


@contextmanager
def about_the_reference() -> Iterator[None]:
    """The readers' notices and remedies would name the options of the short record."""

    def reworded(text: str) -> str:
        return re.sub(r"--(?:input-)?(map|unit|tz|time)\b", r"--reference-\1", text)

    def reword(notice: logging.LogRecord) -> bool:
        notice.msg, notice.args = reworded(notice.getMessage()), ()
        return True

    tables.log.addFilter(reword)
    try:
        yield
    except InputError as error:
        raise InputError(reworded(str(error))) from None
    finally:
        tables.log.removeFilter(reword)
