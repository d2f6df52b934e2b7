"""What a data folder records of its part in a fleet."""

import secrets
import sqlite3
from pathlib import Path
from typing import Any, Literal

import msgspec

from monitor.fleet.claims import Claim
from monitor.settings import Configuration
from processors.errors import InputError
from sinks.store import FILE_NAME, Store
from sinks.turbine_rows import look_into

# Facts of the store. The last has every filter that the session may be subscribed to.
_RECORD, _CLIENT_ID, TOPICS = "fleet", "client id", "topics"
_VERSION = 1


class Move(msgspec.Struct):
    """One that has begun. Each stage can be done again, and is noted only when it is complete."""

    turbine: str
    id: str
    direction: Literal["out", "in"]
    # The session in which the broker keeps the turbine's messages meanwhile.
    transit: str | None
    stage: Literal["begun", "drained", "copied"] = "begun"
    # Where the parcel is, on the way out. On the way in, the journal's last id at the beginning.
    parcel: str = ""
    journalled: int = 0


class Record(msgspec.Struct):
    service: str
    # The session goes on under its name for as long as the file's client id stays the same.
    session: str
    written_client_id: str | None
    # For each turbine that is here, the move that brought it, if any did.
    held: dict[str, str | None] = {}
    left: set[str] = set()
    # Every move that has brought a turbine, so that no parcel is taken in twice.
    arrived: set[str] = set()
    move: Move | None = None
    version: int = _VERSION

    def save(self, store: Store) -> None:
        store.set_fact(_RECORD, self)

    def claim(self, turbine: str) -> Claim:
        return Claim(self.service, self.session, self.held[turbine])

    def made(self, claim: Claim) -> bool:
        """A service may have been given another name or another client id since."""
        return self.service == claim.service or self.session == claim.session


def stored_record(store: Store) -> Record | None:
    return _as_record(store.fact(_RECORD))


def own_record(configuration: Configuration, store: Store) -> Record:
    """The stored one, brought up to date with the file, or a first one. It is not saved."""
    record, membership = stored_record(store), configuration.membership
    assert membership
    if record and record.service != membership.name and record.service in membership.folders:
        raise InputError(
            f"{configuration.data_dir} is the data folder of the service {record.service}, or a "
            f"copy of it; give {membership.name} a data_dir of its own"
        )
    written = membership.written_client_id
    if record and record.written_client_id == written:
        session = record.session
    elif not record and store.fact(TOPICS):
        # It was a single service's, whose session may hold messages.
        session = written or store.fact(_CLIENT_ID) or _new_name()
    else:
        session = (configuration.mqtt and configuration.mqtt.client_id) or _new_name()
    record = record or Record("", "", None)
    record.service, record.session, record.written_client_id = membership.name, session, written
    return record


def session_name(configuration: Configuration, store: Store) -> str:
    """The broker keeps our session under this name, so it belongs to the data folder."""
    configured = configuration.mqtt.client_id if configuration.mqtt else None
    record = stored_record(store)
    if record and (configuration.membership or record.written_client_id == configured):
        return record.session
    if not (configured or store.fact(_CLIENT_ID)):
        store.set_fact(_CLIENT_ID, _new_name())
    return configured or str(store.fact(_CLIENT_ID))


def holdings(folder: Path) -> tuple[set[str], Record | None]:
    """The turbines whose history a folder has. One that cannot be read is as if elsewhere."""
    try:
        names, stored = (
            look_into(folder, _RECORD) if (folder / FILE_NAME).exists() else (set(), None)
        )
    except (sqlite3.Error, OSError):
        return set(), None
    record = _as_record(stored)
    return (names | record.held.keys()) - record.left if record else names, record


def _as_record(stored: Any) -> Record | None:
    if stored and stored["version"] > _VERSION:
        raise InputError("this data folder is of a later tidemon's fleet; upgrade tidemon")
    return msgspec.convert(stored, Record) if stored else None


def _new_name() -> str:
    return f"tidemon-{secrets.token_hex(6)}"
