"""Who has each turbine, as a retained message on the broker, where other machines can see it."""

from collections.abc import Sequence
from contextlib import suppress

import msgspec

from monitor.fleet.session import Session, owner_topic
from sinks.connection import BrokerTarget


class Claim(msgspec.Struct):
    # None while the turbine is between two services. The session is then that of the move.
    service: str | None
    session: str
    # The last move, by which a parcel from an earlier one is known.
    move: str | None = None
    version: int = 1


def read_claims(target: BrokerTarget, any_turbine: str) -> dict[str, Claim]:
    with Session(target) as session:
        messages = session.retained(owner_topic("+"), any_turbine)
    claims = {}
    for topic, payload in messages.items():
        with suppress(msgspec.DecodeError):
            claims[topic.split("/")[1]] = msgspec.json.decode(payload, type=Claim)
    return claims


def publish_claims(target: BrokerTarget, claims: Sequence[tuple[str, Claim]]) -> None:
    with Session(target) as session:
        for turbine, claim in claims:
            session.retain(owner_topic(turbine), msgspec.json.encode(claim))
