"""What a report is made of. The page, the workbook and the mail all show these same values."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Literal, NamedTuple, Self

from monitor.reports.timeline import Steps
from processors.samples import Floats

NO_DATA = "No data in this period."

# A `share` runs from 0 to 1. A `time`, a `moment` (to the second) and a `clock` (shown without
# its date) are event times.
Format = Literal[
    "text",
    "prose",
    "figure",
    "exact",
    "share",
    "hours",
    "years",
    "damage",
    "time",
    "moment",
    "clock",
]


class Against(float):
    """A value that rounding must leave on its own side of a limit."""

    limit: float | None

    def __new__(cls, value: float, limit: float | None) -> Self:
        made = super().__new__(cls, value)
        made.limit = limit
        return made


def is_missing(value: Any) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


class Column(NamedTuple):
    title: str
    format: Format = "figure"
    unit: str = ""

    @property
    def heading(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title


class Row(NamedTuple):
    cells: Sequence[Any]
    marked: bool = False


@dataclass
class Table:
    """Rows come most important first, since the page may have room for only some."""

    # Also its sheet's name, so 31 characters at most.
    title: str
    columns: Sequence[Column]
    rows: list[Row]
    # How many of each turbine's rows the page shows: alone or among a few, and in a large fleet.
    shown: int = 40
    shown_in_fleet: int = 1


@dataclass(frozen=True)
class Trace:
    label: str
    values: Floats
    # A `band` runs from `lows` up to the values. An `overlay` is bars drawn over the others.
    style: Literal["line", "dashed", "dots", "bars", "overlay", "band"] = "line"
    colour: int = 0
    lows: Floats | None = None
    # Where each value lies, in a chart whose steps are an Axis.
    across: Floats | None = None


class Axis(NamedTuple):
    """In place of a chart's steps, a quantity other than time. It takes lines and dots."""

    label: str


@dataclass(frozen=True)
class Chart:
    """Its bars are stacked."""

    title: str
    unit: str
    steps: Steps | Axis
    traces: Sequence[Trace]
    limits: Sequence[float] = ()
    from_zero: bool = False
    # In a large fleet, the title of one chart for all the turbines, and how they are combined.
    in_fleet: tuple[str, Literal["sum", "highest"]] | None = None


class Gravity(IntEnum):
    ACT = 0
    CHECK = 1
    # It qualifies a figure. The summary leaves it to its section.
    CAVEAT = 2


class Finding(NamedTuple):
    gravity: Gravity
    text: str


class Figure(NamedTuple):
    """One of the summary's."""

    value: float
    detail: str = ""
    # The share of the period that it rests on.
    coverage: float = 1.0
    # Its weight in a fleet's mean.
    weight: float = 1.0


@dataclass
class Section:
    title: str
    # Why there is nothing to show, if so.
    empty: str | None = None
    figures: dict[str, Figure] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)
    # How its figures are made.
    notes: list[str] = field(default_factory=list)

    @property
    def is_blank(self) -> bool:
        """It was not asked for, and so is left out."""
        return not (self.empty or self.findings or self.tables or self.charts or self.notes)

    def find(self, gravity: Gravity, text: str) -> None:
        self.findings.append(Finding(gravity, text))

    def add_table(
        self,
        title: str,
        columns: Sequence[Column],
        rows: Sequence[Row],
        shown: int = 40,
        shown_in_fleet: int = 1,
    ) -> None:
        if rows:
            self.tables.append(Table(title, columns, list(rows), shown, shown_in_fleet))
