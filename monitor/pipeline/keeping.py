"""A turbine's part of the archive, checked against the store's list of what it ever held.

A window that has expired, or whose file is gone, keeps the results that it has. Computing it from
what is left would change the totals unnoticed.
"""

import logging

from processors.event_time import to_iso
from processors.samples import Block, Frames
from sinks.archive import Archive, DamagedFileError
from sinks.store import Store

log = logging.getLogger(__name__)

_EXPIRED_AT_ONCE = 500


class SamplesGoneError(Exception):
    """The archive no longer has all the samples that a window's results were made from."""


class KeptWindows:
    def __init__(self, turbine: str, archive: Archive, store: Store) -> None:
        self._turbine = turbine
        self._archive = archive
        self._store = store

    def read(
        self, stream: str, start: int, only: tuple[str, ...] | None = None
    ) -> Block | Frames | None:
        data = self._archive.read(self._turbine, stream, start, only)
        partial = self._is_partial(stream, start)
        if partial or (data is None and partial is not None):
            raise SamplesGoneError
        return data

    def add(self, stream: str, start: int, data: Block | Frames, now: int) -> int:
        """Merge samples into a window. Returns how many values were replaced by different ones."""
        known = self._is_partial(stream, start) is not None
        if known and not self._archive.has(self._turbine, stream, start):
            # Before the file exists again, or a crash would leave it looking whole.
            with self._store.change(self._turbine, durable=True) as change:
                change.note_window(stream, start, now, partial=True)
        try:
            return self._archive.add(self._turbine, stream, start, data)
        except DamagedFileError as error:
            log.error("%s: %s; it is set aside", self._turbine, error)
            self._archive.set_aside(self._turbine, stream, start)
            return self.add(stream, start, data, now)

    def replace(self, stream: str, start: int, data: Block) -> None:
        self._archive.write(self._turbine, stream, start, data)

    def whole_and_gone(self, stream: str) -> tuple[set[int], set[int]]:
        """The starts of the windows that can be computed again, and of those that cannot."""
        listed = self._store.windows(self._turbine, stream)
        on_disk = set(self._archive.starts(self._turbine, stream))
        gone = {start for start, partial in listed if partial or start not in on_disk}
        return on_disk - gone, gone

    def expire(self, cutoff: int) -> bool:
        """Remove some windows whose last samples arrived before `cutoff`. False if none had."""
        due = self._store.windows_arrived_before(self._turbine, cutoff, _EXPIRED_AT_ONCE)
        if not due:
            return False
        for stream, start in due:
            self._archive.remove(self._turbine, stream, start)
        with self._store.change(self._turbine) as change:
            for stream, start in due:
                change.note_window(stream, start, arrived=None)
        log.info(
            "%s: removed %d windows that arrived before %s", self._turbine, len(due), to_iso(cutoff)
        )
        return True

    def _is_partial(self, stream: str, start: int) -> bool | None:
        return self._store.is_partial(self._turbine, stream, start)
