"""One request for a page: its turbine, its span of time, and what it can read."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from urllib.parse import urlencode

from fastapi import HTTPException
from starlette.datastructures import QueryParams

from monitor.alarms.desk import Alarm, AlarmChange
from monitor.cli.options import parse_duration, parse_time
from monitor.status import Status
from monitor.stored import Record, last_record, records
from monitor.turbine_settings import TurbineSettings
from monitor.web.api.present import Present
from monitor.web.api.recent import Answer, Recent
from monitor.web.api.refusals import refusing
from monitor.web.context import Context
from monitor.web.dashboard.charts import Chart, to_ms
from processors.errors import InputError, suggest
from processors.event_time import DAY, EARLIEST, SECOND, WINDOW, to_iso
from processors.records import Series

_STATUS_KEPT_S, _RECORDS_KEPT_S, _HISTORY_KEPT_S = 2, 5, 10


@dataclass(frozen=True)
class Page:
    """`name` is its template's. `view` gives that template its values."""

    name: str
    label: str
    view: Callable[["Visit"], Mapping[str, Any]]
    charts: Callable[["Visit"], Mapping[str, Chart]] | None = None
    # The spans on offer, shortest first.
    spans: tuple[str, ...] = ()
    usual_span: str = "24h"
    # It bounds what one request can cost.
    longest: str = "31d"
    # The share of the span that lies ahead of now.
    ahead: float = 0
    # Whether it covers every turbine when none is chosen.
    fleet_wide: bool = False
    every_s: float = 2

    @property
    def path(self) -> str:
        return "/" if self.name == "overview" else f"/{self.name}"


@dataclass
class Visit:
    page: Page
    query: QueryParams
    context: Context
    present: Present
    recent: Recent
    now: int

    @cached_property
    def chosen_turbine(self) -> str | None:
        """None on a page that covers the whole fleet."""
        configuration = self.context.configuration
        if name := self.query.get("turbine"):
            with refusing(404):
                configuration.turbine(name)
            return name
        is_fleet = self.page.fleet_wide and len(configuration.turbines) > 1
        return None if is_fleet else next(iter(configuration.turbines))

    @property
    def turbine(self) -> str:
        assert self.chosen_turbine
        return self.chosen_turbine

    @property
    def turbines(self) -> list[str]:
        return [self.turbine] if self.chosen_turbine else list(self.context.configuration.turbines)

    @property
    def settings(self) -> TurbineSettings:
        return self.context.configuration.turbines[self.turbine]

    @property
    def status(self) -> Status:
        return self.recent.get("status", _STATUS_KEPT_S, self.context.status)

    @cached_property
    def open_alarms(self) -> list[Alarm]:
        return self.context.alarms.views(self.chosen_turbine, normal=False)

    def alarm_history(self, name: str | None, before: int, most: int) -> list[AlarmChange]:
        """Newest first. A change to any open alarm brings it up to date at once."""
        desk, turbine = self.context.alarms, self.chosen_turbine
        return self.recent.get(
            ("history", turbine, name, before, most),
            _HISTORY_KEPT_S,
            lambda: desk.history(turbine, name, EARLIEST, before, most),
            version=[(it.id, it.time) for it in self.open_alarms],
        )

    @property
    def follows_now(self) -> bool:
        return not self.query.get("to")

    @property
    def span_name(self) -> str | None:
        return None if self.query.get("from") else self.query.get("span") or self.page.usual_span

    @cached_property
    def span(self) -> tuple[int, int]:
        with refusing(422):
            length = parse_duration(self.span_name or self.page.usual_span, "span")
            end = self.moment("to") or self.now + round(self.page.ahead * length)
            start = self.moment("from") or end - length
            if not 0 <= start < end:
                raise InputError("the span must end after it starts, and start in 1970 or later")
            if end - start > self._longest:
                days = self._longest / DAY
                raise InputError(f"this page shows up to {days:g} days at a time")
        return start, end

    @property
    def span_ms(self) -> tuple[int, int]:
        return to_ms(self.span[0]), to_ms(self.span[1])

    @property
    def redraw_s(self) -> float:
        """About when the charts have moved on by a few pixels."""
        start, end = self.span
        return min(20, max(2, (end - start) / SECOND / 300)) if self.follows_now else 60

    def moment(self, key: str) -> int | None:
        """A time in the query. One with no zone is in the site's."""
        text = self.query.get(key)
        with refusing(422):
            return parse_time(text, key, self.context.configuration.zone) if text else None

    def choice(self, key: str, choices: Sequence[str]) -> str:
        if (chosen := self.query.get(key) or choices[0]) not in choices:
            raise HTTPException(404, f"there is no {key} '{chosen}'; {suggest(chosen, choices)}")
        return chosen

    def unit(self, channel: str) -> str | None:
        return self.present.unit(self.turbine, channel)

    def records(self, series: Series, length: int = WINDOW, /, **tags: str) -> list[Record]:
        """Those whose windows, of this `length`, reach into the span."""
        start, end = self.span
        store = self.context.store
        return records(store, series, self.turbine, start - length + 1, end, None, **tags)

    def newest(self, series: Series, /, **tags: str) -> Record | None:
        return self.kept(
            (series.name, *tags.values()),
            lambda: last_record(self.context.store, series, self.turbine, self.now, **tags),
        )

    def kept(
        self, key: Hashable, work_out: Callable[[], Answer], keep_s: float = _RECORDS_KEPT_S
    ) -> Answer:
        return self.recent.get((self.chosen_turbine, key), keep_s, work_out)

    def link(self, changes: Mapping[str, str | Sequence[str] | None]) -> str:
        """To this page, with these parameters changed. None removes one."""
        query = {key: self.query.getlist(key) for key in self.query} | dict(changes)
        given = {key: it for key, it in query.items() if it is not None}
        return f"{self.page.path}?{urlencode(given, doseq=True)}"

    def moved(self, shift: float, growth: float = 1) -> str:
        """A link to the span moved by `shift` of its length, and widened by `growth`."""
        start, end = (it // SECOND for it in self.span)
        length = max(1, min(round((end - start) * growth), self._longest // SECOND))
        first = max(1, round((start + end - length) / 2 + shift * (end - start)))
        ends = {"from": to_iso(first * SECOND), "to": to_iso((first + length) * SECOND)}
        return self.link(ends | {"span": None})

    def download(self, series: Series, /, **tags: str) -> str:
        """A link to the span's records as CSV."""
        query = {"from": to_iso(self.span[0]), "to": to_iso(self.span[1]), "format": "csv"}
        chosen = {"tag": [f"{key}:{it}" for key, it in tags.items()]}
        address = f"/api/v1/turbines/{self.turbine}/series/{series.name}"
        return f"{address}?{urlencode(query | chosen, doseq=True)}"

    @property
    def _longest(self) -> int:
        return parse_duration(self.page.longest, "span")
