"""What a step makes of a window. Nothing here writes, so any process can do it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from monitor.pipeline.graph import StepGraph
from monitor.pipeline.reader import WindowReader
from processors.samples import Block
from processors.steps import Derive, Fold, State, Step, Summarise, Summary, WindowStep
from sinks.store import Store

# Finding a series and its stored records costs about as much as writing this many records.
_RECORDS_A_LOOKUP = 8


def compute_window(
    reader: WindowReader, step: Summarise | Derive, start: int, fit: State | None = None
) -> Summary | Block | None:
    """None if the window has none of the step's inputs. Raises SamplesGoneError."""
    if (window := reader.window(step, start)) is None:
        return None
    if isinstance(step, Summarise):
        return step.summarise(window)
    return step.derive(window, fit or None)


def stored_fit(store: Store, turbine: str, step: Step, start: int) -> State | None:
    if isinstance(step, Derive) and step.fitted_by:
        return store.state_before(turbine, step.fitted_by, start + step.length)
    return None


@dataclass(frozen=True)
class FoldInput:
    before: list[tuple[int, State]]
    due: list[tuple[int, State]]
    carried: State | None
    # The start of the source's next state, if it has more.
    goes_on_at: int | None

    @classmethod
    def read(cls, store: Store, turbine: str, step: Fold, start: int, count: int) -> "FoldInput":
        """What a fold needs for `count` of its source's windows from `start`."""
        upcoming = store.states(turbine, step.source, start, limit=count + 1)
        before = store.states(turbine, step.source, start - step.reach + 1, start)
        return cls(
            [it for it in before if step.accepts(*it)],
            [it for it in upcoming[:count] if step.accepts(*it)],
            store.state_before(turbine, step.key, start),
            upcoming[count][0] if len(upcoming) > count else None,
        )

    def fold(self, step: Fold) -> list[tuple[int, Summary]]:
        if not self.due:
            return []
        summaries = step.fold(self.before + self.due, len(self.before), self.carried)
        return [(start, it) for (start, _), it in zip(self.due, summaries, strict=True)]


def dependants(graph: StepGraph, step: Step) -> Iterable[Step | WindowStep]:
    """The steps that read this one's channels or its states."""
    yield from graph.followers.get(step.key, ())
    for name in step.outputs if isinstance(step, Derive) else ():
        yield from graph.readers.get(name, ())


def stages(graph: StepGraph) -> list[list[Step]]:
    """The steps in groups, each of which depends only on the groups before it."""
    depths = dict.fromkeys(graph.steps, 0)
    for step in graph.steps.values():
        for later in dependants(graph, step):
            depths[later.key] = max(depths[later.key], depths[step.key] + 1)
    groups: list[list[Step]] = [[] for _ in range(max(depths.values(), default=-1) + 1)]
    for key, depth in depths.items():
        groups[depth].append(graph.steps[key])
    return groups


def weight(summaries: Sequence[tuple[int, Summary]]) -> int:
    """How long these take to store, in records."""
    return sum(
        _RECORDS_A_LOOKUP + sum(_RECORDS_A_LOOKUP + len(rows.time) for rows in summary.rows)
        for _, summary in summaries
    )
