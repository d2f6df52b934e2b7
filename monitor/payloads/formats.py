"""Decoders for nested JSON, one value a topic, and Telegraf's JSON."""

from collections import defaultdict
from typing import Any

from monitor.payloads import documents
from monitor.payloads.documents import NO_ZONE, Decoded
from monitor.payloads.mapping import ChannelMap
from monitor.payloads.paths import ABSENT, DocumentPath
from monitor.payloads.settings import ARRIVAL, SourceSettings
from monitor.sources.journal import Journal, Message
from processors.errors import InputError
from processors.event_time import LATEST

_STALE = "a retained message has no time of its own, and is ignored"


def _parse(payload: bytes) -> Any:
    document = documents.parse_document(payload)
    documents.check_nesting(document)
    return document


def _as_list(value: Any) -> list[Any]:
    return value if type(value) is list else [value]


class _DocumentDecoder:
    def __init__(self, source: SourceSettings, mapping: ChannelMap) -> None:
        self._source = source
        self._mapping = mapping
        self._time = None if source.time == ARRIVAL else DocumentPath(source.time)

    def _at_arrival(self, message: Message, found: dict[str, Any]) -> Decoded:
        # A broker repeats a retained message at every subscription, however old it is.
        if message.retained:
            return Decoded(notices=[_STALE])
        return self._decoded([message.received], found, [])

    def _at_stated_times(self, message: Message, document: Any, found: dict[str, Any]) -> Decoded:
        if self._time is None:
            return self._at_arrival(message, found)
        if (stamp := self._time.find(document)) is ABSENT:
            raise InputError(
                f"the payload has no '{self._source.time}'; set the source's 'time' to the stamp's "
                f'path, or to "{ARRIVAL}"'
            )
        time, zone_assumed = documents.to_times(_as_list(stamp))
        return self._decoded(time.tolist(), found, [NO_ZONE] * zone_assumed)

    def _decoded(self, time: list[int], found: dict[str, Any], notices: list[str]) -> Decoded:
        readings = {name: (time, _as_list(value)) for name, value in found.items()}
        for name, (_, values) in readings.items():
            if len(values) != len(time):
                raise InputError(f"{name[:40]!r} has {len(values)} values for {len(time)} times")
        return self._mapping.decoded(readings, notices)


class NestedJson(_DocumentDecoder):
    def __init__(self, source: SourceSettings, mapping: ChannelMap) -> None:
        super().__init__(source, mapping)
        self._paths = {name: DocumentPath(it.path) for name, it in source.channels.items()}

    def __call__(self, message: Message) -> Decoded:
        document = _parse(message.payload)
        found = {
            name: value
            for name, path in self._paths.items()
            if (value := path.find(document)) is not ABSENT
        }
        if not found:
            example = next(iter(self._source.channels.values())).path
            raise InputError(f"the payload has none of the configured paths, such as {example}")
        return self._at_stated_times(message, document, found)


class OneValue(_DocumentDecoder):
    """The topic names the channel, from its first wildcard on. With none, its last level does."""

    def __init__(self, source: SourceSettings, mapping: ChannelMap) -> None:
        super().__init__(source, mapping)
        self._value = DocumentPath(source.value)
        levels = source.topic.split("/")
        wild = [at for at, level in enumerate(levels) if level in ("+", "#")]
        self._fixed_levels = wild[0] if wild else len(levels) - 1

    def __call__(self, message: Message) -> Decoded:
        names = self._mapping.names(message.topic.split("/", self._fixed_levels)[-1])
        # An empty payload is how a retained message is withdrawn.
        if not names or not message.payload:
            return Decoded()
        first = message.payload.lstrip()[:1]
        if first.isascii() and first not in (b"{", b"["):
            text = message.payload.decode(errors="replace").strip().strip('"')
            return self._at_arrival(message, dict.fromkeys(names, text))
        document = _parse(message.payload)
        if (value := self._value.find(document)) is ABSENT:
            raise InputError(
                f"the payload has no '{self._source.value}'; set the source's 'value' to its path"
            )
        return self._at_stated_times(message, document, dict.fromkeys(names, value))


class Telegraf:
    """One metric, or a batch. A channel's path is `<measurement>.<field>`."""

    def __init__(self, mapping: ChannelMap, journal: Journal, key: str) -> None:
        self._mapping = mapping
        self._journal = journal
        self._key = key
        self._first_tags: dict[str, dict[str, Any]] = {}

    def __call__(self, message: Message) -> Decoded:
        document = _parse(message.payload)
        is_batch = type(document) is dict and "metrics" in document
        metrics = _as_list(document["metrics"] if is_batch else document)
        if not all(map(_is_metric, metrics)):
            raise InputError(
                "the payload is not Telegraf's JSON, with 'name', 'fields' and 'timestamp'; "
                'set data_format = "json" in its MQTT output'
            )
        times, zone_assumed = documents.to_times([metric["timestamp"] for metric in metrics])
        readings: dict[str, tuple[list[int], list[Any]]] = defaultdict(lambda: ([], []))
        for time, metric in zip(times.tolist(), metrics, strict=True):
            for key, value in metric["fields"].items():
                for name in self._mapping.names(f"{metric['name']}.{key}"):
                    if self._is_for(name, metric.get("tags", {}), message.id):
                        readings[name][0].append(time)
                        readings[name][1].append(value)
        return self._mapping.decoded(readings, [NO_ZONE] * zone_assumed)

    def _is_for(self, name: str, tags: dict[str, Any], message: int) -> bool:
        channel = self._mapping.channels[name]
        if not channel.tags.items() <= tags.items():
            return False
        if name not in self._first_tags:
            key = f"{self._key}/{name}/{channel.path}/{channel.tags}"
            if (first := self._journal.context_before(key, LATEST)) is None:
                first = {tag: str(text) for tag, text in tags.items() if tag != "host"}
                self._journal.save_context(key, message, first)
            self._first_tags[name] = first
        # Two sensors in one channel would be counted as huge load cycles. Hosts get renamed.
        first = self._first_tags[name]
        if any(str(tags.get(tag, text)) != text for tag, text in first.items()):
            raise InputError(
                f"metrics tagged {str(first)[:100]} and {str(tags)[:100]} both feed '{name}'; "
                "choose one with the channel's 'tags'"
            )
        return True


def _is_metric(metric: Any) -> bool:
    return (
        type(metric) is dict
        and type(metric.get("name")) is str
        and type(metric.get("fields")) is dict
        and type(metric.get("tags", {})) is dict
        and "timestamp" in metric
    )
