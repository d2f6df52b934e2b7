"""How the service itself is doing."""

from itertools import pairwise
from typing import Any

from monitor.status import HEALTH
from monitor.stored import Record
from monitor.web.dashboard.charts import Chart, end_of, line_of
from monitor.web.dashboard.visit import Page, Visit
from processors.event_time import MINUTE


def view(visit: Visit) -> dict[str, Any]:
    intakes = visit.context.intakes
    return {"status": visit.status, "heard": {it: intakes[it].heard for it in visit.turbines}}


def charts(visit: Visit) -> dict[str, Chart]:
    if not visit.chosen_turbine:
        return {}
    found = visit.records(HEALTH, MINUTE)
    # A count that fell has been through a restart.
    rates: list[Record] = [
        (start, {"rate": after["messages"] - before["messages"]})
        for (start, before), (end, after) in pairwise(found)
        if end - start == MINUTE and after["messages"] >= before["messages"]
    ]
    queues = [
        line_of("jobs pending", found, "pending_jobs", MINUTE, offset=0),
        line_of("deliveries waiting", found, "undelivered", MINUTE, "dashed", offset=0),
    ]
    charted = {
        "messages": ("a minute", [line_of("messages", rates, "rate", MINUTE)]),
        "queues": ("count", queues),
    }
    return {
        name: Chart(label, lines, span=visit.span_ms, from_zero=True, newest=end_of(found, 0))
        for name, (label, lines) in charted.items()
    }


PAGE = Page(
    "health", "Health", view, charts, ("1h", "6h", "24h", "7d"), "6h", "7d", fleet_wide=True
)
