"""What every page says at its top and in its title: the whole service's alarms and faults."""

from dataclasses import dataclass

from monitor.alarms.desk import Alarm
from monitor.alarms.rules import PRIORITIES
from monitor.web.dashboard.visit import Visit


@dataclass(frozen=True)
class Tally:
    """Shelved alarms are counted apart, and are never the worst."""

    worst: Alarm | None
    # The most urgent of those that need an answer.
    unanswered: Alarm | None
    open: int
    unacknowledged: int
    shelved: int


def tally(alarms: list[Alarm]) -> Tally:
    """`alarms` come most urgent first. No unanswered lesser one hides a graver one that stands."""
    heard = [it for it in alarms if it.state != "shelved"]
    return Tally(
        max(heard, key=lambda it: PRIORITIES.index(it.priority), default=None),
        next((it for it in heard if not it.acknowledged), None),
        len(heard),
        sum(not it.acknowledged for it in heard),
        len(alarms) - len(heard),
    )


def title(visit: Visit, alarms: Tally) -> str:
    parts = [visit.page.label, visit.chosen_turbine, "tidemon"]
    if alarms.worst:
        parts.insert(0, f"({alarms.open}) ALARM {alarms.worst.name}")
    return " · ".join(filter(None, parts))
