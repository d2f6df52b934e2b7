"""Open alarms, their history, and the rules."""

from typing import Any

from monitor.alarms.desk import AlarmChange
from monitor.web.dashboard.visit import Page, Visit
from processors.event_time import EARLIEST, LATEST

_CHANGES, _OPEN_SHOWN = 50, 200


def view(visit: Visit) -> dict[str, Any]:
    desk, turbine, alarms = visit.context.alarms, visit.chosen_turbine, visit.open_alarms
    before, name = visit.moment("before") or LATEST, visit.query.get("name") or None

    def history() -> list[AlarmChange]:
        return desk.history(turbine, name, EARLIEST, before, _CHANGES + 1)

    # A change to any open alarm brings the history up to date at once.
    last_changes = hash(tuple((it.id, it.time) for it in alarms))
    changes = visit.kept(("history", before, name, last_changes), history, keep_s=10)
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
