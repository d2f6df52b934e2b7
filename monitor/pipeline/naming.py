"""Gives incoming channels the names and units that the configuration uses."""

import logging
from functools import lru_cache

import numpy as np

from monitor.names import check_channel_name, conversion, matching_labels, split_unit
from monitor.pipeline.graph import ADCP
from monitor.settings import TurbineSettings
from processors.errors import InputError
from processors.samples import Block, Floats
from sinks.store import Store

log = logging.getLogger(__name__)


class ChannelNaming:
    """`Thrust (kN)` and `thrust_kN` both feed a configured `thrust`. Other names stay as sent."""

    def __init__(self, turbine: str, settings: TurbineSettings, store: Store) -> None:
        self._store = store
        self._turbine = turbine
        self._settings = settings
        self._configured = sorted(settings.named_inputs())
        self._derived = settings.graph().derived
        self._plan = lru_cache(maxsize=1024)(self._make_plan)

    def apply(self, block: Block) -> Block:
        names, factors = self._plan(block.names)
        values = block.values if factors is None else block.values * factors[:, None]
        return Block(block.time, names, values)

    def _unit_of(self, name: str, offered: str | None) -> str | None:
        """The configured unit, or else the first that the channel was ever sent in."""
        fact = f"unit/{self._turbine}/{name}"
        unit: str | None = self._settings.unit(name) or self._store.fact(fact)
        if offered and not unit:
            self._store.set_fact(fact, offered)
        return unit

    def _make_plan(self, labels: tuple[str, ...]) -> tuple[tuple[str, ...], Floats | None]:
        names = {check_channel_name(label): label for label in labels}
        factors = dict.fromkeys(labels, 1.0)
        unclaimed = [label for label in labels if label not in self._configured]
        for name in (name for name in self._configured if name not in labels):
            matches = matching_labels(name, unclaimed)
            if len(matches) > 1:
                raise InputError(f"{' and '.join(matches)} could each be '{name}'; rename one")
            for label in matches:
                unclaimed.remove(label)
                names[label] = name
                unit = split_unit(label)[1]
                factors[label] = conversion(label, unit, self._unit_of(name, unit))
                scaled = "" if factors[label] == 1 else f", times {factors[label]:g}"
                log.info("%s: reading '%s' as '%s'%s", self._turbine, label, name, scaled)
        for label in unclaimed:
            if label in self._derived or label.startswith(ADCP):
                names[label] = f"received_{label}"
                log.warning(
                    "%s: tidemon itself uses the name '%s', so the one sent is kept as '%s'",
                    *(self._turbine, label, names[label]),
                )
        scales = np.array(list(factors.values()))
        return tuple(names.values()), None if (scales == 1).all() else scales
