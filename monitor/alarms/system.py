"""tidemon's own alarms. Each is active for as long as something is found wrong."""

from collections.abc import Container, Mapping

from monitor.alarms.board import Board
from monitor.alarms.detector import Crossing
from monitor.alarms.policy import BUILT_IN, SYSTEM, AlarmPolicy
from monitor.alarms.states import Definition
from processors.event_time import SECOND

# A disk that hovers at its limit is one alarm, not many.
_CLEARS_AFTER = 5 * SECOND
_SUBJECTS_NAMED = 4

# For each built-in alarm, the things that are wrong, each with a sentence about it.
Findings = Mapping[str, Mapping[str, str]]


def built_in_definitions(policy: AlarmPolicy, shared: bool) -> list[Definition]:
    return [
        Definition(SYSTEM + name, policy.priorities.get(name, it.priority), it.description)
        for name, it in BUILT_IN.items()
        if it.shared == shared
    ]


class SystemAlarms:
    """One alarm covers any number of things. A further one raises it again."""

    def __init__(self, board: Board) -> None:
        self.board = board
        self._kinds = [name for name in BUILT_IN if SYSTEM + name in board.definitions]
        self._last_found: dict[tuple[str, str], int] = {}

    @property
    def active(self) -> dict[str, str]:
        states = ((SYSTEM + kind, self.board.states[SYSTEM + kind]) for kind in self._kinds)
        return {name: state.note for name, state in states if state.active}

    def subjects(self, kind: str) -> list[str]:
        return self.board.states[SYSTEM + kind].subjects

    def update(self, findings: Findings, now: int, unknown: Container[str] = ()) -> None:
        """An alarm that is `unknown` has no evidence either way, and so does not clear."""
        with self.board.lock:
            for kind in self._kinds:
                if (found := findings.get(kind, {})) or self.subjects(kind):
                    self._update(kind, found, now, kind in unknown)

    def _update(self, kind: str, found: Mapping[str, str], now: int, unknown: bool) -> None:
        name = SYSTEM + kind
        state = self.board.states[name]
        for subject in {*found, *state.subjects}:
            if subject in found or unknown or (kind, subject) not in self._last_found:
                self._last_found[kind, subject] = now
        over = [
            it for it in state.subjects if abs(now - self._last_found[kind, it]) >= _CLEARS_AFTER
        ]
        for subject in over:
            del self._last_found[kind, subject]
        new = [it for it in found if it not in state.subjects]
        state.subjects = [*new, *(it for it in state.subjects if it not in over)]
        if texts := [found[it] for it in state.subjects if it in found]:
            texts = list(dict.fromkeys(texts))
            more = len(texts) - _SUBJECTS_NAMED
            state.note = "; ".join(texts[:_SUBJECTS_NAMED]) + f" (and {more} more)" * (more > 0)
        if new or not state.subjects:
            active = bool(state.subjects)
            self.board.cross(
                name, Crossing(now, active, float(active), 0.0, 1.0, state.note), False, now
            )
        elif over:
            self.board.touch()
