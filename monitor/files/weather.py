"""A table of wave heights and wind speeds: a forecast, or a site's history."""

import logging
from collections.abc import Collection
from pathlib import Path

import numpy as np

from monitor.files.currents import read_bearings
from monitor.files.options import ReadOptions
from monitor.files.recordings import LoggerFile, Recording
from processors.errors import InputError
from processors.planning.history import History
from processors.planning.weather import PERIOD, QUANTITIES, Weather, plausible_periods
from processors.samples import Floats

log = logging.getLogger(__name__)

# In order of preference. Gusts, swell alone and components such as u10 are something else.
_NAMES = {
    "hs": (
        *("hs", "hm0", "wvht", "significant_wave_height", "swh", "vhm0", "hsig"),
        *("sea_surface_wave_significant_height", "wave_height", "waveheight"),
    ),
    "wind": ("wind", "wind_speed", "windspeed", "wspd", "wind_speed_10m", "ws10", "ws", "si10"),
    PERIOD: ("tp", "tp_s", "dpd", "peak_period", "wave_peak_period", "vtpk", "pp1d"),
    "te": ("te", "te_s", "energy_period", "tm10", "tm_10", "vtm10", "mwp"),
    "tz": ("tz", "tz_s", "tm02", "t02", "apd", "vtm02", "zero_crossing_period", "mp2"),
    "wind_from": (
        *("wind_from", "wind_from_direction", "wind_direction", "wind_dir", "winddir", "wdir"),
        *("wind_direction_10m", "wd"),
    ),
    "wave_from": (
        *("wave_from", "sea_surface_wave_from_direction", "wave_direction", "wave_dir"),
        *("mean_wave_direction", "mwd", "vmdr"),
    ),
}
METOCEAN_NAMES = tuple(_NAMES)
_WIND_COMPONENTS = (("u10", "v10"), ("u100", "v100"), ("eastward_wind", "northward_wind"))


def read_weather(
    path: Path,
    options: ReadOptions,
    names: Collection[str] = QUANTITIES,
    all_needed: bool = False,
    with_period: bool = False,
) -> Weather:
    """Those of these quantities that the file has, which must be one at least."""
    recording = _dated(path, options)
    recording.check_units_apply(*QUANTITIES, *[PERIOD] * with_period)
    labels = {name: _column(recording, name) for name in names}
    if all_needed or not any(labels.values()):
        labels = {name: it or recording.label(name) for name, it in labels.items()}
    values = {name: _values(recording, name, it) for name, it in labels.items() if it}
    try:
        if with_period and (label := _column(recording, PERIOD)):
            values[PERIOD] = plausible_periods(recording.values(PERIOD, "s", label))
    except InputError as error:
        log.warning("%s; the periods are left out", error)
    return Weather(recording.placed(options.start).time, values)


def read_metocean(path: Path, options: ReadOptions) -> Weather:
    """All that the file has of METOCEAN_NAMES. Directions are where waves and wind come from."""
    return metocean_in(_dated(path, options))


def has_weather(recording: Recording) -> bool:
    return any(_column(recording, name) for name in QUANTITIES)


def metocean_in(recording: Recording) -> Weather:
    path, options = recording.table.path, recording.table.options
    _check_dated(recording)
    recording.check_units_apply(*_NAMES)
    values = {}
    for name in _NAMES:
        if not (label := _column(recording, name)):
            continue
        if name in QUANTITIES:
            values[name] = _values(recording, name, label)
        elif name.endswith("_from"):
            values[name] = _bearings(recording, name, label)
        else:
            values[name] = plausible_periods(recording.values(name, "s", label))
    if "wind" not in values:
        values |= _from_components(recording)
    values = {name: it for name, it in values.items() if np.isfinite(it).any()}
    if not values.keys() & QUANTITIES:
        raise InputError(
            f"{path}: has no values of Hs or wind; name a column with --map hs=COLUMN or "
            "--map wind=COLUMN"
        )
    return Weather(recording.placed(options.start).time, values)


def read_history(
    path: Path,
    options: ReadOptions,
    names: Collection[str] = QUANTITIES,
    all_needed: bool = False,
    step: int | None = None,
) -> History:
    weather = read_weather(path, options, names, all_needed)
    for name, values in weather.values.items():
        if all_needed and np.isnan(values).all():
            raise InputError(f"{path}: has no values of {name}; see --map {name}=COLUMN")
    try:
        return History.of(weather, step)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _dated(path: Path, options: ReadOptions) -> Recording:
    recording = LoggerFile.read(path, options).recordings()[0]
    _check_dated(recording)
    return recording


def _check_dated(recording: Recording) -> None:
    table = recording.table
    if recording.elapsed and table.options.start is None:
        raise InputError(f"{table.path}: has elapsed times, but weather needs dates; give --start")


def _from_components(recording: Recording) -> dict[str, Floats]:
    """A model's wind, which is towards the east and the north."""
    table = recording.table
    for names in _WIND_COMPONENTS:
        if all(
            len(labels) == 1 for labels in (table.matches(it, recording.labels) for it in names)
        ):
            east, north = (recording.values(it, "m/s") for it in names)
            if (wrong := (speed := np.hypot(east, north)) > QUANTITIES["wind"].highest).any():
                problem = f"{' and '.join(names)} are no wind in m/s; see --unit and --missing"
                raise table.fault(recording.table_row(int(wrong.argmax())), problem)
            table.notice(f"the wind is taken from its components, {' and '.join(names)}")
            return {"wind": speed, "wind_from": np.degrees(np.arctan2(-east, -north)) % 360}
    return {}


def _bearings(recording: Recording, name: str, label: str) -> Floats:
    degrees, says_to = read_bearings(recording, name, label, {"to", "towards"})
    if says_to:
        recording.table.notice(f"column '{label}' is taken as where it goes to, and is reversed")
    return (degrees + 180 * says_to) % 360


def _column(recording: Recording, name: str) -> str | None:
    table = recording.table
    for wanted in [table.options.columns[name]] if name in table.options.columns else _NAMES[name]:
        if name in table.options.columns or table.matches(wanted, recording.labels):
            return table.find(wanted, recording.labels, f"--map {name}=COLUMN")
    return None


def _values(recording: Recording, name: str, label: str) -> Floats:
    table, (_, unit, highest) = recording.table, QUANTITIES[name]
    # A conversion must not put a value that equals its limit a hair above it.
    values = np.round(recording.values(name, unit, label), 9)
    if (wrong := (values < 0) | (values > highest)).any():
        problem = f"'{label}' is not from 0 to {highest:g} {unit}; see --unit and --missing"
        raise table.fault(recording.table_row(int(wrong.argmax())), problem)
    if name == "wind" and not recording.unit(name, label, unit):
        table.notice(f"column '{label}' states no unit, so {unit} is assumed; see --unit")
    if name == "hs" and (zeros := np.count_nonzero(values == 0)):
        table.notice(f"{zeros} values of '{label}' are 0, and count as calm; see --missing")
    return values
