"""Tables of the configuration file laid over one another, and which of them wrote a key."""

from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any, NamedTuple

from processors.errors import InputError

Table = dict[str, Any]
# The parts of a key such as turbines.o2.fatigue. A number is a place in a list.
Key = tuple[str | int, ...]


class Layer(NamedTuple):
    """A table, and where in the file it stands."""

    place: Key
    table: Table


def dotted(key: Key) -> str:
    return ".".join(str(part) for part in key if part != "[key]")


def check_spelling(table: Table, keys: Sequence[str], place: str = "") -> None:
    """These keys are gone before validation, which therefore could not suggest them."""
    for key in table.keys() - set(keys):
        for near in get_close_matches(key, keys, 1, cutoff=0.8):
            raise InputError(f"{place}unknown key '{key}'; did you mean '{near}'?")


def overlay(under: Table, over: Table) -> Table:
    """Key by key; a list is replaced whole. Neither is changed, and equal parts are shared."""
    merged = dict(under)
    for key, value in over.items():
        both = isinstance(value, dict) and isinstance(under.get(key), dict)
        merged[key] = overlay(under[key], value) if both else value
    return merged


def filled_in(value: Any, blank: str, name: str) -> Any:
    """With `name` in place of `blank` in every text."""
    if isinstance(value, str):
        return value.replace(blank, name)
    if blank not in repr(value):
        return value
    if isinstance(value, dict):
        return {key: filled_in(it, blank, name) for key, it in value.items()}
    return [filled_in(it, blank, name) for it in value]


def writer(layers: Sequence[Layer], key: Key) -> Layer:
    """Of layers from the top down, the first of those that have the most of this key."""
    return max(layers, key=lambda layer: _depth(layer.table, key))


def _depth(value: Any, key: Key) -> int:
    for depth, part in enumerate(key):
        if not isinstance(value, dict) or part not in value:
            return depth
        value = value[part]
    return len(key)
