"""Opens a file, gzipped or not, and turns a failure to read it into one message."""

import gzip
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, cast

from monitor.files.progress import progress_bar
from processors.errors import InputError

_HEAD_BYTES = 200_000


@dataclass(frozen=True)
class Source:
    """`stream` and `head`, its first bytes, are uncompressed."""

    path: Path
    stream: BinaryIO
    head: bytes
    report_share: Callable[[float], None]
    report_position: Callable[[], None]


@contextmanager
def open_source(path: Path, show_progress: bool = False) -> Iterator[Source]:
    try:
        with ExitStack() as stack:
            raw: BinaryIO = stack.enter_context(path.open("rb"))
            if not raw.seekable():
                pipe, raw = raw, stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(pipe, raw)
            size = raw.seek(0, 2)
            stream = raw
            if _first_bytes(raw, 2) == b"\x1f\x8b":
                stream = cast(BinaryIO, stack.enter_context(gzip.GzipFile(fileobj=raw, mode="rb")))
            report = stack.enter_context(progress_bar(f"Reading {path.name}", size, show_progress))
            yield Source(
                path,
                stream,
                _first_bytes(stream, _HEAD_BYTES),
                lambda share: report(round(share * size)),
                lambda: report(raw.tell()),
            )
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path}: cannot be read ({reason}); check the path, and that the file is whole"
        ) from None


def read_bytes(path: Path) -> bytes:
    with open_source(path) as source:
        return source.stream.read()


@contextmanager
def decoding(path: Path, kind: str) -> Iterator[None]:
    """For calls into a format's library, which meets damage with any exception at all."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(
            f"{path}: not a sound {kind} file ({reason}); copy or export it again"
        ) from None


def _first_bytes(stream: BinaryIO, count: int) -> bytes:
    stream.seek(0)
    head = stream.read(count)
    stream.seek(0)
    return head
