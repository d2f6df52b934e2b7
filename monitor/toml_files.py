"""Reads TOML as editors really save it, and says what is wrong when it cannot."""

import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from processors.errors import InputError

_UNDECODED = "\N{REPLACEMENT CHARACTER}"


def read_toml(path: Path) -> dict[str, Any]:
    content = path.read_bytes()
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    # A comment in some legacy code page does no harm. In a name or a value, it would be a guess.
    lines = re.split(r"\r\n?|\n", content.decode(encoding, errors="replace"))
    try:
        document = tomllib.loads("\n".join(lines))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}{_culprit(lines, str(error))}") from None
    except RecursionError:
        raise InputError(f"{path}: not valid TOML: it is nested too deep") from None
    if _UNDECODED in repr(document):
        number = next(at for at, line in enumerate(lines, 1) if _UNDECODED in line)
        raise InputError(f"{path}: line {number} is not UTF-8; save the file as UTF-8")
    return document


def _culprit(lines: list[str], message: str) -> str:
    """The line itself is not shown, since it might hold a secret."""
    if not (place := re.search(r"at line (\d+), column (\d+)", message)):
        return ""
    character = lines[int(place[1]) - 1][int(place[2]) - 1 :][:1]
    if character == _UNDECODED:
        return "; save the file as UTF-8"
    if character == "`":
        return "; remove the ``` lines around the settings"
    if character.isalpha() and not character.isascii():
        return f"; put a name or a text that has {character} in quotes"
    if not character.isascii():
        return f"; retype the {unicodedata.name(character, 'odd character').lower()} there"
    return "; text goes in quotes" if message.startswith("Invalid value") else ""
