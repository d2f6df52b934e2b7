"""Keeps each channel's history under one name and in one unit, as the configuration changes."""

from contextlib import suppress

from monitor.names import conversion, matching_labels, split_unit, standard_unit
from monitor.turbine_settings import TurbineSettings
from processors.errors import InputError
from sinks.store import Store


class ChannelUnits:
    def __init__(self, turbine: str, settings: TurbineSettings, store: Store) -> None:
        self._turbine = turbine
        self._settings = settings
        self._store = store
        self._labels_fact = f"earlier labels/{turbine}"

    def recorded_unit(self, name: str) -> str | None:
        unit: str | None = self._store.fact(self._fact(name))
        return unit

    def known_labels(self) -> dict[str, str]:
        """The earlier labels that a start has settled. Unlike `earlier_labels`, it never writes."""
        return dict(self._store.fact(self._labels_fact) or {})

    def factor(self, name: str, label: str) -> float:
        """From a label's unit to the configured one, or else to the first that was ever sent."""
        if not (offered := split_unit(label)[1]):
            return 1.0
        recorded = self.recorded_unit(name)
        unit = self._settings.unit(name) or recorded or offered
        factor = conversion(label, offered, unit)
        if unit != recorded:
            self._store.set_fact(self._fact(name), unit)
        return factor

    def check_history(self) -> None:
        """The archive holds converted values, so a new unit would meet them as a huge load step."""
        settings, key = self._settings, f"mapped units/{self._turbine}"
        mapped_before = self._store.fact(key) or {}
        mapped = {
            name: [settings.unit(name), conversion(name, channel.unit, settings.unit(name))]
            for source in settings.sources.values()
            for name, channel in source.channels.items()
            if channel.unit
        }
        for name in settings.named_inputs() & self._archived():
            unit, before = settings.unit(name), self.recorded_unit(name)
            # With the same factor, a new unit only corrects the label.
            if (
                name in mapped
                and name in mapped_before
                and mapped[name][1] != mapped_before[name][1]
            ):
                before = mapped_before[name][0]
            if unit and before and standard_unit(unit) != standard_unit(before):
                raise InputError(
                    f"{self._turbine}'s '{name}' is stored in {before}, and its totals cannot go "
                    f"on in {unit}; set its unit back to {before}, or give the channel a new name"
                )
        if mapped_before | mapped != mapped_before:
            self._store.set_fact(key, mapped_before | mapped)

    def earlier_labels(self) -> dict[str, tuple[str, float]]:
        """Such as `thrust_kN`, archived before `thrust` was configured. Each with its factor."""
        known, archived = self.known_labels(), self._archived()
        named, labels = self._settings.named_inputs(), dict(known)
        for name in named - archived - known.keys():
            if len(matches := matching_labels(name, archived - named)) == 1:
                labels[name] = matches[0]
        if labels != known:
            self._store.set_fact(self._labels_fact, labels)
        found = {}
        for name, label in labels.items():
            with suppress(InputError):  # a unit that does not convert is another quantity
                found[name] = label, self.factor(name, label)
        return found

    def _archived(self) -> set[str]:
        return {name for name, _ in self._store.channels(self._turbine)}

    def _fact(self, name: str) -> str:
        return f"unit/{self._turbine}/{name}"
