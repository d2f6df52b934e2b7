"""The record of each scheduled report, and what a new revision changes."""

import hashlib
import math
from collections.abc import Iterator
from datetime import UTC
from typing import Any

import msgspec

from monitor.reports.content import Section
from monitor.reports.gathering import Report
from monitor.reports.measures import MEASURES
from monitor.reports.periods import KINDS, Period
from monitor.reports.sections import slacks
from monitor.sources.stamps import start_of
from processors.event_time import to_datetime
from sinks.change import Change
from sinks.incidents import EVERY_TURBINE
from sinks.store import Store

# By turbine and then by measure. JSON has no infinity, so None is a life with no damage.
Headlines = dict[str, dict[str, float | None]]

_COMPARISON = "The comparison with the period before"
_MOST_LISTED = 12


class Edition(msgspec.Struct):
    """Its format is versioned with the store's."""

    revision: int
    made: int
    # A revision covers the same hours, even if the site's zone has changed since.
    zone: str
    digests: dict[str, str]
    headlines: Headlines
    # As readers were last told by mail, if those differ, so that small revisions add up.
    told: Headlines | None = None


def find_edition(store: Store, period: Period) -> Edition | None:
    step, key = _place(period)
    found = store.states(EVERY_TURBINE, step, key, key + 1)
    return msgspec.convert(found[0][1], Edition) if found else None


def has_editions(store: Store) -> bool:
    return any(store.state_before(EVERY_TURBINE, f"{kind} report") for kind in KINDS)


def latest_revisions(store: Store) -> dict[str, int]:
    """By the report's name."""
    return {
        f"{kind}-{to_datetime(key).date()}": revision
        for kind in KINDS
        for key, revision in store.state_values(EVERY_TURBINE, f"{kind} report", "revision")
    }


def save_edition(change: Change, period: Period, edition: Edition) -> None:
    change.put_state(*_place(period), msgspec.to_builtins(edition))


def _place(period: Period) -> tuple[str, int]:
    return f"{period.kind} report", start_of(period.first, UTC)


def digests(report: Report) -> dict[str, str]:
    """Of all that was measured. The forecast and the time of making are left out."""
    parts: dict[str, Any] = {
        it.title: list(_contents(it)) for it in report.sections if it.title != slacks.TITLE
    }
    parts[_COMPARISON] = [
        (turbine.name, key, _rounded(it.value))
        for turbine in report.turbines
        for key, it in sorted(turbine.before.items())
    ]
    return {
        title: hashlib.sha256(repr(it).encode()).hexdigest()[:16] for title, it in parts.items()
    }


def _contents(section: Section) -> Iterator[Any]:
    yield section.empty, [it.text for it in section.findings]
    for table in section.tables:
        yield [[_rounded(cell) for cell in row.cells] for row in table.rows]
    for chart in section.charts:
        for trace in chart.traces:
            for values in (trace.values, trace.lows):
                yield values is not None and [_rounded(it) for it in values.tolist()]


def _rounded(value: Any) -> str:
    """Finer differences are the noise of adding up in another order."""
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def headlines(report: Report) -> Headlines:
    return {
        turbine.name: {
            key: None if math.isinf(it.value) else float(it.value)
            for key, it in turbine.figures.items()
            if key in MEASURES and not math.isnan(it.value)
        }
        for turbine in report.turbines
    }


def changed_figures(old: Headlines, new: Headlines, only_material: bool = False) -> list[str]:
    lines = []
    for turbine, figures in new.items():
        for key, measure in MEASURES.items():
            then, now = (_value(it, key) for it in (old.get(turbine, {}), figures))
            was, became = (
                "unknown" if math.isnan(it) else measure.written(it) for it in (then, now)
            )
            if was != became and (not only_material or measure.differs_materially(then, now)):
                whose = f"{turbine}: " * (len(new) > 1)
                lines.append(f"{whose}{measure.column.title} from {was} to {became}.")
    if (more := len(lines) - _MOST_LISTED) > 0:
        lines[_MOST_LISTED:] = [f"And {more} more."]
    return lines


def _value(figures: dict[str, float | None], key: str) -> float:
    value = figures.get(key, math.nan)
    return math.inf if value is None else value


def what_changed(earlier: Edition, edition: Edition) -> list[str]:
    parts = [title for title, it in edition.digests.items() if earlier.digests.get(title) != it]
    figures = changed_figures(earlier.headlines, edition.headlines)
    return [*figures, f"Parts that changed: {'; '.join(parts)}."]
