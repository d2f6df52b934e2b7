"""A slack to the minute, as a crew reads it. Rounding never makes it look longer or surer."""

import math
from dataclasses import dataclass

from processors.event_time import MINUTE, floor_time
from processors.tides.slack import Slack


@dataclass(frozen=True)
class Window:
    slack: Slack
    start: int
    centre: int
    end: int
    uncertainty_min: int | None
    firm: tuple[int, int] | None

    @property
    def minutes(self) -> int:
        return (self.end - self.start) // MINUTE

    @property
    def label(self) -> str:
        """Only a slack with one turn is simply high or low water."""
        turns = self.slack.turns
        return "Lull" if turns == 0 else self.slack.water if turns == 1 else "HW+LW"


def to_the_minute(slack: Slack) -> Window:
    centre = floor_time(slack.centre + MINUTE // 2, MINUTE)
    start, end = _inward(slack.start, slack.end) or (centre, centre)
    doubt = None if slack.uncertainty_min is None else math.ceil(slack.uncertainty_min)
    firm = None
    if slack.firm_start is not None and slack.firm_end is not None:
        firm = _inward(slack.firm_start, slack.firm_end)
    return Window(slack, start, min(max(centre, start), end), end, doubt, firm)


def _inward(start: int, end: int) -> tuple[int, int] | None:
    """None if no whole minute is left."""
    first, last = -floor_time(-start, MINUTE), floor_time(end, MINUTE)
    return (first, last) if first < last else None
