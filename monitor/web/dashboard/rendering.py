"""The templates, and what they can call."""

from functools import cache
from typing import Any
from zoneinfo import ZoneInfo

from jinja2 import Environment, PackageLoader, StrictUndefined, pass_context
from jinja2.runtime import Context
from markupsafe import Markup

from monitor.planning.table import sentence
from monitor.slack_tables.windows import Window, to_the_minute
from monitor.web.api import present
from monitor.web.dashboard import gauges, wording
from monitor.web.dashboard.charts import WHOLE, to_ms
from monitor.web.dashboard.wording import Moment, nanoseconds
from processors.event_time import DAY, WINDOW, from_seconds, to_datetime
from processors.planning.job import in_words
from processors.tides.slack import Slack


@cache
def templates(zone: ZoneInfo) -> Environment:
    def when(moment: Moment, layout: str = "%a %d %b %H:%M %Z") -> str:
        return to_datetime(nanoseconds(moment), zone).strftime(layout)

    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        lstrip_blocks=True,
        auto_reload=False,
    )
    filters: dict[str, Any] = {
        "figure": wording.figure,
        "exact": wording.exact,
        "percent": wording.percent,
        "unit": wording.unit_text,
        "duration": wording.duration,
        "minutes": in_words,
        "sentence": sentence,
        "ns": nanoseconds,
        "ms": lambda moment: to_ms(nanoseconds(moment)),
        "when": when,
        "as_tabled": _as_tabled,
        "breakable": lambda name: Markup("_<wbr>").join(name.split("_")),
    }
    environment.filters.update(filters)
    environment.globals.update(
        age=_age, ageing=_ageing, scale_for=gauges.scale_for, passed_limit=gauges.passed_limit
    )
    environment.globals.update(DAY=DAY, WINDOW=WINDOW, WHOLE=WHOLE, NO_VALUE=wording.NO_VALUE)
    return environment


def _as_tabled(slack: present.Slack) -> Window:
    """So that the screen agrees with the crew's sheet."""
    start, centre, end = map(nanoseconds, (slack.start, slack.centre, slack.end))
    return to_the_minute(Slack(start, centre, end, slack.water, slack.turns, slack.uncertainty_min))


@pass_context
def _age(context: Context, moment: Moment) -> Markup:
    """An age that the browser keeps growing."""
    time = nanoseconds(moment)
    text = wording.age(context["visit"].now - time)
    return Markup(f'<span class="age" data-since="{to_ms(time)}">{text}</span>')


@pass_context
def _ageing(context: Context, moment: Moment | None, fresh_s: float) -> Markup:
    """The attributes of an element that goes stale, with or without the server."""
    if moment is None:
        return Markup("data-missing")
    time = nanoseconds(moment)
    stale = " data-stale" * (abs(context["visit"].now - time) > from_seconds(fresh_s))
    return Markup(f'data-at="{to_ms(time)}" data-fresh-s="{fresh_s:.0f}"{stale}')
