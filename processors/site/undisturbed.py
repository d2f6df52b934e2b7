"""The stream as it would run with no array, from tide models that may hold the array's wakes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from processors.event_time import DAY, HOUR
from processors.samples import Floats, Mask, Times
from processors.site.conditions import YEAR, heading_deg
from processors.site.tidal_wakes import TidalArray
from processors.tides.forecast import Forecast

# Choices that must not change with the date are made on this year, 2026, by the hour.
REFERENCE_YEAR = np.arange(0, YEAR, HOUR) + 20_454 * DAY
_FOR_SHARES = REFERENCE_YEAR[::7]
_PASSES = 3


@dataclass(frozen=True)
class Gauge:
    """A forecast of the current. If it `holds_wakes`, it is for the structure of its name."""

    name: str
    forecast: Forecast
    holds_wakes: bool = False
    is_drifting: bool = False
    # What takes its current to the undisturbed.
    gain: float = 1.0


@dataclass(frozen=True)
class Stream:
    flood: Gauge
    ebb: Gauge
    # Where the flood flows to, and what takes a gauge's current to that at the hubs.
    axis_deg: float
    factor: float = 1.0

    @classmethod
    def of(cls, gauge: Gauge, factor: float) -> "Stream":
        return cls(gauge, gauge, gauge.forecast.model.flood_heading_deg, factor)

    def at(self, time: Times) -> tuple[Floats, Floats, Mask]:
        """East and north in m/s, and whether each time is of the flood."""
        flood = np.array(self.flood.forecast.velocity(time))
        is_same = self.ebb.forecast is self.flood.forecast
        ebb = flood if is_same else np.array(self.ebb.forecast.velocity(time))
        axis = np.radians(self.axis_deg)
        is_flood = flood[0] * np.sin(axis) + flood[1] * np.cos(axis) >= 0
        east, north = np.where(is_flood, flood * self.flood.gain, ebb * self.ebb.gain) * self.factor
        return east, north, is_flood

    def uncorrected(self) -> "Stream":
        flood, ebb = (
            replace(it, forecast=Forecast(it.forecast.model)) for it in (self.flood, self.ebb)
        )
        return replace(self, flood=flood, ebb=ebb)


def least_waked(array: TidalArray, gauges: Sequence[Gauge], rough: Stream) -> Stream:
    """Each tide from the gauge that wakes slow the least, with a gain that undoes those.

    `rough` need only have the stream's headings and about its strength. Of equals, the first wins.
    """
    if not any(it.holds_wakes for it in gauges):
        best = min(gauges, key=lambda it: it.is_drifting)
        return replace(rough, flood=best, ebb=best)

    def share(gauge: Gauge, shares: Floats) -> float:
        return float(shares[array.layout.names.index(gauge.name)]) if gauge.holds_wakes else 1.0

    def choose(shares: Floats) -> Gauge:
        # Measured flow has the live correction, so it comes before a survey that is no better.
        return min(
            gauges,
            key=lambda it: (it.is_drifting, -round(share(it, shares), 2), not it.holds_wakes),
        )

    flood, ebb = map(choose, _shares_of_speed(array, rough))
    stream = replace(rough, flood=flood, ebb=ebb)
    # How many rotors run upstream depends on the speed, and so on the gain.
    for _ in range(_PASSES):
        on_flood, on_ebb = _shares_of_speed(array, stream)
        stream = replace(
            stream,
            flood=replace(flood, gain=round(1 / share(flood, on_flood), 3)),
            ebb=replace(ebb, gain=round(1 / share(ebb, on_ebb), 3)),
        )
    return stream


def _shares_of_speed(array: TidalArray, stream: Stream) -> list[Floats]:
    """For flood and ebb, by structure: the speed that it meets, over the undisturbed.

    Each is the root of a mean cube, while the stream is over cut-in.
    """
    east, north, is_flood = stream.uncorrected().at(_FOR_SHARES)
    speed = np.hypot(east, north)
    onset = array.onset(speed, heading_deg(east, north), np.ones(len(speed)))
    onset = array.by_structure(onset) / np.bincount(array.probes.structure)
    running = array.turbine.is_running(speed)
    return [
        np.cbrt((onset[tide] ** 3).sum(axis=0) / (speed[tide] ** 3).sum())
        if tide.any()
        else np.ones(len(array.layout))
        for tide in (running & is_flood, running & ~is_flood)
    ]
