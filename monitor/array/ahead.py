"""Works out the array's next seven days. It only reads, so that a child process can do it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from monitor.array.setting_up import Makings
from monitor.array.stored import ARRAY_POWER, ARRAY_TOTAL
from processors.event_time import WINDOW
from processors.planning.weather import Weather
from processors.samples import Floats, Times

# By name, the values of each.
Columns = dict[str, Any]


@dataclass(frozen=True)
class Issued:
    # By series and turbine.
    tables: dict[tuple[str, str], Columns] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def forecast_array(makings: Makings, weather: Weather, time: Times) -> Issued:
    """For the windows that start at these times, each at its middle."""
    file, layout = makings.read()
    if not (own := makings.own(layout)):
        return Issued()
    found, middles = makings.set_up(file, layout), time + WINDOW // 2
    hs, wind = (weather.between_steps(it, middles) for it in ("hs", "wind"))
    if (turbine := file.settings.wind) and (height := makings.table.wind_height_m):
        wind = wind * (turbine.record_height_m / height) ** turbine.shear
    power, stream = found.model.power(middles, hs, wind), found.model.stream
    waves = np.where(power.stopped_by_waves, "stop", np.where(np.isnan(hs), "unknown", "ok"))
    if not file.settings.tidal.max_hs_m:
        waves = np.full(len(time), "no limit")

    def columns(names: list[str]) -> Columns:
        chosen = np.isin(layout.names, names)
        tidal, unwaked, blown = (
            _rounded(it[:, chosen]).sum(axis=1)
            for it in (power.tidal_kw, power.unwaked_kw, power.wind_kw)
        )
        figures = {"power_kw": tidal + blown, "tidal_kw": tidal, "unwaked_kw": unwaked}
        figures |= {"wind_kw": blown} if layout.has_wind[chosen].any() else {}
        return {name: _rounded(it) for name, it in figures.items()} | {"waves": waves}

    tables = {(ARRAY_POWER.name, name): columns([name]) for name in own}
    if (keeper := makings.keeper(layout)) in own:
        tables[ARRAY_TOTAL.name, keeper] = columns(list(layout.names)) | {
            "monitored_kw": columns(list(makings.monitored))["power_kw"],
            "current": power.current.round(3) + 0.0,
            "stream": np.where(power.is_flood, stream.flood.name, stream.ebb.name),
        }
    return Issued(tables, found.notes + makings.disagreements(own, file, layout))


def _rounded(power_kw: Floats) -> Floats:
    """So that only what has really changed is sent again."""
    return power_kw.round(1)
