"""Parquet, a batch of rows at a time."""

import pyarrow as pa
import pyarrow.parquet as pq

from monitor.files.opening import Source, decoding
from monitor.files.options import ReadOptions
from monitor.files.spool import BATCH_ROWS
from monitor.files.tables import Table, check_width

_BATCH_CELLS = 2_000_000
_SMALL_FILE_BYTES = 30_000_000


def read_parquet(source: Source, options: ReadOptions) -> Table:
    with decoding(source.path, "Parquet"):
        # A buffer spares reading a large column whole, but grows to any size that a page claims.
        buffer = 1 << 16 if source.stream.seek(0, 2) > _SMALL_FILE_BYTES else 0
        file = pq.ParquetFile(
            source.stream, buffer_size=buffer, pre_buffer=False, page_checksum_verification=True
        )
        check_width(source.path, len(file.schema_arrow))
        fields = {at: it for at, it in enumerate(file.schema_arrow) if not _is_row_number(it)}
        kinds = [_plain_kind(field.type) for field in fields.values()]
        names = list(map(_name, fields.values()))
        table = Table.empty(source.path, options, names, kinds, list(map(_unit, fields.values())))
        rows = min(BATCH_ROWS, _BATCH_CELLS // max(1, len(fields)))
        done = 0
        for batch in file.iter_batches(rows, use_threads=False):
            batch.validate(full=True)
            table.append([_plain(batch[at], kind) for at, kind in zip(fields, kinds, strict=True)])
            done += len(batch)
            source.report_share(done / max(done, file.metadata.num_rows, 1))
    return table


def _is_row_number(field: pa.Field) -> bool:
    return bool(field.name.startswith("__index_level_") and pa.types.is_integer(field.type))


def _name(field: pa.Field) -> str:
    is_elapsed = field.name == "__index_level_0__" and pa.types.is_duration(field.type)
    return "elapsed" if is_elapsed else str(field.name)


def _plain_kind(kind: pa.DataType) -> pa.DataType:
    """Numbers, stamps and text are all that the rest of the reader knows."""
    if pa.types.is_dictionary(kind):
        return _plain_kind(kind.value_type)
    if pa.types.is_timestamp(kind):
        return pa.timestamp("ns", "UTC" if kind.tz else None)
    if pa.types.is_floating(kind) or pa.types.is_integer(kind):
        return pa.float32() if kind == pa.float16() else kind
    if pa.types.is_boolean(kind):
        return pa.int8()
    if pa.types.is_duration(kind):
        return pa.int64()
    return pa.float64() if pa.types.is_decimal(kind) else pa.string()


def _plain(cells: pa.Array, kind: pa.DataType) -> pa.Array:
    if pa.types.is_decimal(cells.type):
        cells = cells.cast(pa.string())  # the direct cast is not correctly rounded
    try:
        return cells.cast(kind)
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        if kind != pa.string():
            raise
        return pa.repeat(pa.scalar(str(cells.type)), len(cells))


def _unit(field: pa.Field) -> str:
    if pa.types.is_duration(field.type):
        return str(field.type.unit)
    stated = field.metadata or {}
    return str((stated.get(b"unit") or stated.get(b"units") or b"").decode(errors="replace"))
