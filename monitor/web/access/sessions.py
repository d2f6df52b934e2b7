"""Who is logged in.

Each session has a file, so that it outlives a restart. Renewing one touches the file and ending
one deletes it, and both work on a full disk. The file is named by the hash of the cookie's value,
so reading it logs nobody in.
"""

import json
import logging
import os
import secrets
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from monitor.web.access.credentials import fingerprint
from monitor.web.settings import UserSettings

log = logging.getLogger(__name__)

FOLDER = "sessions"
IDLE_S = 14 * 86_400
_FORMAT = 1
_RENEWAL_S = 3600
_MOST_PER_USER = 100


@dataclass
class Session:
    key: str
    user: str
    secure: bool
    renewed: float


class Sessions:
    """For the server's event loop alone, so it has no lock."""

    def __init__(self, data_dir: Path, users: Mapping[str, UserSettings], now: float) -> None:
        self._folder = data_dir / FOLDER
        self._passwords = {name: fingerprint(it.password_hash) for name, it in users.items()}
        self._open: dict[str, Session] = {}
        with suppress(OSError):
            for path in list(self._folder.glob("*.json")):
                self._load(path, now)

    def begin(self, user: str, secure: bool, now: float) -> str:
        """Returns the cookie's value."""
        own = sorted((it for it in self._open.values() if it.user == user), key=_renewed)
        for session in own[: 1 - _MOST_PER_USER]:
            self.end(session)
        secret = secrets.token_urlsafe(32)
        session = Session(fingerprint(secret), user, secure, now)
        self._open[session.key] = session
        self._save(session)
        return secret

    def find(self, secret: str, now: float) -> Session | None:
        session = self._open.get(fingerprint(secret))
        if session and now - session.renewed > IDLE_S:
            self.end(session)
            return None
        return session

    def renew(self, session: Session, now: float) -> bool:
        """Whether it was due."""
        if abs(now - session.renewed) < _RENEWAL_S:
            return False
        session.renewed = now
        try:
            os.utime(self._path(session.key), (now, now))
        except OSError:
            self._save(session)
        return True

    def end(self, session: Session) -> None:
        self._open.pop(session.key, None)
        try:
            self._path(session.key).unlink()
        except (FileNotFoundError, NotADirectoryError):
            pass
        except OSError as error:
            log.warning("%s's ended login may return at a restart: %s", session.user, error)

    def _path(self, key: str) -> Path:
        return self._folder / f"{key}.json"

    def _save(self, session: Session) -> None:
        path, user = self._path(session.key), session.user
        record = {"user": user, "password": self._passwords[user], "secure": session.secure}
        try:
            self._folder.mkdir(mode=0o700, exist_ok=True)
            path.touch(mode=0o600)
            path.write_text(json.dumps({"format": _FORMAT, **record}))
            os.utime(path, (session.renewed, session.renewed))
        except OSError as error:
            # With no file, the next renewal tries again.
            with suppress(OSError):
                path.unlink()
            log.warning("%s's login will not outlive a restart: %s", user, error.strerror)

    def _load(self, path: Path, now: float) -> None:
        with suppress(OSError, ValueError, LookupError, TypeError):
            record, renewed = json.loads(path.read_bytes()), path.stat().st_mtime
            is_current = self._passwords[record["user"]] == record["password"]
            if record["format"] == _FORMAT and is_current and now - renewed <= IDLE_S:
                self._open[path.stem] = Session(
                    path.stem, record["user"], record["secure"], renewed
                )
                return
        with suppress(OSError):
            path.unlink()


def _renewed(session: Session) -> float:
    return session.renewed
