"""Passwords and tokens, and the hashes that stand for them in the configuration."""

import hashlib
import re
import secrets
import unicodedata

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError

from processors.errors import InputError

SHORTEST_PASSWORD, LONGEST_PASSWORD = 8, 256
# The name in the alarm log of whoever acts when there are no accounts.
LOCAL_NAME = "local"

# One lane, so that a login takes one core and leaves the rest to the alarms.
_HASHER = PasswordHasher(time_cost=3, memory_cost=65_536, parallelism=1)
_ARGON2ID = re.compile(
    r"\$argon2id\$v=19\$m=([1-9][0-9]{0,6}),t=[1-9][0-9]?,p=([1-9][0-9]?)"
    r"\$([A-Za-z0-9+/]{11,})\$([A-Za-z0-9+/]{22,})"
)
_MOST_MEMORY_KIB = 1_048_576


def check_account_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_.@-]{0,63}", name):
        raise InputError(f"{name[:70]!r} is not a usable name: use up to 64 letters, digits, _.@-")
    if name == LOCAL_NAME:
        raise InputError(f"'{name}' stands for a caller with no login; choose another name")
    return name


def hash_password(password: str) -> str:
    if not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD:
        raise InputError(f"a password needs {SHORTEST_PASSWORD} to {LONGEST_PASSWORD} characters")
    if not _normalised(password).isprintable():
        raise InputError("a password must be one line of characters that can be typed in a form")
    return _HASHER.hash(_normalised(password))


def password_matches(password_hash: str, password: str) -> bool:
    try:
        return _HASHER.verify(password_hash, _normalised(password))
    except VerificationError:
        return False


def is_password_hash(text: str) -> bool:
    """Whether it is whole, and cheap enough to check beside the alarms."""
    if not (parts := _ARGON2ID.fullmatch(text)):
        return False
    memory, lanes, salt, digest = parts.groups()
    # A hash that lost its end in pasting would refuse the right password.
    is_whole = len(salt) % 4 != 1 and len(digest) * 3 // 4 in (16, 32, 64)
    return is_whole and 8 * int(lanes) <= int(memory) <= _MOST_MEMORY_KIB


def new_token() -> str:
    return f"tidemon_{secrets.token_urlsafe(32)}"


def hash_token(token: str) -> str:
    """A token is too long to guess, so a fast hash is enough."""
    return f"sha256:{fingerprint(token)}"


def is_token_hash(text: str) -> bool:
    return bool(re.fullmatch(r"sha256:[0-9a-f]{64}", text)) and text != hash_token("")


def fingerprint(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _normalised(password: str) -> str:
    """Keyboards differ in how they compose an accented letter."""
    return unicodedata.normalize("NFKC", password)
