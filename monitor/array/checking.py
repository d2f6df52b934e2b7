"""What `tidemon check` finds of the array."""

from contextlib import nullcontext

import numpy as np

from monitor.array.setting_up import Makings, NoTideError
from monitor.data_folder import open_for_reading
from monitor.reports.wording import listed
from monitor.settings import Configuration
from monitor.study.array_file import ArrayFile
from processors.errors import InputError
from processors.site.layout import Layout, east_and_north
from sinks.store import FILE_NAME


def check_array(configuration: Configuration) -> str:
    """The finding. A fault raises InputError."""
    has_store = (configuration.data_dir / FILE_NAME).exists()
    with open_for_reading(configuration) if has_store else nullcontext() as store:
        makings = Makings.of(configuration, store)
    file, layout = makings.read()
    if not (own := makings.own(layout)):
        return f"{file.path.name} has none of this service's turbines, so it forecasts nothing"
    try:
        notes = makings.set_up(file, layout).notes
    except NoTideError:
        notes = _without_a_model(configuration, file, own)
    notes += makings.disagreements(own, file, layout)
    if absent := [it for it in configuration.turbines if it not in own]:
        notes.append(f"the layout lacks {listed(absent, 6)}, whose wakes are therefore not counted")
    notes += _weather_notes(configuration, file, layout)
    found = (
        f"{file.path.name} has {len(layout)} structure{'s' * (len(layout) > 1)}, "
        f"{sum(it in makings.monitored for it in layout.names)} monitored, and its total is "
        f"stored under {makings.keeper(layout)}"
    )
    return "; note that ".join([found, *notes])


def _without_a_model(configuration: Configuration, file: ArrayFile, own: list[str]) -> list[str]:
    """The spacing, for a stream that keeps to the configured heading."""
    if not (tides := [it for name in sorted(own) if (it := configuration.turbines[name].tide)]):
        raise InputError(
            f"there is no tide to forecast from; set array.tide, or add [turbines.{own[0]}.tide]"
        )
    heading = tides[0].flood_heading_deg
    east, north = np.outer(east_and_north(1, 0, heading), [1, -1])
    return [
        f"there is no tide model yet, so the spacing was checked along {heading:g}° alone",
        *(it.rstrip(".") for it in file.array(heading, east, north)[1]),
    ]


def _weather_notes(configuration: Configuration, file: ArrayFile, layout: Layout) -> list[str]:
    table, weather, settings = configuration.array, configuration.weather, file.settings
    wind = settings.wind if layout.has_wind.any() else None
    if not (weather.forecast or weather.topic):
        unknown = ["stops for waves"] * bool(settings.tidal.max_hs_m) + ["wind"] * bool(wind)
        return [f"with no weather forecast it knows no {' or '.join(unknown)}"] * bool(unknown)
    if wind and table and not table.wind_height_m:
        height = wind.record_height_m
        return [f"the forecast's wind is taken to be at {height:g} m; see array.wind_height_m"]
    return []
