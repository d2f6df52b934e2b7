"""Gives each message to its turbines' intakes, or rejects it, and then has their alarms judged."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from monitor import limits
from monitor.payloads.routing import Router
from monitor.pipeline.intake import Intake
from monitor.pipeline.room import Room
from monitor.planning.forecasts import keep_forecast
from monitor.sources.journal import REJECTED_KEPT, Journal, Message
from processors.errors import InputError
from processors.event_time import SECOND
from processors.samples import Block, Frames
from sinks.database import StorageError
from sinks.store import Store

log = logging.getLogger(__name__)

_REJECTIONS_LOGGED_A_MINUTE = 20


@dataclass(frozen=True)
class Injected:
    """Samples that need no journal."""

    turbine: str
    stream: str
    data: Block | Frames


class Dispatch:
    def __init__(
        self,
        router: Router,
        intakes: Mapping[str, Intake],
        store: Store,
        journal: Journal,
        room: Room,
    ) -> None:
        self.rejected = 0
        self._router, self._intakes = router, intakes
        self._store, self._journal, self._room = store, journal, room
        self._rejections_logged = (0, 0)

    def take_in(self, messages: Sequence[Message], injected: list[Injected], now: int) -> None:
        touched = set()
        for message in messages:
            if self._router.is_forecast(message.topic):
                if fault := self._receive(partial(keep_forecast, self._store, message), message):
                    self._reject(message, fault, now)
                continue
            faults, routes = [], []
            try:
                routes = self._router.routes(message.topic)
            except InputError as error:
                faults.append(str(error))
            for route in routes:
                touched.add(route.turbine)
                intake = self._intakes[route.turbine]
                take = partial(intake.receive, route.stream, route.decode, message, now)
                if fault := self._receive(take, message):
                    faults.append(fault)
                intake.counts["messages"] += 1
            if faults:
                self._reject(message, "; ".join(faults), now)
        for each in injected:
            touched.add(each.turbine)
            self._room.insist(
                partial(self._intakes[each.turbine].accept, each.stream, each.data, 0, now)
            )
        # Deriving is the slow part, and no alarm on a received channel need wait for it.
        for turbine in touched:
            self._intakes[turbine].alarms.judge_taken(now)
        for turbine in touched:
            self._room.insist(partial(self._intakes[turbine].raise_alarms, now))

    def _receive(self, take: Callable[[], None], message: Message) -> str | None:
        """Returns the reason for rejecting the message, if there is one."""
        if len(message.payload) > limits.MESSAGE_BYTES:
            return f"the payload is over {limits.MESSAGE_BYTES >> 20} MiB; send it in parts"
        try:
            self._room.insist(take)
        except InputError as error:
            return str(error)
        except StorageError:
            raise
        except Exception as error:
            # Otherwise the journal would bring this message back to crash every restart.
            log.exception("unexpected failure on a message from %r", message.topic[:200])
            return repr(error)
        return None

    def _reject(self, message: Message, reason: str, now: int) -> None:
        self.rejected += 1
        minute = now // (60 * SECOND)
        count = self._rejections_logged[1] + 1 if self._rejections_logged[0] == minute else 1
        self._rejections_logged = (minute, count)
        if count <= _REJECTIONS_LOGGED_A_MINUTE:
            more = "; no more are logged this minute" * (count == _REJECTIONS_LOGGED_A_MINUTE)
            log.warning("rejected a message on %r: %s%s", message.topic[:200], reason, more)
        if self._room.insist(partial(self._journal.reject, message, reason)):
            text = (
                f"over {REJECTED_KEPT} messages were rejected within a day, and only the latest "
                "are kept; `tidemon rejected` lists them"
            )
            self._room.insist(partial(self._store.report, "messages_rejected", text, now))
