"""Paths into a JSON document, such as `rotor.blades[0].load` or `samples[*].t`.

JMESPath and JSONPath leave out what an element lacks, which would shift values onto wrong times.
"""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

from processors.errors import InputError

ABSENT: Any = object()
_STEP = re.compile(
    r"""(?:^|\.)(?P<key>[^.\[\]]+)
    |\.?\[(?:(?P<quote>["'])(?P<quoted>.*?)(?P=quote)|(?P<index>\d+)|(?P<all>\*)
    |(?P<field>[^=\]]+)=(?P<wanted>[^\]]*))\]""",
    re.VERBOSE,
)


class DocumentPath:
    def __init__(self, text: str) -> None:
        # None stands for [*].
        self._steps: list[Callable[[Any], Any] | None] = []
        rest = text.removeprefix("$") if text.startswith(("$.", "$[")) else text
        at = 0
        while at < len(rest) or not self._steps:
            if not (step := _STEP.match(rest, at)):
                raise InputError(f"'{text}' is not a path such as loads.blades[0].moment")
            self._steps.append(_compile(step))
            at = step.end()

    def find(self, document: Any) -> Any:
        """The value, or ABSENT. After [*], a list with None for each element that lacks it."""
        return self._follow(document, 0)

    def _follow(self, node: Any, position: int) -> Any:
        for at, step in enumerate(self._steps[position:], position + 1):
            if step is not None:
                node = step(node)
            elif type(node) is list:
                found = [self._follow(element, at) for element in node]
                if all(each is ABSENT for each in found):
                    return ABSENT
                return [None if each is ABSENT else each for each in found]
            else:
                return ABSENT
        return node


def _compile(step: re.Match[str]) -> Callable[[Any], Any] | None:
    if step["all"]:
        return None
    if step["index"]:
        return partial(_element, int(step["index"]))
    if step["field"]:
        return partial(_element_with, step["field"].strip(), step["wanted"].strip().strip("\"'"))
    return partial(_member, step["key"] or step["quoted"])


def _member(key: str, node: Any) -> Any:
    return node.get(key, ABSENT) if type(node) is dict else ABSENT


def _element(index: int, node: Any) -> Any:
    return node[index] if type(node) is list and index < len(node) else ABSENT


def _element_with(key: str, wanted: str, node: Any) -> Any:
    elements = node if type(node) is list else []
    found = [it for it in elements if type(it) is dict and key in it and str(it[key]) == wanted]
    if len(found) > 1:
        raise InputError(f"{len(found)} elements have {key} = {wanted}, and a path can take one")
    return found[0] if found else ABSENT
