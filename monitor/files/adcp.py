"""Raw ADCP files."""

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np

from monitor.files.formats import is_binary_table
from monitor.files.opening import Source, open_source
from monitor.files.spool import Spool
from processors.adcp.decoder import FrameFinder, has_pings
from processors.errors import InputError
from processors.event_time import WINDOW, to_iso
from processors.samples import Frames, Times, spans_with_data

BLOCK_BYTES = 4_000_000
_SUFFIXES = {".ad2cp", ".pd0", ".enr", ".ens", ".enx"}


@dataclass(frozen=True)
class StoredFrames:
    """Sound records on disk, indexed in time order."""

    spool: Spool
    time: Times
    offsets: Times
    sizes: Times

    def __len__(self) -> int:
        return len(self.time)

    @property
    def values_a_row(self) -> int:
        return int(self.sizes[0]) // 8 + 1

    def read(self, rows: slice) -> Frames:
        records = map(self.spool.read, self.offsets[rows].tolist(), self.sizes[rows].tolist())
        return Frames.of(list(zip(self.time[rows].tolist(), records, strict=True)))


def is_adcp(source: Source) -> bool:
    if not _SUFFIXES.isdisjoint(it.lower() for it in source.path.suffixes[-2:]):
        return True
    return not is_binary_table(source) and has_pings(source.head)


def read_frames(path: Path) -> tuple[Frames, FrameFinder]:
    """The whole file, in memory."""
    finder = FrameFinder()
    with open_source(path) as source:
        return Frames.merge(list(_found(source, finder))), finder


def store_frames(source: Source, spool: Spool) -> tuple[StoredFrames, FrameFinder]:
    finder = FrameFinder()
    times, lengths, start = array("q"), array("q"), spool.size
    for frames in _found(source, finder):
        spool.append(b"".join(frames.data))
        times.extend(frames.time.tolist())
        lengths.extend(map(len, frames.data))
    time, sizes = np.frombuffer(times, np.int64), np.frombuffer(lengths, np.int64)
    offsets = start + np.cumsum(sizes) - sizes
    order = slice(None) if (time[1:] >= time[:-1]).all() else np.argsort(time, kind="stable")
    return StoredFrames(spool, time[order], offsets[order], sizes[order]), finder


class Recording:
    """One instrument's files, in any order, of which ten minutes at a time are in memory."""

    def __init__(self, paths: Sequence[Path], start: int, end: int, show_progress: bool) -> None:
        self._span, self._files = (start, end), {}
        self.stated_beam_angle_deg: float | None = None
        self.bad_records = 0
        spool, starts = Spool(), set[int]()
        for path in paths:
            with open_source(path, show_progress) as source:
                self._files[path], finder = store_frames(source, spool)
            self.stated_beam_angle_deg = finder.stated_beam_angle_deg or self.stated_beam_angle_deg
            self.bad_records += finder.bad_records
            time = self._files[path].time
            starts.update(spans_with_data(time[slice(*np.searchsorted(time, self._span))], WINDOW))
        self.starts = sorted(starts)
        if not starts:
            first = min(it.time[0] for it in self._files.values())
            last = max(it.time[-1] for it in self._files.values())
            raise InputError(
                f"no ping is in this span; they run from {to_iso(first)} to {to_iso(last)}. "
                "See --from and --to"
            )

    def window(self, start: int) -> Frames:
        span = max(start, self._span[0]), min(start + WINDOW, self._span[1])
        parts = {
            path: frames
            for path, it in self._files.items()
            if (frames := it.read(slice(*np.searchsorted(it.time, span))))
        }
        for (path, one), (other_path, other) in combinations(parts.items(), 2):
            shared = max(one.time[0], other.time[0]) + 1, min(one.time[-1], other.time[-1])
            ours, theirs = (set(it.between(*shared).data) for it in (one, other))
            if ours and theirs and ours.isdisjoint(theirs):
                raise InputError(
                    f"{path} and {other_path} have different pings for the same time, "
                    f"{to_iso(start)}; give the files of one instrument"
                )
        return Frames.merge(list(parts.values()))


def _found(source: Source, finder: FrameFinder) -> Iterator[Frames]:
    count, more = 0, True
    while more:
        content = source.stream.read(BLOCK_BYTES)
        more = bool(content)
        frames = finder.feed(content, final=not more)
        count += len(frames)
        source.report_position()
        yield frames
    if not count:
        raise InputError(
            f"{source.path}: has no sound PD0 or AD2CP velocity record; is it a raw ADCP file?"
        )
