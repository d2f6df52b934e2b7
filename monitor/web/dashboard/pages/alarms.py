"""Open alarms, their history, and the rules."""

from typing import Any

from monitor.web.dashboard.visit import Page, Visit
from processors.event_time import LATEST

_CHANGES, _OPEN_SHOWN = 50, 200


def view(visit: Visit) -> dict[str, Any]:
    desk, turbine, alarms = visit.context.alarms, visit.chosen_turbine, visit.open_alarms
    before, name = visit.moment("before") or LATEST, visit.query.get("name") or None
    changes = visit.alarm_history(name, before, _CHANGES + 1)
    has_older = len(changes) > _CHANGES
    if has_older:
        # The next page starts before the last time on this one, so that time must be whole here.
        changes = [it for it in changes if it.time != changes[-1].time] or changes
    rules = [it for it in desk.views(turbine) if it.watches] if turbine else []
    return {
        "alarms": alarms[:_OPEN_SHOWN],
        "changes": changes,
        "has_older": has_older,
        "rules": sorted(rules, key=lambda it: it.name),
    }


PAGE = Page("alarms", "Alarms", view, fleet_wide=True, every_s=1)
