"""The pipeline's pending jobs, as they bear on reports."""

from collections.abc import Iterable

import numpy as np

from processors.event_time import LATEST, floor_time
from processors.waves.steps import RECORD
from sinks.store import Store

_LIFETIME_STEPS = ("rainflow:", "fatigue:")


class Backlog:
    def __init__(self, store: Store, turbines: Iterable[str]) -> None:
        jobs = [job for name in turbines for job in store.pending(name)]
        self._windows = np.array([start for _, start in jobs], np.int64)
        in_totals = (start for step, start in jobs if step.startswith(_LIFETIME_STEPS))
        self._totals_from = min(in_totals, default=LATEST)

    def bears_on(self, start: int, end: int) -> bool:
        """Whether a job is pending on a span, or on a lifetime total that runs into it."""
        inside = (self._windows >= floor_time(start, RECORD)) & (self._windows < end)
        return self._totals_from < end or bool(inside.any())
