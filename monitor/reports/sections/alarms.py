"""Alarms. Only what was on record for the period counts, so later acts do not change it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from monitor.alarms.policy import BUILT_IN, SYSTEM
from monitor.alarms.rules import PRIORITIES
from monitor.alarms.states import ALARMS, CONDITION_EVENTS, RECORDS_READ_BACK
from monitor.reports.content import Against, Column, Figure, Gravity, Row, Section
from monitor.reports.source import Source
from monitor.reports.timeline import Timeline
from monitor.reports.wording import counted, joined, listed
from monitor.stored import records
from monitor.web.dashboard.wording import unit_text
from processors.event_time import EARLIEST, HOUR, MINUTE

_MOST_LISTED = 500
_COUNTS = (
    *(Column(title, "text") for title in ("Alarm", "Priority")),
    Column("Raised", "exact"),
    Column("Of which backfilled", "exact"),
    Column("Active", "hours", "h"),
    Column("Median time to acknowledge", unit="min"),
    Column("Longest", unit="min"),
    Column("At the start", "text"),
    Column("At the end", "prose"),
)
_LOG = (
    Column("Alarm", "text"),
    Column("Raised", "moment"),
    Column("Cleared", "moment"),
    Column("Peak"),
    Column("Limit", "exact"),
    Column("Unit", "text"),
    Column("Remarks", "prose"),
)


@dataclass
class _Excursion:
    raised: int
    fields: dict[str, Any]
    peak: float | None
    cleared: int | None = None
    # False when a record only says again that it is active.
    is_new: bool = True

    def note_peak(self, fields: dict[str, Any]) -> None:
        """The worst is the furthest past the limit, on whichever side."""
        if "peak" in fields and "limit" in fields:
            before = abs(self.peak - self.fields["limit"]) if self.peak is not None else -1
            if abs(fields["peak"] - fields["limit"]) > before:
                self.peak, self.fields = fields["peak"], self.fields | {"limit": fields["limit"]}


@dataclass
class _History:
    name: str
    priority: str = "low"
    excursions: list[_Excursion] = field(default_factory=list)
    # When each acknowledgement came, and how long it had been awaited.
    answers: list[tuple[int, int]] = field(default_factory=list)
    awaited_since: int | None = None
    shelved: bool = False

    @property
    def open(self) -> _Excursion | None:
        return next((it for it in self.excursions[-1:] if it.cleared is None), None)

    def add(self, time: int, fields: dict[str, Any]) -> None:
        event, active, going = fields.get("event"), fields.get("active"), self.open
        self.priority = fields.get("priority", self.priority)
        self.shelved = fields.get("state") == "shelved"
        if going and event in ("cleared", "peaked"):
            going.note_peak(fields)
        if event in (*CONDITION_EVENTS, "restated"):
            # A built-in alarm raises again, without clearing, when something more goes wrong.
            if going and (event == "raised" or not active):
                going.cleared = time
            if active and not self.open:
                peak = fields.get("peak")
                self.excursions.append(_Excursion(time, fields, peak, is_new=event == "raised"))
        if fields.get("acknowledged"):
            if self.awaited_since is not None and event in ("acknowledged", "shelved"):
                self.answers.append((time, time - self.awaited_since))
            self.awaited_since = None
        elif event in ("raised", "unshelved", "restated") and not fields.get("backfill"):
            self.awaited_since = self.awaited_since or time


def build(source: Source) -> Section:
    section, line = Section("Alarms"), source.timeline
    histories = [_read(source, name) for name in source.tag_values(ALARMS)]
    histories = [it for it in histories if it.excursions or it.answers or it.awaited_since]
    counts = {it.name: _count(line, it) for it in histories}
    rows = sorted(counts.values(), key=lambda row: (-row.cells[2], -row.cells[4]))
    section.add_table("Alarms, most frequent first", _COUNTS, rows, shown=15)
    log = [_entry(line, it.name, each) for it in histories for each in it.excursions]
    log.sort(key=lambda row: -row.cells[1])
    section.add_table("Alarm log, latest first", _LOG, log[:_MOST_LISTED], 12, shown_in_fleet=0)

    raised = sum(row.cells[2] for row in rows)
    histories.sort(key=lambda it: -PRIORITIES.index(it.priority))
    active = [it.name for it in histories if it.open]
    details = [f"most often {rows[0].cells[0]}"] if raised else []
    details += [f"{len(active)} active at the end"] * bool(active)
    section.figures["alarms"] = Figure(raised, "; ".join(details))
    shared = sum(row.cells[2] for name, row in counts.items() if _is_shared(name))
    section.figures["shared alarms"] = Figure(shared)
    if active:
        is_slight = all(it.priority == "low" for it in histories if it.open)
        section.find(
            Gravity.CHECK if is_slight else Gravity.ACT,
            f"Still active at the end: {listed(active)}.",
        )
    if unanswered := [it.name for it in histories if it.awaited_since]:
        section.find(Gravity.CHECK, f"Not acknowledged by the end: {listed(unanswered)}.")
    if backfilled := sum(row.cells[3] for row in rows):
        text = f"{counted(backfilled, 'alarm')} came to light in late data, so nobody was notified."
        section.find(Gravity.CHECK, text)
    if len(log) > _MOST_LISTED:
        text = f"The log holds the latest {_MOST_LISTED} alarms. The series “alarms” has them all."
        section.find(Gravity.CAVEAT, text)
    if rows:
        section.notes.append(
            "Time to acknowledge runs from the first unanswered raise, and is of the "
            "acknowledgements made in the period. Backfilled alarms have none. An alarm stays "
            "active through a gap in its data."
        )
    else:
        no_rules = " No limits are configured." * (not source.settings.alarms)
        section.empty = f"None raised in this period.{no_rules}"
    return section


def _read(source: Source, name: str) -> _History:
    line, history = source.timeline, _History(name)
    before = source.store, ALARMS, source.name, EARLIEST, line.start, RECORDS_READ_BACK
    for record in records(*before, name=name):
        history.add(*record)
    history.excursions, history.answers = [history.open] if history.open else [], []
    for record in source.records(ALARMS, line.start, line.end, name=name):
        history.add(*record)
    return history


def _is_shared(name: str) -> bool:
    known = name.startswith(SYSTEM) and BUILT_IN.get(name.removeprefix(SYSTEM))
    return bool(known and known.shared)


def _count(line: Timeline, history: _History) -> Row:
    excursions = history.excursions
    raised = [it for it in excursions if it.is_new and it.raised >= line.start]
    last = line.now if line.start < line.now < line.end else line.end
    active = sum(max(0, (it.cleared or last) - max(it.raised, line.start)) for it in excursions)
    waits = [wait / MINUTE for _, wait in history.answers]
    at_end = {"active": history.open, "shelved": history.shelved}
    states = [state for state, holds in at_end.items() if holds] or ["clear"]
    cells = (
        *(history.name, history.priority, len(raised)),
        sum(bool(it.fields.get("backfill")) for it in raised),
        active / HOUR,
        *((float(np.median(waits)), max(waits)) if waits else (None, None)),
        "active" if excursions and excursions[0].raised < line.start else "clear",
        ", ".join(states + ["unacknowledged"] * bool(history.awaited_since)),
    )
    return Row(cells, bool(history.open))


def _entry(line: Timeline, name: str, excursion: _Excursion) -> Row:
    fields = excursion.fields
    limit = None if name.startswith(SYSTEM) else fields.get("limit")
    peak = None if excursion.peak is None else Against(excursion.peak, limit)
    remarks = {
        "carried in": excursion.raised < line.start,
        "backfilled": fields.get("backfill"),
        "still active, so its peak may be higher": not excursion.cleared and peak is not None,
        fields.get("note", ""): fields.get("note") not in (None, "corrected"),
    }
    cells = name, excursion.raised, excursion.cleared, peak, limit, unit_text(fields.get("unit"))
    return Row((*cells, joined(remarks)))
