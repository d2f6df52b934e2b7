"""FAST's and OpenFAST's binary output, in each of its four layouts."""

import struct
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from monitor.files.opening import Source
from monitor.files.options import ReadOptions
from monitor.files.spool import BATCH_ROWS
from monitor.files.tables import Table, check_width
from processors.errors import InputError
from processors.samples import Floats

# The file's first number. All but the third pack each value into 16 bits.
_WITH_TIMES, _EVEN_STEPS, _UNPACKED, _LONG_NAMES = 1, 2, 3, 4
_USUAL_NAME_BYTES = 10
_BATCH_CELLS = 2_000_000


@dataclass(frozen=True)
class _Header:
    layout: int
    rows: int
    # A scale and an offset where times are stored, and otherwise the first time and the step.
    timing: tuple[float, float]
    scales: Floats
    offsets: Floats
    names: list[str]
    units: list[str]
    size: int


def is_openfast(source: Source) -> bool:
    """The format has no signature, but its first channel is always the time."""
    header = _header(source.head)
    return bool(header and header.names[0].lower() == "time")


def read_openfast(source: Source, options: ReadOptions) -> Table:
    header = _header(source.head)
    assert header
    check_width(source.path, len(header.names))
    width = len(header.scales)
    if not np.isfinite([*header.timing, *header.scales, *header.offsets]).all():
        raise InputError(f"{source.path}: its scales are not numbers; did the simulation diverge?")
    kinds = [pa.float64()] * len(header.names)
    table = Table.empty(source.path, options, header.names, kinds, header.units)
    source.stream.seek(header.size)
    stored = _numbers(source, "<i4", header.rows) if header.layout == _WITH_TIMES else None
    batch = min(BATCH_ROWS, _BATCH_CELLS // width)
    for first in range(0, header.rows, batch):
        count = min(batch, header.rows - first)
        packed = _numbers(source, "<f8" if header.layout == _UNPACKED else "<i2", count * width)
        with np.errstate(divide="ignore", invalid="ignore"):
            values = (packed.reshape(count, width) - header.offsets) / header.scales
            if stored is None:
                start, step = map(_as_typed, header.timing)
                time = start + step * np.arange(first, first + count)
            else:
                time = (stored[first : first + count] - header.timing[1]) / header.timing[0]
        table.append([pa.array(it) for it in (time, *values.T)])
        source.report_position()
    return table


def _header(head: bytes) -> _Header | None:
    at = 0

    def take(layout: str) -> tuple:  # type: ignore[type-arg]
        nonlocal at
        found = struct.unpack_from("<" + layout, head, at)
        at += struct.calcsize("<" + layout)
        return found

    try:
        (layout,) = take("h")
        if layout not in (_WITH_TIMES, _EVEN_STEPS, _UNPACKED, _LONG_NAMES):
            return None
        (name_bytes,) = take("h") if layout == _LONG_NAMES else (_USUAL_NAME_BYTES,)
        width, rows, *timing = take("iidd")
        if not (name_bytes > 0 and 0 < width * name_bytes < len(head)):
            return None
        scales, offsets = np.ones(width), np.zeros(width)
        if layout != _UNPACKED:
            scales, offsets = np.array(take(f"{width}f")), np.array(take(f"{width}f"))
        take(f"{take('i')[0]}x")  # the description
        texts = [
            it.decode("latin-1").strip(" \0") for it in take(f"{name_bytes}s" * (2 * width + 2))
        ]
    except struct.error:
        return None
    names, units = texts[: width + 1], [it.strip("()") for it in texts[width + 1 :]]
    return _Header(layout, rows, (timing[0], timing[1]), scales, offsets, names, units, at)


def _numbers(source: Source, kind: str, count: int) -> Floats:
    wanted, parts = count * np.dtype(kind).itemsize, []
    # In parts, since a damaged header can claim any size.
    while wanted > 0 and (part := source.stream.read(min(wanted, 1 << 24))):
        parts.append(part)
        wanted -= len(part)
    if wanted:
        raise InputError(
            f"{source.path}: ends before the last row that its header counts; copy it again, "
            "once the simulation has finished"
        )
    return np.frombuffer(b"".join(parts), kind).astype(np.float64)


def _as_typed(seconds: float) -> float:
    """FAST in single precision writes a step of 0.1 s as 0.10000000149."""
    with np.errstate(over="ignore"):
        single = np.float32(seconds)
    return float(str(single)) if float(single) == seconds else seconds
