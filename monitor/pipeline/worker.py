"""The slow half of a turbine's pipeline: archive closed windows, and run the steps they affect.

A job is a step and a window. It is pending from the commit that changes one of its inputs to the
commit that holds its results, so a crash at any point only repeats work.
"""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from monitor.data_folder import ARCHIVE
from monitor.pipeline.alarming import TurbineAlarms
from monitor.pipeline.graph import DERIVED, UNPLACED, Job, jobs_reading
from monitor.pipeline.intake import Handover
from monitor.pipeline.keeping import KeptWindows, SamplesGoneError
from monitor.pipeline.reader import WindowReader
from monitor.pipeline.revision import Revision
from monitor.pipeline.units import ChannelUnits
from monitor.pipeline.updates import Update
from monitor.pipeline.windows import SPLIT, Closing, Progress
from monitor.settings import Configuration
from processors.event_time import DAY, EARLIEST, LATEST, MINUTE, WINDOW, from_seconds, to_iso
from processors.samples import Block, Frames
from processors.steps import Derive, Fold, Step, Summarise, Summary
from sinks.archive import Archive
from sinks.change import Change
from sinks.database import StorageError
from sinks.store import Store

log = logging.getLogger(__name__)

# What one step does in one round. They bound memory, and how long new windows wait for old ones.
_WINDOWS_A_ROUND = 6
_FOLDS_A_ROUND = 144
_EXPIRE_EVERY = 10 * MINUTE


class Worker:
    """A method that raises StorageError can be called again with the same arguments."""

    def __init__(
        self,
        turbine: str,
        configuration: Configuration,
        store: Store,
        now: int,
        alarms: TurbineAlarms | None = None,
    ) -> None:
        settings = configuration.turbine(turbine)
        self.turbine = turbine
        self.failures: dict[Job, str] = {}
        self.windows_archived = self.replaced_values = 0
        self._store = store
        self._alarms = alarms
        self._kept = KeptWindows(turbine, Archive(configuration.data_dir / ARCHIVE), store)
        self._graph = settings.graph()
        self._wait = from_seconds(configuration.wait_s)
        self._grace = from_seconds(configuration.grace_s)
        self._archive_days = configuration.retention.archive_days
        earlier_labels = ChannelUnits(turbine, settings, store).earlier_labels()
        self._reader = WindowReader(self._kept, self._graph, settings, earlier_labels)
        self._progress: dict[str, Progress] = {}
        # For each step, its pending windows and when the samples behind each last came. A job that
        # another queues inherits that time, so a chain of steps waits for a stream only once.
        self._pending: dict[str, dict[int, int]] = defaultdict(dict)
        self._now = now
        self._committing = False
        self._expired = self._reported_gone = 0
        self._load()
        Revision(turbine, store, self._graph, self._reader, self._kept).apply(settings)
        self._load()

    @property
    def backlog(self) -> int:
        """A job counts until its commit is done."""
        waiting = sum(len(self._pending.get(key, ())) for key in list(self._graph.steps))
        return max(waiting, int(self._committing))

    def take(self, handover: Handover, now: int) -> None:
        """Once this returns, the closed windows are safe without the journal."""
        self._now, self._progress = now, handover.progress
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
        try:
            # A step can add others, when it makes a channel for the first time.
            for step in list(self._graph.steps.values()):
                if not (starts := self._ready(step, closing)):
                    continue
                worked = True
                if isinstance(step, Fold):
                    self._fold(step, starts[0])
                else:
                    for start in starts:
                        self._compute(step, start)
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
        pending: dict[str, dict[int, int]] = defaultdict(dict)
        for key, start in self._store.pending(self.turbine):
            pending[key][start] = self._pending[key].get(start, self._now)
        self._pending = pending

    @contextmanager
    def _change(self, durable: bool = False) -> Iterator[Change]:
        self._committing = True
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
        for pieces in handover.closed:
            for stream, data in pieces.merged().items():
                self._archive(stream, pieces.start, data)
                archived.append((stream, pieces.start, pieces.touched, _names(stream, data)))
        with self._change(durable=bool(archived)) as change:
            for stream, start, touched, names in archived:
                change.note_window(stream, start, now)
                self._announce(change, stream, start, names, touched)
            change.put_results(handover.provisional)

    def _update(self, update: Update) -> None:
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

    def _archive(self, stream: str, start: int, data: Block | Frames) -> None:
        if count := self._kept.add(stream, start, data, self._now):
            self.replaced_values += count
            log.warning(
                "%s: in the window at %s, %d values on %s were replaced by different ones with "
                "the same time; each sample needs a time of its own",
                *(self.turbine, to_iso(start), count, stream),
            )

    def _ready(self, step: Step, closing: Closing) -> list[int]:
        pending = self._pending.get(step.key)
        if not pending:
            return []
        if isinstance(step, Fold):
            return [min(pending)]
        streams = {
            stream.partition(SPLIT)[0]
            for name in self._graph.sent_inputs(step)
            for stream in self._reader.streams(name)
        }
        progress = [self._progress.get(stream, Progress()) for stream in streams]
        ready, wait = [], self._wait if closing is Closing.WHEN_SETTLED else 0
        for start in sorted(pending):
            end, waited = start + step.length, self._now - pending[start]
            if any(start <= other < end for each in progress for other in each.open):
                continue
            overdue = waited >= wait and (self._now >= end + self._grace or waited >= 2 * WINDOW)
            complete = all(each.closed_until >= end for each in progress)
            if complete or overdue or closing is Closing.AT_ONCE:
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
        except SamplesGoneError:
            self._leave_as_it_is(step, start)
            return
        except StorageError:
            raise
        except Exception as error:
            self._fail(step, [start], error)
            return
        stream = DERIVED + step.key
        if isinstance(output, Block):
            self._kept.replace(stream, start, output)
            self._reader.forget(stream)
            if self._alarms:
                self._alarms.review(
                    output, partial(self._reader.raw, start - WINDOW, start + WINDOW), self._now
                )
        with self._change() as change:
            came = self._finish(change, step, [start])
            if isinstance(output, Block):
                change.note_window(stream, start, self._now, partial=False)
                self._announce(change, stream, start, output.names, came)
            elif output:
                self._record(change, step, start, output, step.length, came)

    def _fold(self, step: Fold, start: int) -> None:
        states = self._store.states
        upcoming = states(self.turbine, step.source, start, limit=_FOLDS_A_ROUND + 1)
        due, later = upcoming[:_FOLDS_A_ROUND], upcoming[_FOLDS_A_ROUND:]
        before = states(self.turbine, step.source, start - step.reach + 1, start)
        due, before = ([it for it in each if step.accepts(*it)] for each in (due, before))
        carried = self._store.state_before(self.turbine, step.key, start)
        until = later[0][0] if later else LATEST
        covered = [each for each in self._pending[step.key] if each < until]
        try:
            summaries = list(step.fold(before + due, len(before), carried)) if due else []
        except Exception as error:
            self._fail(step, covered, error)
            return
        with self._change() as change:
            came = self._finish(change, step, covered)
            for (window_start, _), summary in zip(due, summaries, strict=True):
                self._record(change, step, window_start, summary, WINDOW, came)
            if later:
                self._queue(change, [(step.key, until)], came)

    def _record(
        self, change: Change, step: Step, start: int, summary: Summary, length: int, came: int
    ) -> None:
        change.put_results(summary.rows, (start, start + length))
        if summary.state is not None and change.put_state(step.key, start, summary.state):
            self._queue(
                change, [(each.key, start) for each in self._graph.followers[step.key]], came
            )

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
        return new

    def _queue(self, change: Change, jobs: Sequence[Job], came: int) -> None:
        change.add_pending(jobs)
        for key, start in jobs:
            pending = self._pending[key]
            pending[start] = max(pending.get(start, EARLIEST), came)

    def _finish(self, change: Change, step: Step, starts: Sequence[int]) -> int:
        """Returns when the samples behind these jobs last came."""
        change.remove_pending([(step.key, start) for start in starts])
        for start in starts:
            self.failures.pop((step.key, start), None)
        return max(self._pending[step.key].pop(start) for start in starts)

    def _fail(self, step: Step, starts: Sequence[int], error: Exception) -> None:
        """The jobs stay in the store, so new samples or the next start try them again."""
        text = f"{step.key} failed on the window at {to_iso(min(starts))}: {error!r}"
        log.error("%s: %s", self.turbine, text, exc_info=not self.failures)
        self.failures[step.key, min(starts)] = text
        for start in starts:
            del self._pending[step.key][start]

    def _leave_as_it_is(self, step: Step, start: int) -> None:
        text = (
            f"the window at {to_iso(start)} has left the archive, so it cannot be computed again: "
            "its results stay as they were, whatever has come late"
        )
        if start != self._reported_gone:
            log.warning("%s: %s", self.turbine, text)
        self._reported_gone = start
        with self._change() as change:
            self._finish(change, step, [start])
            change.report("samples_too_late", text, self._now)


def _names(stream: str, data: Block | Frames) -> Sequence[str]:
    """What steps can ask for of an archived window."""
    if stream.startswith(UNPLACED):
        return ()
    return data.names if isinstance(data, Block) else (stream,)
