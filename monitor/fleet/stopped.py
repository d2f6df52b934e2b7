"""A stopped service, as a move sees it: its folder under lock, and its session at the broker."""

import logging
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from monitor.data_folder import open_locked
from monitor.fleet.claims import Claim, read_claims
from monitor.fleet.messages import Readers
from monitor.fleet.ownership import check_session_is_own
from monitor.fleet.parcel import MOVING
from monitor.fleet.record import TOPICS, Move, Record, holdings, own_record
from monitor.fleet.session import Session
from monitor.settings import Configuration, ConfigurationFile, topic_filters
from monitor.sources.journal import Journal
from monitor.watchdog import HAS_HAD_SESSION
from processors.errors import InputError
from sinks.connection import BrokerTarget
from sinks.store import Store

log = logging.getLogger(__name__)


@dataclass
class Stopped:
    turbine: str
    # With the turbines that the folder holds, whatever the file gives it, and the one that moves.
    configuration: Configuration
    held: set[str]
    store: Store
    record: Record
    broker: BrokerTarget | None

    @property
    def folder(self) -> Path:
        return self.configuration.data_dir

    @property
    def readers(self) -> Readers:
        return Readers(self.configuration.turbines)

    @property
    def own_filters(self) -> list[str]:
        return topic_filters({self.turbine: self.configuration.turbines[self.turbine]})

    def filters(self, with_turbine: bool) -> set[str]:
        turbines = dict(self.configuration.turbines)
        if not with_turbine:
            del turbines[self.turbine]
        return set(topic_filters(turbines))

    def claims(self) -> dict[str, Claim]:
        """Asking also shows, before anything is changed, that the broker will do for a move."""
        claims = read_claims(self.broker, self.turbine) if self.broker else {}
        check_session_is_own(self.configuration, self.record, claims)
        return claims

    def note(self, move: Move | None) -> None:
        self.record.move = move
        self.record.save(self.store)

    def spool(self, move: Move) -> Path:
        """Where the transit session's messages wait."""
        return self.folder / MOVING / f".{move.id}"

    @contextmanager
    def session(self, gaining: set[str]) -> Iterator[Session]:
        """The service's own, subscribed to these filters too."""
        assert self.broker
        self.store.set_fact(TOPICS, sorted(gaining.union(self.store.fact(TOPICS) or ())))
        with Session(self.broker, self.record.session, keep=True) as session:
            # The service would find the session there again, and so could not tell.
            if not session.resumed and self.store.fact(HAS_HAD_SESSION) == self.broker.url:
                self.report_loss(f"the session of {self.record.service}")
            session.subscribe(sorted(gaining))
            yield session

    def drain(self, session: Session, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        with closing(Journal(folder)) as journal:
            session.drain(self.turbine, journal.append)

    def report_loss(self, what: str) -> None:
        text = (
            f"while {self.turbine} was being moved, the broker had lost {what}, and with it any "
            "messages that waited there. Give the broker persistence"
        )
        log.warning("%s", text)
        self.store.report("session_lost", text, time.time_ns())


@contextmanager
def stopped(file: ConfigurationFile, service: str, turbine: str) -> Iterator[Stopped]:
    bare = file.configuration(service, [])
    broker = bare.mqtt.target() if bare.mqtt else None
    with open_locked(bare, with_mqtt=True) as store:
        Journal(bare.data_dir).close()
        record, held = own_record(bare, store), holdings(bare.data_dir)[0]
        if record.move and record.move.turbine != turbine:
            raise InputError(
                f"{bare.data_dir}: the move of {record.move.turbine} is not finished; run that "
                "`tidemon move` again first"
            )
        names = [it for it in file.layout.owners if it in held or it == turbine]
        yield Stopped(turbine, file.configuration(service, names), held, store, record, broker)
