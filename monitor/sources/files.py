"""Logger and ADCP files as streams, for `publish` and `replay` alike."""

import heapq
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from monitor.pipeline.graph import ADCP, DATA
from monitor.sources.recordings import ReadOptions, read_recording
from monitor.sources.tables import read_bytes
from processors.adcp.ad2cp import USUAL_BEAM_ANGLE_DEG
from processors.adcp.decoder import FrameFinder
from processors.errors import InputError
from processors.samples import Block, Frames, spans_with_data

log = logging.getLogger(__name__)

_ADCP_SUFFIXES = {".ad2cp", ".pd0", ".enr", ".ens", ".enx"}


@dataclass(frozen=True)
class FileStream:
    path: Path
    stream: str
    data: Block | Frames


def read_frames(path: Path, content: bytes | None = None) -> tuple[Frames, FrameFinder]:
    finder = FrameFinder()
    frames = finder.feed(read_bytes(path) if content is None else content, final=True)
    if not frames:
        raise InputError(
            f"{path}: has no sound PD0 or AD2CP velocity record; is it a raw ADCP file?"
        )
    return frames, finder


def read_streams(
    paths: Sequence[Path], options: ReadOptions, stream: str, instrument: str
) -> list[FileStream]:
    """Read every file before any is used. Files with elapsed times are laid end to end."""
    for name in (stream, instrument):
        if not name or set(name) & set("+#"):
            raise InputError(f"'{name}' cannot be part of a topic; leave out + and #")
    streams = []
    start = options.start
    for path in paths:
        content = read_bytes(path)
        if _is_adcp(path, content):
            frames, finder = read_frames(path, content)
            if finder.skipped_bytes:
                log.warning("%s: skipped %d bytes of no sound record", path, finder.skipped_bytes)
            if (angle := finder.stated_beam_angle_deg) not in (None, USUAL_BEAM_ANGLE_DEG):
                log.warning("%s: needs adcp.%s.beam_angle_deg = %g", path, instrument, angle)
            streams.append(FileStream(path, ADCP + instrument, frames))
            continue
        recording = read_recording(path, options, content)
        block = recording.placed(start).block()
        if recording.elapsed:
            step = int(np.median(np.diff(block.time))) if len(block) > 1 else 1
            start = int(block.time[-1]) + step
        elif options.start is not None:
            log.warning("%s has its own dates, so --start does not apply to it", path)
        streams.append(FileStream(path, DATA + stream, block))
    return streams


def in_time_order(
    streams: Sequence[FileStream], length: int, most_values: int | None = None
) -> Iterator[tuple[str, Block | Frames]]:
    """Cut the streams into pieces of at most `length` in time, and interleave them."""

    def pieces(each: FileStream) -> Iterator[tuple[str, Block | Frames]]:
        data = each.data
        width = len(data.names) + 1 if isinstance(data, Block) else len(data.data[0]) // 8 + 1
        for start in spans_with_data(data.time, length):
            piece = data.between(start, start + length)
            rows = max(1, most_values // width) if most_values else len(piece)
            edges = [*np.unique(piece.time[::rows]).tolist(), start + length]
            for first, end in pairwise(edges):
                yield each.stream, piece.between(first, end)

    return heapq.merge(*map(pieces, streams), key=lambda piece: int(piece[1].time[0]))


def _is_adcp(path: Path, content: bytes) -> bool:
    if path.suffix.lower() in _ADCP_SUFFIXES:
        return True
    return content[:4] != b"PAR1" and bool(FrameFinder().feed(content[:200_000], final=True))
