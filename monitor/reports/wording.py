"""How a report's values are written, on the page and in the mail."""

import math
from collections.abc import Mapping, Sequence
from datetime import tzinfo
from typing import Any

from monitor.reports.content import Format, is_missing
from monitor.web.dashboard.wording import NO_VALUE, exact, figure, percent, unit_text
from processors.event_time import to_datetime

LAYOUTS = {"time": "%a %d %b %H:%M %Z", "moment": "%a %d %b %H:%M:%S %Z", "clock": "%H:%M"}
# No S-N curve supports a longer life.
_LONGEST_LIFE_YEARS = 1000


def written(value: Any, format: Format, zone: tzinfo | None = None) -> str:
    if format in ("text", "prose"):
        return value or ""
    if is_missing(value):
        return NO_VALUE
    if format in LAYOUTS:
        assert zone
        return to_datetime(value, zone).strftime(LAYOUTS[format])
    if format == "share":
        # Rounding down must not bring a load that passed its limit back to it.
        return percent(max(value, 1.001) if value > 1 + 1e-12 else value)
    if format == "hours":
        return f"{value:.2f}" if 0 < value < 0.1 else f"{value:.1f}"
    if format == "years" and value > _LONGEST_LIFE_YEARS:
        return f"over {_LONGEST_LIFE_YEARS}"
    if format == "exact":
        return exact(value)
    if format == "damage" and value:
        return f"{value:.2e}"
    return figure(float(value), [getattr(value, "limit", None)])


def amount(value: float, unit: str | None, format: Format = "figure") -> str:
    if is_missing(value) or not unit:
        return written(value, format)
    return f"{written(value, format)}\N{NO-BREAK SPACE}{unit_text(unit)}"


def hours(value: float) -> str:
    """In minutes while that reads better."""
    if value < 1:
        return amount(math.ceil(value * 60 - 1e-9), "min", "exact")
    return amount(value, "h", "hours")


def listed(names: Sequence[str], most: int = 3) -> str:
    more = len(names) - most
    return ", ".join(names[:most]) + f" and {more} more" * (more > 0)


def counted(count: int, noun: str) -> str:
    return f"{exact(count)} {noun}{'s' * (count != 1)}"


def joined(remarks: Mapping[str, Any]) -> str:
    """Those that hold."""
    return "; ".join(text for text, holds in remarks.items() if holds)
