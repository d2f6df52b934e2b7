"""How numbers, times and ages are written. static/ages.js repeats the ages, to keep them going."""

import math
from collections.abc import Iterable
from datetime import datetime

from processors.event_time import DAY, HOUR, MINUTE, SECOND, from_datetime

NO_VALUE = "\N{EN DASH}"
_SPACE, _THIN_SPACE, _MINUS = "\N{NO-BREAK SPACE}", "\N{NARROW NO-BREAK SPACE}", "\N{MINUS SIGN}"
_UNITS = {"degC": "°C", "degF": "°F", "deg": "°", "deg/s": "°/s", "m/s2": "m/s²", "m2/Hz": "m²/Hz"}

Moment = int | datetime | str


def figure(value: float | None, limits: Iterable[float | None] = (), scale: float = 0) -> str:
    """Three significant figures, and as many more as keep it on its own side of each limit.

    A value under `scale` gets the decimals of `scale`, so that a live figure holds still.
    """
    if value is None or not math.isfinite(value):
        return NO_VALUE
    if not (size := max(abs(value), scale)):
        return "0"
    magnitude, levels = (
        int(f"{size:.2e}".partition("e")[2]),
        [it for it in limits if it is not None],
    )
    kind, least = ("f", max(0, 2 - magnitude)) if -5 < magnitude < 9 else ("e", 2)
    for decimals in range(least, least + 18):
        shown = float(f"{value:.{decimals}{kind}}")
        if all((shown > it, shown < it) == (value > it, value < it) for it in levels):
            return _typeset(f"{shown:z,.{decimals}{kind}}")
    return exact(value)


def exact(value: float | None) -> str:
    """For limits and counts, which are never rounded."""
    return NO_VALUE if value is None else _typeset(f"{value + 0:,}".removesuffix(".0"))


def percent(share: float | None) -> str:
    """Rounded down, so that 100 % means all."""
    return NO_VALUE if share is None else f"{math.floor(share * 1000 + 1e-6) / 10:g}{_SPACE}%"


def unit_text(unit: str | None) -> str:
    return _UNITS.get(unit or "", unit or "")


def nanoseconds(moment: Moment) -> int:
    if isinstance(moment, int):
        return moment
    return from_datetime(datetime.fromisoformat(moment) if isinstance(moment, str) else moment)


def age(elapsed: int) -> str:
    if elapsed < -2 * SECOND:
        return "stamped in the future"
    for size, unit in ((DAY, "d"), (HOUR, "h"), (MINUTE, "min")):
        if elapsed >= 2 * size:
            return f"{elapsed // size} {unit} ago"
    return f"{max(0, elapsed) // SECOND} s ago"


def duration(length: int) -> str:
    """Rounded down."""
    days, rest = divmod(max(0, length), DAY)
    hours, minutes = divmod(rest // MINUTE, 60)
    if days:
        return f"{days} d {hours} h"
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min"


def _typeset(number: str) -> str:
    return number.replace(",", _THIN_SPACE).replace("-", _MINUS)
