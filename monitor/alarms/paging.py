"""Decides which routes hear of an alarm, and when.

A route hears once that an alarm is raised, and once that it has stayed clear for a while. However
much it chatters between, the route hears again only after someone has acknowledged it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

from monitor.alarms.policy import RouteSettings
from processors.event_time import from_seconds

Notice = Literal["raised", "escalated", "cleared"]


@dataclass
class Page:
    # When the alarm began to need an answer. None once it has one.
    since: int | None = None
    # Routes that need not hear of this raise again.
    told: list[str] = field(default_factory=list)
    # Routes that have heard of a raise, and not yet of its end.
    waiting: list[str] = field(default_factory=list)
    calm_since: int = 0

    def open(self, now: int) -> None:
        if self.since is None:
            self.since, self.told = now, []
        else:
            self.told = [route for route in self.told if route in self.waiting]

    def answer(self) -> None:
        self.since = None

    def due(
        self, routes: Mapping[str, RouteSettings], active: bool, calm: int, now: int
    ) -> Iterator[tuple[str, Notice]]:
        """`routes` are those that take this alarm. What it yields counts as told."""
        self.waiting = [name for name in self.waiting if name in routes]
        for name, route in routes.items():
            unanswered_for = -1 if self.since is None else max(0, now - self.since)
            if name not in self.told and unanswered_for >= from_seconds(route.after_s):
                self.told.append(name)
                # One that has long been clear says so in this notice, and needs no second.
                if name not in self.waiting and (active or now - self.calm_since < calm):
                    self.waiting.append(name)
                yield name, "escalated" if route.after_s else "raised"
            elif name in self.waiting and not active and now - self.calm_since >= calm:
                self.waiting.remove(name)
                if route.all_clear:
                    yield name, "cleared"
