"""Templates, and the way that numbers and times are written in them."""

import math
from datetime import datetime
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from monitor.reports.charts import draw
from processors.event_time import to_datetime

_NO_VALUE = "\N{EN DASH}"


def templates(zone: ZoneInfo) -> Environment:
    environment = Environment(
        loader=PackageLoader("monitor"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(figure=figure, percent=percent, when=partial(when, zone=zone))
    environment.globals.update(draw=partial(draw, zone=zone), zone=zone.key)
    return environment


def figure(value: Any, digits: int = 3) -> str:
    """To `digits` significant figures, but never dropping a whole digit."""
    if pd.isna(value):
        return _NO_VALUE
    if value == 0:
        return "0"
    magnitude = math.floor(math.log10(abs(value)))
    if not -4 < magnitude < 9:
        return f"{value:.{digits - 1}e}"
    return f"{value:,.{max(0, digits - 1 - magnitude)}f}".replace(",", "\N{NARROW NO-BREAK SPACE}")


def percent(share: Any) -> str:
    """Rounded down, so that 100 % means all."""
    return (
        _NO_VALUE
        if pd.isna(share)
        else f"{math.floor(share * 1000 + 1e-6) / 10:g}\N{NO-BREAK SPACE}%"
    )


def when(time: int | datetime, layout: str = "%a %d %b %H:%M %Z", *, zone: ZoneInfo) -> str:
    moment = time.astimezone(zone) if isinstance(time, datetime) else to_datetime(time, zone)
    return moment.strftime(layout)
