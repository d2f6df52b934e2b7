"""Every alarm of the service, as operators see them and act on them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from monitor.alarms.board import Board
from monitor.alarms.rules import PRIORITIES, Priority
from monitor.alarms.states import ALARMS, Event, StateName
from monitor.alarms.watch import Watch
from monitor.pipeline.alarming import TurbineAlarms
from processors.errors import InputError, suggest
from processors.event_time import to_iso
from sinks.store import Store

_URGENCY: tuple[StateName, ...] = ("active", "cleared", "acknowledged", "shelved", "normal")


@dataclass(frozen=True)
class Alarm:
    """An alarm now. Times are ISO 8601."""

    id: str
    # None for an alarm of the whole service.
    turbine: str | None
    name: str
    description: str | None
    priority: Priority
    state: StateName
    active: bool
    acknowledged: bool
    shelved_until: str | None
    raised: str | None
    time: str | None
    event: Event | None
    by: str | None
    comment: str | None
    value: float | None
    peak: float | None
    limit: float | None
    unit: str | None
    watches: str | None
    channel: str | None
    note: str | None
    backfill: bool
    above: float | None = None
    below: float | None = None
    rate: bool = False
    result: str | None = None
    conditional: bool = False
    latest: float | None = None
    latest_time: str | None = None


@dataclass(frozen=True)
class AlarmChange:
    """An entry of the history: a record of the series `alarms`."""

    id: str
    time: str
    turbine: str | None
    name: str
    active: bool
    acknowledged: bool
    event: Event | None = None
    state: StateName | None = None
    priority: Priority | None = None
    by: str | None = None
    comment: str | None = None
    value: float | None = None
    peak: float | None = None
    limit: float | None = None
    unit: str | None = None
    channel: str | None = None
    note: str | None = None
    raised: str | None = None
    shelved_until: str | None = None
    backfill: bool = False


def alarm_id(turbine: str | None, name: str) -> str:
    return f"{turbine}:{name}" if turbine else name


class AlarmDesk:
    def __init__(self, shared: Board, turbines: Mapping[str, TurbineAlarms], store: Store) -> None:
        self._shared = shared
        self._turbines = turbines
        self._store = store

    def views(self, turbine: str | None = None, normal: bool = True) -> list[Alarm]:
        """The most urgent first. Those of the whole service concern every turbine."""
        views = self._views(self._shared, {}, normal)
        for name in [turbine] if turbine else self._turbines:
            views += self._views(self._turbines[name].board, self._turbines[name].watches, normal)
        views.sort(key=lambda it: it.raised or "", reverse=True)
        return sorted(views, key=_urgency)

    def view(self, identity: str) -> Alarm:
        board, name = self.find(identity)
        return _view(board, name, self.watch(identity))

    def find(self, identity: str) -> tuple[Board, str]:
        turbine, _, name = identity.rpartition(":")
        own = self._turbines.get(turbine)
        if own and name in own.board.definitions:
            return own.board, name
        if (own or not turbine) and name in self._shared.definitions:
            return self._shared, name
        raise InputError(
            f"there is no alarm '{identity}'; {suggest(identity, (it.id for it in self.views()))}"[
                :300
            ]
        )

    def watch(self, identity: str) -> Watch | None:
        turbine, _, name = identity.rpartition(":")
        return self._turbines[turbine].watches.get(name) if turbine in self._turbines else None

    def history(
        self, turbine: str | None, name: str | None, start: int, end: int, limit: int
    ) -> list[AlarmChange]:
        """The newest first."""
        turbines = [turbine] if turbine else list(self._turbines)
        found = []
        # Each turbine has a copy of the whole service's records.
        for owner, tags, time, fields in self._store.newest_records(
            ALARMS.name,
            turbines,
            start,
            end,
            limit,
            lambda owner, tags: (
                name in (None, tags["name"])
                and (owner == turbines[0] or tags["name"] not in self._shared.definitions)
            ),
        ):
            holder = None if tags["name"] in self._shared.definitions else owner
            columns: dict[str, Any] = {
                key: it for key, it in fields.items() if key in ALARMS.columns
            }
            found.append(
                AlarmChange(
                    alarm_id(holder, tags["name"]), to_iso(time), holder, tags["name"], **columns
                )
            )
        return found

    def _views(self, board: Board, watches: Mapping[str, Watch], normal: bool) -> list[Alarm]:
        return [
            _view(board, name, watches.get(name))
            for name in board.definitions
            if normal or board.states[name].name != "normal"
        ]


def _urgency(alarm: Alarm) -> tuple[int, int, int]:
    """Whatever needs an answer comes first, by priority."""
    rank = _URGENCY.index(alarm.state)
    return alarm.acknowledged * rank, -PRIORITIES.index(alarm.priority), rank


def _view(board: Board, name: str, watch: Watch | None) -> Alarm:
    definition, state = board.definitions[name], board.shown(name)
    of_rule: dict[str, Any] = {}
    if watch:
        rule, latest = watch.rule, watch.latest
        of_rule = {
            "above": rule.highest if rule.highest in rule.levels else None,
            "below": rule.lowest if rule.lowest in rule.levels else None,
            "rate": bool(rule.rate_above),
            "result": rule.result,
            "conditional": bool(rule.when),
            "latest": latest and latest[1],
            "latest_time": latest and to_iso(latest[0]),
        }
    shelved_until, raised, time = (
        None if it is None else to_iso(it) for it in (state.shelved_until, state.raised, state.time)
    )
    return Alarm(
        id=alarm_id(board.turbine, name),
        turbine=board.turbine,
        name=name,
        description=definition.description,
        priority=definition.priority,
        state=state.name,
        active=state.active,
        acknowledged=state.acknowledged,
        shelved_until=shelved_until,
        raised=raised,
        time=time,
        event=state.event,
        by=state.by,
        comment=state.comment,
        value=state.value if watch else None,
        peak=state.peak if watch else None,
        limit=(watch.rule.main_limit if state.limit is None else state.limit) if watch else None,
        unit=definition.unit,
        watches=definition.watches,
        channel=definition.channel,
        note=state.note or None,
        backfill=state.backfill,
        **of_rule,
    )
