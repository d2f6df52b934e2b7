"""One report: a self-contained HTML file for a day, a week or a month in the site's zone."""

from calendar import monthrange
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Self

from monitor.reports.digest import Digest
from monitor.reports.html import templates
from monitor.settings import Configuration
from monitor.sources.stamps import start_of
from processors.errors import InputError, suggest
from sinks.archive import write_durably
from sinks.store import Store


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


def write_report(
    configuration: Configuration,
    store: Store,
    period: Period,
    now: int,
    turbines: Sequence[str] = (),
    path: Path | None = None,
) -> Path:
    zone = configuration.zone
    start, end = (start_of(period.first + timedelta(days), zone) for days in (0, period.days))
    digests = [
        Digest(store, name, configuration.turbine(name), start, end)
        for name in turbines or configuration.turbines
    ]
    page = templates(zone).get_template("report.html")
    name = "-".join([period.kind, period.first.isoformat(), *turbines])
    path = path or configuration.report_folder / f"{name}.html"
    write_durably(
        path, page.render(period=period, digests=digests, start=start, end=end, now=now).encode()
    )
    return path
