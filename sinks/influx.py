"""InfluxDB, written synchronously: the client's own batching can drop points unnoticed."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import urllib3
from influxdb_client.client.influxdb_client import InfluxDBClient
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException

from processors.records import Rows, Value
from sinks.outbox import UnavailableError

_BATCH_LINES = 5000
_TIMEOUT_MS = 20_000
_NO_DATABASE = "database not found"
_TOO_LARGE, _BAD_LINE = 413, (400, 422)
# Line protocol has no escape for a line break, and none for a backslash that ends a tag.
_TAG_ESCAPES = str.maketrans(
    {",": r"\,", "=": r"\=", " ": r"\ ", "\\": "_", "\n": "_", "\r": "_", "\t": "_"}
)
_TEXT_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": " "})


@dataclass(frozen=True)
class InfluxTarget:
    """A 1.x server if `database` is set; otherwise one with the v2 API."""

    url: str
    database: str | None = None
    org: str | None = None
    bucket: str | None = None
    token: str | None = field(default=None, repr=False)


def to_lines(turbine: str, rows: Rows) -> Iterator[str]:
    tags = sorted({"turbine": turbine, **rows.tags}.items())
    head = rows.series + "".join(f",{key}={text.translate(_TAG_ESCAPES)}" for key, text in tags)
    for time, fields in zip(rows.time, rows.fields, strict=True):
        if body := ",".join([f"{name}={_literal(value)}" for name, value in fields.items()]):
            yield f"{head} {body} {time}"


def _literal(value: Value) -> str:
    if isinstance(value, float):
        return repr(value)
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int):
        return f"{value}i"
    return f'"{str(value).translate(_TEXT_ESCAPES)}"'


class InfluxSink:
    def __init__(self, target: InfluxTarget) -> None:
        self._target = target
        self._client = InfluxDBClient(
            target.url, target.token or "", org=target.org or "-", timeout=_TIMEOUT_MS
        )
        self._v2 = self._client.write_api(SYNCHRONOUS)

    def close(self) -> None:
        self._client.close()

    def deliver(self, batch: Sequence[tuple[str, Rows]]) -> list[tuple[str, str]]:
        lines = [line for turbine, rows in batch for line in to_lines(turbine, rows)]
        return [
            refusal
            for at in range(0, len(lines), _BATCH_LINES)
            for refusal in self._write(lines[at : at + _BATCH_LINES])
        ]

    def probe(self) -> bool:
        """Try a write that holds no point. False means that a 1.x database is yet to be made."""
        try:
            self._write([""], may_create=False)
        except UnavailableError as error:
            if _NO_DATABASE not in str(error):
                raise
            return False
        return True

    def _write(self, lines: list[str], may_create: bool = True) -> list[tuple[str, str]]:
        """Halve a refused batch until the bad lines stand alone. Rewriting a good one is safe."""
        try:
            self._post("\n".join(lines))
        except (OSError, urllib3.exceptions.HTTPError) as error:
            raise UnavailableError(f"cannot reach {self._target.url}") from error
        except ApiException as error:
            reason = f"HTTP {error.status} {_explanation(error)}"
            if may_create and _NO_DATABASE in reason and self._create_database():
                return self._write(lines, may_create=False)
            if error.status not in (*_BAD_LINE, _TOO_LARGE):
                headers: Any = error.headers or {}
                wait = headers.get("Retry-After", "")
                raise UnavailableError(reason, float(wait) if wait.isdigit() else 0) from error
            if len(lines) == 1:
                return [(lines[0], reason)]
            half = len(lines) // 2
            return self._write(lines[:half]) + self._write(lines[half:])
        return []

    def _post(self, body: str) -> None:
        if self._target.database:
            self._call_v1("/write", body, db=self._target.database, precision="ns")
        else:
            self._v2.write(self._target.bucket or "", self._target.org or "", body.encode())

    def _create_database(self) -> bool:
        try:
            self._call_v1("/query", "", q=f"CREATE DATABASE {json.dumps(self._target.database)}")
        except (OSError, urllib3.exceptions.HTTPError, ApiException):
            return False
        return True

    def _call_v1(self, path: str, body: str, **query: str) -> None:
        self._client.api_client.call_api(
            path,
            "POST",
            query_params=list(query.items()),
            header_params={"Content-Type": "text/plain; charset=utf-8"},
            body=body.encode(),
        )


def _explanation(error: Any) -> str:
    body = error.body.decode(errors="replace") if isinstance(error.body, bytes) else error.body
    return " ".join(str(body or error.reason).split())[:300]
