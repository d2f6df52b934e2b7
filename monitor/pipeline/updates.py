"""Tells when a step's rolling update is due. The worker makes it, so that alarms never wait."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from monitor.pipeline.graph import StepGraph
from monitor.pipeline.windows import Pieces
from processors.event_time import floor_time
from processors.steps import Summarise


@dataclass(frozen=True)
class Update:
    """A step's window up to `end`, with the samples that the archive does not have yet."""

    step: str
    end: int
    unarchived: list[Pieces]


class UpdateClock:
    def __init__(self, graph: StepGraph, grace: int) -> None:
        self._steps = graph.updating
        self._grace = grace
        self._done: dict[str, int] = {}

    def due(self, latest: Mapping[str, tuple[int, float]]) -> Iterator[tuple[Summarise, int]]:
        """Only the newest: an update that a backlog has passed is no news any more."""
        for step in self._steps:
            if times := [latest[name][0] for name in step.paced_by if name in latest]:
                end = floor_time(max(times) - self._grace, step.update_every)
                if self._done.get(step.key) != end:
                    self._done[step.key] = end
                    yield step, end
