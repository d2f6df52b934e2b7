"""Alarms, their history and waveforms, and what operators do to them."""

from dataclasses import dataclass
from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Query, Response
from pydantic import BaseModel, ConfigDict, Field

from monitor.alarms.board import wall_clock
from monitor.alarms.desk import Alarm, AlarmChange
from monitor.cli.options import parse_time
from monitor.web.access.guard import Operator
from monitor.web.api.refusals import refusing
from monitor.web.context import Context
from processors.event_time import EARLIEST, LATEST, MINUTE, SECOND, floor_time, to_datetime, to_iso
from sinks.waveforms import Waveform

_MOST_CHANGES = 10_000


class Remark(BaseModel):
    model_config = ConfigDict(extra="forbid", str_strip_whitespace=True, allow_inf_nan=False)

    comment: str | None = Field(None, max_length=500, description="Goes into the history.")


class Shelving(Remark):
    minutes: float = Field(gt=0, le=1e6, description="Up to `alarms.max_shelve_h`.")


@dataclass(frozen=True)
class AlarmWaveform:
    """The samples around a raise. `time` is in milliseconds since 1970."""

    channel: str
    unit: str | None
    time: list[float]
    value: list[float]
    raised: str
    above: float | None
    below: float | None
    complete: bool


def router(context: Context) -> APIRouter:
    routes = APIRouter(prefix="/alarms", tags=["alarms"])
    desk, configuration = context.alarms, context.configuration

    def check(turbine: str | None) -> None:
        if turbine:
            with refusing(404):
                configuration.turbine(turbine)

    @routes.get("")
    def list_alarms(
        turbine: str | None = None,
        every: Annotated[bool, Query(alias="all", description="Normal ones too.")] = False,
    ) -> list[Alarm]:
        """The open alarms, most urgent first. Those of the whole service have no turbine."""
        check(turbine)
        return desk.views(turbine, normal=every)

    @routes.get("/history")
    def alarm_history(
        turbine: str | None = None,
        name: str | None = None,
        start: Annotated[str | None, Query(alias="from", description="ISO 8601.")] = None,
        end: Annotated[str | None, Query(alias="to", description="Not included.")] = None,
        limit: Annotated[int, Query(ge=1, le=_MOST_CHANGES)] = 200,
    ) -> list[AlarmChange]:
        """Every change, with who made it, newest first."""
        check(turbine)
        with refusing(422):
            first = parse_time(start, "from") if start else EARLIEST
            last = parse_time(end, "to") if end else LATEST
        return desk.history(turbine, name or None, first, last, limit)

    @routes.get("/{id}")
    def one_alarm(id: str) -> Alarm:
        """`id` is TURBINE:NAME, or the name alone for an alarm of the whole service."""
        with refusing(404):
            return desk.view(id)

    @routes.post("/{id}/acknowledge")
    def acknowledge(id: str, by: Operator, remark: Remark | None = None) -> Alarm:
        """Says that someone has seen it, which ends its escalation. Repeating it is harmless."""
        with refusing(404):
            board, name = desk.find(id)
        board.acknowledge(name, wall_clock(), by, _comment(remark))
        return desk.view(id)

    @routes.post("/{id}/shelve")
    def shelve(id: str, by: Operator, shelving: Shelving) -> Alarm:
        """Silences it for a while. Its changes are still recorded."""
        with refusing(404):
            board, name = desk.find(id)
        now = wall_clock()
        with refusing(422):
            board.shelve(name, now, now + round(shelving.minutes * MINUTE), by, _comment(shelving))
        return desk.view(id)

    @routes.post("/{id}/unshelve")
    def unshelve(id: str, by: Operator, remark: Remark | None = None) -> Alarm:
        """Ends a shelving early. An alarm that is still active needs acknowledging again."""
        with refusing(404):
            board, name = desk.find(id)
        board.unshelve(name, wall_clock(), by, _comment(remark))
        return desk.view(id)

    @routes.get("/{id}/waveform", response_model=AlarmWaveform)
    def alarm_waveform(
        id: str,
        moment: Annotated[
            str | None, Query(alias="time", description="Of the raise. Default: the last.")
        ] = None,
        layout: Annotated[Literal["json", "csv"], Query(alias="format")] = "json",
    ) -> AlarmWaveform | Response:
        """The samples that were judged around a raise, for an alarm on a channel."""
        turbine, _, name = id.rpartition(":")
        # The waveforms of a rule that has left the configuration are still there.
        watch = desk.watch(id)
        with refusing(404):
            moment = moment or desk.view(id).raised
        with refusing(422):
            raised = parse_time(moment, "time") if moment else None
        if raised is None or not (found := context.store.waveform(turbine, name, raised)):
            raise HTTPException(
                404,
                f"'{id}' has no waveform {'then' if moment else 'yet'}; "
                "only an alarm on a channel keeps one",
            )
        settings = configuration.turbines.get(turbine)
        unit = settings.unit(found.channel) if settings else None
        if layout == "csv":
            return _as_csv(
                f"{turbine}-{name}-{to_datetime(floor_time(raised, SECOND)):%Y%m%dT%H%M%SZ}",
                found,
                unit,
            )
        rule = desk.view(id) if watch and watch.rule.channel == found.channel else None
        return AlarmWaveform(
            found.channel,
            unit,
            (found.samples.time // 1000 / 1000).tolist(),
            found.samples.value.tolist(),
            to_iso(raised),
            rule.above if rule else None,
            rule.below if rule else None,
            found.complete,
        )

    return routes


def _comment(remark: Remark | None) -> str | None:
    """On one line of plain text, since it goes into logs and other systems."""
    text = (remark and remark.comment) or ""
    return " ".join("".join(it if it.isprintable() else " " for it in text).split()) or None


def _as_csv(name: str, waveform: Waveform, unit: str | None) -> Response:
    heading = f"{waveform.channel} ({unit})" if unit else waveform.channel
    lines = ['time,"' + heading.replace('"', '""') + '"']
    samples = waveform.samples
    lines += [
        f"{to_iso(at)},{value!r}"
        for at, value in zip(samples.time.tolist(), samples.value.tolist(), strict=True)
    ]
    disposition = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return Response("\n".join([*lines, ""]), media_type="text/csv", headers=disposition)
