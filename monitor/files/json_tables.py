"""Small JSON tables: a list of records, one record a line, or an object of columns."""

import json
from typing import Any

import pyarrow as pa

from monitor.files.opening import Source, decoding
from monitor.files.options import ReadOptions
from monitor.files.tables import Table, check_width
from processors.errors import InputError

# JSON cannot be read in parts.
_LARGEST_BYTES = 50_000_000
_MOST_CELLS = 20_000_000


def read_json(source: Source, options: ReadOptions) -> Table:
    path = source.path
    content = source.stream.read(_LARGEST_BYTES + 1)
    if len(content) > _LARGEST_BYTES:
        raise InputError(f"{path}: JSON is limited to {_LARGEST_BYTES:,} bytes; export it as CSV")
    with decoding(path, "JSON"):
        try:
            document = json.loads(content)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            document = [json.loads(line) for line in content.splitlines() if line.strip()]
        columns = _columns(source, document)
        count = len(columns)
        table = Table.empty(path, options, list(columns), [pa.string()] * count, [""] * count)
        table.append([pa.array(map(_as_text, it), pa.string()) for it in columns.values()])
    return table


def _columns(source: Source, document: Any) -> dict[str, list[Any]]:
    if isinstance(document, dict):
        document = {name: it for name, it in document.items() if name != "metadata"}
    parts = list(document.values()) if isinstance(document, dict) else document
    if all(isinstance(part, dict) for part in parts):
        keys = list(dict.fromkeys(key for part in parts for key in part))
        check_width(source.path, len(keys if isinstance(document, list) else parts))
        if len(keys) * len(parts) > _MOST_CELLS:
            raise InputError(f"{source.path}: is too large for JSON; export it as CSV")
        if isinstance(document, list):
            return {key: [record.get(key) for record in parts] for key in keys}
        # Columns keyed by time, or by row number if one of them holds the times.
        index = {} if keys[:1] == ["0"] else {"timestamp": keys}
        return index | {name: [part.get(key) for key in keys] for name, part in document.items()}
    lengths = {len(part) if isinstance(part, list) else None for part in parts}
    if isinstance(document, dict) and len(lengths) == 1 and None not in lengths:
        return document
    raise InputError(
        f"{source.path}: this JSON is not a table; give a list of records, or an object of columns"
    )


def _as_text(value: object) -> str:
    return "" if value is None else str(value)
