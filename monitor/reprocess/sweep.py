"""Takes a turbine's archive through its steps, stage by stage: windows in parallel, folds in order.

A stage does every window of the span, and every job of its steps that is pending.
"""

import math
from collections.abc import Iterator, Sequence

from monitor.pipeline.computing import FoldInput, stages, stored_fit
from monitor.pipeline.outdated import Outdated
from monitor.pipeline.spans import Span, common, count_windows, joined, spans_of, within
from monitor.reprocess.checkpoint import Checkpoint
from monitor.reprocess.pools import Pool
from monitor.reprocess.saving import Saver
from monitor.reprocess.survey import Meter, Survey
from monitor.reprocess.tasks import FoldTask, WindowJob, WindowTask
from processors.event_time import EARLIEST, HOUR, LATEST, floor_time
from processors.steps import Derive, Fold, Summarise

# Each task of a fold carries the states that it looks back on, which can be a week's.
_FOLDS_A_TASK = 432


class Sweep:
    def __init__(
        self, survey: Survey, checkpoint: Checkpoint, saver: Saver, outdated: Outdated, span: Span
    ) -> None:
        self._survey, self._checkpoint, self._saver, self._span = survey, checkpoint, saver, span
        self._store, self._turbine = survey.store, survey.turbine
        self._changed = {key for table in outdated.changed.values() for key in table.steps}
        self._windows = within(survey.present, *span)

    def run(self, pool: Pool, meter: Meter) -> None:
        groups, checkpoint = stages(self._survey.graph), self._checkpoint
        for number, steps in enumerate(groups):
            text = f"{self._turbine}: stage {number + 1} of {len(groups)}"
            is_next = number == checkpoint.stage
            windowed = [it for it in steps if not isinstance(it, Fold)]
            self._run_windows(windowed, is_next, pool, text, meter)
            folds = [it for it in steps if isinstance(it, Fold)]
            self._run_folds(folds, is_next, pool, text, meter)
            if is_next:
                checkpoint.stage, checkpoint.reached, checkpoint.folded = number + 1, EARLIEST, {}
                with self._store.change(self._turbine) as change:
                    checkpoint.save(change, self._turbine)

    def _pending(self, key: str, start: int = EARLIEST, end: int = LATEST) -> list[int]:
        return self._store.pending_between(self._turbine, key, start, end)

    def _run_windows(
        self,
        steps: Sequence[Summarise | Derive],
        is_next: bool,
        pool: Pool,
        text: str,
        meter: Meter,
    ) -> None:
        length = math.lcm(HOUR, *(step.length for step in steps))
        swept = within(self._windows, self._checkpoint.reached if is_next else LATEST, LATEST)
        due = swept if steps else []
        for step in steps:
            due = joined(due + spans_of(self._pending(step.key)))
        if not due:
            return
        batches = sorted({it for a, b in due for it in range(floor_time(a, length), b, length)})
        tasks = (self._task(steps, (start, start + length), swept) for start in batches)
        # A step with a lookback also has a job on the empty window after the last.
        due = common(due, self._survey.present)
        everything = joined(due + self._windows) if is_next else due
        with meter(f"{text}, windows", total := count_windows(everything)) as show:
            show(total - count_windows(due))
            for start, (_, result) in zip(batches, pool.in_order(tasks), strict=True):
                if is_next:
                    self._checkpoint.reached = max(self._checkpoint.reached, start + length)
                self._saver.save_windows(result)
                show(total - count_windows(within(due, start + length, LATEST)))

    def _task(
        self, steps: Sequence[Summarise | Derive], batch: Span, swept: Sequence[Span]
    ) -> WindowTask:
        jobs, spans = [], within(swept, *batch)
        for step in steps:
            pending, length = set(self._pending(step.key, *batch)), step.length
            starts = {it for a, b in spans for it in range(floor_time(a, length), b, length)}
            for start in starts | pending:
                fit = stored_fit(self._store, self._turbine, step, start)
                jobs.append(
                    WindowJob(step, start, fit, start in pending or step.key in self._changed)
                )
        # The steps that read the same samples then follow each other.
        return self._survey.task(sorted(jobs, key=lambda job: job.start))

    def _run_folds(
        self, folds: Sequence[Fold], is_next: bool, pool: Pool, text: str, meter: Meter
    ) -> None:
        first = self._windows[0][0] if self._windows and is_next else LATEST
        starts = {}
        for fold in folds:
            swept_to = self._checkpoint.folded.get(fold.key, first) if is_next else LATEST
            if (start := min([swept_to, *self._pending(fold.key)])) < LATEST:
                starts[fold] = start
        if not starts:
            return
        everything = within(
            joined(self._survey.present + self._survey.gone), min(first, *starts.values()), LATEST
        )
        with meter(f"{text}, totals and fits", total := count_windows(everything)) as show:
            while starts:
                show(total - count_windows(within(everything, min(starts.values()), LATEST)))
                tasks, starts = self._fold_tasks(starts), {}
                for task, result in pool.in_order(tasks):
                    assert isinstance(task, FoldTask)
                    self._saver.save_fold(task, result)
                    goes_on_at = task.given.goes_on_at
                    if goes_on_at is not None and not result.made[task.step.key].failed:
                        starts[task.step] = goes_on_at
            show(total)

    def _fold_tasks(self, starts: dict[Fold, int]) -> Iterator[FoldTask]:
        for fold, start in starts.items():
            given = FoldInput.read(self._store, self._turbine, fold, start, _FOLDS_A_TASK)
            yield FoldTask(fold, start, given)
