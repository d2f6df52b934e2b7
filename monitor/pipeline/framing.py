"""An instrument's messages, cut anywhere and perhaps repeated, to whole records."""

from copy import copy

from processors.adcp.decoder import FrameFinder
from processors.samples import Frames

_MESSAGES_REMEMBERED = 256


class _Reading:
    """A frame finder, and the message in which its unfinished record began."""

    def __init__(self, finder: FrameFinder, began: int = 0) -> None:
        self.finder = finder
        self.began = began

    def feed(self, payload: bytes, message: int, final: bool) -> Frames:
        began = self.began if self.finder.waiting_bytes else message
        frames = self.finder.feed(payload, final)
        self.began = message if self.finder.waiting_bytes <= len(payload) else began
        return frames


class ByteStream:
    """A message that equals a recent one may be a repeat, or a run of like cells.

    So the stream is then read both with it and without, and the checksums decide.
    """

    def __init__(self) -> None:
        self.finder = FrameFinder()
        self.heard = 0
        self._readings = [_Reading(self.finder)]
        # The hashes of recent messages. End to end, they are searched ten times as fast as a list.
        self._recent = b""

    def feed(self, payload: bytes, message: int, now: int, final: bool = False) -> Frames:
        self.heard = now
        digest = hash(payload).to_bytes(8, signed=True)
        as_sent, repeated = self._readings[0], digest in self._recent
        self._recent = (self._recent + digest)[-8 * _MESSAGES_REMEMBERED :]
        if not repeated and len(self._readings) == 1:
            return as_sent.feed(payload, message, final)
        if len(self._readings) == 1:
            self._readings.append(_Reading(copy(as_sent.finder), as_sent.began))
        readings = [as_sent] if repeated and not final else self._readings
        found = [reading.feed(payload, message, final) for reading in readings]
        if self._readings[-1].finder.waiting == as_sent.finder.waiting:
            del self._readings[1:]
        return found[0] if len(found) == 1 else Frames.merge(found)

    @property
    def oldest_message(self) -> int | None:
        """The first that holds part of an unfinished record."""
        return min((it.began for it in self._readings if it.finder.waiting_bytes), default=None)
