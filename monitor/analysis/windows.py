"""One turbine's stored records, as arrays with a value for each ten-minute window."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any, Self

import msgspec
import numpy as np
from numpy.typing import NDArray

from monitor.data_folder import is_simulated
from monitor.names import matching_labels, split_unit
from monitor.pipeline.units import ChannelUnits
from monitor.reports.settings import ReportSettings
from monitor.settings import Configuration
from monitor.stored import Record
from monitor.turbine_settings import TurbineSettings
from processors.event_time import HOUR, WINDOW, floor_time, from_seconds
from processors.records import SERIES, Series
from processors.samples import Floats, Times
from processors.statistics import STATS
from processors.waves.steps import WAVES
from sinks.store import Store

# By column. A missing number is NaN, and a missing text is empty.
Columns = dict[str, NDArray[Any]]
_COUNTS = ("count", "stuck", "spikes", "out_of_range", "excluded")


@dataclass
class StoredWindows:
    """Each array has a value for each piece, from one of `cuts` to the next.

    A piece is a window, or the part of one on either side of a report's edge.
    """

    store: Store
    name: str
    settings: TurbineSettings
    reports: ReportSettings
    cuts: Times
    # Called between reads. It raises to abandon the work.
    checkpoint: Callable[[], None] = lambda: None
    _read: dict[str, Columns] = field(default_factory=dict)

    @classmethod
    def between(
        cls, store: Store, configuration: Configuration, name: str, start: int, end: int
    ) -> Self:
        """The windows that start in this span, less any before the first record or after the last.

        With no record in the span, there are none.
        """
        stamps = [
            rows.time[0]
            for find in (store.first_results, store.results)
            for rows in find(STATS.name, name, start, end, 1)
        ]
        first, last = (min(stamps), max(stamps) + WINDOW) if stamps else (0, 0)
        cuts = np.arange(first, last + 1, WINDOW)
        return cls(store, name, configuration.turbine(name), configuration.reports, cuts)

    @property
    def starts(self) -> Times:
        return self.cuts[:-1]

    @cached_property
    def hours(self) -> Floats:
        return np.diff(self.cuts) / HOUR

    @cached_property
    def simulated(self) -> bool:
        return is_simulated(self.store, self.name)

    def read(self, series: Series, **tags: str) -> Columns:
        key = f"{series.name} {tags}"
        if key not in self._read:
            self._read[key] = self._lay_out(series, tags)
        return self._read[key]

    def stats(self, channel: str) -> Columns:
        return self.read(STATS, channel=channel)

    def windows_a_value(self, channel: str) -> int:
        """A half-hourly meter's value stands for the half hour from its stamp."""
        settings = self.settings.channels.get(channel)
        period = from_seconds(settings.period_s or 0) if settings else 0
        return max(1, math.ceil(min(period, HOUR) / WINDOW))

    def waves(self) -> Columns:
        # Records of a method that was in use before stay in the store.
        return self.read(WAVES, method=self.settings.waves.estimator.name)

    def records(self, series: Series, start: int, end: int, **tags: str) -> Iterator[Record]:
        for times, text in self.store.pages(series.name, self.name, tags, start, end):
            self.checkpoint()
            yield from zip(times, msgspec.json.decode(text), strict=True)

    def tag_values(self, series: Series) -> list[str]:
        """Of a series with one tag, at any time."""
        return [tags[series.tags[0]] for tags in self.store.tag_sets(series.name, self.name)]

    @cached_property
    def channels(self) -> list[str]:
        return self.tag_values(STATS)

    @property
    def power_channel(self) -> str:
        wanted = self.reports.power_channel
        return next(iter(matching_labels(wanted, self.channels)), wanted)

    @property
    def flow_channel(self) -> str:
        if self.settings.tide:
            return self.settings.tide.channel
        measured = any(it.flow for it in self.settings.adcp.values())
        sent = self.settings.waves.channels.get("current", "tide_speed")
        if measured or "flow_hub" in self.channels or sent not in self.channels:
            return "flow_hub"
        return sent

    def unit(self, channel: str) -> str | None:
        torque = self.settings.torque.get(channel)
        units = ChannelUnits(self.name, self.settings, self.store)
        return (
            self.settings.unit(channel)
            or units.recorded_unit(torque.raw if torque else channel)
            or split_unit(channel)[1]
        )

    def _lay_out(self, series: Series, tags: dict[str, str]) -> Columns:
        self.checkpoint()
        start, until, length = int(self.cuts[0]), int(self.cuts[-1]), series.span or WINDOW
        decoder, blank = _decoder(series.name)
        stands_for = self.windows_a_value(tags["channel"]) if series is STATS else 1
        first = floor_time(start, length) - (stands_for - 1) * length
        times: list[int] = []
        values: list[list[Any]] = [[] for _ in blank]
        for page, text in self.store.pages(series.name, self.name, tags, first, until):
            times += page
            rows = map(msgspec.structs.astuple, decoder.decode(text))
            for column, part in zip(values, zip(*rows, strict=True), strict=True):
                column += part
        # The last place of each column holds the blank, for windows that have no record.
        place = np.full((until - first) // length + 1, -1)
        place[(np.array(times, np.int64) - first) // length] = np.arange(len(times))
        own = chosen = place[(at := (self.starts - first) // length)]
        if stands_for > 1:
            is_blank = np.isnan([*values[list(series.columns).index("mean")], np.nan])
            for earlier in (place[at - back] for back in range(1, stands_for)):
                chosen = np.where(is_blank[chosen] & ~is_blank[earlier], earlier, chosen)
        laid = {
            name: np.array([*column, empty], object if empty == "" else np.float64)[chosen]
            for name, column, empty in zip(series.columns, values, blank, strict=True)
        }
        for name in laid.keys() & _COUNTS:
            laid[name][own != chosen] = 0
        return laid | {"recorded": chosen >= 0}


@cache
def _decoder(series: str) -> tuple["msgspec.json.Decoder[Any]", list[Any]]:
    """Structs cost far less than dictionaries, and give the garbage collector nothing to do."""
    columns = SERIES[series].columns
    blank = ["" if kind is str else np.nan for kind in columns.values()]
    names = {f"column{at}": name for at, name in enumerate(columns)}
    fields = [(name, Any, empty) for name, empty in zip(names, blank, strict=True)]
    record = msgspec.defstruct(series, fields, rename=names, gc=False)
    return msgspec.json.Decoder(list[record]), blank  # type: ignore[valid-type]
