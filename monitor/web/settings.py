"""The `web` table."""

import ssl
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    IPvAnyNetwork,
    ValidationInfo,
    field_validator,
    model_validator,
)

from monitor.connections import Port, RelativePath, check_readable
from monitor.web.access.addresses import Origin, as_ip, is_loopback, parse_authority, parse_origin
from monitor.web.access.credentials import check_account_name, is_password_hash, is_token_hash
from processors.errors import InputError
from processors.steps import Settings

Role = Literal["viewer", "operator"]
AccountName = Annotated[str, AfterValidator(check_account_name)]

ADD_A_USER = "add one with `tidemon user NAME --role operator >> tidemon.toml`"


def _refuse_plain(kind: str, secret: str, table: Any) -> Any:
    if isinstance(table, str) or (isinstance(table, dict) and secret in table):
        raise ValueError(
            f"a {secret} is never kept here, only its hash; "
            f"replace this with the table that `tidemon {kind} NAME --role ROLE` prints"
        )
    return table


class UserSettings(Settings):
    role: Role
    password_hash: str = Field(repr=False)

    @model_validator(mode="before")
    @classmethod
    def _holds_no_password(cls, table: Any) -> Any:
        return _refuse_plain("user", "password", table)

    @field_validator("password_hash")
    @classmethod
    def _is_a_hash(cls, text: str) -> str:
        if not is_password_hash(text):
            raise ValueError(
                "is not a whole argon2id hash; `tidemon user NAME --role ROLE` prints one"
            )
        return text


class TokenSettings(Settings):
    # A calendar token reads the slack calendars and nothing else, so it may go in an address.
    role: Literal["viewer", "operator", "calendar"]
    token_hash: str = Field(repr=False)

    @model_validator(mode="before")
    @classmethod
    def _holds_no_token(cls, table: Any) -> Any:
        return _refuse_plain("token", "token", table)

    @field_validator("token_hash")
    @classmethod
    def _is_a_hash(cls, text: str) -> str:
        if not is_token_hash(text):
            raise ValueError("is not a token's hash; `tidemon token NAME --role ROLE` prints one")
        return text


class WebSettings(Settings):
    # The users come first, because the addresses are checked against them.
    users: dict[AccountName, UserSettings] = Field(default_factory=dict)
    tokens: dict[AccountName, TokenSettings] = Field(default_factory=dict)
    host: str = "127.0.0.1"
    port: Port = 8080
    # Ends in a slash.
    url: str | None = None
    allowed_hosts: list[str] = Field(default_factory=list)
    trusted_proxies: list[IPvAnyNetwork] = Field(default_factory=list)
    cert_file: RelativePath | None = None
    key_file: RelativePath | None = None

    @field_validator("host")
    @classmethod
    def _can_be_served(cls, host: str, info: ValidationInfo) -> str:
        name = _bare_name(host)
        if not name:
            raise ValueError("should be an address such as 127.0.0.1 or 0.0.0.0, with no port")
        _check_has_users(name, info)
        return name

    @field_validator("url")
    @classmethod
    def _is_an_origin(cls, url: str | None, info: ValidationInfo) -> str | None:
        if url is None:
            return None
        if not (origin := parse_origin(url.removesuffix("/"))):
            raise ValueError("should be like https://tidemon.example.org:8443, with no path")
        _check_has_users(origin.name, info)
        return url.lower().removesuffix("/") + "/"

    @field_validator("allowed_hosts")
    @classmethod
    def _are_names(cls, hosts: list[str], info: ValidationInfo) -> list[str]:
        names = [name for host in hosts if (name := _bare_name(host))]
        if len(names) < len(hosts):
            raise ValueError("should be names like tidemon.example.org, with no scheme, port or *")
        for name in names:
            _check_has_users(name, info)
        return names

    @model_validator(mode="after")
    def _parts_fit_together(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("a key needs its 'cert_file'")
        if both := sorted(self.users.keys() & self.tokens.keys()):
            raise ValueError(
                f"'{both[0]}' names a user and a token, which the alarm log could not tell apart; "
                "rename one"
            )
        if len({it.token_hash for it in self.tokens.values()}) < len(self.tokens):
            raise ValueError("two tokens have the same hash; make each with `tidemon token`")
        return self

    @property
    def has_accounts(self) -> bool:
        return bool(self.users or self.tokens)

    @property
    def public_origin(self) -> Origin | None:
        return parse_origin(self.url.removesuffix("/")) if self.url else None

    def warnings(self) -> list[str]:
        """What is allowed, but is seldom meant."""
        found, public = [], self.public_origin
        if not (is_loopback(self.host) or self.cert_file):
            found.append(
                "passwords and tokens will cross the network in the clear; set web.cert_file and "
                "web.key_file, or serve on loopback behind a proxy that has TLS"
            )
        elif public and public.scheme == "http" and not is_loopback(public.name):
            found.append("web.url is not https, so passwords will cross the network in the clear")
        if self.tokens and not self.users:
            found.append(f"there are tokens but no user, so nobody can log in; {ADD_A_USER}")
        elif self.users and all(it.role == "viewer" for it in self.users.values()):
            found.append(f"no user is an operator, who could acknowledge an alarm; {ADD_A_USER}")
        return found

    def tls(self) -> ssl.SSLContext | None:
        if not self.cert_file:
            return None
        for key, path in (("cert_file", self.cert_file), ("key_file", self.key_file)):
            check_readable(f"web.{key}", path)
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        try:
            # With no password at all, OpenSSL would prompt for one.
            context.load_cert_chain(self.cert_file, self.key_file, "")
        except ssl.SSLError:
            raise InputError(
                f"web.cert_file: {self.cert_file} and its key do not load; both must be PEM and "
                "belong together, and the key must not be encrypted"
            ) from None
        return context


def _bare_name(text: str) -> str | None:
    if address := as_ip(text):
        return str(address)
    authority = parse_authority(text)
    return authority.name if authority and not authority.port else None


def _check_has_users(name: str, info: ValidationInfo) -> None:
    # Users that failed their own checks are absent, and have their own message.
    if not is_loopback(name) and info.data.get("users") == {}:
        raise ValueError(f"an address other than loopback needs a user to log in; {ADD_A_USER}")
