"""Temporary storage on disk, so that a file's size does not decide the memory needed."""

import tempfile
import weakref
from array import array
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow as pa

from processors.errors import InputError
from processors.samples import Floats

# Long arrays are worked on this many rows at a time.
BATCH_ROWS = 1 << 18


def batches(count: int) -> Iterator[slice]:
    return (slice(at, min(at + BATCH_ROWS, count)) for at in range(0, count, BATCH_ROWS))


class Spool:
    """An unnamed file that is only added to. It goes when the last user of it does."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self.size = 0

    def append(self, content: Any) -> int:
        """Store a buffer, and return its offset."""
        offset = self._file.seek(self.size)
        rest = memoryview(np.frombuffer(content, np.uint8).data)
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            raise InputError(
                f"{tempfile.gettempdir()}: cannot hold a working copy of the file "
                f"({error.strerror}); set TMPDIR to a folder with more room"
            ) from None
        self.size = self._file.tell()
        return offset

    def read(self, offset: int, size: int) -> bytes:
        self._file.seek(offset)
        return self._file.read(size)

    def read_into(self, values: Floats, offset: int) -> None:
        self._file.seek(offset)
        rest = values.data.cast("B")
        while rest and (count := self._file.readinto(rest)):
            rest = rest[count:]


class Column:
    """Cells as a file has them, in the batches that they were read in."""

    def __init__(self, spool: Spool, kind: pa.DataType) -> None:
        self.kind = kind
        self._spool = spool
        self._schema = pa.schema([("cells", kind)])
        self._offsets, self._sizes, self._counts = array("q"), array("q"), array("q")

    def __len__(self) -> int:
        return sum(self._counts)

    def append(self, cells: pa.Array) -> None:
        if len(cells):
            content = pa.record_batch([cells], schema=self._schema).serialize()
            self._offsets.append(self._spool.append(content))
            self._sizes.append(content.size)
            self._counts.append(len(cells))

    def __iter__(self) -> Iterator[pa.Array]:
        return map(self._batch, range(len(self._counts)))

    def cell(self, row: int) -> pa.Scalar:
        ends = enumerate(accumulate(self._counts))
        index, end = next((index, end) for index, end in ends if row < end)
        return self._batch(index)[row - end]

    def _batch(self, index: int) -> pa.Array:
        content = pa.py_buffer(self._spool.read(self._offsets[index], self._sizes[index]))
        return pa.ipc.read_record_batch(content, self._schema).column(0)
