"""Gives incoming channels the names and units that the configuration uses, and bounds them."""

import logging
from functools import lru_cache

import numpy as np

from monitor import limits
from monitor.names import (
    check_channel_name,
    converts,
    is_plain_name,
    matching_labels,
    name_key,
    split_unit,
)
from monitor.pipeline.graph import ADCP, DERIVED
from monitor.pipeline.units import ChannelUnits
from monitor.pipeline.windows import SPLIT
from monitor.turbine_settings import TurbineSettings
from processors.errors import InputError
from processors.samples import Block, Floats
from sinks.store import Store

log = logging.getLogger(__name__)


class ChannelNaming:
    """`Thrust (kN)` and `thrust_kN` both feed a configured `thrust`. Other names stay as sent."""

    def __init__(self, turbine: str, settings: TurbineSettings, store: Store) -> None:
        self._turbine = turbine
        self._units = ChannelUnits(turbine, settings, store)
        self._units.check_history()
        self._configured = {name: name_key(name) for name in sorted(settings.named_inputs())}
        optional = self._configured.keys() - settings.required_inputs()
        self._optional = {name: settings.unit(name) for name in optional}
        received = [it for it in store.channels(turbine) if not it[1].startswith(DERIVED)]
        self._channels = {name for name, _ in received}
        self._streams = {stream.partition(SPLIT)[0] for _, stream in received}
        self._streams.update(it.stream(name) for name, it in settings.sources.items())
        self._explained: set[str] = set()
        self._derived = settings.graph().derived
        self._plan = lru_cache(maxsize=2 * limits.CHANNELS)(self._make_plan)

    def admit_stream(self, stream: str) -> None:
        if stream in self._streams:
            return
        name = stream.partition("/")[2]
        if not is_plain_name(name) or SPLIT in name:
            raise InputError(
                f"{name[:40]!r} cannot name a stream or an instrument: use up to "
                f"{limits.NAME_LENGTH} printable characters, with no backslash or {SPLIT}"
            )
        if len(self._streams) >= limits.STREAMS:
            raise InputError(
                f"{self._turbine} has {limits.STREAMS} streams and instruments, the most that a "
                'turbine can; for a topic to each channel, add a source with format = "value"'
            )
        self._streams.add(stream)

    def apply(self, block: Block) -> Block:
        names, factors = self._plan(block.names)
        values = block.values if factors is None else block.values * factors[:, None]
        return Block(block.time, names, values)

    def _make_plan(self, labels: tuple[str, ...]) -> tuple[tuple[str, ...], Floats | None]:
        names = {check_channel_name(label): label for label in labels}
        factors = dict.fromkeys(labels, 1.0)
        unclaimed = [label for label in labels if label not in self._configured]
        keys = {name_key(it) for label in unclaimed for it in (label, split_unit(label)[0])}
        for name in (it for it, key in self._configured.items() if key in keys and it not in names):
            matches = matching_labels(name, unclaimed)
            if name in self._optional:
                # Nobody asked for it, so a roll rate or a second heave must not cost a message.
                unit = self._optional[name]
                matches = [it for it in matches if converts(split_unit(it)[1], unit)]
                if len(matches) > 1:
                    text = f"{' and '.join(matches)} could each be '{name}', so neither is used"
                    self._explain(logging.WARNING, text)
                    continue
            if len(matches) > 1:
                raise InputError(f"{' and '.join(matches)} could each be '{name}'; rename one")
            for label in matches:
                unclaimed.remove(label)
                names[label] = name
                factors[label] = self._units.factor(name, label)
                scaled = "" if factors[label] == 1 else f", times {factors[label]:g}"
                self._explain(logging.INFO, f"reading '{label}' as '{name}'{scaled}")
        for label in unclaimed:
            if label in self._derived or label.startswith(ADCP):
                names[label] = f"received_{label}"
                self._explain(
                    logging.WARNING,
                    f"tidemon itself uses the name '{label}', so the one sent is kept as "
                    f"'{names[label]}'",
                )
        self._admit(set(names.values()) - self._channels)
        scales = np.array(list(factors.values()))
        return tuple(names.values()), None if (scales == 1).all() else scales

    def _admit(self, new: set[str]) -> None:
        """A configured channel always has room."""
        unlisted = new - self._configured.keys()
        if unlisted and len(self._channels) + len(new) > limits.CHANNELS:
            raise InputError(
                f"with {min(unlisted)[:40]!r}, {self._turbine} would have more than "
                f"{limits.CHANNELS} channels, the most that a turbine can"
            )
        self._channels |= new

    def _explain(self, level: int, text: str) -> None:
        if text not in self._explained and len(self._explained) < limits.CHANNELS:
            self._explained.add(text)
            log.log(level, "%s: %s", self._turbine, text)
