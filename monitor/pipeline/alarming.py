"""A turbine's alarms in the pipeline: judged as samples arrive, stored, and recovered."""

import logging
from collections.abc import Container, Mapping

from monitor.alarms import ALARMS, SYSTEM, Alarm, AlarmSettings
from processors.event_time import to_iso
from processors.records import Rows
from processors.samples import Channel
from sinks.store import Store

log = logging.getLogger(__name__)

_JUDGED = "alarms judged"
_CHANGES_LOGGED = 10


class TurbineAlarms:
    def __init__(
        self, turbine: str, rules: Mapping[str, AlarmSettings], store: Store, journalled: int
    ) -> None:
        """`journalled` is the id of the last message that the journal had before this start."""
        self._turbine = turbine
        self._store = store
        self.alarms = [
            Alarm(name, rule, store.state_before(turbine, _state_key(name)))
            for name, rule in rules.items()
        ]
        self.newest_message = 0
        self.unsaved: list[Rows] = []
        judged = store.state_before(turbine, _JUDGED) or {"message": 0}
        self._judged_message: int = min(judged["message"], journalled)

    def judge(self, alarm: Alarm, channel: Channel, now: int) -> None:
        if self._is_news:
            self.unsaved.extend(alarm.judge(channel, now))

    def rewind(self, channels: Container[str], time: int) -> None:
        for alarm in self.alarms:
            if alarm.rule.channel in channels and self._is_news:
                alarm.rewind(time)

    @property
    def _is_news(self) -> bool:
        """Recovery brings back messages whose verdict is already in the alarms' stored state."""
        return not 0 < self.newest_message <= self._judged_message

    def save(self) -> None:
        changes = self.unsaved
        with self._store.change(self._turbine, durable=bool(changes)) as change:
            change.put_results(changes)
            for alarm in self.alarms:
                change.put_state(_state_key(alarm.name), 0, alarm.state())
            if self.newest_message > self._judged_message:
                change.put_state(_JUDGED, 0, {"message": self.newest_message})
        self.unsaved = []
        for rows in changes[-_CHANGES_LOGGED:]:
            (fields,), name = rows.fields, rows.tags["name"]
            log.log(
                logging.WARNING if fields["active"] else logging.INFO,
                "%s: alarm %s %s: %s was %g against %g at %s",
                *(self._turbine, name, "raised" if fields["active"] else "cleared"),
                *(fields["channel"], fields["value"], fields["limit"], to_iso(rows.time[0])),
            )


def retire_removed_alarms(store: Store, turbine: str, rules: Container[str], now: int) -> None:
    """One that left the configuration while active would otherwise stay so on every screen."""
    for rows in store.results(ALARMS.name, turbine, newest=1):
        (fields,), name = rows.fields, rows.tags["name"]
        if fields["active"] and name not in rules and not name.startswith(SYSTEM):
            cleared = fields | {"active": False, "note": "removed from the configuration"}
            with store.change(turbine) as change:
                change.put_results([ALARMS.row(max(now, rows.time[0] + 1), [name], **cleared)])
                change.drop_states(_state_key(name))


def _state_key(name: str) -> str:
    return f"alarm:{name}"
