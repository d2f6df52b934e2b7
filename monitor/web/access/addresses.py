"""Reads the names and addresses in Host, Origin and the settings."""

import re
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from typing import NamedTuple

_AUTHORITY = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_][a-z0-9_.-]*))(?::([0-9]{1,5}))?")
_USUAL_PORTS = {"http": 80, "https": 443}


class Authority(NamedTuple):
    name: str
    port: int | None


class Origin(NamedTuple):
    scheme: str
    name: str
    port: int


@lru_cache(maxsize=64)
def as_ip(name: str) -> IPv4Address | IPv6Address | None:
    try:
        address = ip_address(name)
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def is_loopback(name: str) -> bool:
    address = as_ip(name)
    return address.is_loopback if address else name == "localhost"


def parse_authority(text: str) -> Authority | None:
    """NAME or NAME:PORT, as in a Host header."""
    if len(text) > 260 or not (parts := _AUTHORITY.fullmatch(text.lower())):
        return None
    bracketed, name, port = parts.groups()
    if (bracketed and not as_ip(bracketed)) or (port and not 0 < int(port) < 65_536):
        return None
    name = str(as_ip(bracketed)) if bracketed else name.removesuffix(".")
    return Authority(name, int(port) if port else None)


def parse_origin(text: str) -> Origin | None:
    scheme, _, rest = text.lower().partition("://")
    authority = parse_authority(rest)
    return origin_of(scheme, authority) if authority and scheme in _USUAL_PORTS else None


def origin_of(scheme: str, authority: Authority) -> Origin:
    return Origin(scheme, authority.name, authority.port or _USUAL_PORTS[scheme])


def client_network(client: str) -> str:
    """What one client can call from: with IPv6, that is a whole /64."""
    address = as_ip(client)
    if isinstance(address, IPv6Address) and not address.is_loopback:
        return str(ip_network((int(address), 64), strict=False))
    return str(address or "an unknown address")
