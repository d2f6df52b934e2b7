"""One window of one stream as the bytes of a Parquet file."""

import json
import threading
from collections.abc import Collection, Hashable
from itertools import compress

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from processors.samples import Block, Floats, Frames, Mask
from sinks.arrow_arrays import from_bytes, from_numbers, to_floats, to_times

FORMAT_VERSION = 1


class LaterFormatError(Exception):
    """A later tidemon wrote the file."""


def encode(stream: str, data: Block | Frames) -> bytes:
    columns = {"time": from_numbers(data.time, pa.timestamp("ns", "UTC"))}
    about: dict[str, object] = {"version": FORMAT_VERSION, "stream": stream}
    if isinstance(data, Frames):
        columns["frame"] = from_bytes(data.data)
        about["kind"] = "frames"
        repetitive = []
    else:
        for name, values in zip(data.names, data.values, strict=True):
            columns[name] = from_numbers(values, pa.float64())
        about |= {"kind": "channels", "notes": dict(data.notes)}
        repetitive = list(compress(data.names, _mostly_repeats(data.values)))
    content = pa.BufferOutputStream()
    pq.write_table(
        pa.Table.from_arrays(
            list(columns.values()), list(columns), metadata={"tidemon": json.dumps(about)}
        ),
        content,
        compression="zstd",
        write_page_checksum=True,
        write_statistics=["time"],
        use_dictionary=repetitive,
        column_encoding={"time": "DELTA_BINARY_PACKED"},
    )
    return bytes(content.getvalue())


def decode(content: bytes, only: Collection[str] | None = None) -> Block | Frames:
    with pq.ParquetFile(
        pa.BufferReader(content), pre_buffer=False, page_checksum_verification=True
    ) as file:
        table = file.read(None if only is None else ["time", *only], use_threads=False)
    about = json.loads(table.schema.metadata[b"tidemon"])
    if about["version"] > FORMAT_VERSION:
        raise LaterFormatError
    time = np.concatenate([np.empty(0, np.int64), *map(to_times, table["time"].chunks)])
    if about["kind"] == "frames":
        return Frames(time, table["frame"].to_pylist())
    names = tuple(table.column_names[1:])
    parts = (to_floats(part) for column in table.columns[1:] for part in column.chunks)
    values = np.concatenate([np.empty(0), *parts]).reshape(len(names), len(time))
    return Block(time, names, values, about["notes"])


def _mostly_repeats(values: Floats) -> Mask:
    """For each channel. A dictionary of the others would be both slower and larger."""
    # An eighth of the samples, in pairs so that held values show. Where half of all the samples
    # repeat an earlier one, about a twelfth of these do.
    some = np.concatenate([values[:, ::16], values[:, 1::16]], axis=1)
    ordered = np.sort(np.ascontiguousarray(some, np.float64).view(np.int64))
    repeats: Mask = 12 * (ordered[:, 1:] == ordered[:, :-1]).sum(axis=1) >= some.shape[1]
    return repeats


class Decoded:
    """The samples of the files that were last put here, up to a size. Any thread may use it.

    They are given only for the very bytes that they came from, so they are never out of date.
    """

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._bytes = 0
        self._held: dict[Hashable, tuple[bytes, Block | Frames, int]] = {}
        self._lock = threading.Lock()

    def put(self, key: Hashable, content: bytes, data: Block | Frames) -> None:
        own = data.values.nbytes if isinstance(data, Block) else sum(map(len, data.data))
        size = len(content) + data.time.nbytes + own
        with self._lock:
            self._remove(key)
            if size <= self._most_bytes:
                self._held[key] = content, data, size
                self._bytes += size
            while self._bytes > self._most_bytes:
                self._remove(next(iter(self._held)))

    def take(self, key: Hashable, content: bytes) -> Block | Frames | None:
        with self._lock:
            source, data = self._remove(key)
        return data if source == content else None

    def _remove(self, key: Hashable) -> tuple[bytes, Block | Frames | None]:
        content, data, size = self._held.pop(key, (b"", None, 0))
        self._bytes -= size
        return content, data
