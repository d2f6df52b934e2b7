"""Keeps the array's forecast in the store, and withdraws what no longer holds."""

import logging
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from monitor.array.stored import ARRAY_POWER, ARRAY_TOTAL
from monitor.background import ChildError, StoppingError
from monitor.planning.sources import Sources
from monitor.settings import Configuration
from monitor.stored import numbers
from processors.errors import InputError
from processors.event_time import DAY, LATEST, WINDOW, floor_time
from processors.records import SERIES
from sinks.store import Store

log = logging.getLogger(__name__)

AHEAD = 7 * DAY


class ArrayForecast:
    """`call` runs a function with its arguments. Windows that have begun stay as issued."""

    def __init__(
        self, configuration: Configuration, store: Store, sources: Sources, call: Callable[..., Any]
    ) -> None:
        self._configuration, self._store, self._sources = configuration, store, sources
        self._call, self._notes = call, list[str]()
        # The series and turbines that may have a future. At a start, only the store knows.
        self._issued: set[tuple[str, str]] | None = None
        # Why there is no forecast.
        self.problem: str | None = None

    def refresh(self, now: int) -> None:
        start = floor_time(now, WINDOW) + WINDOW
        time, tables = np.arange(start, start + AHEAD, WINDOW), {}
        if self._issued is None:
            self._issued = {
                (series.name, turbine)
                for series in (ARRAY_POWER, ARRAY_TOTAL)
                for turbine in self._store.turbines(series.name)
            }
        if self._configuration.array:
            tables = self._work_out(time, now)
        self._withdraw(self._issued - tables.keys(), start)
        self._issued = set(tables)
        for (name, turbine), columns in tables.items():
            rows = SERIES[name].rows(time, **{key: it.tolist() for key, it in columns.items()})
            with self._store.change(turbine) as change:
                change.put_results([rows], (start, LATEST))

    def _work_out(self, time: np.ndarray, now: int) -> dict[tuple[str, str], dict[str, Any]]:
        """Nothing if it fails: the last forecast may be of another layout, or of other weather."""
        from monitor.array.ahead import Issued, forecast_array
        from monitor.array.setting_up import Makings

        issued, problem = Issued(), None
        try:
            makings = Makings.of(self._configuration, self._store)
            issued = self._call(forecast_array, makings, self._sources.weather(now).weather, time)
        except (InputError, ChildError) as error:
            problem = str(error)
        except StoppingError:
            raise
        except Exception:
            log.exception("the array's forecast failed")
            problem = "it failed; see the log"
        if problem and problem != self.problem:
            log.warning("no array forecast: %s", problem)
        if issued.notes and issued.notes != self._notes:
            log.info("array forecast: %s", "; ".join(issued.notes))
        self.problem, self._notes = problem, issued.notes
        return issued.tables

    def _withdraw(self, keys: Collection[tuple[str, str]], start: int) -> None:
        for name, turbine in sorted(keys):
            series, span = SERIES[name], (start, LATEST)
            time, _ = numbers(self._store, series, turbine, span, ("tidal_kw",))
            with self._store.change(turbine) as change:
                # MQTT has no word for a removal, so its readers are first sent empty records.
                change.put_results([series.rows(time)])
                change.put_results([series.rows([])], span)
