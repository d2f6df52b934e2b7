"""The work that goes to another process. A task carries all that it needs, and changes nothing."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from monitor.pipeline.computing import FoldInput, compute_window
from monitor.pipeline.graph import DERIVED
from monitor.pipeline.keeping import KeptWindows, SamplesGoneError
from monitor.pipeline.reader import WindowReader
from monitor.pipeline.spans import Span, spans_of
from monitor.turbine_settings import TurbineSettings
from processors.event_time import WINDOW
from processors.records import Rows
from processors.samples import Block, Frames
from processors.steps import Derive, Fold, State, Summarise, Summary
from sinks.archive import Archive, DamagedFileError
from sinks.database import StorageError

# A stream, and a window's start.
File = tuple[str, int]


class ArchiveFiles(Archive):
    def path(self, turbine: str, stream: str, start: int) -> Path:
        return self._path(turbine, stream, start)


@dataclass(frozen=True)
class WindowJob:
    step: Summarise | Derive
    start: int
    fit: State | None
    # Whether what it rests on is known to have changed. If so it does without a lookback that is
    # gone, as the service would. Otherwise its stored result is the better one.
    is_due: bool


@dataclass
class Made:
    """What one step made of some windows. `states` has an entry for each that it computed."""

    states: dict[int, State | None] = field(default_factory=dict)
    records: dict[int, Iterable[Rows]] = field(default_factory=dict)
    # For each run of windows, one `Rows` for each series and tags.
    runs: dict[Span, list[Rows]] = field(default_factory=dict)
    # The channels and the content of each derived window.
    files: dict[int, tuple[tuple[str, ...], bytes]] = field(default_factory=dict)
    kept: list[int] = field(default_factory=list)
    failed: dict[int, str] = field(default_factory=dict)

    def add(self, start: int, summary: Summary) -> None:
        self.states[start], self.records[start] = summary.state, summary.rows

    def join(self, length: int) -> None:
        """A run is stored with one look at each series, and erased from InfluxDB with one query."""
        for first, end in spans_of(self.records, length):
            run: dict[tuple[str, ...], Rows] = {}
            for start in range(first, end, length):
                for rows in self.records.pop(start):
                    if (key := (rows.series, *rows.tags.values())) not in run:
                        run[key] = replace(rows, time=[], fields=[])
                    run[key].time.extend(rows.time)
                    run[key].fields.extend(rows.fields)
            self.runs[first, end] = list(run.values())


@dataclass
class Result:
    made: dict[str, Made] = field(default_factory=dict)
    damaged: set[File] = field(default_factory=set)


@dataclass(frozen=True)
class WindowTask:
    """Steps that do not depend on each other, on a few windows."""

    turbine: str
    settings: TurbineSettings
    earlier_labels: Mapping[str, tuple[str, float]]
    catalogue: Mapping[str, set[str]]
    jobs: list[WindowJob]
    files: dict[File, bytes]
    # Of the windows that the store lists, whether each is partial.
    listed: dict[File, bool]

    def run(self) -> Result:
        with TemporaryDirectory(prefix="tidemon-") as folder:
            sent = _SentWindows(self, ArchiveFiles(Path(folder)))
            reader = WindowReader(sent, self.settings.graph(), self.settings, self.earlier_labels)
            reader.catalogue.update(self.catalogue)
            made = {job.step.key: Made() for job in self.jobs}
            for job in self.jobs:
                try:
                    _compute(job, reader, sent, made[job.step.key])
                except SamplesGoneError:
                    made[job.step.key].kept.append(job.start)
                except StorageError:
                    raise
                except Exception as error:
                    made[job.step.key].failed[job.start] = repr(error)
        for job in self.jobs:
            made[job.step.key].join(job.step.length)
        return Result(made, sent.damaged)


@dataclass(frozen=True)
class FoldTask:
    step: Fold
    start: int
    given: FoldInput

    def run(self) -> Result:
        made = Made()
        try:
            for start, summary in self.given.fold(self.step):
                made.add(start, summary)
        except Exception as error:
            made.failed[self.start] = repr(error)
        made.join(WINDOW)
        return Result({self.step.key: made})


Task = WindowTask | FoldTask


class _SentWindows(KeptWindows):
    """A task's files, laid out as an archive of their own. There is no store behind it."""

    def __init__(self, task: WindowTask, archive: ArchiveFiles) -> None:
        self._turbine, self._listed = task.turbine, task.listed
        self._archive = self._files = archive
        self.damaged: set[File] = set()
        self.times_missed = 0
        for file, content in task.files.items():
            path = archive.path(task.turbine, *file)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)

    def read(
        self, stream: str, start: int, only: tuple[str, ...] | None = None
    ) -> Block | Frames | None:
        try:
            return super().read(stream, start, only)
        except (DamagedFileError, SamplesGoneError) as error:
            if isinstance(error, DamagedFileError):
                self.damaged.add((stream, start))
            self.times_missed += 1
            raise SamplesGoneError from None

    def encoded(self, stream: str, start: int, data: Block) -> bytes:
        self.replace(stream, start, data)
        return self._files.path(self._turbine, stream, start).read_bytes()

    def _is_partial(self, stream: str, start: int) -> bool | None:
        return self._listed.get((stream, start))


def _compute(job: WindowJob, reader: WindowReader, sent: _SentWindows, made: Made) -> None:
    missed = sent.times_missed
    output = compute_window(reader, job.step, job.start, job.fit)
    if sent.times_missed > missed and output is not None and not job.is_due:
        raise SamplesGoneError
    if isinstance(output, Block):
        content = sent.encoded(DERIVED + job.step.key, job.start, output)
        made.files[job.start] = output.names, content
    made.add(job.start, output if isinstance(output, Summary) else Summary())
