"""MQTT topic filters."""

import re
from collections.abc import Iterable
from itertools import combinations, zip_longest

from processors.errors import InputError


def check_filter(topic: str) -> None:
    level = r"(\+|[^/+#]*)"
    if not topic or not topic.isprintable() or not re.fullmatch(f"({level}/)*(#|{level})", topic):
        raise InputError("'topic' is no MQTT filter: + is a whole level, and # is the last one")
    if any(_overlap(topic, f"tidemon/+/{kind}/+") for kind in ("results", "alarms")):
        raise InputError("'topic' would take in tidemon's own results; make it narrower")


def without_overlaps(own: Iterable[str], foreign: Iterable[str]) -> list[str]:
    """Filters that match the same topics, each once. A broker may send a copy for each match."""
    own, foreign = list(own), list(dict.fromkeys(foreign))
    near = [it for it in foreign if _overlap(it, "tidemon/#")]
    covered = set()
    for one, other in [*combinations(foreign, 2), *((a, b) for a in own for b in near if a != b)]:
        if covers(one, other):
            covered.add(other)
        elif covers(other, one):
            covered.add(one)
        elif _overlap(one, other):
            raise InputError(
                f"the topics {one} and {other} partly overlap, so a message could come twice; "
                "make them the same, or apart"
            )
    return [it for it in dict.fromkeys([*own, *foreign]) if it not in covered]


def covers(wide: str, narrow: str) -> bool:
    for outer, inner in zip_longest(wide.split("/"), narrow.split("/")):
        if outer == "#":
            return True
        if inner in (None, "#") or outer not in ("+", inner):
            return False
    return True


def _overlap(one: str, other: str) -> bool:
    for levels in zip_longest(one.split("/"), other.split("/")):
        if "#" in levels:
            return True
        if None in levels or (levels[0] != levels[1] and "+" not in levels):
            return False
    return True
