"""Days, weeks and months of the site's calendar."""

from calendar import monthrange
from dataclasses import dataclass
from datetime import date, timedelta, tzinfo
from typing import Literal, Self, get_args

from monitor.sources.stamps import start_of
from processors.errors import InputError, suggest

Kind = Literal["daily", "weekly", "monthly"]
KINDS: tuple[Kind, ...] = get_args(Kind)


@dataclass(frozen=True)
class Period:
    kind: str
    first: date
    days: int

    @classmethod
    def containing(cls, kind: str, day: date) -> Self:
        spans = {
            "daily": (day, 1),
            "weekly": (day - timedelta(day.weekday()), 7),
            "monthly": (day.replace(day=1), monthrange(day.year, day.month)[1]),
        }
        if kind not in spans:
            raise InputError(f"--period: there is no period '{kind}'; {suggest(kind, spans)}")
        return cls(kind, *spans[kind])

    @classmethod
    def named(cls, name: str) -> Self:
        kind, _, first = name.partition("-")
        return cls.containing(kind, date.fromisoformat(first))

    @property
    def name(self) -> str:
        return f"{self.kind}-{self.first}"

    @property
    def noun(self) -> str:
        return {"daily": "day", "weekly": "week", "monthly": "month"}[self.kind]

    @property
    def dates(self) -> str:
        first, last = self.first, self.first + timedelta(self.days - 1)
        return {
            "daily": f"{first:%A} {first.day} {first:%B %Y}",
            "weekly": f"{first.day} {first:%b} to {last.day} {last:%b %Y}",
            "monthly": f"{first:%B %Y}",
        }[self.kind]

    @property
    def title(self) -> str:
        return f"{self.kind.capitalize()} report, {self.dates}"

    @property
    def before(self) -> Self:
        return self.containing(self.kind, self.first - timedelta(1))

    @property
    def after(self) -> Self:
        return self.containing(self.kind, self.first + timedelta(self.days))

    def span(self, zone: tzinfo) -> tuple[int, int]:
        return start_of(self.first, zone), start_of(self.after.first, zone)
