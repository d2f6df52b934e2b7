"""Raw ADCP files."""

from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from monitor.files.formats import is_binary_table
from monitor.files.opening import Source, open_source
from monitor.files.spool import Spool
from processors.adcp.decoder import FrameFinder
from processors.errors import InputError
from processors.samples import Frames, Times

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
    return not is_binary_table(source) and bool(FrameFinder().feed(source.head, final=True))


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
