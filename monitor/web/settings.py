"""The `web` table."""

import ipaddress

from pydantic import field_validator

from monitor.connections import Port
from processors.steps import Settings


class WebSettings(Settings):
    host: str = "127.0.0.1"
    port: Port = 8080

    @field_validator("host")
    @classmethod
    def _is_loopback(cls, host: str) -> str:
        try:
            if host == "localhost" or ipaddress.ip_address(host).is_loopback:
                return host
        except ValueError:
            pass
        raise ValueError("the page has no login, so it is served on loopback only; use a proxy")
