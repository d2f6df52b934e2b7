"""A table's apprise URL, which is usually a secret."""

from typing import Self
from urllib.parse import urlsplit

from pydantic import model_validator

from monitor.connections import RelativePath, read_secret
from processors.steps import Settings

_PLAIN_SCHEMES = ("mailto", "mailtos", "json", "jsons", "form", "forms", "xml", "xmls")


class AddressSettings(Settings):
    url: str | None = None
    url_env: str | None = None
    url_file: RelativePath | None = None

    @model_validator(mode="after")
    def _has_one_address(self) -> Self:
        if sum(map(bool, (self.url, self.url_env, self.url_file))) != 1:
            raise ValueError("give one of 'url', 'url_env' and 'url_file'")
        if self.url and _may_hold_a_secret(self.url):
            raise ValueError(
                "'url' is for mailto:// and json:// addresses with no password; give any other "
                "through 'url_env' or 'url_file'"
            )
        return self

    def read_url(self, table: str) -> str:
        return str(self.url or read_secret(f"{table}.url", self.url_env, self.url_file))


def _may_hold_a_secret(url: str) -> bool:
    try:
        parts = urlsplit(url)
    except ValueError:
        return True
    in_query = any(word in parts.query.lower() for word in ("pass=", "token=", "authorization="))
    return parts.scheme not in _PLAIN_SCHEMES or bool(parts.password) or in_query
