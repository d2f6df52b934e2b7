"""A turbine's own sea states and wind, as the site's history."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from monitor.names import conversion
from monitor.settings import Configuration
from monitor.stored import Record, records
from processors.event_time import DAY, HOUR, floor_time
from processors.planning.history import History
from processors.planning.weather import PERIOD
from processors.records import Series
from processors.statistics import STATS
from processors.waves.steps import WAVES
from sinks.store import Store

_LOOKBACK = 10 * 366 * DAY
# Decoding holds the interpreter, so it is done a little at a time.
_READ_AT_ONCE = 10 * DAY
_MIN_COVERAGE = 0.5


def wind_factor(configuration: Configuration, turbine: str) -> float:
    """What takes the wind channel to m/s."""
    channel = configuration.weather.wind_channel or ""
    return conversion(channel, configuration.turbines[turbine].unit(channel), "m/s")


def own_history(
    configuration: Configuration, store: Store, turbine: str, now: int
) -> History | None:
    """The highest Hs and ten-minute mean wind of each hour."""
    found = own_weather(configuration, store, turbine, now)
    found.pop(PERIOD, None)
    if not found:
        return None
    start = floor_time(min(it[0][0] for it in found.values()), HOUR)
    values = {name: np.full((now - start) // HOUR + 1, np.nan) for name in found}
    for name, pairs in found.items():
        time, value = zip(*pairs, strict=True)
        np.fmax.at(values[name], (np.array(time) - start) // HOUR, value)
    return History(start, HOUR, values)


def own_weather(
    configuration: Configuration, store: Store, turbine: str, now: int
) -> dict[str, list[tuple[int, float]]]:
    """Times and values, for those of Hs, Tp and the mean wind that have any."""
    method = configuration.turbines[turbine].waves.estimator.name
    found: dict[str, list[tuple[int, float]]] = {"hs": [], PERIOD: []}
    for time, sea in _stored(store, WAVES, turbine, now, method=method):
        for name, value in (("hs", _height(sea)), (PERIOD, sea.get(PERIOD))):
            if value is not None:
                found[name].append((time, value))
    if channel := configuration.weather.wind_channel:
        factor = wind_factor(configuration, turbine)
        found["wind"] = [
            (time, it["mean"] * factor)
            for time, it in _stored(store, STATS, turbine, now, channel=channel)
            if it.get("mean", -1) >= 0 and it.get("coverage", 0) >= _MIN_COVERAGE
        ]
    return {name: it for name, it in found.items() if it}


def _height(sea: Mapping[str, Any]) -> float | None:
    """Rough seas are the likelier to be doubted, so leaving those out would flatter the odds."""
    return sea.get("hs" if sea.get("quality") == "good" else "hs_high")


def _stored(store: Store, series: Series, turbine: str, now: int, **tags: str) -> Iterator[Record]:
    for oldest in store.first_results(series.name, turbine, now - _LOOKBACK, now, 1, **tags):
        for start in range(oldest.time[0], now, _READ_AT_ONCE):
            end = min(start + _READ_AT_ONCE, now)
            yield from records(store, series, turbine, start, end, None, **tags)
