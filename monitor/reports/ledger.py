"""Which reports are owed. This record decides, never a timer.

So a restart, a missed moment or a clock that steps can neither lose a report nor repeat one.
"""

import logging
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import msgspec
import numpy as np

from monitor.alarms.states import ALARMS
from monitor.reports.periods import Period
from monitor.reports.revisions import find_edition, has_editions
from monitor.settings import Configuration
from processors.adcp.steps import ADCP
from processors.event_time import (
    DAY,
    LATEST,
    SECOND,
    floor_time,
    from_datetime,
    from_seconds,
    to_datetime,
)
from processors.fatigue.steps import FATIGUE
from processors.loads.steps import TORQUE
from processors.statistics import STATS
from processors.waves.steps import RECORD, WAVES
from sinks.change import Change
from sinks.store import Store

log = logging.getLogger(__name__)

MOST_CAUGHT_UP = timedelta(400)
_FACT = "reports"
# All that a store of format 3 or earlier records of its reports.
_DAILY_FACT = "daily reports made up to"
_REPORTED = {it.name for it in (STATS, FATIGUE, WAVES, ADCP, TORQUE, ALARMS)}
# A clock that has not been set starts in 1970 or 2000.
_FIRST_REAL_YEAR = 2001
_CLOSING = 30 * SECOND


class Ledger(msgspec.Struct):
    """Its format is versioned with the store's."""

    # The day on which the schedule began.
    since: date | None = None
    # For each kind, a day of the first period that is not yet due.
    upcoming: dict[str, date] = {}
    # The names of reports to make or to look at again, and since when.
    owed: dict[str, int] = {}
    # Those that are to be told of in one mail, by name.
    untold: dict[str, str] = {}
    digest_sent: int = 0

    def save(self, change: Change) -> None:
        change.set_fact(_FACT, self)

    def add_due(self, configuration: Configuration, store: Store, now: int) -> None:
        today, kinds = to_datetime(now, configuration.zone).date(), configuration.reports.periods
        if today.year < _FIRST_REAL_YEAR:
            return
        self.since = since = self.since or today
        self.owed = {name: it for name, it in self.owed.items() if Period.named(name).kind in kinds}
        self.upcoming = {kind: self.upcoming.get(kind, today) for kind in kinds}
        for kind, day in self.upcoming.items():
            # A clock that was ahead must not hold reports back until then. One that is before the
            # schedule's own beginning is the wrong one, unless nothing has ever been made.
            if day > today and (today >= since or not has_editions(store)):
                day, self.since = today, min(since, today)
            if day < today - MOST_CAUGHT_UP:
                log.warning("%s reports from %s are too old to be caught up", kind, day)
                day = today - MOST_CAUGHT_UP
            period = Period.containing(kind, day)
            while now >= due_time(configuration, period):
                if not find_edition(store, period):
                    self.owed.setdefault(period.name, now)
                period = period.after
            self.upcoming[kind] = period.first

    def add_changed(
        self, kinds: Iterable[str], store: Store, changed: Iterable[tuple[str, int]], now: int
    ) -> int:
        """Owe a look at each report that these windows bear on. Returns the earliest window."""
        windows = np.unique([start for series, start in changed if series in _REPORTED])
        # In any zone, a window's date is within a day of its date in UTC.
        days = {
            to_datetime(day + shift, UTC).date()
            for day in np.unique(windows // DAY * DAY).tolist()
            for shift in (-DAY, 0, DAY)
        }
        touched = {Period.containing(kind, day) for kind in kinds for day in days}
        for period in touched | {it.after for it in touched}:
            if period.name not in self.owed and (edition := find_edition(store, period)):
                # A report also shows the period before, for comparison.
                zone = ZoneInfo(edition.zone)
                start, end = floor_time(period.before.span(zone)[0], RECORD), period.span(zone)[1]
                if ((windows >= start) & (windows < end)).any():
                    self.owed[period.name] = now
        return int(windows[0]) if len(windows) else LATEST


def load_ledger(store: Store) -> Ledger:
    if stored := store.fact(_FACT):
        return msgspec.convert(stored, Ledger)
    if reached := store.fact(_DAILY_FACT):
        return Ledger(upcoming={"daily": date.fromisoformat(reached)})
    return Ledger()


def due_time(configuration: Configuration, period: Period) -> int:
    """`reports.at` on the day after, once the period's last record has had time to close.

    A time that the clocks skip comes an hour later, and one that they repeat is the first.
    """
    zone = configuration.zone
    at = datetime.combine(period.after.first, configuration.reports.at, zone)
    closed = -floor_time(-period.span(zone)[1], RECORD)
    patience = from_seconds(configuration.grace_s + configuration.wait_s) + _CLOSING
    return max(from_datetime(at), closed + patience)
