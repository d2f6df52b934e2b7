"""A board's records, whether they are in the store yet or not."""

from bisect import bisect_left, insort
from collections import defaultdict
from typing import NamedTuple

from monitor.alarms.states import ALARMS, CONDITION_EVENTS, RECORDS_READ_BACK
from processors.event_time import EARLIEST, LATEST
from processors.records import Fields, Rows
from sinks.store import Store

_Record = tuple[int, Fields]
_SAME_STAMP = 1000


class Excursion(NamedTuple):
    raised: int
    # Every peak that is on record for it.
    peaks: list[float]


class History:
    def __init__(self, store: Store, turbine: str) -> None:
        self.unsaved: list[Rows] = []
        self._store = store
        self._turbine = turbine
        self._unsaved_by_name: dict[str, list[_Record]] = defaultdict(list)

    def add(self, record: Rows) -> None:
        self.unsaved.append(record)
        insort(
            self._unsaved_by_name[record.tags["name"]],
            (record.time[0], record.fields[0]),
            key=_time,
        )

    def saved(self) -> None:
        self.unsaved = []
        self._unsaved_by_name.clear()

    def free_stamp(self, name: str, time: int) -> int:
        """Changes at one stamp go a nanosecond apart, so that each keeps its record."""
        taken = self._records(name, time, time + _SAME_STAMP)
        return taken[-1][0] + 1 if taken else time

    def excursion_at(self, name: str, time: int) -> Excursion | None:
        # The last raise or clear is nearly always among the last few records.
        for count in (3, RECORDS_READ_BACK):
            if changes := _conditions(self._records(name, EARLIEST, time + 1, newest=count)):
                break
        if not changes or not changes[-1][1]["active"]:
            return None
        raised, peaks = changes[-1][0], []
        for _, fields in self._records(name, raised, LATEST, oldest=RECORDS_READ_BACK):
            peaks += [float(fields["peak"] or 0)] if "peak" in fields else []
            if fields.get("event") in CONDITION_EVENTS and not fields["active"]:
                break
        return Excursion(raised, peaks)

    def next_raise(self, name: str, after: int, until: int) -> int | None:
        changes = _conditions(self._records(name, after + 1, until + 1, oldest=RECORDS_READ_BACK))
        return next((time for time, fields in changes if fields["active"]), None)

    def _records(
        self, name: str, start: int, end: int, newest: int | None = None, oldest: int | None = None
    ) -> list[_Record]:
        span = ALARMS.name, self._turbine, start, end
        if oldest:
            stored = self._store.first_results(*span, oldest, name=name)
        else:
            stored = self._store.results(*span, newest, name=name)
        unsaved = self._unsaved_by_name[name]
        first, last = (bisect_left(unsaved, it, key=_time) for it in (start, end))
        first, last = max(first, last - (newest or last)), min(last, first + (oldest or last))
        records = [it for rows in stored for it in zip(rows.time, rows.fields, strict=True)]
        records = sorted([*records, *unsaved[first:last]], key=_time)
        return records[-newest:] if newest else records[:oldest]


def _time(record: _Record) -> int:
    return record[0]


def _conditions(records: list[_Record]) -> list[_Record]:
    return [it for it in records if it[1].get("event") in CONDITION_EVENTS]
