"""Queues the archive again where the configuration has changed since the last start.

Totals must neither mix states made under different settings, nor start again from zero. A change
to how channels are derived is only noted, for `tidemon reprocess`: it need not hold for the past.
"""

import logging
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

from monitor.pipeline.graph import StepGraph, jobs_reading
from monitor.pipeline.keeping import KeptWindows
from monitor.pipeline.outdated import Outdated
from monitor.pipeline.reader import WindowReader
from monitor.turbine_settings import TurbineSettings
from processors.errors import InputError
from processors.event_time import floor_time, to_iso
from processors.steps import Fold, Summarise
from sinks.change import Change
from sinks.store import Store

log = logging.getLogger(__name__)

_STATES_AT_ONCE = 5000


def stated_settings(settings: TurbineSettings, graph: StepGraph) -> dict[str, dict[str, Any]]:
    """Those whose change a start follows up by itself."""
    steps = graph.steps.values()
    return {
        "bases": {it.key: it.basis for it in steps if isinstance(it, Summarise) and it.basis},
        "totals": {
            it.key: it.totals_from
            for it in steps
            if isinstance(it, Fold) and it.totals_from is not None
        },
        "limits": {
            name: stated
            for name, it in settings.channels.items()
            if (stated := it.model_dump(exclude={"unit", "samples"}, exclude_none=True))
        },
    }


class Revision:
    def __init__(
        self,
        turbine: str,
        store: Store,
        graph: StepGraph,
        reader: WindowReader,
        kept: KeptWindows,
        damaged: Callable[[str], set[int]] = lambda stream: set(),
    ) -> None:
        """`damaged` finds a stream's damaged windows, which a start has no time for."""
        self._damaged = cache(damaged)
        self._turbine = turbine
        self._store = store
        self._graph = graph
        self._reader = reader
        # Many channels share a stream, whose folder can hold years of files.
        self._whole_and_gone = cache(kept.whole_and_gone)

    def changes(self, settings: TurbineSettings) -> dict[str, set[str]]:
        """For each kind of `stated_settings`, what differs from the last start."""
        changed = {}
        for kind, now in stated_settings(settings, self._graph).items():
            before = self._store.fact(f"{kind}/{self._turbine}") or {}
            changed[kind] = {key for key in now | before if now.get(key) != before.get(key)}
        return changed

    def check(self, settings: TurbineSettings) -> dict[Fold, int | None]:
        """The totals to add up again, each with its first window. Raises if one would shrink."""
        changed = self.changes(settings)
        return {
            step: self._first_of_total(step, step.totals_from)
            for step in self._graph.steps.values()
            if isinstance(step, Fold)
            and step.totals_from is not None
            and (step.key in changed["totals"] or step.source in changed["bases"])
        }

    def outdated(self, settings: TurbineSettings) -> Outdated:
        stored = Outdated.load(self._store, self._turbine)
        return Outdated.since(stored, settings, self._graph, lambda names: self._windows(names)[0])

    def apply(self, settings: TurbineSettings) -> Outdated:
        """Returns what it leaves as it is."""
        changed, totals = self.changes(settings), self.check(settings)
        outdated = self.outdated(settings)
        with self._store.change(self._turbine) as change:
            for step in self._graph.steps.values():
                if isinstance(step, Summarise) and step.key in changed["bases"]:
                    self._redo(change, step)
            for total, first in totals.items():
                change.drop_states(total.key)
                change.add_pending([] if first is None else [(total.key, first)])
            for name in changed["limits"]:
                self._screen_again(change, name)
            for kind, now in stated_settings(settings, self._graph).items():
                change.set_fact(f"{kind}/{self._turbine}", now)
            outdated.save(change, self._turbine)
        return outdated

    def _redo(self, change: Change, step: Summarise) -> None:
        whole, gone = self._windows(step.inputs)
        gone = {floor_time(start, step.length) for start in gone}
        starts = {floor_time(start, step.length) for start in whole} - gone
        if starts:
            log.info(
                "%s: %s has new settings; redoing %d windows", self._turbine, step.key, len(starts)
            )
        followers = self._graph.followers[step.key]
        # A state that a total rests on is only ever replaced, so old settings can be put back.
        if not any(isinstance(it, Fold) and it.totals_from is not None for it in followers):
            for each in (step, *followers):
                change.drop_states(each.key, but=gone)
        change.add_pending([(step.key, start) for start in starts])

    def _first_of_total(self, total: Fold, since: int) -> int | None:
        source = self._graph.steps[total.source]
        assert isinstance(source, Summarise)
        streams = {stream for name in source.inputs for stream in self._reader.streams(name)}
        gone = self._windows(source.inputs)[1].union(*map(self._damaged, streams))
        first, unusable = None, []
        start = since
        while page := self._store.states(self._turbine, source.key, start, limit=_STATES_AT_ONCE):
            first = page[0][0] if first is None else first
            unusable += [it[0] for it in page if it[0] in gone and not total.accepts(*it)]
            start = page[-1][0] + 1
        if unusable:
            raise InputError(
                f"{len(unusable)} windows of the lifetime total of {self._turbine}'s "
                f"'{source.inputs[0]}' were counted with other settings, and have left the "
                "archive or are damaged. Put the settings back, restore the archive from a backup, "
                f"or begin a new total with count_from = {to_iso(unusable[-1] + source.length)}"
            )
        return first

    def _screen_again(self, change: Change, name: str) -> None:
        whole, gone = self._windows([name])
        if whole:
            log.info("%s: %s has new limits; redoing %d windows", self._turbine, name, len(whole))
        if gone:
            log.warning(
                "%s: the new limits of %s cannot reach the %d windows that have left the archive",
                *(self._turbine, name, len(gone)),
            )
        for step in self._graph.readers[name]:
            change.add_pending([job for start in whole for job in jobs_reading(step, start)])

    def _windows(self, names: Iterable[str]) -> tuple[set[int], set[int]]:
        whole: set[int] = set()
        gone: set[int] = set()
        for stream in {stream for name in names for stream in self._reader.streams(name)}:
            own_whole, own_gone = self._whole_and_gone(stream)
            whole, gone = whole | own_whole, gone | own_gone
        return whole - gone, gone
