"""Whether there is room for more messages, and waiting for it when there is not."""

import shutil
import threading
from collections.abc import Callable
from typing import TypeVar

from monitor.settings import Configuration
from monitor.sources.journal import Journal
from sinks.database import StorageError

Result = TypeVar("Result")
_MB = 1_000_000
_USUAL_RESERVE, _RESERVE_SHARE = 200 * _MB, 0.1
_USUAL_WARNING, _WARNING_SHARE = 2000 * _MB, 0.2
_RETRY_S = 0.5


class _JournalFullError(StorageError):
    pass


class Room:
    def __init__(
        self, configuration: Configuration, journal: Journal, stopping: threading.Event
    ) -> None:
        self._folder = configuration.data_dir
        self._retention = configuration.retention
        self._journal = journal
        self._stopping = stopping
        # For each thread that is waiting, why.
        self._refusals: dict[int, StorageError] = {}

    def insist(self, write: Callable[[], Result]) -> Result:
        """Try until the disk takes it. StorageError only if the service stops first."""
        try:
            while True:
                try:
                    return write()
                except StorageError as error:
                    self._refusals[threading.get_ident()] = error
                    if self._stopping.wait(_RETRY_S):
                        raise
        finally:
            self._refusals.pop(threading.get_ident(), None)

    def check(self) -> None:
        """Raises StorageError unless more messages may be taken."""
        if shortage := self._shortage():
            raise StorageError(shortage)
        for thread, error in self._refusals.copy().items():
            if thread != threading.get_ident():
                raise StorageError(str(error))
        if self._journal.bytes_in_use() > self._retention.journal_mb * _MB:
            raise _JournalFullError

    @property
    def journal_full(self) -> bool:
        return any(isinstance(it, _JournalFullError) for it in self._refusals.copy().values())

    def disk_fault(self) -> str | None:
        refusals = [it for it in self._refusals.copy().values() if type(it) is StorageError]
        return self._shortage() or (str(refusals[0]) if refusals else None)

    def running_low(self, already: bool) -> str | None:
        """A disk that was `already` low needs a tenth more room to stop being so."""
        try:
            total, _, free = shutil.disk_usage(self._folder)
        except OSError:
            return None
        reserve = (self._retention.min_free_mb or 0) * _MB
        level = max(min(_USUAL_WARNING, _WARNING_SHARE * total), 2 * reserve)
        if self._retention.low_free_mb is not None:
            level = self._retention.low_free_mb * _MB
        if free < level * (1.1 if already else 1):
            remedy = "make room, or lessen retention.archive_days"
            return f"the disk of {self._folder} has {free / _MB:.0f} MB free; {remedy}"
        return None

    def _shortage(self) -> str | None:
        """The reserve lets the journal drain into the archive, and the alarm be recorded."""
        try:
            total, _, free = shutil.disk_usage(self._folder)
        except OSError as error:
            return f"cannot reach {self._folder} ({error.strerror})"
        reserve = min(_USUAL_RESERVE, _RESERVE_SHARE * total)
        if self._retention.min_free_mb is not None:
            reserve = self._retention.min_free_mb * _MB
        if free < reserve:
            return f"the disk of {self._folder} has under {reserve / _MB:.0f} MB free"
        return None
