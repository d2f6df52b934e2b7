"""How far a turbine's reprocessing has got. It commits with the results that it stands for."""

import hashlib
from typing import Self

import msgspec

from monitor.pipeline.outdated import Outdated
from monitor.pipeline.revision import stated_settings
from monitor.pipeline.spans import Span
from monitor.reprocess.pools import installation
from monitor.reprocess.survey import Survey
from processors.event_time import EARLIEST
from processors.fatigue.steps import FATIGUE
from sinks.change import Change
from sinks.store import Store

_VERSION = 1


class Total(msgspec.Struct):
    """The lifetime figures of a channel and slope."""

    channel: str
    slope: str
    del_lifetime: float | None = None
    damage_total: float | None = None
    lifetime_s: float | None = None


class Checkpoint(msgspec.Struct):
    # Of the settings, the span and the code. Work done for another purpose is done again.
    purpose: str
    before: list[Total]
    # The stage under way, and the time up to which its windows and each of its folds are done.
    stage: int = 0
    reached: int = EARLIEST
    folded: dict[str, int] = {}
    # The windows that were found to lack samples only on reading them.
    kept: list[Span] = []
    # Some of the files at fault.
    damaged: list[str] = []
    version: int = _VERSION

    @classmethod
    def load(cls, store: Store, turbine: str) -> Self | None:
        stored = store.fact(_fact(turbine))
        return msgspec.convert(stored, cls) if stored and stored["version"] == _VERSION else None

    def save(self, change: Change, turbine: str) -> None:
        change.set_fact(_fact(turbine), self)


def forget_checkpoint(store: Store, turbine: str) -> None:
    if store.fact(_fact(turbine)):
        with store.change(turbine, durable=True) as change:
            change.set_fact(_fact(turbine), None)


def purpose(survey: Survey, outdated: Outdated, span: Span) -> str:
    """A change to an alarm, say, leaves it the same."""
    parts = (
        stated_settings(survey.settings, survey.graph),
        {name: table.digest for name, table in outdated.tables.items() if table.digest},
        # With other settings in between, the service may have made windows behind the checkpoint.
        outdated.edits,
        sorted(survey.graph.sampled),
        span,
        installation(),
    )
    return hashlib.sha256(msgspec.json.encode(parts, order="sorted")).hexdigest()


def lifetime_totals(store: Store, turbine: str) -> list[Total]:
    return [
        msgspec.convert(rows.tags | rows.fields[0], Total)
        for rows in store.results(FATIGUE.name, turbine, newest=1)
    ]


def _fact(turbine: str) -> str:
    return f"reprocessing/{turbine}"
