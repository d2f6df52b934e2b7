"""An alarm's states and the changes between them. Every change takes its time as an argument."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

from monitor.alarms.detector import Crossing
from monitor.alarms.paging import Page
from monitor.alarms.rules import Priority
from processors.event_time import EARLIEST, to_iso
from processors.records import Rows, Series

ALARMS = Series(
    "alarms",
    ("name",),
    {"active": bool, "acknowledged": bool, "value": float, "limit": float, "channel": str}
    | dict.fromkeys(("note", "event", "state", "priority", "by", "comment"), str)
    | {"peak": float, "unit": str, "raised": str, "shelved_until": str, "backfill": bool},
    span=None,
)

StateName = Literal["normal", "active", "acknowledged", "cleared", "shelved"]
Event = Literal[
    "raised",
    "cleared",
    "acknowledged",
    "shelved",
    "unshelved",
    "escalated",
    "peaked",
    "restated",
    "removed",
]
# The events that say when the trouble itself began and ended.
CONDITION_EVENTS = ("raised", "cleared", "removed")
# Enough records to reach back past what operators did, to the last of those.
RECORDS_READ_BACK = 200
TIDEMON = "tidemon"


@dataclass(frozen=True)
class Definition:
    name: str
    priority: Priority
    description: str | None = None
    # None for a built-in alarm.
    watches: str | None = None
    channel: str | None = None
    unit: str | None = None


@dataclass
class AlarmState:
    active: bool = False
    acknowledged: bool = True
    shelved_until: int | None = None
    # The last change.
    time: int | None = None
    event: Event | None = None
    by: str | None = None
    comment: str | None = None
    # The last excursion.
    raised: int | None = None
    value: float | None = None
    limit: float | None = None
    peak: float | None = None
    note: str = ""
    backfill: bool = False
    # The last live excursion, once a backfilled one has followed it.
    last_live: Crossing | None = None
    # For a built-in alarm, the things that are wrong.
    subjects: list[str] = field(default_factory=list)
    page: Page = field(default_factory=Page)
    # The record with the latest time, which late samples make another than the last written.
    newest_record: tuple[int, bool] = (EARLIEST, False)

    @property
    def name(self) -> StateName:
        if self.shelved_until is not None:
            return "shelved"
        if self.active:
            return "acknowledged" if self.acknowledged else "active"
        return "normal" if self.acknowledged else "cleared"

    def as_shown(self) -> "AlarmState":
        """A copy in which backfill hides no live excursion that needs an answer."""
        return replace(self) if self.page.since is None else self.as_paged()

    def as_paged(self) -> "AlarmState":
        """A copy that tells of the last live excursion, since nobody is paged for backfill."""
        if not (self.backfill and (live := self.last_live)):
            return replace(self)
        details: dict[str, Any] = {"limit": live.limit, "peak": live.peak, "note": live.note}
        answered = self.page.since is None
        return replace(self, raised=live.time, acknowledged=answered, backfill=False, **details)

    def prove_live(self, now: int) -> None:
        self.backfill = False
        self._annunciate(now)
        self.changed("restated", now, comment="no backfill: its clock was behind")

    def cross(self, crossing: Crossing, backfill: bool, now: int) -> None:
        if crossing.active and backfill and self.raised and not self.backfill:
            value, limit, peak = (it or 0.0 for it in (self.value, self.limit, self.peak))
            self.last_live = Crossing(self.raised, True, value, limit, peak, self.note)
        self.active, self.value, self.limit = crossing.active, crossing.value, crossing.limit
        self.peak, self.note = crossing.peak, crossing.note
        if crossing.active:
            self.backfill = backfill
            self.raised = self.raised if crossing.confirms else crossing.time
            self._annunciate(now)
        else:
            self.page.calm_since = now
        event: Event = "raised" if crossing.active else "cleared"
        if crossing.confirms:
            self.changed("restated", crossing.time, comment="still active in live data")
        else:
            self.changed(event, crossing.time)

    def acknowledge(self, now: int, by: str, comment: str | None) -> None:
        self.acknowledged = True
        self.page.answer()
        self.changed("acknowledged", now, by, comment)

    def shelve(self, now: int, until: int, by: str, comment: str | None) -> None:
        self.acknowledge(now, by, comment)
        self.shelved_until, self.event = until, "shelved"

    def unshelve(self, now: int, by: str, comment: str | None) -> None:
        """An alarm that is still active comes back as a new one."""
        self.shelved_until = None
        if self.active:
            self._annunciate(now)
        self.changed("unshelved", now, by, comment)

    def changed(
        self, event: Event, time: int, by: str = TIDEMON, comment: str | None = None
    ) -> None:
        self.event, self.time, self.by, self.comment = event, time, by, comment

    def record(self, definition: Definition) -> Rows:
        """Of the last change."""
        assert self.time is not None
        return ALARMS.row(
            self.time,
            [definition.name],
            active=self.active,
            acknowledged=self.acknowledged,
            value=self.value,
            limit=self.limit,
            channel=definition.channel,
            note=self.note or None,
            event=self.event,
            state=self.name,
            priority=definition.priority,
            by=self.by,
            comment=self.comment,
            peak=self.peak if definition.watches else None,
            unit=definition.unit,
            raised=self.raised and to_iso(self.raised),
            shelved_until=self.shelved_until and to_iso(self.shelved_until),
            backfill=self.backfill,
        )

    def _annunciate(self, now: int) -> None:
        if self.shelved_until is None:
            self.acknowledged = False
            if not self.backfill:
                self.page.open(now)
