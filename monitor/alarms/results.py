"""Reads stored results as the samples that a rule judges. Each is stamped with its window's end."""

import numpy as np

from monitor.alarms.rules import AlarmSettings, When
from monitor.alarms.track import Evidence
from monitor.stored import records
from processors.event_time import EARLIEST, LATEST, WINDOW, floor_time
from processors.records import Fields, Rows
from processors.samples import Channel, Floats, Times
from processors.statistics import STATS
from processors.waves.steps import RECORD
from sinks.store import Store

_LEAST_COVERAGE = 0.5
_COVERAGE_OF = {"del_1h": "coverage_1h", "del_24h": "coverage_24h"}
_DOUBTFUL = ("suspect", "failed")


class ResultReader:
    def __init__(
        self, store: Store, turbine: str, rule: AlarmSettings, tags: dict[str, str]
    ) -> None:
        self._store = store
        self._turbine = turbine
        self._rule = rule
        self._tags = tags
        self.span = rule.series.span or 0

    def reads(self, rows: Rows) -> bool:
        return rows.series == self._rule.series.name and rows.tags == self._tags

    def read(
        self, first: int = EARLIEST, last: int = LATEST, newest: int | None = None
    ) -> Evidence:
        """The records whose windows end from `first` to `last`."""
        rule = self._rule
        start, end = max(first - self.span, EARLIEST), min(last - self.span + 1, LATEST)
        stored = records(self._store, rule.series, self._turbine, start, end, newest, **self._tags)
        found = [(time + self.span, fields) for time, fields in stored if rule.column in fields]
        time = np.array([time for time, _ in found], np.int64)
        value = np.array([fields[rule.column] for _, fields in found], np.float64)
        trusted = np.array([self._is_sound(fields) for _, fields in found], bool)
        applies = None
        if rule.when and found:
            condition = self._means(rule.when, time)
            applies = np.isnan(condition) | rule.when.holds(condition)
        return Evidence(
            Channel(time, value, _note(found[-1][1]) if found else ""), applies, trusted
        )

    def _is_sound(self, fields: Fields) -> bool:
        coverage = fields.get(_COVERAGE_OF.get(self._rule.column, "coverage"), 1.0)
        return float(coverage or 0) >= _LEAST_COVERAGE and fields.get("quality") not in _DOUBTFUL

    def _means(self, when: When, ends: Times) -> Floats:
        """The condition's channel over each window, from its ten-minute means."""
        length = self.span or RECORD
        start = floor_time(int(ends[0]) - length, WINDOW)
        stored = records(
            self._store, STATS, self._turbine, start, int(ends[-1]), None, channel=when.channel
        )
        means = {time: fields["mean"] for time, fields in stored if "mean" in fields}
        spans = (range(floor_time(end - length, WINDOW), end, WINDOW) for end in ends.tolist())
        known = ([means[it] for it in span if it in means] for span in spans)
        return np.array([np.mean(each) if each else np.nan for each in known])


def _note(fields: Fields) -> str:
    if fields.get("quality") not in (None, "good"):
        return f"{fields['quality']}: {fields.get('reason', '')}".strip(": ")
    return "uncorrected" * (fields.get("note") == "uncorrected")
