"""Stores what tasks made, and removes what the present settings no longer make.

As in the service, a change queues the jobs that follow from it in the same commit. So it reaches
past the chosen span, and a service that starts midway carries it through.
"""

from collections.abc import Sequence

from monitor.pipeline.computing import dependants
from monitor.pipeline.graph import DERIVED, jobs_reading
from monitor.pipeline.spans import Span, common, joined, spans_of, within, without
from monitor.reprocess.checkpoint import Checkpoint
from monitor.reprocess.survey import Survey
from monitor.reprocess.tasks import FoldTask, Made, Result
from processors.event_time import DAY, EARLIEST, LATEST, WINDOW, to_iso
from processors.records import Rows
from processors.steps import Derive, Fold, Step, WindowStep
from sinks.archive import write_durably
from sinks.change import Change

_DAMAGED_NAMED = 10


class Saver:
    def __init__(self, survey: Survey, checkpoint: Checkpoint, span: Span, now: int) -> None:
        self._survey, self._checkpoint, self._span, self._now = survey, checkpoint, span, now
        self._store, self._turbine, self._graph = survey.store, survey.turbine, survey.graph
        # Their jobs stay pending, so every run meets them again, and they need no checkpoint.
        self.failed: list[Span] = []
        self.failures: dict[str, str] = {}
        self._spared = joined(survey.gone + checkpoint.kept)

    def save_windows(self, result: Result) -> None:
        self._note_faults(result)
        steps = [(self._graph.steps[key], made) for key, made in result.made.items()]
        self._write_files([(step, made) for step, made in steps if isinstance(step, Derive)])
        with self._store.change(self._turbine) as change:
            for step, made in steps:
                change.remove_pending([(step.key, it) for it in (*made.states, *made.kept)])
                self._put(change, step, made)
                if isinstance(step, Derive):
                    self._list_files(change, step, made)
            self._checkpoint.save(change, self._turbine)

    def save_fold(self, task: FoldTask, result: Result) -> None:
        self._note_faults(result)
        step, made, goes_on_at = task.step, result.made[task.step.key], task.given.goes_on_at
        until = LATEST if goes_on_at is None else goes_on_at
        with self._store.change(self._turbine) as change:
            self._put(change, step, made)
            if made.failed:
                return
            done = self._store.pending_between(self._turbine, step.key, EARLIEST, until)
            change.remove_pending([(step.key, start) for start in done])
            change.add_pending([] if goes_on_at is None else [(step.key, goes_on_at)])
            passed_over = without(self._erasable(task.start, until), list(made.runs))
            self._erase(change, self._survey.stored_series.get(step.key, ()), passed_over)
            self._checkpoint.folded[step.key] = until
            self._checkpoint.save(change, self._turbine)

    def remove_unmade(self) -> None:
        """The records, derived files and jobs of tables that have left the configuration."""
        survey, spans = self._survey, self._erasable(*self._span)
        for rows in survey.unmade_series(self._span):
            for first, end in spans:
                for start in range(first, end, DAY):
                    with self._store.change(self._turbine) as change:
                        change.put_results([rows], (start, min(start + DAY, end)))
        for stream in survey.unmade_streams:
            listed = spans_of(start for start, _ in self._store.windows(self._turbine, stream))
            for first, end in common(listed, spans):
                for start in range(first, end, WINDOW):
                    survey.archive.remove(self._turbine, stream, start)
                    with self._store.change(self._turbine) as change:
                        change.forget_window(stream, start)
        for key in self._store.pending_steps(self._turbine) - self._graph.steps.keys():
            starts = self._store.pending_between(self._turbine, key, EARLIEST, LATEST)
            with self._store.change(self._turbine) as change:
                change.remove_pending([(key, start) for start in starts])

    def _note_faults(self, result: Result) -> None:
        checkpoint = self._checkpoint
        for key, made in result.made.items():
            if not made.kept and not made.failed:
                continue
            step = self._graph.steps[key]
            for start in [it for it in made.kept if self._leaves_a_hole(step, it)]:
                made.kept.remove(start)
                made.failed[start] = "it was counted with other settings, and its samples are lost"
            # Of a longer window, only the part that lacks samples is counted, by its statistics.
            if _length(step) == WINDOW:
                checkpoint.kept = joined(checkpoint.kept + spans_of(made.kept))
            self.failed = joined(self.failed + spans_of(made.failed, _length(step)))
            self._spared = joined(self._survey.gone + checkpoint.kept + self.failed)
            for start, error in made.failed.items():
                text = f"{key} failed, first on the window at {to_iso(start)}: {error}"
                self.failures.setdefault(key, text)
        paths = [str(self._survey.archive.path(self._turbine, *it)) for it in result.damaged]
        checkpoint.damaged = sorted({*checkpoint.damaged, *paths})[:_DAMAGED_NAMED]

    def _leaves_a_hole(self, step: Step, start: int) -> bool:
        """Whether a total passes over what is stored for a window."""
        return any(
            not total.accepts(*stored)
            for total in self._graph.followers[step.key]
            if isinstance(total, Fold) and total.totals_from is not None
            if start >= total.totals_from
            for stored in self._store.states(self._turbine, step.key, start, start + 1)
        )

    def _erasable(self, start: int, end: int) -> list[Span]:
        """What could be made again. Nothing is ever removed from a window that lacks samples."""
        return without(within(self._survey.present, start, end), self._spared)

    def _is_whole(self, step: Step, start: int) -> bool:
        window = [(start, start + _length(step))]
        return without(window, self._spared) == window

    def _put(self, change: Change, step: Step, made: Made) -> None:
        change.add_pending([(step.key, start) for start in made.failed])
        for span, run in made.runs.items():
            change.put_results(run, span)
            stored = self._survey.stored_series.get(step.key, ())
            now_made = {(rows.series, *rows.tags.values()) for rows in run}
            unmade = [it for it in stored if (it.series, *it.tags.values()) not in now_made]
            self._erase(change, unmade, without([span], self._spared))
        followers, changed = self._graph.followers[step.key], []
        for start, state in made.states.items():
            if state is not None:
                changed += [start] * change.put_state(step.key, start, state)
            elif followers and self._is_whole(step, start) and change.remove_state(step.key, start):
                changed.append(start)
                for fold in followers:
                    self._unfold(change, fold, start)
        for follower in followers:
            # A fold goes on to the end from its first job.
            starts = changed[:1] if isinstance(follower, Fold) else changed
            change.add_pending([(follower.key, start) for start in starts])

    def _unfold(self, change: Change, fold: Step, start: int) -> None:
        if change.remove_state(fold.key, start):
            change.add_pending([(it.key, start) for it in self._graph.followers[fold.key]])

    def _erase(self, change: Change, series: Sequence[Rows], spans: Sequence[Span]) -> None:
        for span in spans if series else ():
            change.put_results(series, span)

    def _write_files(self, steps: Sequence[tuple[Derive, Made]]) -> None:
        changed = []
        for step, made in steps:
            for start in made.states:
                content = made.files[start][1] if start in made.files else None
                differs = content != self._survey.content((DERIVED + step.key, start))
                if differs and (content or self._is_whole(step, start)):
                    changed.append((step, start, content))
        if not changed:
            return
        # First, because after a crash the new files would pass for unchanged ones.
        with self._store.change(self._turbine, durable=True) as change:
            for step, start, _ in changed:
                readers = {it.key: it for it in dependants(self._graph, step)}
                for reader in readers.values():
                    assert isinstance(reader, WindowStep)
                    change.add_pending(jobs_reading(reader, start))
                change.add_pending([(step.key, start)])
        for step, start, content in changed:
            file = self._turbine, DERIVED + step.key, start
            if content:
                write_durably(self._survey.archive.path(*file), content)
            else:
                self._survey.archive.remove(*file)

    def _list_files(self, change: Change, step: Derive, made: Made) -> None:
        stream, reader = DERIVED + step.key, self._survey.reader
        sources = {it for name in self._graph.sent_inputs(step) for it in reader.streams(name)}
        for start in made.states:
            if start in made.files:
                # It is as old as it was, or else as its samples, so it expires when it would have.
                ages = (self._store.arrival(self._turbine, it, start) or 0 for it in sources)
                arrived = self._store.arrival(self._turbine, stream, start) or max(ages, default=0)
                change.note_window(stream, start, arrived or self._now, partial=False)
                change.add_channels(made.files[start][0], stream)
            elif self._is_whole(step, start):
                change.forget_window(stream, start)


def _length(step: Step) -> int:
    return WINDOW if isinstance(step, Fold) else step.length
