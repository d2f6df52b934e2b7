"""Between numpy and Arrow by their buffers. pyarrow's own conversions import pandas."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from processors.samples import Floats, Times


def from_numbers(values: Floats | Times, kind: pa.DataType) -> pa.Array:
    """`kind` is float64, or one that counts in int64, such as a stamp."""
    plain = np.ascontiguousarray(values, np.float64 if kind == pa.float64() else np.int64)
    return pa.Array.from_buffers(kind, len(plain), [None, pa.py_buffer(plain)])


def from_bytes(records: Sequence[bytes]) -> pa.Array:
    ends = np.array([0, *map(len, records)]).cumsum()
    if ends[-1] >= 2**31:
        raise OverflowError("over 2 GiB of records in one array")
    buffers = [None, pa.py_buffer(ends.astype(np.int32)), pa.py_buffer(b"".join(records))]
    return pa.Array.from_buffers(pa.binary(), len(records), buffers)


def to_floats(cells: pa.Array) -> Floats:
    """NaN where null. It may share the cells' memory, so it is not to be changed."""
    if cells.type != pa.float64():
        cells = cells.cast(pa.float64(), safe=False)
    valid, content = cells.buffers()
    values = np.frombuffer(content or b"", np.float64, len(cells), 8 * cells.offset)
    if not cells.null_count:
        return values
    known = np.unpackbits(np.frombuffer(valid, np.uint8), bitorder="little")
    return np.where(known[cells.offset : cells.offset + len(cells)], values, np.nan)


def to_times(stamps: pa.Array) -> Times:
    """Stamps with no nulls, in their own unit. It shares their memory."""
    if not pa.types.is_timestamp(stamps.type) or stamps.null_count:
        raise ValueError("the times are not all stamps")
    return np.frombuffer(stamps.buffers()[1] or b"", np.int64, len(stamps), 8 * stamps.offset)
