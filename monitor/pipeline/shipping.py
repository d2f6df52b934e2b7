"""Takes what each turbine's intake has for the worker, turbine by turbine in turn."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial

from monitor.pipeline.intake import Handover, Intake
from monitor.pipeline.room import Room
from monitor.pipeline.rota import Rota
from monitor.pipeline.windows import Closing
from processors.event_time import SECOND

_MOST_TICKS_A_TURN = 10
# Provisional values go out this often, and in an array at every fourth turn.
_MEANS_EVERY, _TURNS_FOR_MEANS = 2 * SECOND, 4


@dataclass(frozen=True)
class Shipment:
    handovers: dict[str, Handover]
    # Journal messages before this one are in no open window.
    needed_from: int

    @property
    def size_bytes(self) -> int:
        return sum(pieces.size_bytes for it in self.handovers.values() for pieces in it.closed)


class Shipping:
    def __init__(self, intakes: Mapping[str, Intake], room: Room, tick: int) -> None:
        self._intakes, self._room = intakes, room
        self._rota = Rota(intakes, _MOST_TICKS_A_TURN)
        turns_apart = self._rota.ticks_a_round * tick
        self._means_every = max(_MEANS_EVERY, round(_TURNS_FOR_MEANS * turns_apart))
        # Those that share a tick make theirs at different turns, since alarms wait meanwhile.
        self._means_phase = {
            name: at * self._means_every // _TURNS_FOR_MEANS for at, name in enumerate(intakes)
        }
        self._means_sent: dict[str, int] = {}
        # For each turbine, the first message that its open windows held at its last turn.
        self._needed_from = dict.fromkeys(intakes, 0)

    def next(self, read_up_to: int, now: int) -> Shipment:
        closing = Closing.AT_ONCE if self._room.journal_full else Closing.WHEN_SETTLED
        return self._gather(self._rota.next(), read_up_to, now, closing)

    def last(self, read_up_to: int, now: int) -> Shipment:
        return self._gather(self._intakes, read_up_to, now, Closing.WHEN_OVER)

    def _gather(
        self, turbines: Iterable[str], read_up_to: int, now: int, closing: Closing
    ) -> Shipment:
        handovers, is_last = {}, closing is Closing.WHEN_OVER
        for name in turbines:
            intake = self._intakes[name]
            handovers[name] = intake.hand_over(
                now, closing, not is_last and self._means_due(name, now)
            )
            intake.alarms.tick(now, is_last)
            # A delay under way could not be rebuilt once its messages have left the journal.
            self._room.insist(partial(intake.alarms.save, bool(handovers[name].closed)))
            oldest = intake.oldest_message
            self._needed_from[name] = read_up_to + 1 if oldest is None else oldest
        return Shipment(handovers, min(self._needed_from.values()))

    def _means_due(self, turbine: str, now: int) -> bool:
        period = (now + self._means_phase[turbine]) // self._means_every
        is_due = period != self._means_sent.get(turbine)
        self._means_sent[turbine] = period
        return is_due
