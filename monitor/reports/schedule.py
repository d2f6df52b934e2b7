"""Which daily reports are owed. The record of the last one made decides, not the scheduler."""

import logging
from datetime import date, timedelta
from pathlib import Path

from monitor.reports.report import Period, write_report
from monitor.settings import Configuration
from processors.event_time import to_datetime
from sinks.store import Store

log = logging.getLogger(__name__)

_REPORTED_UP_TO = "daily reports made up to"
_MOST_CAUGHT_UP = timedelta(31)


def write_due_reports(configuration: Configuration, store: Store, now: int) -> list[Path]:
    """Report each whole day since the last report, or since the service first ran."""
    local = to_datetime(now, configuration.zone)
    today = local.date()
    if not store.fact(_REPORTED_UP_TO):
        store.set_fact(_REPORTED_UP_TO, today)
    # Until the set time, yesterday's last windows may still be closing.
    until = today if local.time() >= configuration.reports.at else today - timedelta(1)
    day = max(date.fromisoformat(store.fact(_REPORTED_UP_TO)), until - _MOST_CAUGHT_UP)
    written = []
    while day < until:
        written.append(write_report(configuration, store, Period.containing("daily", day), now))
        log.info("wrote %s", written[-1])
        day += timedelta(1)
        store.set_fact(_REPORTED_UP_TO, day)
    return written
