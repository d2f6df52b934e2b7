"""A job, and the limits within which it can be done."""

from dataclasses import dataclass

from processors.event_time import MINUTE
from processors.planning.runs import steps_in


@dataclass(frozen=True)
class Job:
    """Lengths of time are in whole minutes, speeds in m/s and Hs in m."""

    minutes: int
    max_current: float
    max_hs: float | None = None
    max_wind: float | None = None
    daylight: bool = False
    # Each way. The weather and the daylight must hold for the trips too.
    transit: int = 0
    # Workable time to keep free on site, both before the work and after it.
    margin: int = 0
    # The shortest part that is worth a visit. None if the job cannot be split.
    min_part: int | None = None
    stay_stopped: bool = False

    @property
    def weather_limits(self) -> dict[str, float]:
        return weather_limits(self.max_hs, self.max_wind)

    @property
    def shortest_part(self) -> int:
        return min(self.min_part or self.minutes, self.minutes)

    @property
    def shortest_window(self) -> int:
        return self.shortest_part + 2 * self.margin


def weather_limits(hs: float | None, wind: float | None) -> dict[str, float]:
    return {name: limit for name, limit in (("hs", hs), ("wind", wind)) if limit is not None}


def whole_minutes(length: int) -> int:
    return steps_in(length, MINUTE)


def in_words(minutes: int) -> str:
    hours, rest = divmod(minutes, 60)
    return " ".join([f"{hours} h"] * bool(hours) + [f"{rest} min"] * bool(rest or not hours))
