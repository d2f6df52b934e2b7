"""Making the tables that let people and programs in."""

import sys
from enum import StrEnum
from typing import Annotated

from typer import Argument, Option

from processors.errors import InputError


class Role(StrEnum):
    VIEWER = "viewer"
    OPERATOR = "operator"


class TokenRole(StrEnum):
    VIEWER = "viewer"
    OPERATOR = "operator"
    CALENDAR = "calendar"


_ROLES = "A viewer looks. An operator also acts on alarms."
Name = Annotated[str, Argument(metavar="NAME", help="As the alarm log will show it.")]
ChosenRole = Annotated[Role, Option(help=_ROLES)]
ChosenTokenRole = Annotated[
    TokenRole, Option(help=f"{_ROLES} A calendar only subscribes to slack times.")
]


def user(name: Name, role: ChosenRole) -> None:
    """Print the configuration's table for a user of the dashboard.

    Asks for the password, or reads it from standard input when that is piped.

    \b
    Example:
      tidemon user control-room --role operator >> site/tidemon.toml
    """
    from monitor.web.access.credentials import check_account_name, hash_password

    check_account_name(name)
    _print_table("users", name, role, "password_hash", hash_password(_read_password(name)))


def token(name: Name, role: ChosenTokenRole) -> None:
    """Make an API token, and print the configuration's table for it.

    The token itself goes to standard error, and is kept nowhere.

    \b
    Example:
      tidemon token prometheus --role viewer >> site/tidemon.toml
      tidemon token boat-crew --role calendar >> site/tidemon.toml
    """
    from monitor.web.access.credentials import check_account_name, hash_token, new_token

    check_account_name(name)
    secret = new_token()
    _print_table("tokens", name, role, "token_hash", hash_token(secret))
    if role is TokenRole.CALENDAR:
        print("Subscribe to /api/v1/turbines/TURBINE/slacks.ics?token=TOKEN", file=sys.stderr)
    print(f"The token, shown only this once:\n{secret}", file=sys.stderr)


def _read_password(name: str) -> str:
    from getpass import getpass

    try:
        if not sys.stdin.isatty():
            return sys.stdin.read(4096).removeprefix("\ufeff").rstrip("\r\n")
        password = getpass(f"Password for {name}: ")
        if password != getpass("Again: "):
            raise InputError("the two passwords differ; try again")
    except UnicodeDecodeError:
        raise InputError("the password is not UTF-8") from None
    except EOFError:
        raise InputError("no password was given") from None
    return password


def _print_table(kind: str, name: str, role: str, key: str, hashed: str) -> None:
    heading = f'"{name}"' if "." in name or "@" in name else name
    # The first line is empty, in case the file that this is appended to lacks its last newline.
    print(f'\n[web.{kind}.{heading}]\nrole = "{role}"\n{key} = "{hashed}"', flush=True)
    print(
        f"This applies at the service's next start. Remove any older table for {name}.",
        file=sys.stderr,
    )
