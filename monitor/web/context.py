"""What the routes can see of the running service."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from monitor.alarms.desk import AlarmDesk
from monitor.pipeline.intake import Intake
from monitor.settings import Configuration
from monitor.status import Status
from monitor.web.api.planner import Planner
from sinks.store import Store


@dataclass
class Context:
    configuration: Configuration
    # Read-only, on a connection of its own, so that no page's query holds up an alarm.
    store: Store
    intakes: Mapping[str, Intake]
    alarms: AlarmDesk
    status: Callable[[], Status]
    all_simulated: bool = False
    # A line for the top of every page, such as the demo's progress.
    notice: str | None = None
    # One for the API and the pages, so that its bound on work covers both.
    planner: Planner = field(init=False)

    def __post_init__(self) -> None:
        self.planner = Planner(self.configuration, self.store)
