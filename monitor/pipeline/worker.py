"""The slow half of a turbine's pipeline: archive closed windows, and run the steps they affect.

A job is a step and a window. It is pending from the commit that changes one of its inputs to the
commit that holds its results, so a crash at any point only repeats work.
"""

import logging
from collections import defaultdict
from collections.abc import Iterable, Sequence

from monitor.pipeline.graph import DERIVED
from monitor.pipeline.intake import Handover
from monitor.pipeline.reader import WindowReader
from monitor.pipeline.windows import Progress
from monitor.settings import Configuration
from processors.event_time import LATEST, WINDOW, floor_time, from_seconds, to_iso
from processors.samples import Block, Frames
from processors.steps import Derive, Fold, Step, Summarise, Summary, WindowStep
from sinks.archive import Archive
from sinks.store import Change, Store

log = logging.getLogger(__name__)

Job = tuple[str, int]
# What one step does in one round. They bound memory, and how long new windows wait for old ones.
_WINDOWS_A_ROUND = 6
_FOLDS_A_ROUND = 144


class Worker:
    def __init__(self, turbine: str, configuration: Configuration, store: Store, now: int) -> None:
        settings = configuration.turbine(turbine)
        self.turbine = turbine
        self.failures: dict[Job, str] = {}
        self.windows_archived = self.replaced_values = 0
        self._store = store
        self._archive = Archive(configuration.data_dir / "archive")
        self._graph = settings.graph()
        self._wait = from_seconds(configuration.wait_s)
        self._grace = from_seconds(configuration.grace_s)
        periods = {name: it.period_s for name, it in settings.channels.items() if it.period_s}
        self._reader = WindowReader(turbine, self._archive, self._graph, periods)
        self._progress: dict[str, Progress] = {}
        # For each step, its pending windows and when each last had news.
        self._pending: dict[str, dict[int, int]] = defaultdict(dict)
        self._now = now
        for name, stream in store.channels(turbine):
            self._notice([name], stream)
        for key, start in store.pending(turbine):
            self._pending[key][start] = now
        self._redo_changed_steps()

    @property
    def backlog(self) -> int:
        return sum(len(self._pending.get(key, ())) for key in list(self._graph.steps))

    def take(self, handover: Handover, now: int) -> None:
        """Once this returns, the closed windows are safe without the journal."""
        self._now, self._progress = now, handover.progress
        for window in handover.closed:
            if count := self._archive.add(self.turbine, window.stream, window.start, window.data):
                self.replaced_values += count
                log.warning(
                    "%s: in the window at %s, %d values on %s were replaced by different ones with "
                    "the same time; each sample needs a time of its own",
                    *(self.turbine, to_iso(window.start), count, window.stream),
                )
        if handover.closed or handover.provisional:
            with self._store.change(self.turbine, durable=bool(handover.closed)) as change:
                for window in handover.closed:
                    self._announce(change, window.stream, window.start, window.data)
                change.put_results(handover.provisional)
        self.windows_archived += len(handover.closed)

    def run_round(self, now: int, final: bool = False) -> bool:
        """Give each step a turn at its oldest ready windows. Returns whether any had work.

        With `final` no more samples are coming, so a window that is over waits for no stream.
        """
        self._now = now
        worked = False
        # A step can add others, when it makes a channel for the first time.
        for step in list(self._graph.steps.values()):
            if not (starts := self._ready(step, 0 if final else self._wait)):
                continue
            worked = True
            if isinstance(step, Fold):
                self._fold(step, starts[0])
            else:
                for start in starts:
                    self._compute(step, start)
        self._reader.forget()
        return worked

    def _ready(self, step: Step, wait: int) -> list[int]:
        pending = self._pending.get(step.key)
        if not pending:
            return []
        if isinstance(step, Fold):
            return [min(pending)]
        streams = {
            stream
            for name in self._graph.sent_inputs(step)
            for stream in self._reader.streams(name)
        }
        progress = [self._progress.get(stream, Progress()) for stream in streams]
        ready = []
        for start in sorted(pending):
            end, waited = start + step.length, self._now - pending[start]
            if any(start <= other < end for each in progress for other in each.open):
                continue
            overdue = waited >= wait and (self._now >= end + self._grace or waited >= 2 * WINDOW)
            if overdue or all(each.closed_until >= end for each in progress):
                ready.append(start)
                if len(ready) == _WINDOWS_A_ROUND:
                    break
        return ready

    def _compute(self, step: Summarise | Derive, start: int) -> None:
        output: Summary | Block | None = None
        try:
            if (window := self._reader.window(step, start)) is None:
                pass
            elif isinstance(step, Summarise):
                output = step.summarise(window)
            else:
                fit = step.fitted_by and self._store.state_before(
                    self.turbine, step.fitted_by, window.end
                )
                output = step.derive(window, fit or None)
        except Exception as error:
            self._fail(step, [start], error)
            return
        stream = DERIVED + step.key
        if isinstance(output, Block):
            self._archive.write(self.turbine, stream, start, output)
            self._reader.forget(stream)
        with self._store.change(self.turbine) as change:
            self._finish(change, step, [start])
            if isinstance(output, Block):
                self._announce(change, stream, start, output)
            elif output:
                self._record(change, step, start, output, step.length)

    def _fold(self, step: Fold, start: int) -> None:
        states = self._store.states
        upcoming = states(self.turbine, step.source, start, limit=_FOLDS_A_ROUND + 1)
        due, later = upcoming[:_FOLDS_A_ROUND], upcoming[_FOLDS_A_ROUND:]
        before = states(self.turbine, step.source, start - step.reach + 1, start)
        carried = self._store.state_before(self.turbine, step.key, start)
        until = later[0][0] if later else LATEST
        covered = [each for each in self._pending[step.key] if each < until]
        try:
            summaries = list(step.fold(before + due, len(before), carried)) if due else []
        except Exception as error:
            self._fail(step, covered, error)
            return
        with self._store.change(self.turbine) as change:
            self._finish(change, step, covered)
            for (window_start, _), summary in zip(due, summaries, strict=True):
                self._record(change, step, window_start, summary, WINDOW)
            if later:
                self._queue(change, [(step.key, until)])

    def _record(
        self, change: Change, step: Step, start: int, summary: Summary, length: int
    ) -> None:
        change.put_results(summary.rows, (start, start + length))
        if summary.state is not None and change.put_state(step.key, start, summary.state):
            self._queue(change, [(each.key, start) for each in self._graph.followers[step.key]])

    def _announce(self, change: Change, stream: str, start: int, data: Block | Frames) -> None:
        """Queue every job that reads any of a newly archived window."""
        names = data.names if isinstance(data, Block) else (stream,)
        change.add_channels(self._notice(names, stream), stream)
        readers = {step.key: step for name in names for step in self._graph.readers[name]}
        self._queue(
            change, [job for step in readers.values() for job in _jobs_reading(step, start)]
        )

    def _notice(self, names: Iterable[str], stream: str) -> list[str]:
        new = [name for name in names if stream not in self._reader.catalogue[name]]
        for name in new:
            self._reader.catalogue[name].add(stream)
            self._graph.notice(name, stream)
        return new

    def _queue(self, change: Change, jobs: Sequence[Job]) -> None:
        change.add_pending(jobs)
        for key, start in jobs:
            self._pending[key][start] = self._now

    def _finish(self, change: Change, step: Step, starts: Sequence[int]) -> None:
        change.remove_pending([(step.key, start) for start in starts])
        for start in starts:
            del self._pending[step.key][start]
            self.failures.pop((step.key, start), None)

    def _fail(self, step: Step, starts: Sequence[int], error: Exception) -> None:
        """The jobs stay in the store, so new samples or the next start try them again."""
        text = f"{step.key} failed on the window at {to_iso(min(starts))}: {error!r}"
        log.error("%s: %s", self.turbine, text, exc_info=not self.failures)
        self.failures[step.key, min(starts)] = text
        for start in starts:
            del self._pending[step.key][start]

    def _redo_changed_steps(self) -> None:
        """Totals must not mix states made under different settings, nor start again from zero."""
        fact = f"bases/{self.turbine}"
        known = self._store.fact(fact) or {}
        steps = [it for it in self._graph.steps.values() if isinstance(it, Summarise) and it.basis]
        with self._store.change(self.turbine) as change:
            for step in steps:
                if known.get(step.key) != step.basis:
                    self._redo(change, step)
            change.set_fact(fact, {step.key: step.basis for step in steps})

    def _redo(self, change: Change, step: Summarise) -> None:
        starts = {
            floor_time(start, step.length)
            for name in step.inputs
            for stream in self._reader.streams(name)
            for start in self._archive.starts(self.turbine, stream)
        }
        if starts:
            log.info(
                "%s: %s has new settings; redoing %d windows", self.turbine, step.key, len(starts)
            )
        for each in (step, *self._graph.followers[step.key]):
            change.drop_states(each.key)
        self._queue(change, [(step.key, start) for start in starts])


def _jobs_reading(step: WindowStep, start: int) -> list[Job]:
    starts = range(floor_time(start, step.length), start + WINDOW + step.lookback, step.length)
    return [(step.key, each) for each in starts]
