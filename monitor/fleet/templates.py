"""Turbines that take their tables from a template, or from another turbine."""

from collections import defaultdict
from typing import Any, NamedTuple

from monitor import limits
from monitor.fleet.layers import Layer, Table, check_spelling, dotted, filled_in, overlay
from processors.errors import InputError, suggest

TEMPLATE, WITHOUT, SHARED_SOURCES = "template", "without", "shared_sources"
_NAME = "{turbine}"


class _Merged(NamedTuple):
    table: Table
    # From the top down.
    layers: list[Layer]
    shared_sources: frozenset[str]


class Templates:
    """Nothing is validated here but the three keys above, so a large fleet costs little."""

    def __init__(self, templates: Any, turbines: Table) -> None:
        if not isinstance(templates, dict):
            raise InputError("templates: should be a table, such as [templates.o2]")
        self._tables: dict[str, Table] = {"templates": templates, "turbines": turbines}
        self._merged: dict[tuple[str, str], _Merged] = {}
        # A file that uses none is taken as it stands.
        self._in_use = any(isinstance(it, dict) and TEMPLATE in it for it in turbines.values())
        for kind, tables in self._tables.items():
            for name in tables:
                self._merge(((kind, name),))
        if self._in_use:
            self._check_sources_are_apart()

    def table(self, turbine: str) -> Table:
        table = self._merged["turbines", turbine].table
        return filled_in(table, _NAME, turbine) if self._in_use else table

    def layers(self, turbine: str) -> list[Layer]:
        return self._merged["turbines", turbine].layers

    def _merge(self, chain: tuple[tuple[str, str], ...]) -> _Merged:
        """The last of a chain in which each is the template of the one before."""
        kind, name = place = chain[-1]
        if place in self._merged:
            return self._merged[place]
        if not isinstance(self._tables[kind][name], dict):
            raise InputError(f"{dotted(place)}: should be a table")
        own = dict(self._tables[kind][name])
        check_spelling(own, (TEMPLATE, WITHOUT, SHARED_SOURCES), f"{dotted(place)}: ")
        base = _Merged({}, [], frozenset())
        if TEMPLATE in own:
            base = self._merge((*chain, self._find(own.pop(TEMPLATE), chain)))
        inherited = base.table
        for key in _texts(own, WITHOUT, place):
            if not base.layers:
                raise InputError(f"{dotted(place)}.{WITHOUT}: there is no '{TEMPLATE}'; remove it")
            try:
                inherited = _without(inherited, key)
            except InputError as error:
                raise InputError(f"{dotted(place)}.{WITHOUT}: {error}") from None
        shared = base.shared_sources.union(_texts(own, SHARED_SOURCES, place))
        layers = [Layer(place, own), *base.layers]
        self._merged[place] = merged = _Merged(overlay(inherited, own), layers, shared)
        return merged

    def _find(self, name: Any, chain: tuple[tuple[str, str], ...]) -> tuple[str, str]:
        key = f"{dotted(chain[-1])}.{TEMPLATE}"
        if not isinstance(name, str):
            raise InputError(f'{key}: should be one name in quotes, such as "o2"')
        found = [(kind, name) for kind, tables in self._tables.items() if name in tables]
        if not found:
            known = self._tables["templates"] or self._tables["turbines"]
            raise InputError(f"{key}: there is no [templates.{name}]; {suggest(name, known)}")
        if found[0] in chain:
            raise InputError(f"{key}: '{name}' would be made from itself; name another template")
        if len(chain) > limits.NESTING:
            raise InputError(f"{key}: templates can be at most {limits.NESTING} deep")
        return found[0]

    def _check_sources_are_apart(self) -> None:
        """A topic that lacks the turbine's name would give every turbine the loads of one."""
        users: dict[str, list[str]] = defaultdict(list)
        for turbine in self._tables["turbines"]:
            merged = self._merged["turbines", turbine]
            sources = merged.table.get("sources")
            for name, source in sources.items() if isinstance(sources, dict) else ():
                if name in merged.shared_sources or not isinstance(source, dict):
                    continue
                same = users[repr(sorted(filled_in(source, _NAME, turbine).items()))]
                same.append(turbine)
                heirs = [it for it in same if len(self.layers(it)) > 1]
                if heirs and same[0] != turbine:
                    place = dotted(self.layers(heirs[0])[1].place)
                    raise InputError(
                        f"{place}.sources.{name}: {same[0]} and {turbine} would take the very same "
                        f"data. Write {_NAME} where its topic has the turbine's name; or, if it is "
                        f'the whole site\'s, set {SHARED_SOURCES} = ["{name}"] in [{place}]'
                    )


def _texts(table: Table, key: str, place: tuple[str, str]) -> list[str]:
    """Takes the key out of the table."""
    texts = table.pop(key, [])
    if not isinstance(texts, list) or not all(isinstance(it, str) for it in texts):
        raise InputError(f"{dotted(place)}.{key}: should be a list of names in quotes")
    return texts


def _without(table: Table, key: str, within: str = "the template") -> Table:
    if key in table:
        return {name: it for name, it in table.items() if name != key}
    # A name may itself hold a dot, so the key cannot simply be split.
    for name in sorted(table, key=len, reverse=True):
        if key.startswith(f"{name}.") and isinstance(table[name], dict):
            return table | {name: _without(table[name], key[len(name) + 1 :], f"'{name}'")}
    raise InputError(f"{within} has no '{key}'; {suggest(key, table)}")
