"""A module for each page: the values for its template, and its charts."""

from monitor.web.dashboard.pages import (
    adcp,
    alarms,
    fatigue,
    fleet,
    health,
    loads,
    overview,
    plan,
    power,
    reports,
    tide,
    torque,
    trends,
    waves,
)

FLEET, OVERVIEW = fleet.PAGE, overview.PAGE
_IN_ORDER = (
    *(fleet, overview, alarms, trends, waves, tide, plan),
    *(power, loads, fatigue, torque, adcp, reports, health),
)
PAGES = {module.PAGE.name: module.PAGE for module in _IN_ORDER}
