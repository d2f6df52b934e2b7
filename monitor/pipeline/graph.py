"""One turbine's steps, and which of them feed which."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

from processors.adcp.steps import AdcpSettings, InstrumentQuality
from processors.errors import InputError
from processors.event_time import WINDOW, floor_time
from processors.statistics import SecondMeans, Statistics
from processors.steps import Derive, Fold, Step, Summarise, WindowStep

# The kinds of stream. An unplaced one holds another's samples whose stamps are impossible.
DATA, ADCP, DERIVED, UNPLACED = "data/", "adcp/", "derived/", "unplaced/"

# A step's key, and a window's start.
Job = tuple[str, int]


class StepGraph:
    """`steps` is in an order in which each comes after all that it depends on."""

    def __init__(self, configured: Iterable[Step], chosen_samples: Mapping[str, bool]) -> None:
        steps = list(configured)
        self._maker: dict[str, Derive] = {}
        for maker in (step for step in steps if isinstance(step, Derive)):
            for name in maker.outputs:
                if self._maker.setdefault(name, maker) is not maker:
                    raise InputError(f"two processors make the channel '{name}'; rename one")
        self.derived = set(self._maker)
        chosen = dict.fromkeys(self._maker, True) | dict(chosen_samples)
        self.sampled = [name for name, wanted in chosen.items() if wanted]
        steps.extend(SecondMeans(name) for name in self.sampled)
        self.updating = [it for it in steps if isinstance(it, Summarise) and it.update_every]

        self.steps: dict[str, Step] = {}
        self.readers: dict[str, list[WindowStep]] = defaultdict(list)
        self.followers: dict[str, list[Step]] = defaultdict(list)
        by_key = {step.key: step for step in steps}
        try:
            order = list(
                TopologicalSorter({it.key: self._needs(it) for it in steps}).static_order()
            )
        except CycleError as error:
            name = error.args[1][0].partition(":")[2]
            raise InputError(f"the channel '{name}' is made from itself; rename it") from None
        for key in order:
            self._add(by_key[key])

    def notice(self, name: str, stream: str) -> None:
        """Give a channel its statistics, and an instrument its default tests, on first sight."""
        step: Step
        if stream.startswith(ADCP):
            step = InstrumentQuality(stream.removeprefix(ADCP), AdcpSettings())
        else:
            step = Statistics(name)
        if step.key not in self.steps:
            self._add(step)

    def sent_inputs(self, step: Step) -> set[str]:
        """The inputs from the turbine that a step rests on, directly or through other steps."""
        own = set(step.inputs) - self.derived if isinstance(step, WindowStep) else set()
        return own.union(*(self.sent_inputs(self.steps[key]) for key in self._needs(step)))

    def sources(self, names: Iterable[str]) -> set[str]:
        """The inputs from the turbine that these channels are, or are derived from."""
        made = (self.sent_inputs(self._maker[it]) if it in self._maker else {it} for it in names)
        return set[str]().union(*made)

    def making(self, names: Iterable[str]) -> list[Derive]:
        """The steps that make these channels, and those channels' inputs, in order."""
        wanted, steps = set(names), list[Derive]()
        for step in reversed(self.steps.values()):
            if isinstance(step, Derive) and not wanted.isdisjoint(step.outputs):
                wanted.update(step.inputs)
                steps.insert(0, step)
        return steps

    def _needs(self, step: Step) -> list[str]:
        makers = [
            self._maker[name].key
            for name in (step.inputs if isinstance(step, WindowStep) else ())
            if name in self._maker
        ]
        return makers + ([source] if (source := _state_source(step)) else [])

    def _add(self, step: Step) -> None:
        self.steps[step.key] = step
        if source := _state_source(step):
            self.followers[source].append(step)
        if isinstance(step, WindowStep):
            for name in step.inputs:
                self.readers[name].append(step)


def jobs_reading(step: WindowStep, start: int) -> list[Job]:
    """The step's jobs that read any of the ten minutes from `start`."""
    starts = range(floor_time(start, step.length), start + WINDOW + step.lookback, step.length)
    return [(step.key, each) for each in starts]


def _state_source(step: Step) -> str | None:
    if isinstance(step, Fold):
        return step.source
    return step.fitted_by if isinstance(step, Derive) else None
