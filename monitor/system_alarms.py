"""tidemon's alarms about itself. Each is active for as long as its condition is reported."""

import logging
from collections.abc import Mapping
from contextlib import suppress

from monitor.alarms import ALARMS, SYSTEM
from processors.event_time import SECOND
from processors.records import Rows
from sinks.database import StorageError
from sinks.outbox import Sink, UnavailableError
from sinks.store import Store

log = logging.getLogger(__name__)

# A disk that hovers at its limit is one alarm, not many.
_CLEARS_AFTER = 5 * SECOND


class SystemAlarms:
    def __init__(self, turbine: str, store: Store, direct: Sink, now: int) -> None:
        """`direct` takes the changes that the store cannot, as when the disk is full."""
        self._turbine = turbine
        self._store = store
        self._direct = direct
        stored = store.results(ALARMS.name, turbine, newest=1)
        self.last_changes = {
            name: rows for rows in stored if (name := rows.tags["name"]).startswith(SYSTEM)
        }
        # For each active alarm: what is wrong, and when that was last so.
        self._active = {
            name: (str(rows.fields[0]["note"]), now)
            for name, rows in self.last_changes.items()
            if rows.fields[0]["active"]
        }
        self._unsaved: list[Rows] = []
        self._sent_directly = 0

    @property
    def active(self) -> dict[str, str]:
        return {name: text for name, (text, _) in self._active.copy().items()}

    def update(self, conditions: Mapping[str, str], now: int) -> None:
        for short_name, text in conditions.items():
            if (name := SYSTEM + short_name) not in self._active:
                log.error("%s: alarm %s raised: %s", self._turbine, name, text)
                self._change(name, True, text, now)
            self._active[name] = (text, now)
        for name, (text, seen) in list(self._active.items()):
            if abs(now - seen) >= _CLEARS_AFTER:
                log.info("%s: alarm %s cleared", self._turbine, name)
                self._change(name, False, text, now)
                del self._active[name]
        if self._unsaved:
            self._save()

    def _change(self, name: str, active: bool, text: str, now: int) -> None:
        rows = ALARMS.row(
            now, [name], active=active, acknowledged=False, value=active, limit=0, note=text
        )
        self.last_changes[name] = rows
        self._unsaved.append(rows)

    def _save(self) -> None:
        try:
            with self._store.change(self._turbine, durable=True) as change:
                change.put_results(self._unsaved)
        except StorageError:
            if unsent := self._unsaved[self._sent_directly :]:
                with suppress(UnavailableError):
                    self._direct.deliver([(self._turbine, rows) for rows in unsent])
                    self._sent_directly = len(self._unsaved)
        else:
            self._unsaved, self._sent_directly = [], 0
