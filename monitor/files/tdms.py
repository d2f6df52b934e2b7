"""NI TDMS: a table for each set of channels that share their times."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from monitor.files.cells import TIME_NAMES, bare_name
from monitor.files.opening import Source, decoding
from monitor.files.options import ReadOptions
from monitor.files.spool import BATCH_ROWS, Column, batches
from monitor.files.tables import Table, check_width
from monitor.names import conversion
from processors.errors import InputError
from processors.event_time import DAY, SECOND

# A waveform's start (None where its time is relative), offset and step, the last two in seconds.
_Timing = tuple[int | None, float, float]


def read_tdms(source: Source, options: ReadOptions) -> list[Table]:
    from nptdms import TdmsFile
    from nptdms.log import log_manager

    log_manager.set_level(logging.ERROR)
    with decoding(source.path, "TDMS"), np.errstate(all="ignore"):
        file = TdmsFile.open(source.stream)
        channels = [it for group in file.groups() for it in group.channels() if len(it)]
        check_width(source.path, len(channels))
        uses = Counter(channel.name for channel in channels)
        tables = []
        columns: dict[str, Column] = {}
        for timing, members in _by_time_base(source, channels):
            table = _empty_table(source, options, members, uses, timing)
            columns |= dict(zip((it.path for it in members), table.columns.values(), strict=False))
            tables.append((table, timing))
        for at, channel in enumerate(channels):
            source.report_share(at / len(channels))
            for values in _even_batches(channel):
                column = columns[channel.path]
                column.append(pa.array(values).cast(column.kind))
        for table, timing in tables:
            if timing:
                _add_times(list(table.columns.values())[-1], timing, len(table))
            if len(set(map(len, table.columns.values()))) > 1:
                raise ValueError("its channels hold less than it states")
        if tables and file.file_status.incomplete_final_segment:
            tables[0][0].notice("is cut off, and is read as far as it goes")
    return [table for table, _ in tables]


def _by_time_base(source: Source, channels: Sequence[Any]) -> Iterator[tuple[_Timing | None, Any]]:
    """A time channel in a group serves the channels of its length. Others are waveforms."""
    timed = {
        (it.group_name, len(it))
        for it in channels
        if it.dtype.kind == "M" or bare_name(it.name) in TIME_NAMES[:7]
    }
    sets = defaultdict(list)
    for channel in channels:
        place = (channel.group_name, len(channel))
        timing = None if place in timed else _timing(source, channel)
        sets[timing, len(channel) if timing else place].append(channel)
    return ((timing, members) for (timing, _), members in sets.items())


def _timing(source: Source, channel: Any) -> _Timing | None:
    stated = channel.properties
    if "wf_increment" not in stated:
        return None
    try:
        scale = conversion(channel.name, stated.get("wf_xunit_string"), "s")
    except InputError:  # a spectrum, say
        return None
    step, offset = (float(stated.get(it, 0)) * scale for it in ("wf_increment", "wf_start_offset"))
    if not (step >= 1e-9 and abs(offset) + step * len(channel) < 1e9):
        raise InputError(
            f"{source.path}: channel '{channel.name}' states a step of {step:g} s and an offset "
            f"of {offset:g} s, which cannot be; mend its wf_increment and wf_start_offset"
        )
    start = np.datetime64(stated.get("wf_start_time", "1904-01-01"), "us").astype(np.int64).item()
    # LabVIEW counts relative time from 1904, and other writers from 1970.
    return start * 1000 if start * 1000 > 366 * DAY else None, offset, step


def _empty_table(
    source: Source,
    options: ReadOptions,
    members: Sequence[Any],
    uses: Counter[str],
    timing: _Timing | None,
) -> Table:
    paths = [f"{it.group_name}/{it.name}" for it in members]
    names = [
        it.name if uses[it.name] == 1 or (not timing and bare_name(it.name) in TIME_NAMES) else path
        for it, path in zip(members, paths, strict=True)
    ]
    kinds = [_kind(it.dtype) for it in members]
    units = [str(it.properties.get("unit_string", "")) for it in members]
    if timing:
        names.append("time")
        kinds.append(pa.float64() if timing[0] is None else pa.timestamp("ns", "UTC"))
        units.append("s" if timing[0] is None else "")
    table = Table.empty(source.path, options, names, kinds, units)
    for channel, path, label in zip(members, paths, table.columns, strict=False):
        table.aliases |= {path: label, channel.name: label}
    return table


def _kind(dtype: np.dtype[Any]) -> pa.DataType:
    if dtype.kind == "M":
        return pa.timestamp("ns", "UTC")
    if dtype.kind == "b":
        return pa.int8()
    return pa.from_numpy_dtype(dtype.newbyteorder("=")) if dtype.kind in "iuf" else pa.string()


def _even_batches(channel: Any) -> Iterator[np.ndarray]:
    """The file's chunks, of any size, cut and joined so that every channel's batches line up."""
    held: list[np.ndarray] = []
    count = 0
    for chunk in channel.data_chunks():
        values = np.asarray(chunk[:])
        plain = values.dtype.newbyteorder("=") if values.dtype.kind in "iufbM" else str
        held.append(values.astype(plain, copy=False))
        count += len(values)
        if count >= BATCH_ROWS:
            joined = held[0] if len(held) == 1 else np.concatenate(held)
            whole, count = count - count % BATCH_ROWS, count % BATCH_ROWS
            yield from (joined[rows] for rows in batches(whole))
            held = [joined[whole:].copy()]
    if count:
        yield np.concatenate(held)


def _add_times(column: Column, timing: _Timing, count: int) -> None:
    start, offset, step = timing
    for rows in batches(count):
        seconds = offset + np.arange(rows.start, rows.stop) * step
        time = seconds if start is None else start + np.round(seconds * SECOND).astype(np.int64)
        column.append(pa.array(time).cast(column.kind))
