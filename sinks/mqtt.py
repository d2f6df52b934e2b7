"""Results and alarms out over MQTT, at QoS 1."""

import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, groupby, islice
from typing import Any

import msgspec
from paho.mqtt.client import MQTTMessageInfo
from paho.mqtt.reasoncodes import ReasonCode

from processors.event_time import to_iso
from processors.records import Rows
from sinks.connection import BrokerTarget, Connection
from sinks.outbox import UnavailableError

_ALWAYS = dict.fromkeys(("time", "active", "acknowledged", "value", "limit"))
_UNCONFIRMED = 20
_CONFIRM_S = 10.0


class Publisher:
    """Reports success only when the broker has confirmed."""

    def __init__(self, target: BrokerTarget) -> None:
        self._connection = Connection(target)
        self._refusals: dict[int, str] = {}
        self._connection.client.on_publish = self._on_publish
        self._connection.start()

    def wait_until_connected(self, timeout_s: float) -> None:
        deadline = time.monotonic() + timeout_s
        while problem := self._connection.problem:
            if time.monotonic() > deadline:
                raise UnavailableError(f"cannot connect to {self._connection.url}: {problem}")
            time.sleep(0.02)

    def send(
        self, messages: Iterable[tuple[str, bytes]], retain: bool = False, qos: int = 1
    ) -> None:
        self.wait_until_connected(1.0)
        unconfirmed: deque[MQTTMessageInfo] = deque()
        for topic, payload in messages:
            unconfirmed.append(self._connection.client.publish(topic, payload, qos, retain))
            if len(unconfirmed) >= _UNCONFIRMED:
                self._confirm(unconfirmed.popleft())
        while unconfirmed:
            self._confirm(unconfirmed.popleft())

    def _on_publish(self, _: Any, __: Any, mid: int, code: ReasonCode, ___: Any) -> None:
        # Only MQTT 5 can say no. Under 3.1.1 a broker confirms what its access rules drop.
        if code.is_failure:
            self._refusals[mid] = f"refused a message ({code}); check its access rules"

    def _confirm(self, receipt: MQTTMessageInfo) -> None:
        confirmed = False
        with suppress(RuntimeError, ValueError):
            receipt.wait_for_publish(_CONFIRM_S)
            confirmed = receipt.is_published()
        refusal = self._refusals.pop(receipt.mid, None)
        if refusal or not confirmed:
            raise UnavailableError(
                f"the broker at {self._connection.url} {refusal or 'stopped confirming messages'}"
            )

    def close(self) -> None:
        self._connection.close()


class ResultSink:
    """A message for each record. A dense series goes as one message of equal-length arrays."""

    def __init__(self, publisher: Publisher) -> None:
        self._publisher = publisher

    def deliver(self, batch: Sequence[tuple[str, Rows]]) -> list[tuple[str, str]]:
        self._publisher.send(
            (f"tidemon/{turbine}/results/{series}", msgspec.json.encode(payload))
            for (turbine, series, _), group in groupby(batch, _subject)
            for payload in _payloads(turbine, [rows for _, rows in group])
        )
        return []


class AlarmSink:
    """Each alarm's changes, retained, on a topic of its own."""

    def __init__(self, publisher: Publisher) -> None:
        self._publisher = publisher

    def deliver(self, batch: Sequence[tuple[str, Rows]]) -> list[tuple[str, str]]:
        messages = (
            (
                f"tidemon/{turbine}/alarms/{rows.tags['name']}",
                msgspec.json.encode(_ALWAYS | payload),
            )
            for turbine, rows in batch
            for payload in _records(turbine, rows)
        )
        self._publisher.send(messages, retain=True)
        return []


def _records(turbine: str, rows: Rows) -> Iterator[dict[str, Any]]:
    for stamp, fields in zip(rows.time, rows.fields, strict=True):
        yield {"time": to_iso(stamp), "turbine": turbine, **rows.tags, **fields}


def _subject(entry: tuple[str, Rows]) -> tuple[str, str, list[str]]:
    """The turbine, the series, and the first tag's value: the channel or the instrument."""
    turbine, rows = entry
    return turbine, rows.series, list(rows.tags.values())[:1]


def _payloads(turbine: str, group: list[Rows]) -> list[dict[str, Any]]:
    times = [to_iso(stamp) for rows in group if rows.dense for stamp in rows.time]
    if not times:
        return [record for rows in group for record in _records(turbine, rows)]
    tags = {name: [it.tags[name] for it in group for _ in it.time] for name in group[0].tags}
    records = [fields for rows in group for fields in rows.fields]
    names = dict.fromkeys(chain.from_iterable(records))
    arrays = {name: [record.get(name) for record in records] for name in names}
    subject = dict(islice(group[0].tags.items(), 1))
    return [{"time": times, "turbine": turbine, **tags, **arrays, **subject}]
