"""Any channel over any span."""

import math
import time
from functools import cache
from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field

from monitor.cli.options import parse_time
from monitor.trends.channels import TurbineChannels
from monitor.trends.download import download
from monitor.trends.trend import trend
from monitor.web.api.refusals import refusing
from monitor.web.context import Context
from processors.event_time import HOUR, SECOND, to_iso
from processors.samples import Floats

_TIME = "ISO 8601 (UTC unless it has a zone), epoch seconds or `now`."


class ChannelEntry(BaseModel):
    name: str
    unit: str | None
    derived: bool = Field(description="Whether tidemon makes it from other channels.")
    time: str | None = Field(description="Of the newest sample; null if none since the start.")
    value: float | None


class ChannelTrend(BaseModel):
    """Lists of equal length. A point whose values are null marks a gap."""

    channel: str
    unit: str | None
    source: Literal["samples", "stats"]
    step_s: float | None = Field(description="What a point spans; null if each is one sample.")
    time: list[int] = Field(description="Epoch milliseconds at which each point starts.")
    mean: list[float | None]
    min: list[float | None]
    max: list[float | None]
    note: str | None = Field(description="What qualifies these values. Show it with them.")


def router(context: Context) -> APIRouter:
    routes = APIRouter(tags=["trends"], responses={404: {"description": "No such name"}})

    @cache
    def channels_of(turbine: str) -> TurbineChannels:
        with refusing(404):
            context.configuration.turbine(turbine)
        return TurbineChannels(context.configuration, context.store, context.intakes[turbine])

    @routes.get("/turbines/{turbine}/channels")
    def list_channels(turbine: str) -> list[ChannelEntry]:
        """Every channel that is stored or live, by name, with its newest sample."""
        channels, entries = channels_of(turbine), []
        for name, streams in sorted(channels.streams().items()):
            newest = channels.intake.latest.get(name)
            entries.append(
                ChannelEntry(
                    name=name,
                    unit=channels.unit(name),
                    derived=channels.is_derived(name, streams),
                    time=to_iso(newest[0]) if newest else None,
                    value=newest[1] if newest else None,
                )
            )
        return entries

    @routes.get(
        "/turbines/{turbine}/trend",
        response_model=ChannelTrend,
        responses={200: {"content": {"text/csv": {}}}},
    )
    def read_trend(
        turbine: str,
        channel: str,
        start: Annotated[
            str | None, Query(alias="from", description=f"{_TIME} Default: an hour before `to`.")
        ] = None,
        end: Annotated[
            str | None, Query(alias="to", description="Not included. Default: now.")
        ] = None,
        points: Annotated[int, Query(ge=10, le=10_000, description="At most this many.")] = 1000,
        form: Annotated[Literal["json", "csv"], Query(alias="format")] = "json",
    ) -> ChannelTrend | StreamingResponse:
        """One channel, thinned so that `min` and `max` keep every peak.

        Up to six hours come from the samples, and longer spans from the ten-minute statistics.
        Thinned points are whole steps of the clock, so the first and last can overhang the span.
        Samples that the channel's limits exclude are left out, and counted in `note`.

        The CSV is not thinned. It has the samples, if the archive holds them all and they are at
        most a day's and a million. Otherwise it has the ten-minute records.
        """
        with refusing(404):
            source = channels_of(turbine).open(channel)
        first, last = _span(start, end)
        if form == "csv":
            file = download(source, turbine, first, last)
            headers = {"Content-Disposition": f'attachment; filename="{file.file_name}"'}
            return StreamingResponse(file.pieces, media_type="text/csv", headers=headers)
        found = trend(source, first, last, points)
        return ChannelTrend(
            channel=channel,
            unit=source.unit,
            source=found.source,
            step_s=found.step / SECOND if found.step else None,
            time=found.line.time_ms.tolist(),
            mean=_with_nulls(found.line.mean),
            min=_with_nulls(found.line.min),
            max=_with_nulls(found.line.max),
            note=found.note,
        )

    return routes


def _span(start: str | None, end: str | None) -> tuple[int, int]:
    with refusing(422):
        last = parse_time(end, "to") if end else time.time_ns()
        first = parse_time(start, "from") if start else last - HOUR
    if first < 0:
        raise HTTPException(422, "the span must start in 1970 or later")
    if last <= first:
        raise HTTPException(422, f"to ({to_iso(last)}) must be later than from ({to_iso(first)})")
    return first, last


def _with_nulls(values: Floats) -> list[float | None]:
    return [it if math.isfinite(it) else None for it in values.tolist()]
