"""Journal messages that are for only some of the turbines that read their topic.

A turbine that moves brings its own copies of a topic that it shares, such as the site's anemometer.
Its new neighbours have had those values already, and it has had theirs.
"""

from collections.abc import Iterable

from monitor.payloads.documents import Decoded, Decoder
from monitor.sources.journal import Message

# No topic that was published has this character, and no turbine's name has a comma.
_MARK = "#"


def addressed(topic: str, turbines: Iterable[str]) -> str:
    return topic + _MARK + ",".join(sorted(turbines))


def split_address(stored: str) -> tuple[str, list[str]]:
    """The topic as it was sent, and the turbines. With none, it is for all."""
    topic, _, turbines = stored.partition(_MARK)
    return topic, turbines.split(",") if turbines else []


def as_sent(decode: Decoder, topic: str) -> Decoder:
    def decode_as_sent(message: Message) -> Decoded:
        return decode(message._replace(topic=topic))

    return decode_as_sent
