"""A `sources` table: a foreign topic, its payload's format, and the channels that it feeds."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from monitor.names import check_channel_name
from monitor.payloads.paths import DocumentPath
from monitor.payloads.topics import check_filter
from monitor.pipeline.graph import ADCP, DATA
from processors.steps import Settings

ARRIVAL = "arrival"
SPARKPLUG_NAMESPACE = "spBv1.0"
ChannelName = Annotated[str, AfterValidator(check_channel_name)]

_REQUIRED = {
    "json": {"topic", "channels"},
    "value": {"topic"},
    "telegraf": {"topic", "channels"},
    "sparkplug": {"group", "node"},
    "adcp": {"topic"},
}
_OPTIONAL = {
    "json": {"time"},
    "value": {"channels", "time", "value"},
    "sparkplug": {"channels", "request_rebirth"},
}


class MappedChannel(Settings):
    """`value * scale + offset` is in `unit`."""

    path: str = Field(min_length=1)
    unit: str | None = None
    scale: float = 1.0
    offset: float = 0.0
    tags: dict[str, str] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _keeps_the_signal(self) -> Self:
        if not self.scale:
            raise ValueError("a 'scale' of zero would wipe out the channel")
        return self


def _from_path_alone(entry: Any) -> Any:
    return {"path": entry} if isinstance(entry, str) else entry


class SourceSettings(Settings):
    format: Literal["json", "value", "telegraf", "sparkplug", "adcp"]
    topic: str = ""
    channels: dict[ChannelName, Annotated[MappedChannel, BeforeValidator(_from_path_alone)]] = (
        Field(default_factory=dict, min_length=1)
    )
    time: str = "time"
    value: str = "value"
    group: str = ""
    node: str = ""
    request_rebirth: bool = False

    @model_validator(mode="after")
    def _fits_its_format(self) -> Self:
        given, required = self.model_fields_set - {"format"}, _REQUIRED[self.format]
        for key in sorted(required - given):
            raise ValueError(f"the format '{self.format}' needs '{key}'")
        for key in sorted(given - required - _OPTIONAL.get(self.format, set())):
            raise ValueError(f"'{key}' does not apply to the format '{self.format}'; remove it")
        if self.format != "sparkplug":
            check_filter(self.topic)
        elif not all(re.fullmatch(r"[^/+#]+", part) for part in (self.group, self.node)):
            raise ValueError("'group' and 'node' are each one level of a topic, with no / + or #")
        if self.format == "adcp" and set(self.topic) & set("+#"):
            raise ValueError("an ADCP's 'topic' has no wildcard: two byte streams cannot mix")
        DocumentPath(self.time)
        DocumentPath(self.value)
        for name, channel in self.channels.items():
            if channel.tags and self.format != "telegraf":
                raise ValueError(f"channel '{name}' has 'tags', which only Telegraf sends")
            if self.format == "json":
                DocumentPath(channel.path)
        return self

    def stream(self, name: str) -> str:
        return (ADCP if self.format == "adcp" else DATA) + name

    @property
    def may_lack_stamps(self) -> bool:
        """Whether its values can take their time of arrival."""
        return self.format == "value" or self.time == ARRIVAL

    @property
    def subscription(self) -> str:
        if self.format != "sparkplug":
            return self.topic
        # A device's messages have one more level. `#` also matches the level above it.
        return f"{SPARKPLUG_NAMESPACE}/{self.group}/+/{self.node}/#"
