"""Queues the archive again where the configuration has changed since the last start.

Totals must neither mix states made under different settings, nor start again from zero.
"""

import logging
from collections.abc import Iterable
from dataclasses import astuple

from monitor.pipeline.graph import StepGraph, jobs_reading
from monitor.pipeline.keeping import KeptWindows
from monitor.pipeline.reader import WindowReader
from monitor.settings import TurbineSettings
from processors.errors import InputError
from processors.event_time import EARLIEST, floor_time, to_iso
from processors.steps import Summarise
from sinks.change import Change
from sinks.store import Store

log = logging.getLogger(__name__)


class Revision:
    def __init__(
        self, turbine: str, store: Store, graph: StepGraph, reader: WindowReader, kept: KeptWindows
    ) -> None:
        self._turbine = turbine
        self._store = store
        self._graph = graph
        self._reader = reader
        self._kept = kept

    def apply(self, settings: TurbineSettings) -> None:
        facts = [f"{kind}/{self._turbine}" for kind in ("bases", "past bases", "limits")]
        running, past, limits_before = (self._store.fact(key) or {} for key in facts)
        steps = [it for it in self._graph.steps.values() if isinstance(it, Summarise) and it.basis]
        bases = {step.key: step.basis for step in steps}
        limits = {name: list(astuple(it)) for name, it in settings.sensor_limits().items()}
        with self._store.change(self._turbine) as change:
            for step in steps:
                if running.get(step.key) != step.basis:
                    self._redo(
                        change, step, comparable=(past | running).get(step.key) == step.basis
                    )
            for name in limits.keys() | limits_before.keys():
                if limits.get(name) != limits_before.get(name):
                    self._screen_again(change, name)
            for key, value in zip(facts, (bases, past | running | bases, limits), strict=True):
                change.set_fact(key, value)

    def _redo(self, change: Change, step: Summarise, comparable: bool) -> None:
        whole, gone = self._windows(step.inputs)
        since = EARLIEST if step.totals_from is None else step.totals_from
        gone = {floor_time(start, step.length) for start in gone if start >= since}
        counted = gone.intersection(self._store.state_starts(self._turbine, step.key))
        if counted and step.totals_from is not None and not comparable:
            raise InputError(
                f"the fatigue settings of {self._turbine}'s '{step.inputs[0]}' have changed, but "
                f"{len(counted)} windows of its lifetime total have left the archive and cannot be "
                "counted again. Put the settings back, restore the archive from a backup, or begin "
                f"a new total with count_from = {to_iso(max(counted) + step.length)}"
            )
        starts = {floor_time(start, step.length) for start in whole} - gone
        if starts:
            log.info(
                "%s: %s has new settings; redoing %d windows", self._turbine, step.key, len(starts)
            )
        for each in (step, *self._graph.followers[step.key]):
            change.drop_states(each.key, but=gone)
        change.add_pending([(step.key, start) for start in starts])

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
            own_whole, own_gone = self._kept.whole_and_gone(stream)
            whole, gone = whole | own_whole, gone | own_gone
        return whole - gone, gone
