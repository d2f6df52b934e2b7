"""Every turbine at a glance."""

from collections import defaultdict
from typing import Any

from monitor.alarms.desk import Alarm
from monitor.web.dashboard.banner import tally
from monitor.web.dashboard.gauges import nearest_its_limit
from monitor.web.dashboard.visit import Page, Visit

_FIT_ON_A_SCREEN = 4


def view(visit: Visit) -> dict[str, Any]:
    alarms: dict[str | None, list[Alarm]] = defaultdict(list)
    for alarm in visit.open_alarms:
        alarms[alarm.turbine].append(alarm)
    turbines = [visit.present.figures(name, visit.now) for name in visit.turbines]
    cards = [(it, tally(alarms[it.name]), nearest_its_limit(it.loads)) for it in turbines]
    return {"cards": cards, "fit_on_a_screen": _FIT_ON_A_SCREEN}


PAGE = Page("fleet", "Fleet", view, fleet_wide=True)
