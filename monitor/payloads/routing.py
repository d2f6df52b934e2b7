"""Which turbine and stream a topic belongs to, and what decodes its payloads."""

from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

from paho.mqtt.matcher import MQTTMatcher

from monitor.payloads.addressed import as_sent, split_address
from monitor.payloads.documents import Decoded, Decoder
from monitor.payloads.formats import NestedJson, OneValue, Telegraf
from monitor.payloads.mapping import ChannelMap
from monitor.payloads.native import decode_payload
from monitor.pipeline.graph import ADCP, DATA
from monitor.settings import Configuration
from monitor.sources.journal import Journal, Message
from processors.errors import InputError

if TYPE_CHECKING:
    from monitor.payloads.sparkplug import Sparkplug


class Route(NamedTuple):
    turbine: str
    stream: str
    # None for an instrument's bytes, which the intake frames.
    decode: Decoder | None


class Router:
    def __init__(self, configuration: Configuration, journal: Journal) -> None:
        self._configuration = configuration
        self.sparkplug_nodes: list[Sparkplug] = []
        mapped: dict[str, list[Route]] = {}
        for turbine, settings in configuration.turbines.items():
            for name, source in settings.sources.items():
                mapping = ChannelMap(source.channels, settings.unit)
                decode: Decoder | None = None
                if source.format == "sparkplug":
                    from monitor.payloads import sparkplug  # protobuf is slow to load

                    label = f"{turbine}/{name}"
                    decode = node = sparkplug.Sparkplug(source, mapping, journal, label)
                    self.sparkplug_nodes.append(node)
                elif source.format == "telegraf":
                    decode = Telegraf(mapping, journal, f"{turbine}/{name}")
                elif source.format != "adcp":
                    decode = (NestedJson if source.format == "json" else OneValue)(source, mapping)
                route = Route(turbine, source.stream(name), decode)
                mapped.setdefault(source.subscription, []).append(route)
        self._matcher = MQTTMatcher()  # type: ignore[no-untyped-call]
        for topic, routes in mapped.items():
            self._matcher[topic] = routes
        self.routes = lru_cache(maxsize=16_384)(self._find)

    def is_forecast(self, topic: str) -> bool:
        """The weather is the site's. Its stamps lie ahead, so no turbine's stream may see them."""
        return topic == self._configuration.weather.topic

    def _find(self, topic: str) -> list[Route]:
        """A source's topic comes before tidemon's own, and may feed several sources."""
        topic, only = split_address(topic)
        if only:
            return [
                it._replace(decode=it.decode and as_sent(it.decode, topic))
                for it in self._find(topic)
                if it.turbine in only
            ]
        matches = self._matcher.iter_match(topic)  # type: ignore[no-untyped-call]
        if routes := [route for each in matches for route in each]:
            return routes
        first, turbine, kind, name = [*topic.split("/", 3), "", "", ""][:4]
        if first != "tidemon" or f"{kind}/" not in (DATA, ADCP) or not name:
            raise InputError(
                "the topic is not tidemon/<turbine>/data/<stream> or .../adcp/<name>, "
                "and no source has it"
            )
        self._configuration.turbine(turbine)
        return [Route(turbine, f"{kind}/{name}", decode_native if kind == "data" else None)]


def decode_native(message: Message) -> Decoded:
    return decode_payload(message.payload)
