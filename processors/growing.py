"""Adds to a channel's end without copying what it holds, as each message does to minutes of it."""

import numpy as np

from processors.samples import Channel

_SPARE_SHARE, _FEWEST_SPARE = 0.125, 64


class Growing:
    """For one channel. No channel that it has returned is ever changed."""

    def __init__(self) -> None:
        self._room = Channel()
        self._used = 0

    def extended(self, held: Channel, more: Channel) -> Channel:
        """`more` after `held`, which is quickest if it is the later part of the last result."""
        time, value, size = self._room.time, self._room.value, len(held) + len(more)
        is_ours = held.time.base is time and held.value.base is value and len(held) > 0
        ends_last = is_ours and held.time.item(-1) == time.item(self._used - 1)
        if not ends_last or self._used + len(more) > len(time):
            room = size + max(_FEWEST_SPARE, int(size * _SPARE_SHARE))
            time, value, self._used = np.empty(room, np.int64), np.empty(room), len(held)
            time[: self._used], value[: self._used] = held.time, held.value
            self._room = Channel(time, value)
        end = self._used + len(more)
        time[self._used : end], value[self._used : end] = more.time, more.value
        self._used = end
        return Channel(time[end - size : end], value[end - size : end], more.note)
