"""Gathers a foreign payload's values under their channels' names, scaled and in their units."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from monitor.names import conversion
from monitor.payloads import documents
from monitor.payloads.settings import MappedChannel
from processors.errors import InputError
from processors.samples import Block

# For each channel: times in nanoseconds, and the values as they were sent.
Readings = Mapping[str, tuple[Sequence[int], Sequence[Any]]]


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

    def blocks(self, readings: Readings) -> list[Block]:
        """A block for each set of channels that share their times."""
        documents.check_channel_count(len(readings))
        together: dict[tuple[int, ...], list[str]] = defaultdict(list)
        for name, (time, _) in readings.items():
            together[tuple(time)].append(name)
        blocks = []
        for time, names in together.items():
            values = documents.to_floats([_numbers(name, readings[name][1]) for name in names])
            scale, offset = np.array([self._lines.get(name, (1.0, 0.0)) for name in names]).T
            with np.errstate(over="ignore"):
                values = values * scale[:, None] + offset[:, None]
            values[np.isinf(values)] = np.nan
            blocks.append(documents.sorted_block(np.array(time, np.int64), tuple(names), values))
        return blocks


def _numbers(name: str, values: Sequence[Any]) -> Sequence[Any]:
    if set(map(type, values)) <= documents.NUMBERS:
        return values
    return [_number(name, value) for value in values]


def _number(name: str, value: Any) -> Any:
    """Gateways often send a number as text."""
    if type(value) in documents.NUMBERS:
        return value
    if isinstance(value, str) and "_" not in value:
        words = {"true": 1, "on": 1, "false": 0, "off": 0, "null": None, "": None}
        if (word := value.strip().lower()) in words:
            return words[word]
        try:
            return float(word)
        except ValueError:
            pass
    raise InputError(f"the value for {name[:40]!r} is not a number: {str(value)[:40]!r}")
