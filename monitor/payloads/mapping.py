"""Gathers a foreign payload's values under their channels' names, scaled and in their units."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from monitor.names import conversion
from monitor.payloads import documents
from monitor.payloads.documents import Decoded
from monitor.payloads.settings import MappedChannel
from processors.errors import InputError
from processors.samples import Block

# For each channel: times in nanoseconds, and the values as they were sent.
Readings = Mapping[str, tuple[Sequence[int], Sequence[Any]]]
_WORDS = {"true": 1, "on": 1, "false": 0, "off": 0, "null": None, "": None}
_NO_NUMBER = object()


class ChannelMap:
    """With no channels configured, every value keeps the name that it came under."""

    def __init__(
        self, channels: Mapping[str, MappedChannel], unit_of: Callable[[str], str | None]
    ) -> None:
        self.channels = channels
        self._by_path: dict[str, list[str]] = defaultdict(list)
        self._lines: dict[str, tuple[float, float]] = {}
        for name, channel in channels.items():
            self._by_path[channel.path].append(name)
            factor = conversion(name, channel.unit, unit_of(name))
            self._lines[name] = (channel.scale * factor, channel.offset * factor)

    def names(self, path: str) -> Sequence[str]:
        return self._by_path.get(path, ()) if self.channels else (path,)

    def decoded(self, readings: Readings, notices: Sequence[str] = ()) -> Decoded:
        """A block for each set of channels that share their times.

        A sensor that reports a fault in words is missing, and does not take the others with it.
        """
        documents.check_channel_count(len(readings))
        together: dict[tuple[int, ...], dict[str, Sequence[Any]]] = defaultdict(dict)
        wordy = {}
        for name, (time, sent) in readings.items():
            numbers = sent
            if not set(map(type, sent)) <= documents.NUMBERS:
                numbers = [_number(each) for each in sent]
                if _NO_NUMBER in numbers:
                    wordy[name] = sent[numbers.index(_NO_NUMBER)]
                    numbers = [None if each is _NO_NUMBER else each for each in numbers]
            together[tuple(time)][name] = numbers
        blocks = [self._block(time, columns) for time, columns in together.items()]
        if wordy and all(np.isnan(block.values).all() for block in blocks):
            name, value = wordy.popitem()
            raise InputError(f"the value for {name[:40]!r} is not a number: {str(value)[:40]!r}")
        gaps = [f"{name[:200]!r} has values that are not numbers; they are gaps" for name in wordy]
        return Decoded(blocks, [*notices, *gaps])

    def _block(self, time: Sequence[int], columns: Mapping[str, Sequence[Any]]) -> Block:
        scale, offset = np.array([self._lines.get(name, (1.0, 0.0)) for name in columns]).T
        with np.errstate(over="ignore"):
            values = documents.to_floats(list(columns.values())) * scale[:, None] + offset[:, None]
        values[np.isinf(values)] = np.nan
        return documents.sorted_block(np.array(time, np.int64), tuple(columns), values)


def _number(value: Any) -> Any:
    """Gateways often send a number as text."""
    if type(value) in documents.NUMBERS:
        return value
    if isinstance(value, str) and "_" not in value:
        if (word := value.strip().lower()) in _WORDS:
            return _WORDS[word]
        with suppress(ValueError):
            return float(word)
    return _NO_NUMBER
