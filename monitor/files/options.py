"""What a user can say about a file that the file does not say itself."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

HeadingTest = Callable[[Sequence[str]], bool]


@dataclass(frozen=True)
class ReadOptions:
    time: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    zone: str | None = None
    day_first: bool | None = None
    start: int | None = None
    year_first: bool = False
    repeated_hour: str | None = None  # "first" or "second"
    rate_hz: float | None = None
    missing: Sequence[str] = ()
    keep_codes: bool = False
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    show_progress: bool = False
    # Knows the row of names in a table that has no time to mark it.
    is_heading: HeadingTest | None = None

    def split(self, names: Collection[str]) -> tuple["ReadOptions", "ReadOptions"]:
        """For a second file that holds these channels, and for the first, which holds the rest."""
        second = ReadOptions(
            columns={name: it for name, it in self.columns.items() if name in names},
            units={name: it for name, it in self.units.items() if name in names},
            day_first=self.day_first,
            start=self.start,
            missing=self.missing,
        )
        first = replace(
            self,
            columns={name: it for name, it in self.columns.items() if name not in names},
            units={name: it for name, it in self.units.items() if name not in names},
        )
        return second, first
