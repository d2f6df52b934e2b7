"""Logger and ADCP files as streams, for `publish` and `replay` alike."""

import heapq
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from monitor.files.adcp import StoredFrames, is_adcp, store_frames
from monitor.files.formats import read_tables
from monitor.files.opening import open_source
from monitor.files.options import ReadOptions
from monitor.files.recordings import LoggerFile, Recording, StoredBlock, no_channels
from monitor.files.spool import Spool
from monitor.pipeline.graph import ADCP, DATA
from processors.adcp.ad2cp import USUAL_BEAM_ANGLE_DEG
from processors.errors import InputError
from processors.event_time import floor_time
from processors.samples import Block, Frames

log = logging.getLogger(__name__)

_ROWS_FOR_THE_STEP = 10_000


@dataclass(frozen=True)
class FileStream:
    path: Path
    stream: str
    data: StoredBlock | StoredFrames


def read_streams(
    paths: Sequence[Path], options: ReadOptions, stream: str, instrument: str
) -> list[FileStream]:
    """Check every file before any is used. Files with elapsed times are laid end to end."""
    for name in (stream, instrument):
        if not name or set(name) & set("+#"):
            raise InputError(f"'{name}' cannot be part of a topic; leave out + and #")
    streams, spool = [], Spool()
    start = options.start
    for path in paths:
        with open_source(path, options.show_progress) as source:
            if is_adcp(source):
                frames, finder = store_frames(source, spool)
                if skipped := finder.skipped_bytes:
                    log.warning("%s: skipped %d bytes of no sound record", path, skipped)
                if (angle := finder.stated_beam_angle_deg) not in (None, USUAL_BEAM_ANGLE_DEG):
                    log.warning("%s: needs adcp.%s.beam_angle_deg = %g", path, instrument, angle)
                streams.append(FileStream(path, ADCP + instrument, frames))
                continue
            logged = LoggerFile(read_tables(source, options))
        for name in (*options.columns, *options.units):
            if name != "time":
                logged.check_has(name)
        recordings, start = _placed(logged.recordings(), start)
        blocks = [block for each in recordings if (block := each.block(spool)).columns]
        if not blocks:
            raise no_channels(path)
        streams += [FileStream(path, DATA + stream, block) for block in blocks]
    return streams


def in_time_order(
    streams: Sequence[FileStream], length: int, most_values: int | None = None
) -> Iterator[tuple[str, Block | Frames]]:
    """Cut the streams into pieces of at most `length` in time, and interleave them."""

    def cuts(each: FileStream) -> Iterator[tuple[int, FileStream, slice]]:
        time = each.data.time
        most = max(1, most_values // each.data.values_a_row) if most_values else len(time)
        first = 0
        while first < len(time):
            start = int(time[first])
            last = int(time[min(first + most, len(time)) - 1])
            # Records of one time stay together.
            end = int(np.searchsorted(time, min(floor_time(start, length) + length, last + 1)))
            yield start, each, slice(first, end)
            first = end

    for _, each, rows in heapq.merge(*map(cuts, streams), key=lambda cut: cut[0]):
        yield each.stream, each.data.read(rows)


def _placed(recordings: list[Recording], start: int | None) -> tuple[list[Recording], int | None]:
    """One file's recordings on the calendar, and where a next file of elapsed times starts."""
    elapsed = [each for each in recordings if each.elapsed]
    if not elapsed:
        if recordings[0].table.options.start is not None:
            recordings[0].table.notice("has its own dates, so --start does not apply to it")
        return [each.placed(None) for each in recordings], start
    longest = max(elapsed, key=lambda each: int(each.time[-1]))
    start = longest.default_start() if start is None else start
    intervals = np.diff(longest.time[:_ROWS_FOR_THE_STEP])
    step = int(np.median(intervals)) if len(intervals) else 1
    return [each.placed(start) for each in recordings], start + int(longest.time[-1]) + step
