"""A rule's `when`: whether it applies to each sample, by another channel's latest value."""

import numpy as np

from monitor.alarms.rules import When
from monitor.alarms.track import Evidence
from monitor.alarms.waveforms import Recorder
from processors.event_time import EARLIEST, LATEST, MINUTE, SECOND, from_seconds
from processors.samples import Channel
from processors.steps import State

_KEPT = 15 * MINUTE
# How long a sample waits for the condition's channel, which may come on another stream.
_PATIENCE = 5 * SECOND


class Gate:
    """Where the condition is unknown the rule applies: a lost sensor must not silence an alarm."""

    def __init__(self, when: When, state: State | None) -> None:
        self.channel = when.channel
        self._when = when
        self._hold = from_seconds(when.hold_s)
        self._present, self._late = (Recorder(when.channel, 0, _KEPT) for _ in range(2))
        time, value = state["waiting"] if state else ([], [])
        self._waiting = Channel(np.array(time, np.int64), np.array(value, np.float64))
        self._waiting_since: int = state["since"] if state else 0

    def state(self) -> State:
        waiting = self._waiting.time.tolist(), self._waiting.value.tolist()
        return {"waiting": waiting, "since": self._waiting_since}

    @property
    def is_holding(self) -> bool:
        """Whether samples are waiting for the condition's channel."""
        return bool(self._waiting)

    def note(self, condition: Channel, now: int) -> None:
        held = self._present.recent
        reached = held.time.item(-1) if held else EARLIEST
        reached = reached if reached <= now + _PATIENCE else EARLIEST
        if late := condition.between(EARLIEST, reached):
            self._late.add(late)
        if present := condition.between(reached, LATEST):
            self._present.add(present)

    def admit(self, samples: Channel, now: int) -> list[Evidence]:
        """The samples that can be judged now, with any that had waited."""
        waited, self._waiting = self._waiting, Channel()
        ready = []
        if waited and samples and samples.time[0] < waited.time[-1]:
            ready, waited = [self.judge(waited)], Channel()
        if waited and not samples:
            samples = waited
        elif waited:
            time = np.concatenate([waited.time, samples.time])
            value = np.concatenate([waited.value, samples.value])
            samples = Channel(time, value, samples.note)
        if not samples:
            return ready
        evidence, known = self.judge(samples), self._present.recent
        if known and evidence.applies is not None and not evidence.applies[-1]:
            # It does not hold by its last value, but that may be about to change.
            decided = evidence.count_before(
                max(int(known.time[-1]), int(samples.time[-1]) - _PATIENCE) + 1
            )
            self._waiting = evidence.part(decided).samples
            self._waiting_since = now if decided or not waited else self._waiting_since
            evidence = evidence.part(0, decided)
        return [*ready, evidence]

    def release(self, now: int, last: bool = False) -> list[Evidence]:
        """The samples that have waited long enough."""
        if self._waiting and (last or abs(now - self._waiting_since) >= _PATIENCE):
            waited, self._waiting = self._waiting, Channel()
            return [self.judge(waited)]
        return []

    def judge(self, samples: Channel, archived: Channel | None = None) -> Evidence:
        first, end = int(samples.time[0]), int(samples.time[-1]) + 1
        parts = []
        for source in filter(None, (archived, self._late.recent, self._present.recent)):
            before = max(0, int(source.time.searchsorted(first, side="right")) - 1)
            parts.append(source.between(int(source.time[before]), end))
        condition = Channel.merge([it for it in parts if it])
        value = condition.held_at(samples.time, self._hold)
        return Evidence(samples, np.isnan(value) | self._when.holds(value))
