"""Any stored series, as JSON or CSV."""

import csv
import io
from typing import Annotated, Literal

import msgspec
from fastapi import APIRouter, HTTPException, Query, Response
from pydantic import BaseModel, Field

from monitor.cli.options import parse_time
from monitor.csv_cells import defused
from monitor.results import find_series
from monitor.web.api.refusals import refusing
from monitor.web.context import Context
from processors.errors import InputError, suggest
from processors.event_time import EARLIEST, LATEST, to_iso
from processors.records import SERIES, Fields, Series

MOST_RECORDS = 10_000
_TYPES = {float: "number", int: "integer", bool: "boolean", str: "string"}
_TIME = "ISO 8601 (UTC unless it has a zone), epoch seconds or `now`."


class SeriesEntry(BaseModel):
    name: str
    tags: list[str]
    columns: dict[str, str] = Field(description="Each column's JSON type.")


class SeriesRecords(BaseModel):
    records: list[Fields] = Field(
        description="Oldest first. Each has `time`, `turbine`, the tags and every column."
    )
    complete: bool = Field(
        description="If false there are older ones: ask again, with the first `time` as `to`."
    )


def router(context: Context) -> APIRouter:
    routes = APIRouter(tags=["results"])

    @routes.get("/series")
    def list_series() -> list[SeriesEntry]:
        """Every series, with its tags and columns."""
        return [
            SeriesEntry(
                name=name,
                tags=list(it.tags),
                columns={column: _TYPES[kind] for column, kind in it.columns.items()},
            )
            for name, it in sorted(SERIES.items())
        ]

    @routes.get(
        "/turbines/{turbine}/series/{name}",
        response_model=SeriesRecords,
        responses={200: {"content": {"text/csv": {}}}, 404: {"description": "No such name"}},
    )
    def read_series(
        turbine: str,
        name: str,
        start: Annotated[str | None, Query(alias="from", description=_TIME)] = None,
        end: Annotated[str | None, Query(alias="to", description="Not included.")] = None,
        tag: Annotated[
            list[str] | None, Query(description="NAME:VALUE, such as `channel:thrust`.")
        ] = None,
        limit: Annotated[int, Query(ge=1, le=MOST_RECORDS)] = MOST_RECORDS,
        form: Annotated[Literal["json", "csv"], Query(alias="format")] = "json",
    ) -> Response:
        """The newest `limit` records of the span. Those that share a time are never parted.

        A CSV cannot say that it is cut short, so one that would be is refused.
        """
        with refusing(404):
            context.configuration.turbine(turbine)
            series = find_series(name)
        with refusing(422):
            first = parse_time(start, "from") if start else EARLIEST
            last = parse_time(end, "to") if end else LATEST
            if last <= first:
                raise InputError("to must be later than from")
            wanted = _tags(series, tag or [])
        found = context.store.newest_records(
            name, [turbine], first, last, limit + 1, lambda _, tags: wanted.items() <= tags.items()
        )
        complete = len(found) <= limit
        if not complete:
            found = [it for it in found if it[2] > found[-1][2]]
            if form == "csv" or not found:
                raise HTTPException(
                    422, f"more than {limit} records match; shorten the span, or choose by tag"
                )
        empty: Fields = dict.fromkeys(series.columns)
        rows: list[Fields] = [
            {"time": to_iso(time), "turbine": turbine, **tags, **empty, **fields}
            for _, tags, time, fields in reversed(found)
        ]
        if form == "csv":
            return _as_csv(series, turbine, rows)
        body = msgspec.json.encode({"records": rows, "complete": complete})
        return Response(body, media_type="application/json")

    return routes


def _tags(series: Series, given: list[str]) -> dict[str, str]:
    tags: dict[str, str] = {}
    for text in given:
        name, colon, value = text.partition(":")
        if not colon or name in tags:
            raise InputError("tag: give each tag once, as NAME:VALUE, such as channel:thrust")
        if name not in series.tags:
            remedy = suggest(name, series.tags) if series.tags else "it has none"
            raise InputError(f"tag: '{series.name}' has no tag '{name[:100]}'; {remedy}")
        tags[name] = value
    return tags


def _as_csv(series: Series, turbine: str, rows: list[Fields]) -> Response:
    text, names = io.StringIO(), ["time", "turbine", *series.tags, *series.columns]
    writer = csv.writer(text)
    writer.writerow(names)
    writer.writerows([defused(row.get(name)) for name in names] for row in rows)
    headers = {"Content-Disposition": f'attachment; filename="{turbine}-{series.name}.csv"'}
    return Response(text.getvalue(), media_type="text/csv", headers=headers)
