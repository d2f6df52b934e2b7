"""A site's current and weather, from files, a tide model or the service's own history."""

import time as clock
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from monitor.cli.analysis_options import Selection, is_configuration, one_turbine
from monitor.data_folder import is_simulated, open_for_reading
from monitor.files.currents import currents_in, has_currents
from monitor.files.options import ReadOptions
from monitor.files.recordings import LoggerFile
from monitor.files.weather import METOCEAN_NAMES, has_weather, read_metocean
from monitor.fit_files import load_model
from monitor.planning.records import own_weather
from monitor.settings import ConfigurationFile, load_for_turbine
from monitor.tides.stored import stored_forecast
from processors.errors import InputError
from processors.event_time import DAY, EARLIEST, HOUR, LATEST, MINUTE, WINDOW, floor_time, to_iso
from processors.samples import Floats, Times
from processors.site.conditions import YEAR, Conditions, current_at, nearest_values
from processors.tides.model import TideModel
from processors.waves.steps import RECORD

# By quantity: its times and values.
Logs = dict[str, tuple[Times, Floats]]
_MOST_STEPS = 50 * YEAR // WINDOW
_FINE, _COARSEST = 65 * MINUTE, 125 * MINUTE
_MODEL_MARK, _MARKED_WITHIN = b'"constituents"', 1 << 16


@dataclass(frozen=True)
class Records:
    conditions: Conditions
    simulated: bool = False
    # What a reader of the study should know.
    notes: list[str] = field(default_factory=list)
    model: TideModel | None = None


@dataclass(frozen=True)
class _Current:
    # East and north at any times, and the step of the record behind them.
    at: Callable[[Times], tuple[Floats, int]]
    # A model has none.
    span: tuple[int, int] | None
    model: TideModel | None = None


def read_records(
    tide: Path,
    weather: Path | None,
    selection: Selection,
    reading: ReadOptions,
    step: int = WINDOW,
    flood_heading_deg: float | None = None,
    weather_zone: str | None = None,
) -> Records:
    """Over the time that both sources cover. A model alone gives a year from its fit's start."""
    sites = [it for it in (tide, weather) if it and is_configuration(it)]
    if selection.turbine and not sites:
        raise InputError("--turbine needs a configuration for --tide or --weather")
    for_weather, for_tide = reading.split(METOCEAN_NAMES)
    if is_configuration(tide) or is_model(tide):
        if flood_heading_deg is not None:
            raise InputError("--flood-heading is for a file of currents; a model has its own")
        current, for_weather = _modelled(tide, selection.turbine), reading
    else:
        current = _measured(tide, for_tide, flood_heading_deg)
    zone = weather_zone or reading.zone
    for_weather = replace(for_weather, zone=zone, repeated_hour=reading.repeated_hour)
    logs = read_weather_logs(weather, selection.turbine, for_weather) if weather else {}
    time = _times(current, logs, selection, step)
    (east, north), current_step = current.at(time)
    if current_step > _COARSEST:
        raise InputError(
            f"{tide}: its usual step of {current_step / HOUR:.2g} h is too long to follow a tide's "
            "peaks; give a finer record, or a model from `tidemon tide fit`"
        )
    found = {name: nearest_values(*it, time) for name, it in logs.items()}
    conditions = Conditions(
        *(time, step, east, north),
        {name: values for name, (values, _) in found.items()},
        {name: it for name, (_, it) in found.items()} | {"current": current_step},
        current.model.flood_heading_deg if current.model else flood_heading_deg,
    )
    if not conditions.known().any():
        raise InputError(f"{tide}: has no current from {_span_text((time[0], time[-1]))}")
    simulated = any(is_simulated_site(it, selection.turbine) for it in sites)
    notes = ["The service's data are SIMULATED."] * simulated
    if current.model and not current.model.has_cross_current:
        notes.append("The tide model has no cross-current, so the stream never leaves its axis.")
    if is_configuration(tide) and len(ConfigurationFile(tide).layout.turbines(None)) > 1:
        notes.append(
            "The turbine's model is taken as undisturbed. If it was fitted to flow in other "
            "turbines' wakes, those are counted twice; give a survey's model."
        )
    if current_step > _FINE:
        notes.append(
            "Warning: the current's step is over an hour, which cuts the tide's peaks and a few "
            "per cent of its energy; `tidemon tide fit` makes a model that has them."
        )
    return Records(conditions, simulated, notes, current.model)


def read_weather_logs(source: Path, turbine: str | None, reading: ReadOptions) -> Logs:
    """From a file, or a configured turbine's own sea states and wind."""
    if not is_configuration(source):
        weather = read_metocean(source, reading)
        return {name: (weather.time, it) for name, it in weather.values.items()}
    configuration = load_for_turbine(source, turbine)
    turbine = one_turbine(configuration, turbine)
    with open_for_reading(configuration) as store:
        found = own_weather(configuration, store, turbine, clock.time_ns())
    if not found:
        raise InputError(f"{source}: {turbine} has no sea states or wind stored; give a file")
    logs = {}
    for name, pairs in found.items():
        starts, values = zip(*pairs, strict=True)
        logs[name] = (
            np.array(starts) + (WINDOW if name == "wind" else RECORD) // 2,
            np.array(values),
        )
    return logs


def is_simulated_site(source: Path, turbine: str | None) -> bool:
    configuration = load_for_turbine(source, turbine)
    with open_for_reading(configuration) as store:
        return is_simulated(store, one_turbine(configuration, turbine))


def is_model(path: Path) -> bool:
    """A table can be JSON too."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return _MODEL_MARK in file.read(_MARKED_WITHIN)


def _modelled(source: Path, turbine: str | None) -> _Current:
    model = _stored_model(source, turbine) if is_configuration(source) else load_model(source)
    return _Current(lambda time: (np.array(model.predict(time)), 0), None, model)


def _stored_model(source: Path, turbine: str | None) -> TideModel:
    configuration = load_for_turbine(source, turbine)
    turbine = one_turbine(configuration, turbine)
    with open_for_reading(configuration) as store:
        if forecast := stored_forecast(store, turbine):
            return forecast.model
    raise InputError(
        f"{source}: {turbine} has no tide model yet; it needs [turbines.{turbine}.tide], and a "
        "survey or 15 days of flow"
    )


def _measured(path: Path, reading: ReadOptions, flood_heading_deg: float | None) -> _Current:
    recordings = LoggerFile.read(path, reading).recordings()
    if not has_currents(recordings) and has_weather(recordings[0]):
        raise InputError(f"{path}: has waves or wind, but no current; is it meant for --weather?")
    stamps, east, north = currents_in(recordings, flood_heading_deg)
    span = int(stamps[0]), int(stamps[-1]) + 1
    return _Current(lambda time: current_at(stamps, east, north, time), span)


def _times(current: _Current, logs: Logs, selection: Selection, step: int) -> Times:
    spans = {"the current": current.span} if current.span else {}
    if logs:
        ends = [int(time[at]) for time, _ in logs.values() for at in (0, -1)]
        spans["the weather"] = min(ends), max(ends) + 1
    start, end = selection.start, selection.end
    if current.model and not spans:
        fitted = floor_time(current.model.fitted_from_ns, DAY)
        start = start if start != EARLIEST else fitted if end == LATEST else end - YEAR
        end = end if end != LATEST else start + YEAR
    start = max([start, *(first for first, _ in spans.values())])
    end = min([end, *(last for _, last in spans.values())])
    start = -floor_time(-start, step)
    if end - start <= step:
        held = ", and ".join(f"{name} runs from {_span_text(it)}" for name, it in spans.items())
        remedy = "see --from, --to and --step"
        if len(spans) > 1 and (selection.start, selection.end) == (EARLIEST, LATEST):
            remedy = "`tidemon tide fit` makes a model of the current, which serves for any time"
        raise InputError(f"there is no time to study{': ' * bool(held)}{held}; {remedy}")
    if (end - start) // step > _MOST_STEPS:
        raise InputError(
            f"that is over {_MOST_STEPS:,} steps; give a longer --step, or --from and --to"
        )
    return np.arange(start, end, step)


def _span_text(span: tuple[int, int]) -> str:
    return " to ".join(to_iso(int(it))[:10] for it in span)
