"""The tables that say how to reach the broker and InfluxDB, and where their secrets are."""

import os
import re
import ssl
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from processors.errors import InputError
from processors.steps import Settings
from sinks.connection import BrokerTarget
from sinks.influx import InfluxTarget

_PLAIN, _TLS = ("mqtt", "tcp"), ("mqtts", "ssl", "tls")


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


def _is_not_blank(path: Any) -> Any:
    if isinstance(path, str) and not path.strip():
        raise ValueError("is empty; give a path, or remove the key")
    return path


RelativePath = Annotated[Path, BeforeValidator(_is_not_blank), AfterValidator(_beside_the_file)]
Port = Annotated[int, Field(ge=0, le=65535)]


def read_secret(key: str, variable: str | None, path: Path | None) -> str | None:
    """No message repeats a value that could be the secret itself, set under the wrong key."""
    if variable:
        if not (secret := os.environ.get(variable, "").strip("\r\n")):
            shown = (
                f" {variable}" if re.fullmatch(r"[A-Z]+(_[A-Z0-9]+)+", variable) else " it names"
            )
            raise InputError(f"{key}_env: set the environment variable{shown}")
        return secret
    if path:
        try:
            secret = path.read_text("utf-8-sig").strip("\r\n")
        except (OSError, UnicodeDecodeError) as error:
            reason = getattr(error, "strerror", "it is not UTF-8")
            raise InputError(f"{key}_file: cannot read the file it names ({reason})") from None
        if not secret:
            raise InputError(f"{key}_file: the file it names is empty")
        return secret
    return None


def check_readable(key: str, path: Path | None) -> None:
    if path and not (path.is_file() and os.access(path, os.R_OK)):
        raise InputError(f"{key}: cannot read {path}")


class MqttSettings(Settings):
    url: str
    client_id: str | None = None
    version: Literal["3.1.1", "5"] = "3.1.1"
    username: str | None = None
    password_env: str | None = None
    password_file: RelativePath | None = None
    ca_file: RelativePath | None = None
    cert_file: RelativePath | None = None
    key_file: RelativePath | None = None
    key_password_env: str | None = None

    @field_validator("version", mode="before")
    @classmethod
    def _as_text(cls, version: Any) -> Any:
        return "5" if version in (5, "5.0") else version

    @field_validator("url")
    @classmethod
    def _is_a_broker(cls, url: str) -> str:
        if "@" in url:
            raise ValueError("keep credentials out of the URL; give a username and password_env")
        url = url if "://" in url else f"mqtt://{url}"
        try:
            parts = urlsplit(url)
            extras = parts.path.strip("/") or parts.query
            if (
                parts.scheme in (*_PLAIN, *_TLS)
                and parts.hostname
                and parts.port != 0
                and not extras
            ):
                return url
        except ValueError:
            pass
        raise ValueError("a broker's URL is mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS")

    @model_validator(mode="after")
    def _parts_fit_together(self) -> Self:
        if self.password_env and self.password_file:
            raise ValueError("give 'password_env' or 'password_file', not both")
        if (self.password_env or self.password_file) and not self.username:
            raise ValueError("a password needs a 'username'")
        if (self.ca_file or self.cert_file) and urlsplit(self.url).scheme not in _TLS:
            raise ValueError("certificates need TLS; begin the URL with mqtts://")
        if (self.key_file or self.key_password_env) and not self.cert_file:
            raise ValueError("a key needs its 'cert_file'")
        return self

    def target(self) -> BrokerTarget:
        parts = urlsplit(self.url)
        tls = self._tls() if parts.scheme in _TLS else None
        return BrokerTarget(
            parts.hostname or "",
            parts.port or (8883 if tls else 1883),
            self.version == "5",
            self.username,
            read_secret("mqtt.password", self.password_env, self.password_file),
            tls,
        )

    def _tls(self) -> ssl.SSLContext:
        for key in ("ca_file", "cert_file", "key_file"):
            check_readable(f"mqtt.{key}", getattr(self, key))
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except ssl.SSLError:
            raise InputError(f"mqtt.ca_file: {self.ca_file} holds no PEM certificate") from None
        # Python 3.13's strict checks fail most home-made authorities, which earlier ones accept.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if self.cert_file:
            password = read_secret("mqtt.key_password", self.key_password_env, None)
            try:
                # With no password at all, OpenSSL would prompt for one.
                context.load_cert_chain(self.cert_file, self.key_file, password or "")
            except ssl.SSLError:
                raise InputError(
                    f"mqtt.cert_file: {self.cert_file} and its key do not load; both must be PEM "
                    "and belong together, and an encrypted key needs key_password_env"
                ) from None
        return context


class InfluxSettings(Settings):
    url: str
    database: str | None = None
    org: str | None = None
    bucket: str | None = None
    token_env: str | None = None
    token_file: RelativePath | None = None
    ca_file: RelativePath | None = None

    @model_validator(mode="after")
    def _names_one_destination(self) -> Self:
        if "@" in self.url or "?" in self.url:
            raise ValueError("keep credentials out of 'url'; name their variable in 'token_env'")
        try:
            parts = urlsplit(self.url)
            usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            usable = False
        if not usable:
            raise ValueError("'url' should be like http://127.0.0.1:8086")
        if bool(self.database) == bool(self.bucket):
            raise ValueError("give either 'database' (1.x) or 'org', 'bucket' and 'token_env'")
        if self.token_env and self.token_file:
            raise ValueError("give 'token_env' or 'token_file', not both")
        if self.bucket and not (self.org and (self.token_env or self.token_file)):
            raise ValueError("'bucket' also needs 'org' and 'token_env'")
        return self

    def target(self) -> InfluxTarget:
        token = (read_secret("influxdb.token", self.token_env, self.token_file) or "").strip()
        if not token.isprintable() or not (token.isascii() or self.database):
            raise InputError("influxdb: the token must be one line of plain text")
        check_readable("influxdb.ca_file", self.ca_file)
        url = self.url.rstrip("/")
        return InfluxTarget(url, self.database, self.org, self.bucket, token or None, self.ca_file)
