"""The archive: every sample as it came, in a Parquet file for each stream and window."""

import hashlib
import json
import os
from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from processors.errors import InputError
from processors.event_time import from_datetime, to_datetime
from processors.samples import Block, Frames
from sinks.database import StorageError

FORMAT_VERSION = 1
PARTIAL = ".partial"
_STAMP = "%Y-%m-%dT%H%MZ"
_LONGEST_FOLDER_NAME = 120


class DamagedFileError(Exception):
    """A file of the archive is there, but is not as it was written."""


class Archive:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def read(
        self, turbine: str, stream: str, start: int, only: Collection[str] | None = None
    ) -> Block | Frames | None:
        """With `only`, just those of these channels that the window has are decoded."""
        path = self._path(turbine, stream, start)
        if not path.exists():
            return None
        try:
            content = pa.BufferReader(path.read_bytes())
        except OSError as error:
            raise StorageError(f"cannot read {path} ({error.strerror})") from error
        try:
            with pq.ParquetFile(content, page_checksum_verification=True) as file:
                table = file.read(None if only is None else ["time", *only], use_threads=False)
            about = json.loads(table.schema.metadata[b"tidemon"])
        except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
            raise DamagedFileError(f"{path} is damaged ({error})") from error
        if about["version"] > FORMAT_VERSION:
            raise InputError(f"{path} is from a later tidemon; upgrade tidemon")
        time = table["time"].cast(pa.int64()).to_numpy()
        if about["kind"] == "frames":
            return Frames(time, table["frame"].to_pylist())
        values = np.array([column.to_numpy() for column in table.columns[1:]])
        names = tuple(table.column_names[1:])
        return Block(time, names, values.reshape(len(names), len(time)), about["notes"])

    def add(self, turbine: str, stream: str, start: int, data: Block | Frames) -> int:
        """Merge samples into a window. Returns how many values were replaced by different ones."""
        stored = self.read(turbine, stream, start)
        if isinstance(data, Block) and isinstance(stored, Block):
            data = Block.merge([stored, data])
        elif isinstance(data, Frames) and isinstance(stored, Frames):
            data = Frames.merge([stored, data])
        self.write(turbine, stream, start, data)
        return data.replaced if isinstance(data, Block) else 0

    def write(self, turbine: str, stream: str, start: int, data: Block | Frames) -> None:
        """Replace a window. When this returns, it is on the disk."""
        columns = {"time": pa.array(data.time, pa.timestamp("ns", "UTC"))}
        about: dict[str, object] = {"version": FORMAT_VERSION, "stream": stream}
        if isinstance(data, Frames):
            columns["frame"] = pa.array(data.data, pa.binary())
            about["kind"] = "frames"
        else:
            columns |= dict(zip(data.names, map(pa.array, data.values), strict=True))
            about |= {"kind": "channels", "notes": dict(data.notes)}
        content = pa.BufferOutputStream()
        pq.write_table(
            pa.table(columns, metadata={"tidemon": json.dumps(about)}),
            content,
            compression="zstd",
            write_page_checksum=True,
            use_dictionary=list(columns)[1:],
            column_encoding={"time": "DELTA_BINARY_PACKED"},
        )
        write_durably(self._path(turbine, stream, start), content.getvalue().to_pybytes())

    def has(self, turbine: str, stream: str, start: int) -> bool:
        return self._path(turbine, stream, start).exists()

    def set_aside(self, turbine: str, stream: str, start: int) -> None:
        path = self._path(turbine, stream, start)
        path.replace(path.with_suffix(".damaged"))

    def remove(self, turbine: str, stream: str, start: int) -> None:
        path = self._path(turbine, stream, start)
        path.unlink(missing_ok=True)
        with suppress(OSError):  # the day has other windows
            path.parent.rmdir()

    def starts(self, turbine: str, stream: str) -> list[int]:
        paths = self._stream_folder(turbine, stream).glob("*/*.parquet")
        return sorted(
            from_datetime(datetime.strptime(path.stem, _STAMP).replace(tzinfo=UTC))
            for path in paths
        )

    def _path(self, turbine: str, stream: str, start: int) -> Path:
        moment = to_datetime(start)
        day = self._stream_folder(turbine, stream) / f"{moment:%Y-%m-%d}"
        return day / f"{moment:{_STAMP}}.parquet"

    def _stream_folder(self, turbine: str, stream: str) -> Path:
        kind, _, name = stream.partition("/")
        return self._folder / _folder_name(turbine) / kind / _folder_name(name)


def write_durably(path: Path, content: bytes) -> None:
    """Replace a file so that a crash leaves either the old one or the new one."""
    partial = path.with_name(path.name + PARTIAL)
    try:
        new_folders = [folder for folder in path.parents if not folder.exists()]
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(content)
        sync_to_disk(partial)
        partial.replace(path)
        for entry in [path, *new_folders]:
            sync_to_disk(entry.parent)
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        raise StorageError(f"cannot write {path} ({error.strerror})") from error


def sync_to_disk(file_or_folder: Path) -> None:
    descriptor = os.open(file_or_folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _folder_name(name: str) -> str:
    """Names come from topics, so none may act as a path."""
    safe = quote(name, safe="").replace(".", "%2E")
    if len(safe) > _LONGEST_FOLDER_NAME:
        return f"{safe[:80]}-{hashlib.sha256(name.encode()).hexdigest()[:16]}"
    return safe
