"""Which of a turbine's windows were made with earlier settings, and wait for `reprocess`."""

import hashlib
from collections.abc import Callable, Iterator
from typing import Self

import msgspec

from monitor.pipeline.graph import StepGraph
from monitor.pipeline.spans import Span, from_and_to, joined, without
from monitor.turbine_settings import TurbineSettings
from processors.errors import InputError
from processors.event_time import WINDOW
from processors.steps import Derive, ProcessorSettings, Step, Summarise
from sinks.change import Change
from sinks.store import Store

_VERSION = 1
# A rotor's shaft check is the basis of a step of its own, which a start redoes.
_FOLLOWED_UP = {"shaft"}


class Table(msgspec.Struct):
    """A table of the configuration, as of the last start. A removed one has no digest."""

    digest: str
    steps: list[str]
    inputs: list[str]
    outdated: list[Span] = []
    # The windows for which, on the user's word, earlier settings are right.
    kept: list[Span] = []


class Outdated(msgspec.Struct):
    tables: dict[str, Table]
    # The windows that a `reprocess` has begun on and not finished.
    unfinished: list[Span] = []
    # How often the tables have changed, so that a change and its undoing leave a trace.
    edits: int = 0
    version: int = _VERSION

    @classmethod
    def load(cls, store: Store, turbine: str) -> Self | None:
        if not (stored := store.fact(f"made with/{turbine}")):
            return None
        if stored["version"] > _VERSION:
            raise InputError(f"the store of {turbine} is from a later tidemon; upgrade tidemon")
        return msgspec.convert(stored, cls)

    def save(self, change: Change, turbine: str) -> None:
        change.set_fact(f"made with/{turbine}", self)

    @classmethod
    def since(
        cls,
        before: Self | None,
        settings: TurbineSettings,
        graph: StepGraph,
        windows_of: Callable[[list[str]], set[int]],
    ) -> Self:
        """With nothing to compare them with, the settings are taken to be the archive's."""
        tables = dict(_tables(settings, graph))
        if before is None:
            return cls(tables)
        edited = False
        for name, old in before.tables.items():
            tables.setdefault(name, Table("", [], old.inputs))
        for name, table in tables.items():
            old = before.tables.get(name, Table("", [], []))
            table.kept = old.kept
            edited |= table.digest != old.digest
            if table.digest == old.digest:
                table.outdated = old.outdated
            elif starts := windows_of(table.inputs + old.inputs):
                table.outdated = [(min(starts), max(starts) + WINDOW)]
        tables = {k: it for k, it in tables.items() if it.digest or it.outdated or it.kept}
        return cls(tables, before.unfinished, before.edits + edited)

    @property
    def changed(self) -> dict[str, Table]:
        return {name: table for name, table in self.tables.items() if table.outdated}

    def clear(self, span: Span, keep_rest: bool) -> None:
        self.unfinished = without(self.unfinished, [span])
        for table in self.tables.values():
            if keep_rest:
                table.kept, table.outdated = joined(table.kept + table.outdated), []
            table.kept, table.outdated = (
                without(it, [span]) for it in (table.kept, table.outdated)
            )

    def reminders(self) -> Iterator[str]:
        if self.unfinished:
            yield (
                f"`tidemon reprocess` did not finish the windows {from_and_to(self.unfinished)}, "
                "so results and totals may mix old and new settings; stop the service and give "
                "that command again"
            )
        for name, table in self.changed.items():
            yield (
                f"[{name}] has changed since the windows {from_and_to(table.outdated)} were "
                "computed, so totals that rest on it mix old and new settings. `tidemon reprocess` "
                "computes them again; if the change holds only from some time on, add "
                "`--from TIME --keep-rest`"
            )


def _tables(settings: TurbineSettings, graph: StepGraph) -> Iterator[tuple[str, Table]]:
    for kind, tables in settings:
        for name, table in tables.items() if isinstance(tables, dict) else ():
            steps = table.steps(name) if isinstance(table, ProcessorSettings) else ()
            if steps := [step for step in steps if _is_left_by_a_start(step)]:
                text = table.model_dump_json(exclude=_FOLLOWED_UP, exclude_defaults=True)
                inputs = sorted({it for step in steps for it in graph.sent_inputs(step)})
                digest = hashlib.sha256(text.encode()).hexdigest()[:16]
                yield f"{kind}.{name}", Table(digest, [step.key for step in steps], inputs)


def _is_left_by_a_start(step: Step) -> bool:
    if isinstance(step, Derive):
        return not step.fitted_by
    return isinstance(step, Summarise) and not step.basis
