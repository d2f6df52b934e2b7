"""What a report's sections read: one turbine's records, on the period's timeline."""

from collections.abc import Callable

from monitor.analysis.windows import StoredWindows
from monitor.reports.timeline import Timeline
from monitor.settings import Configuration
from sinks.store import Store


class Source(StoredWindows):
    def __init__(
        self,
        store: Store,
        configuration: Configuration,
        name: str,
        timeline: Timeline,
        checkpoint: Callable[[], None],
    ) -> None:
        settings = configuration.turbine(name)
        super().__init__(store, name, settings, configuration.reports, timeline.cuts, checkpoint)
        self.timeline = timeline
