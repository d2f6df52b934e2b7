"""The slow half of a turbine's pipeline: archive closed windows, and run the steps they affect.

A job is a step and a window. It is pending from the commit that changes one of its inputs to the
commit that holds its results, so a crash at any point only repeats work. Jobs that do not depend
on each other share a commit.
"""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

from monitor.data_folder import ARCHIVE
from monitor.pipeline.alarming import TurbineAlarms
from monitor.pipeline.computing import FoldInput, compute_window, stored_fit, weight
from monitor.pipeline.graph import DERIVED, UNPLACED, Job, jobs_reading
from monitor.pipeline.intake import Handover
from monitor.pipeline.jobs import JobQueue
from monitor.pipeline.keeping import KeptWindows, SamplesGoneError
from monitor.pipeline.reader import WindowReader
from monitor.pipeline.revision import Revision
from monitor.pipeline.units import ChannelUnits
from monitor.pipeline.updates import Update
from monitor.pipeline.windows import Closing, Pieces
from monitor.settings import Configuration
from processors.event_time import DAY, LATEST, MINUTE, WINDOW, from_seconds, to_iso
from processors.records import Rows
from processors.samples import Block, Frames
from processors.steps import Derive, Fold, Step, Summarise, Summary
from sinks.archive import Archive
from sinks.change import Change
from sinks.database import StorageError
from sinks.store import Store

log = logging.getLogger(__name__)

# It bounds memory, and how long new windows wait for old ones.
_FOLDS_A_ROUND = 144
# Alarms commit through the same lock, so each of these keeps a commit to about 10 ms.
_RECORDS_A_COMMIT = 1500
_FOLDS_A_COMMIT = 36
_ARCHIVED_A_COMMIT = 12
_EXPIRE_EVERY = 10 * MINUTE


class _Done(NamedTuple):
    """What a step made of the windows from `start` up to `end`."""

    step: Step
    start: int
    end: int
    summaries: Sequence[tuple[int, Summary]] = ()
    # The channels that it has put in the archive.
    derived: Sequence[str] | None = None
    # Whether a fold has more to do from `end`.
    goes_on: bool = False
    too_late: str = ""


class Worker:
    """A method that raises StorageError can be called again with the same arguments."""

    def __init__(
        self,
        turbine: str,
        configuration: Configuration,
        store: Store,
        now: int,
        alarms: TurbineAlarms | None = None,
        writers: Executor | None = None,
        give_way: Callable[[], None] = lambda: None,
    ) -> None:
        """With `writers`, the windows of a handover are archived side by side.

        `give_way` is called before each piece of work.
        """
        settings = configuration.turbine(turbine)
        self.turbine = turbine
        self.failures: dict[Job, str] = {}
        self.windows_archived = self.replaced_values = 0
        self._store = store
        self._alarms = alarms
        self._give_way = give_way
        self._map = writers.map if writers else map
        self._kept = KeptWindows(turbine, Archive(configuration.data_dir / ARCHIVE), store)
        self._graph = settings.graph()
        self._archive_days = configuration.retention.archive_days
        earlier_labels = ChannelUnits(turbine, settings, store).earlier_labels()
        self._reader = WindowReader(self._kept, self._graph, settings, earlier_labels)
        wait, grace = from_seconds(configuration.wait_s), from_seconds(configuration.grace_s)
        self._jobs = JobQueue(self._graph, self._reader, wait, grace)
        self._now = now
        self._committing = False
        self._expired = self._reported_gone = 0
        self._load()
        revision = Revision(turbine, store, self._graph, self._reader, self._kept)
        for reminder in revision.apply(settings).reminders():
            log.warning("%s: %s", turbine, reminder)
        self._load()

    @property
    def backlog(self) -> int:
        """A job counts until its commit is done."""
        return max(len(self._jobs), int(self._committing))

    def take(self, handover: Handover, now: int) -> None:
        """Once this returns, the closed windows are safe without the journal."""
        self._now = now
        self._jobs.note_progress(handover.progress)
        if handover.closed or handover.provisional:
            self._keep(handover, now)
        for update in handover.updates:
            self._update(update)
        self.windows_archived += len(handover.closed)

    def run_round(self, now: int, closing: Closing = Closing.WHEN_SETTLED) -> bool:
        """Give each step a turn at its oldest ready windows. Returns whether any had work.

        `closing` says how long a window waits for the other streams that it needs.
        """
        self._now = now
        worked = False
        # A step can add others, when it makes a channel for the first time. They wait a round.
        if stages := self._jobs.begin_round(now, closing):
            try:
                for stage in stages:
                    worked |= self._run_stage(stage, closing)
            finally:
                self._reader.forget()
        if self._alarms:
            self._alarms.judge_results(now)
        return worked

    def expire(self, now: int) -> bool:
        """Apply the archive's retention, if that is due. Returns whether there is more to do."""
        if not self._archive_days or abs(now - self._expired) < _EXPIRE_EVERY:
            return False
        if self._kept.expire(now - round(self._archive_days * DAY)):
            return True
        self._expired = now
        return False

    def _load(self) -> None:
        self._reader.catalogue.clear()
        for name, stream in self._store.channels(self.turbine):
            self._notice([name], stream)
        self._jobs.load(self._store.pending(self.turbine), self._now)

    @contextmanager
    def _change(self, durable: bool = False) -> Iterator[Change]:
        self._committing = True
        self._give_way()
        try:
            with self._store.change(self.turbine, durable) as change:
                yield change
            if self._alarms:
                self._alarms.note_results(change.changed, self._now)
        except StorageError:
            self._load()  # what is held in memory had run ahead of the commit
            raise
        finally:
            self._committing = False

    def _keep(self, handover: Handover, now: int) -> None:
        archived = []
        for pieces, streams in zip(
            handover.closed, self._map(self._archive, handover.closed), strict=True
        ):
            for stream, names, replaced in streams:
                self._note_replaced(stream, pieces.start, replaced)
                archived.append((stream, pieces.start, pieces.touched, names))
        for first in range(0, len(archived), _ARCHIVED_A_COMMIT):
            with self._change(durable=True) as change:
                for stream, start, touched, names in archived[first : first + _ARCHIVED_A_COMMIT]:
                    change.note_window(stream, start, now)
                    self._announce(change, stream, start, names, touched)
        if handover.provisional:
            with self._change() as change:
                change.put_results(handover.provisional)

    def _update(self, update: Update) -> None:
        self._give_way()
        step, job = self._graph.steps[update.step], (update.step, LATEST)
        assert isinstance(step, Summarise)
        merged = (data for pieces in update.unarchived for data in pieces.merged().values())
        try:
            blocks = [data for data in merged if isinstance(data, Block)]
            rows = step.update(self._reader.latest(step, update.end, blocks))
        except StorageError:
            raise
        except Exception as error:
            if job not in self.failures:
                log.exception("%s: %s failed to update", self.turbine, step.key)
            self.failures[job] = f"{step.key} failed to update at {to_iso(update.end)}: {error!r}"
            return
        finally:
            self._reader.forget()
        self.failures.pop(job, None)
        with self._change() as change:
            change.put_results(rows)

    def _archive(self, pieces: Pieces) -> list[tuple[str, Sequence[str], int]]:
        """Each stream, its channels, and how many of its values were replaced."""
        self._give_way()
        return [
            (stream, _names(stream, data), self._kept.add(stream, pieces.start, data, self._now))
            for stream, data in pieces.merged().items()
        ]

    def _note_replaced(self, stream: str, start: int, count: int) -> None:
        if count:
            self.replaced_values += count
            log.warning(
                "%s: in the window at %s, %d values on %s were replaced by different ones with "
                "the same time; each sample needs a time of its own",
                *(self.turbine, to_iso(start), count, stream),
            )

    def _run_stage(self, steps: Sequence[Step], closing: Closing) -> bool:
        """Returns whether any had work, once all that they made is committed."""
        held: list[_Done] = []
        records, worked = 0, False
        for step in steps:
            for start in self._jobs.ready(step, self._now, closing):
                worked = True
                self._give_way()
                made = self._fold(step, start) if isinstance(step, Fold) else self._run(step, start)
                for done in made:
                    more = weight(done.summaries)
                    if held and records + more > _RECORDS_A_COMMIT:
                        self._commit(held)
                        held, records = [], 0
                    held.append(done)
                    records += more
        if held:
            self._commit(held)
        return worked

    def _run(self, step: Summarise | Derive, start: int) -> list[_Done]:
        done = _Done(step, start, start + step.length)
        try:
            fit = stored_fit(self._store, self.turbine, step, start)
            output = compute_window(self._reader, step, start, fit)
        except SamplesGoneError:
            return [done._replace(too_late=self._leave_as_it_is(start))]
        except StorageError:
            raise
        except Exception as error:
            self._fail(step, [start], error)
            return []
        if not isinstance(output, Block):
            return [done._replace(summaries=[(start, output)] if output else ())]
        self._kept.replace(DERIVED + step.key, start, output)
        self._reader.forget(DERIVED + step.key)
        if self._alarms:
            self._alarms.review(
                output, partial(self._reader.raw, start - WINDOW, start + WINDOW), self._now
            )
        return [done._replace(derived=output.names)]

    def _fold(self, step: Fold, start: int) -> list[_Done]:
        """In pieces, each of which leaves a job for the next, so any can end a commit."""
        given = FoldInput.read(self._store, self.turbine, step, start, _FOLDS_A_ROUND)
        until = LATEST if given.goes_on_at is None else given.goes_on_at
        try:
            summaries = given.fold(step)
        except Exception as error:
            self._fail(step, self._jobs.starts_before(step.key, until), error)
            return []
        pieces = []
        while len(summaries) > _FOLDS_A_COMMIT:
            piece, summaries = summaries[:_FOLDS_A_COMMIT], summaries[_FOLDS_A_COMMIT:]
            pieces.append(_Done(step, start, summaries[0][0], piece, goes_on=True))
            start = summaries[0][0]
        return [*pieces, _Done(step, start, until, summaries, goes_on=until != LATEST)]

    def _commit(self, held: Sequence[_Done]) -> None:
        # A window's records are put together, so that they make one entry of the outbox.
        spans: dict[tuple[int, int], list[Rows]] = defaultdict(list)
        with self._change() as change:
            for done in held:
                step, came = done.step, self._finish(change, done)
                length = WINDOW if isinstance(step, Fold) else step.length
                for start, summary in done.summaries:
                    spans[start, start + length] += summary.rows
                    state = summary.state
                    if state is not None and change.put_state(step.key, start, state):
                        followers = self._graph.followers[step.key]
                        self._queue(change, [(it.key, start) for it in followers], came)
                if done.derived is not None:
                    change.note_window(DERIVED + step.key, done.start, self._now, partial=False)
                    self._announce(change, DERIVED + step.key, done.start, done.derived, came)
                if done.goes_on:
                    self._queue(change, [(step.key, done.end)], came)
                if done.too_late:
                    change.report("samples_too_late", done.too_late, self._now)
            for span, rows in spans.items():
                change.put_results(rows, span)

    def _announce(
        self, change: Change, stream: str, start: int, names: Sequence[str], came: int
    ) -> None:
        """Queue every job that reads any of a newly archived window."""
        change.add_channels(self._notice(names, stream), stream)
        readers = {step.key: step for name in names for step in self._graph.readers[name]}
        self._queue(
            change, [job for step in readers.values() for job in jobs_reading(step, start)], came
        )

    def _notice(self, names: Iterable[str], stream: str) -> list[str]:
        new = [name for name in names if stream not in self._reader.catalogue[name]]
        for name in new:
            self._reader.catalogue[name].add(stream)
            self._graph.notice(name, stream)
            self._jobs.note_new_channels()
        return new

    def _queue(self, change: Change, jobs: Sequence[Job], came: int) -> None:
        change.add_pending(jobs)
        self._jobs.add(jobs, came)

    def _finish(self, change: Change, done: _Done) -> int:
        """Returns when the samples behind its jobs last came."""
        key, is_fold = done.step.key, isinstance(done.step, Fold)
        starts = self._jobs.starts_before(key, done.end) if is_fold else [done.start]
        change.remove_pending([(key, start) for start in starts])
        for start in starts:
            self.failures.pop((key, start), None)
        return self._jobs.remove(key, starts)

    def _fail(self, step: Step, starts: Sequence[int], error: Exception) -> None:
        """The jobs stay in the store, so new samples or the next start try them again."""
        text = f"{step.key} failed on the window at {to_iso(min(starts))}: {error!r}"
        log.error("%s: %s", self.turbine, text, exc_info=not self.failures)
        self.failures[step.key, min(starts)] = text
        self._jobs.remove(step.key, starts)

    def _leave_as_it_is(self, start: int) -> str:
        text = (
            f"the window at {to_iso(start)} has left the archive, so it cannot be computed again: "
            "its results stay as they were, whatever has come late"
        )
        if start != self._reported_gone:
            log.warning("%s: %s", self.turbine, text)
        self._reported_gone = start
        return text


def _names(stream: str, data: Block | Frames) -> Sequence[str]:
    """What steps can ask for of an archived window."""
    if stream.startswith(UNPLACED):
        return ()
    return data.names if isinstance(data, Block) else (stream,)
