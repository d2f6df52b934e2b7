"""InfluxDB over plain HTTP, written synchronously, so that no point is dropped unnoticed."""

import base64
import json
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from email.utils import mktime_tz, parsedate_tz
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlencode

import urllib3

from processors.event_time import HOUR, floor_time, to_iso
from processors.records import SERIES, Rows
from sinks.line_protocol import series_key, stored_tags, to_lines
from sinks.outbox import UnavailableError

_BATCH_LINES = 5000
_TIMEOUT_S = 20.0
_LONGEST_WAIT_S = 600.0
_NO_DATABASE = "database not found"
_BAD_CONTENT = (400, 413, 422)
_CANNOT_DELETE = (200, 400, 403, 404, 405, 422, 501)


@dataclass(frozen=True)
class InfluxTarget:
    """A 1.x server if `database` is set; otherwise one with the v2 API."""

    url: str
    database: str | None = None
    org: str | None = None
    bucket: str | None = None
    token: str | None = field(default=None, repr=False)
    ca_file: Path | None = None

    def headers(self) -> dict[str, str]:
        headers = {"User-Agent": "tidemon"}
        # Before 1.8, a 1.x server knows no tokens.
        if self.token and self.database and ":" in self.token:
            headers["Authorization"] = f"Basic {base64.b64encode(self.token.encode()).decode()}"
        elif self.token:
            headers["Authorization"] = f"Token {self.token}"
        return headers


class _Erasure(NamedTuple):
    series: str
    tags: dict[str, str]
    start: int
    end: int
    # A dense series loses a provisional second now and then, which is not worth an alarm.
    matters: bool


class _RefusedError(UnavailableError):
    """An answer other than success. Unless the caller knows better, everything is kept."""

    def __init__(self, status: int, reason: str, retry_after_s: float = 0.0) -> None:
        super().__init__(f"HTTP {status} {reason}", retry_after_s)
        self.status = status


class InfluxSink:
    def __init__(self, target: InfluxTarget) -> None:
        self._target = target
        # No retries, which also means that no redirect is followed: the outbox tries again.
        self._pool = urllib3.PoolManager(
            cert_reqs="CERT_REQUIRED",
            ca_certs=str(target.ca_file) if target.ca_file else None,
            retries=False,
            timeout=urllib3.Timeout(total=_TIMEOUT_S),
        )

    def close(self) -> None:
        self._pool.clear()

    def deliver(self, batch: Sequence[tuple[str, Rows]]) -> list[tuple[str, str]]:
        """A record is given up only if it is refused twice, by a server that takes others."""
        erasures, lines = _net_effect(batch)
        if not (first := self._attempt(erasures, lines)):
            return []
        second = self._attempt(erasures, lines)
        if newly_refused := second.keys() - first.keys():
            raise UnavailableError(second[newly_refused.pop()])
        return list(second.items())

    def probe(self) -> bool:
        """Try a write that holds no point. False means that a 1.x database is yet to be made."""
        try:
            self._post_lines([], may_create=False)
        except _RefusedError as error:
            if _NO_DATABASE in str(error):
                return False
            is_v2 = not self._target.database or "requires points" in str(error)
            if error.status != 400 or not is_v2:  # 2.x wants a point, on either API
                raise
        return True

    def _attempt(self, erasures: list[_Erasure], lines: list[str]) -> dict[str, str]:
        refused = {}
        for erasure in erasures:
            try:
                self._erase(erasure)
            except _RefusedError as error:
                if error.status not in _CANNOT_DELETE:
                    raise
                if erasure.matters and _NO_DATABASE not in str(error):
                    refused[_delete_statement(erasure)] = str(error)
        takes_others = False
        for at in range(0, len(lines), _BATCH_LINES):
            for line, reason in self._write(lines[at : at + _BATCH_LINES]):
                if not takes_others:
                    self._post_lines([f"tidemon_probe ok=true {floor_time(time.time_ns(), HOUR)}"])
                    takes_others = True
                refused[line] = reason
        return refused

    def _write(self, lines: list[str]) -> Iterator[tuple[str, str]]:
        """Halve a refused batch until the bad lines stand alone. Rewriting a good one is safe."""
        try:
            self._post_lines(lines)
            return
        except _RefusedError as error:
            if error.status not in _BAD_CONTENT:
                raise
            reason = str(error)
        if len(lines) == 1:
            yield lines[0], reason
        else:
            yield from self._write(lines[: len(lines) // 2])
            yield from self._write(lines[len(lines) // 2 :])

    def _post_lines(self, lines: list[str], may_create: bool = True) -> None:
        target, body = self._target, "\n".join(lines).encode()
        if not target.database:
            self._post("/api/v2/write", body, org=target.org, bucket=target.bucket, precision="ns")
            return
        try:
            self._post("/write", body, db=target.database, precision="ns")
        except _RefusedError as error:
            if not may_create or _NO_DATABASE not in str(error):
                raise
            try:
                self._post("/query", b"", q=f"CREATE DATABASE {_quoted(target.database)}")
            except _RefusedError:
                raise error from None
            self._post_lines(lines, may_create=False)

    def _erase(self, erasure: _Erasure) -> None:
        target = self._target
        if target.database:
            self._post("/query", b"", db=target.database, q=_delete_statement(erasure))
            return
        wanted = {"_measurement": erasure.series, **erasure.tags}
        request = {
            "start": to_iso(erasure.start),
            "stop": to_iso(erasure.end - 1),
            "predicate": " AND ".join(f"{key}={_quoted(text)}" for key, text in wanted.items()),
        }
        self._post("/api/v2/delete", request, org=target.org, bucket=target.bucket)

    def _post(self, path: str, body: bytes | dict[str, str], **query: str | None) -> None:
        kind = "text/plain; charset=utf-8" if isinstance(body, bytes) else "application/json"
        try:
            reply = self._pool.request(
                "POST",
                f"{self._target.url.removesuffix('/')}{path}?{urlencode(query)}",
                body=body if isinstance(body, bytes) else json.dumps(body),
                headers=self._target.headers() | {"Content-Type": kind},
            )
        except urllib3.exceptions.SSLError as error:
            reason = " ".join(f"{type(error).__name__} {error}".split())
            raise UnavailableError(f"TLS to {self._target.url} failed ({reason})") from None
        except (OSError, urllib3.exceptions.HTTPError) as error:
            remedy = "check the address, and that the server is running"
            raise UnavailableError(f"cannot reach {self._target.url}; {remedy}") from error
        text = reply.data.decode(errors="replace")
        if not 200 <= reply.status < 300:
            wait_s = _seconds_to_wait(reply.headers.get("Retry-After", ""))
            raise _RefusedError(reply.status, self._fit_to_log(text or str(reply.reason)), wait_s)
        # A query's error comes in a 200 reply, and so does a proxy's login page.
        if text.lstrip().startswith("<"):
            raise UnavailableError(f"{self._target.url} answers with a web page, not as InfluxDB")
        if '"error"' in text:
            raise _RefusedError(reply.status, self._fit_to_log(text))

    def _fit_to_log(self, text: str) -> str:
        if token := self._target.token:
            for secret in filter(None, (token, token.partition(":")[2])):
                text = text.replace(secret, "***")
        return " ".join(text.split())[:300]


def _net_effect(batch: Sequence[tuple[str, Rows]]) -> tuple[list[_Erasure], list[str]]:
    """What to delete, and then each point's last line. No order among the lines then matters."""
    erasures = []
    points: dict[str, dict[int, str]] = defaultdict(dict)
    for turbine, rows in batch:
        key = series_key(turbine, rows)
        if rows.erase:
            start, end = rows.erase
            tags = stored_tags(turbine, rows)
            series = SERIES.get(rows.series)  # a queue can outlast its processor
            matters = not rows.dense or bool(series and series.is_withdrawable)
            erasures.append(_Erasure(rows.series, tags, start, end, matters))
            points[key] = {at: line for at, line in points[key].items() if not start <= at < end}
        points[key].update(to_lines(key, rows))
    return erasures, [line for lines in points.values() for line in lines.values()]


def _delete_statement(erasure: _Erasure) -> str:
    tags = " AND ".join(f'"{key}" = {_quoted(text, chr(39))}' for key, text in erasure.tags.items())
    span = f"time >= {erasure.start} AND time < {erasure.end}"
    return f"DELETE FROM {json.dumps(erasure.series)} WHERE {tags} AND {span}"


def _quoted(text: str, mark: str = '"') -> str:
    return mark + text.replace("\\", "\\\\").replace(mark, "\\" + mark) + mark


def _seconds_to_wait(retry_after: str) -> float:
    """The header holds seconds or a date."""
    if retry_after.strip().isdecimal():
        return min(float(retry_after), _LONGEST_WAIT_S)
    moment = parsedate_tz(retry_after)
    return min(max(0.0, mktime_tz(moment) - time.time()), _LONGEST_WAIT_S) if moment else 0.0
