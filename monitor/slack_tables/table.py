"""The slacks of a span, with all that any form of the table says about them."""

from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from functools import cached_property
from typing import Any

from processors.errors import InputError
from processors.event_time import DAY, from_datetime, to_iso
from processors.tides.forecast import Forecast
from processors.tides.slack import Slack, Water
from processors.tides.springs import REACH, Kind, SpringOrNeap, kind_at, springs_and_neaps

COLUMNS = (
    *("start", "centre", "end", "minutes", "water", "turns"),
    *("uncertainty_min", "firm_start", "firm_end", "tide"),
)
TIME_COLUMNS = ("start", "centre", "end", "firm_start", "firm_end")
# Of a workbook, and of anything asked of the service: a year, in whole weeks.
MOST_DAYS = 380

_LAST_TIME = from_datetime(datetime(2200, 1, 1, tzinfo=UTC))


@dataclass(frozen=True)
class SlackTable:
    forecast: Forecast
    start: int
    end: int
    threshold: float
    after_flood: Water
    zone: tzinfo
    made: int
    name: str | None = None
    simulated: bool = False
    # Whether the measured current has left this forecast.
    drifting: bool = False

    def __post_init__(self) -> None:
        if self.start < 0 or self.end > _LAST_TIME:
            raise InputError("give a span between 1970 and 2200")

    @cached_property
    def slacks(self) -> list[Slack]:
        """Those that turn in the span."""
        return self._find(self.start, self.end)

    @cached_property
    def with_neighbours(self) -> list[Slack]:
        """Those of a day each side too. One may reach into the span, but turn outside it."""
        found = list(self.slacks)
        for other in self._find(self.start - DAY, self.start) + self._find(
            self.end, self.end + DAY
        ):
            if all(other.end < it.start or it.end < other.start for it in found):
                found.append(other)
        return sorted(found, key=lambda it: it.start)

    @cached_property
    def springs_and_neaps(self) -> list[SpringOrNeap]:
        """They reach a little beyond the span, as its slacks may."""
        centres = [self.start, self.end, *(it.centre for it in self.slacks)]
        first, last = min(centres) - REACH, max(centres) + REACH + 1
        return springs_and_neaps(self.forecast.model, first, last)

    def tide(self, slack: Slack) -> Kind | None:
        return kind_at(self.springs_and_neaps, slack.centre)

    def records(self) -> list[dict[str, Any]]:
        """A row of `COLUMNS` for each slack. Times are ISO 8601, to the second."""
        return [self._record(it) for it in self.slacks]

    def _record(self, slack: Slack) -> dict[str, Any]:
        doubt = slack.uncertainty_min
        record: dict[str, Any] = dict.fromkeys(COLUMNS) | {
            "minutes": round(slack.minutes, 2),
            "water": slack.water,
            "turns": slack.turns,
            "uncertainty_min": None if doubt is None else round(doubt, 1),
            "tide": self.tide(slack),
        }
        for name in TIME_COLUMNS:
            if (time := getattr(slack, name)) is not None:
                record[name] = to_iso(time, self.zone)
        return record

    def _find(self, start: int, end: int) -> list[Slack]:
        return self.forecast.slacks(start, end, self.threshold, self.after_flood)
