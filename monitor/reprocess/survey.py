"""What a turbine's archive holds, and tasks made from it. Nothing here writes."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import cached_property, partial

from monitor.data_folder import ARCHIVE
from monitor.pipeline.graph import DERIVED
from monitor.pipeline.keeping import KeptWindows
from monitor.pipeline.reader import WindowReader
from monitor.pipeline.revision import Revision
from monitor.pipeline.spans import Span, joined, spans_of
from monitor.reprocess.tasks import ArchiveFiles, File, WindowJob, WindowTask
from monitor.settings import Configuration
from processors.event_time import WINDOW, floor_time
from processors.records import SERIES, Rows
from processors.steps import Derive
from sinks.archive import DamagedFileError
from sinks.database import StorageError
from sinks.store import Store

log = logging.getLogger(__name__)

# Given a text and a total, a context with a function to call with the amount done.
Meter = Callable[[str, int], AbstractContextManager[Callable[[int], None]]]

# The key of the step that makes a series' records, from their tags. Other series are left alone.
MAKERS = {
    "stats": "stats:{channel}",
    "samples": "samples:{channel}",
    "fatigue": "fatigue:{channel}",
    "torque": "drift:{channel}",
    "torque_check": "torque check:{rotor}",
    "blade_pitch": "pitch:{channel}",
    "power": "power",
    "performance": "performance",
    **dict.fromkeys(("adcp", "adcp_cells", "inflow"), "adcp:{instrument}"),
    **dict.fromkeys(("waves", "wave_spectrum"), "waves"),
}


class Survey:
    def __init__(
        self,
        configuration: Configuration,
        store: Store,
        turbine: str,
        earlier_labels: Mapping[str, tuple[str, float]],
    ) -> None:
        self.turbine, self.store = turbine, store
        self.settings = configuration.turbine(turbine)
        self.graph = self.settings.graph()
        self.archive = ArchiveFiles(configuration.data_dir / ARCHIVE)
        self._labels = earlier_labels
        self._kept = KeptWindows(turbine, self.archive, store)
        self.reader = WindowReader(self._kept, self.graph, self.settings, earlier_labels)
        archived = store.channels(turbine)
        received = [it for it in archived if not it[1].startswith(DERIVED)]
        # As configured now: a channel that another table once made must not be mixed in.
        derived = [
            (name, DERIVED + step.key)
            for step in self.graph.steps.values()
            if isinstance(step, Derive)
            for name in step.outputs
        ]
        for name, stream in received + derived:
            self.reader.catalogue[name].add(stream)
            self.graph.notice(name, stream)
        self.unmade_streams = {it for _, it in archived} - {it for _, it in received + derived}
        # The windows that some received stream still has, and those that some has lost.
        self.present: list[Span] = []
        self.gone: list[Span] = []
        for stream in {stream for _, stream in received}:
            whole, gone = self._kept.whole_and_gone(stream)
            self.present = joined(self.present + spans_of(whole))
            self.gone = joined(self.gone + spans_of(gone))

    def revision(self, meter: Meter) -> Revision:
        """As at a start, except that a damaged file is found before any total is dropped."""
        damaged = partial(self._damaged, meter)
        return Revision(self.turbine, self.store, self.graph, self.reader, self._kept, damaged)

    @cached_property
    def stored_series(self) -> dict[str, list[Rows]]:
        """By step, an empty `Rows` for each series and tags that it has ever made."""
        found = defaultdict(list)
        for series, key in MAKERS.items():
            for tags in self.store.tag_sets(series, self.turbine):
                found[key.format(**tags)].append(Rows(series, tags, [], [], SERIES[series].dense))
        return dict(found)

    def unmade_series(self, span: Span) -> list[Rows]:
        """Those that have records in a span, and whose step is no longer configured."""
        return [
            rows
            for key, series in self.stored_series.items()
            for rows in (() if key in self.graph.steps else series)
            if self.store.results(rows.series, self.turbine, span[0], span[1], 1, **rows.tags)
        ]

    def task(self, jobs: Sequence[WindowJob]) -> WindowTask:
        names = {name for job in jobs for name in job.step.inputs}
        names.update([self._labels[name][0] for name in names if name in self._labels])
        files, listed = {}, {}
        for file in sorted(set(self._files_read(jobs))):
            if (is_partial := self.store.is_partial(self.turbine, *file)) is not None:
                listed[file] = is_partial
            if (content := self.content(file)) is not None:
                files[file] = content
        catalogue = {name: self.reader.catalogue[name] for name in names}
        return WindowTask(
            self.turbine, self.settings, self._labels, catalogue, list(jobs), files, listed
        )

    def content(self, file: File) -> bytes | None:
        try:
            return self.archive.path(self.turbine, *file).read_bytes()
        except FileNotFoundError:
            return None
        except OSError:
            return b""  # which is then reported as damaged

    def _files_read(self, jobs: Iterable[WindowJob]) -> Iterator[File]:
        for job in jobs:
            step = job.step
            first = floor_time(job.start - step.lookback, WINDOW)
            for stream in {it for name in step.inputs for it in self.reader.streams(name)}:
                yield from ((stream, it) for it in range(first, job.start + step.length, WINDOW))

    def _damaged(self, meter: Meter, stream: str) -> set[int]:
        starts, damaged = self.archive.starts(self.turbine, stream), set()
        with meter(f"{self.turbine}: checking {stream}", len(starts)) as show:
            for done, start in enumerate(starts, 1):
                try:
                    self.archive.read(self.turbine, stream, start)
                except (DamagedFileError, StorageError) as error:
                    log.warning("%s: %s", self.turbine, error)
                    damaged.add(start)
                show(done)
        return damaged
