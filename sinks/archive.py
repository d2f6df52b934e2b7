"""The archive: every sample as it came, in a Parquet file for each stream and window."""

import hashlib
import os
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from itertools import takewhile
from pathlib import Path
from urllib.parse import quote

import pyarrow as pa

from processors.errors import InputError
from processors.event_time import from_datetime, to_datetime
from processors.samples import Block, Frames
from sinks.database import StorageError
from sinks.window_files import Decoded, LaterFormatError, decode, encode

PARTIAL = ".partial"
_STAMP = "%Y-%m-%dT%H%MZ"
_LONGEST_FOLDER_NAME = 120
# A window's steps read it straight after it is written. All turbines share this hand-over.
_JUST_WRITTEN = Decoded(48 << 20)
# A rolling update asks for the same few channels minute after minute.
_SELECTED_BYTES = 3 << 19


class DamagedFileError(Exception):
    """A file of the archive is there, but is not as it was written."""


class Archive:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._selected = Decoded(_SELECTED_BYTES)

    def read(
        self, turbine: str, stream: str, start: int, only: Collection[str] | None = None
    ) -> Block | Frames | None:
        """With `only`, just those of these channels that the window has are decoded.

        The samples may be shared with other callers, so they are not to be changed.
        """
        path = self._path(turbine, stream, start)
        try:
            content = path.read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise StorageError(f"cannot read {path} ({error.strerror})") from error
        if only is None:
            return _JUST_WRITTEN.take(path, content) or _decoded(path, content)
        key = path, tuple(only)
        data = self._selected.take(key, content) or _decoded(path, content, only)
        self._selected.put(key, content, data)
        return data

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
        path, content = self._path(turbine, stream, start), encode(stream, data)
        write_durably(path, content)
        as_read = replace(data, replaced=0) if isinstance(data, Block) else data
        _JUST_WRITTEN.put(path, content, as_read)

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
        name = f"{to_datetime(start):%Y-%m-%d/{_STAMP}}.parquet"
        return self._stream_folder(turbine, stream) / name

    def _stream_folder(self, turbine: str, stream: str) -> Path:
        kind, _, name = stream.partition("/")
        return self._folder.joinpath(folder_name(turbine), kind, folder_name(name))


def _decoded(path: Path, content: bytes, only: Collection[str] | None = None) -> Block | Frames:
    try:
        return decode(content, only)
    except LaterFormatError:
        raise InputError(f"{path} is from a later tidemon; upgrade tidemon") from None
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise DamagedFileError(f"{path} is damaged ({error})") from error


def write_durably(path: Path, content: bytes) -> None:
    """Replace a file so that a crash leaves either the old one or the new one."""
    partial = path.with_name(path.name + PARTIAL)
    try:
        new_folders = list(takewhile(lambda folder: not folder.exists(), path.parents))
        if new_folders:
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


def folder_name(name: str) -> str:
    """Names come from topics, so none may act as a path."""
    safe = quote(name, safe="").replace(".", "%2E")
    if len(safe) > _LONGEST_FOLDER_NAME:
        return f"{safe[:80]}-{hashlib.sha256(name.encode()).hexdigest()[:16]}"
    return safe
