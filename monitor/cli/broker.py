"""The options with which a command reaches a broker."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from monitor.cli.options import offering
from processors.errors import InputError

if TYPE_CHECKING:
    from sinks.connection import BrokerTarget

    Broker = BrokerTarget
else:
    Broker = object

PemFile = Annotated[Path | None, Option(metavar="FILE", help="For TLS, as PEM.")]
Variable = Annotated[
    str | None, Option(metavar="NAME", help="The environment variable that holds it.")
]


def _broker(
    broker: Annotated[
        str, Option(metavar="URL", help="Such as mqtt://127.0.0.1:1883, or mqtts:// for TLS.")
    ],
    mqtt_version: Annotated[str, Option(metavar="V", help="3.1.1 or 5.")] = "3.1.1",
    username: Annotated[str | None, Option(metavar="NAME", help="For the broker.")] = None,
    password_env: Variable = None,
    password_file: Annotated[
        Path | None, Option(metavar="FILE", help="A file that holds the password.")
    ] = None,
    ca_file: PemFile = None,
    cert_file: PemFile = None,
    key_file: PemFile = None,
    key_password_env: Variable = None,
) -> Broker:
    from pydantic import ValidationError

    from monitor.connections import MqttSettings
    from monitor.settings import explain

    try:
        return MqttSettings.model_validate(
            {"url": broker, "version": mqtt_version, "username": username}
            | {"password_env": password_env, "password_file": password_file}
            | {"ca_file": ca_file, "cert_file": cert_file, "key_file": key_file}
            | {"key_password_env": key_password_env}
        ).target()
    except ValidationError as error:
        raise InputError(f"--broker: {explain(error)}") from None


reaches_broker = offering("broker", _broker)
