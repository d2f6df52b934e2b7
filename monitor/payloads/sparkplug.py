"""Sparkplug B from one edge node and its devices."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from itertools import takewhile
from typing import Any, NamedTuple

from google.protobuf.message import DecodeError

from monitor import limits
from monitor.payloads import documents
from monitor.payloads.documents import Decoded
from monitor.payloads.mapping import ChannelMap
from monitor.payloads.settings import SPARKPLUG_NAMESPACE, SourceSettings
from monitor.payloads.sparkplug_schema import Payload
from monitor.sources import stamps
from monitor.sources.journal import Journal, Message
from processors.errors import InputError

# Commands come on the same topics, but they are not measurements.
_KINDS = {"NBIRTH", "DBIRTH", "NDATA", "DDATA", "NDEATH", "DDEATH"}
_BOOLEAN, _FLOAT, _DOUBLE = 11, 9, 10
# By data type. A signed integer travels as its two's complement.
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}
_NUMERIC = range(1, _BOOLEAN + 1)
_IMPLIED_TYPE = {"float_value": _FLOAT, "double_value": _DOUBLE, "boolean_value": _BOOLEAN}
_GOOD_QUALITY = 192
_HOUSEKEEPING = ("bdSeq", "Node Control/", "Device Control/")
_MILLISECOND = 1_000_000


class _Reading(NamedTuple):
    name: str
    datatype: int
    time_ms: int
    metric: Any


class Sparkplug:
    """What births declare is kept in the journal, since a restart need not bring a new one."""

    def __init__(
        self, source: SourceSettings, mapping: ChannelMap, journal: Journal, key: str
    ) -> None:
        self._source = source
        self._mapping = mapping
        self._journal = journal
        self._key = f"{key}/{source.group}/{source.node}"
        # `devices` has each device's aliases and data types. The node's own are under "".
        self._births: dict[str, Any] | None = None
        self._sequence: int | None = None
        # The message ids and sequence numbers that the journal still has, and could bring back.
        self._unreleased: deque[tuple[int, int | None]] = deque()
        # The node may have been born again while tidemon was away.
        self._lacks_birth = True

    def before_release(self, needed_from: int) -> None:
        """Note the sequence so far, so that a skip just after it is seen at the next start too."""
        released = list(takewhile(lambda it: it[0] < needed_from, self._unreleased))
        if released:
            self._journal.save_context(f"{self._key}/sequence", *released[-1])
        for _ in released:
            self._unreleased.popleft()

    @property
    def doubt(self) -> str | None:
        if not (self._births and self._births.get("doubted")):
            return None
        return (
            f"messages from the Sparkplug node {self._source.node} were lost, and one may have "
            "been a birth that changed its aliases; restart the node, or set request_rebirth = true"
        )

    def rebirth_request(self, now: int) -> tuple[str, bytes] | None:
        """The topic and payload that ask the node to declare its metrics, if that is due."""
        if not (self._lacks_birth and self._source.request_rebirth):
            return None
        payload = Payload(timestamp=now // _MILLISECOND)
        payload.metrics.add(name=b"Node Control/Rebirth", datatype=_BOOLEAN, boolean_value=True)
        topic = f"{SPARKPLUG_NAMESPACE}/{self._source.group}/NCMD/{self._source.node}"
        return topic, payload.SerializeToString()

    def __call__(self, message: Message) -> Decoded:
        _, _, kind, _, device = [*message.topic.split("/", 4), ""][:5]
        if kind not in _KINDS:
            return Decoded()
        try:
            payload = Payload.FromString(message.payload)
        except DecodeError:
            raise InputError("the payload is not Sparkplug B") from None
        if self._births is None:
            self._births = self._journal.context_before(self._key, message.id) or {"devices": {}}
            self._sequence = self._journal.context_before(f"{self._key}/sequence", message.id)

        follows = kind in ("NBIRTH", "NDEATH") or self._follows_on(payload)
        births = self._births_after(kind, device, payload, follows, self._births)
        if births != self._births:
            self._journal.save_context(self._key, message.id, births)
        self._births = births
        if kind != "NDEATH":
            self._sequence = payload.seq if payload.HasField("seq") else None
            self._unreleased.append((message.id, self._sequence))
        self._lacks_birth = kind != "NBIRTH" and (self._lacks_birth or not follows)
        if kind.endswith("DEATH"):
            return Decoded()
        blocks, notices = self._samples(device, payload, births["devices"].get(device, {}))
        lost = "Sparkplug sequence numbers skip, so messages were lost on the way"
        return Decoded(blocks, [*notices, *[lost] * (not follows)])

    def _follows_on(self, payload: Any) -> bool:
        if self._sequence is None or not payload.HasField("seq"):
            return True
        return bool(payload.seq == (self._sequence + 1) % 256)

    def _births_after(
        self, kind: str, device: str, payload: Any, follows: bool, births: dict[str, Any]
    ) -> dict[str, Any]:
        session = next((it.long_value for it in payload.metrics if it.name == b"bdSeq"), None)
        if kind == "NBIRTH":
            births = {"session": session, "devices": {}}
        # A death can come after the next birth. A lost message may have been a birth.
        dead = kind == "NDEATH" and session in (None, births.get("session"))
        if dead or (not follows and self._source.request_rebirth):
            births = {"devices": {}}
        elif not follows and any(it["aliases"] for it in births["devices"].values()):
            births = births | {"doubted": True}
        if not kind.endswith("BIRTH"):
            return births
        if len(births["devices"]) > limits.CHANNELS:
            raise InputError(f"the node has more than {limits.CHANNELS} devices")
        declared = list(self._flatten(payload.metrics, {}, 0))
        own = {
            "aliases": {
                str(it.metric.alias): it.name for it in declared if it.metric.HasField("alias")
            },
            "types": {it.name: it.datatype for it in declared},
        }
        return births | {"devices": births["devices"] | {device: own}}

    def _samples(self, device: str, payload: Any, birth: dict[str, Any]) -> Decoded:
        readings: dict[str, tuple[list[int], list[Any]]] = defaultdict(lambda: ([], []))
        notices = []
        for reading in self._flatten(payload.metrics, birth, payload.timestamp):
            path = f"{device}/{reading.name}" if device else reading.name
            names = self._mapping.names(path)
            kind = reading.metric.WhichOneof("value")
            if not names or reading.name.startswith(_HOUSEKEEPING) or kind == "template_value":
                continue
            if not reading.datatype and (kind or reading.metric.is_null):
                raise self._no_birth(f"the type of {path[:80]!r}")
            if reading.datatype not in _NUMERIC:
                notices.append(f"{path[:200]!r} is not numeric, and is ignored")
                continue
            if not reading.time_ms:
                raise InputError(f"{path[:80]!r} has no timestamp, and nor has its payload")
            for name in names:
                readings[name][0].append(_nanoseconds(reading.time_ms))
                readings[name][1].append(_value(reading, kind))
        return self._mapping.decoded(readings, notices)

    def _flatten(
        self,
        metrics: Iterable[Any],
        birth: dict[str, Any],
        time_ms: int,
        within: tuple[str, ...] = (),
    ) -> Iterator[_Reading]:
        """Each metric, and each member of a template's instance as `instance/member`."""
        if len(within) >= limits.NESTING:
            raise InputError(documents.TOO_DEEP)
        for metric in metrics:
            if metric.name:
                name = "/".join([*within[-1:], metric.name.decode(errors="replace")])
            elif not (name := birth.get("aliases", {}).get(str(metric.alias))):
                raise self._no_birth(f"alias {metric.alias}")
            kind = metric.WhichOneof("value")
            datatype = (
                metric.datatype or birth.get("types", {}).get(name) or _IMPLIED_TYPE.get(kind, 0)
            )
            yield _Reading(name, datatype, metric.timestamp or time_ms, metric)
            if kind == "template_value" and not metric.template_value.is_definition:
                members = metric.template_value.metrics
                yield from self._flatten(
                    members, birth, metric.timestamp or time_ms, (*within, name)
                )

    def _no_birth(self, what: str) -> InputError:
        self._lacks_birth = True
        remedy = "restart the edge node, or set request_rebirth = true"
        if self._source.request_rebirth:
            remedy = "a rebirth is being requested"
        return InputError(f"no birth message has declared {what}; {remedy}")


def _nanoseconds(time_ms: int) -> int:
    if time_ms * _MILLISECOND >= stamps.LATEST_EPOCH:
        raise InputError(f"the time {time_ms} is not in milliseconds between 1970 and 2200")
    return time_ms * _MILLISECOND


def _value(reading: _Reading, kind: str | None) -> float | None:
    metric = reading.metric
    if metric.is_null or not kind:
        return None
    if metric.HasField("properties"):
        for key, quality in zip(metric.properties.keys, metric.properties.values, strict=False):
            if key == b"Quality" and quality.int_value != _GOOD_QUALITY:
                return None
    value: float = getattr(metric, kind)
    if isinstance(value, int) and (bits := _SIGNED_BITS.get(reading.datatype)):
        half = 1 << (bits - 1)
        return (value + half) % (2 * half) - half
    return value
