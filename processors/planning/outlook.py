"""What is expected at a site, minute by minute."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from processors.errors import InputError
from processors.event_time import MINUTE, floor_time
from processors.planning.daylight import sun_is_up
from processors.planning.history import History
from processors.planning.job import Job
from processors.planning.weather import QUANTITIES, Weather
from processors.power.rating import Rating
from processors.samples import Floats, Mask, Times
from processors.tides.forecast import Forecast

# The Orbital O2's, for when no other is given.
USUAL_RATING = Rating(power_kw=2000, cut_in_m_s=1.0, rated_m_s=2.5)
_MWH_A_KW_MINUTE = 1 / 60_000
_RMS_TO_95 = 1.96
_RESIDUAL_FADES_MIN = (60, 180)


@dataclass(frozen=True)
class Site:
    """All that a plan rests on. `longitude` overrides the tide model's."""

    tide: Forecast
    rating: Rating = USUAL_RATING
    weather: Weather = field(default_factory=Weather)
    history: History | None = None
    longitude: float | None = None
    # In place of the rating: the kW that a stop loses at these times, which can be negative.
    lost_kw: Callable[[Times], Floats] | None = None


@dataclass(frozen=True)
class Outlook:
    """Each array has a value for each minute from `start`: the worse of those at its two ends."""

    start: int
    # The current along the flood and across it, at the minutes' ends.
    along: Floats
    across: Floats
    # The whole current, and by how much more it could run. In m/s.
    current: Floats
    error: Floats
    error_is_measured: bool
    energy_mwh: Floats
    weather: dict[str, Floats]
    known: dict[str, Mask]
    # The last that was forecast, if that was lately.
    last_forecast: dict[str, Floats]
    daylight: Mask | None
    has_cross_current: bool

    @classmethod
    def of(
        cls, site: Site, start: int, end: int, with_daylight: bool, stops_up_to: float = np.inf
    ) -> Self:
        """Of the whole minutes from `start` to `end`.

        `energy_mwh` need hold only for those whose current is within `stops_up_to`.
        """
        edges = np.arange(-floor_time(-start, MINUTE), end + 1, MINUTE)
        if len(edges) < 2:
            raise InputError("the span holds no whole minute; give a longer one")
        model = site.tide.model
        east, north = site.tide.velocity(edges)
        speed, current = model.along_flood(east, north), np.hypot(east, north)
        if site.tide.correction:
            # It may come from a faulty sensor, so it can shorten a window but open none.
            current = np.maximum(current, np.hypot(*model.predict(edges)))
        if site.lost_kw:
            power, may_stop = np.zeros(len(edges)), current <= stops_up_to
            power[may_stop] = site.lost_kw(edges[may_stop])
        else:
            power = site.rating.power_at(speed)
        if model.errors:
            error = model.errors.bound_at(speed)
        else:
            error = np.full(len(edges), _RMS_TO_95 * model.rmse_m_s)
        daylight = None
        if with_daylight:
            if (longitude := model.longitude if site.longitude is None else site.longitude) is None:
                raise InputError(
                    "daylight needs the site's longitude: give --longitude, or set it in the "
                    "turbine's tide table"
                )
            is_up = sun_is_up(edges, model.latitude, longitude)
            daylight = is_up[:-1] & is_up[1:]
        weather = {name: site.weather.by_minute(name, edges[:-1]) for name in QUANTITIES}
        return cls(
            int(edges[0]),
            speed,
            np.abs(model.across_flood(east, north)),
            np.maximum(current[:-1], current[1:]),
            np.maximum(error[:-1], error[1:]),
            bool(model.errors),
            (power[:-1] + power[1:]) / 2 * _MWH_A_KW_MINUTE,
            {name: level for name, (level, _) in weather.items()},
            {name: known for name, (_, known) in weather.items()},
            {name: site.weather.last_before(name, edges[:-1]) for name in QUANTITIES},
            daylight,
            model.has_cross_current,
        )

    def __len__(self) -> int:
        return len(self.current)

    def time(self, minute: int) -> int:
        return self.start + minute * MINUTE

    def minute(self, time: int) -> int:
        return (time - self.start) // MINUTE

    def current_given(self, residual: float) -> Floats:
        """The greater of the forecast, and the forecast put right by its error at the start."""
        weight = np.interp(np.arange(len(self) + 1), _RESIDUAL_FADES_MIN, [1, 0])
        shifted = np.hypot(self.along + residual * weight, self.across)
        current: Floats = np.maximum.reduce([self.current, shifted[:-1], shifted[1:]])
        return current

    def afloat(self, job: Job) -> dict[str, Mask]:
        """For each limit that holds on the trips too, where nothing says that it is passed."""
        within = {name: ~(self.weather[name] > it) for name, it in job.weather_limits.items()}
        if job.daylight and self.daylight is not None:
            within["daylight"] = self.daylight
        return within

    def weather_known(self, job: Job) -> Mask:
        return self.all_of(*(self.known[name] for name in job.weather_limits))

    def all_of(self, *masks: Mask) -> Mask:
        every: Mask = np.logical_and.reduce([np.ones(len(self), bool), *masks])
        return every
