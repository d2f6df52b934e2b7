"""A run of a rule's samples in time order, with its detector and its waveform."""

from dataclasses import dataclass

import numpy as np

from monitor.alarms.detector import Crossing, Detector, rates
from monitor.alarms.rules import AlarmSettings
from monitor.alarms.waveforms import Recorder
from processors.event_time import from_seconds
from processors.samples import Channel, Mask
from processors.steps import State


@dataclass(frozen=True)
class Evidence:
    samples: Channel
    # Where the rule's condition holds or is unknown. None is everywhere.
    applies: Mask | None = None
    # Samples good enough to clear an alarm. The others can only raise one. None is all.
    trusted: Mask | None = None

    def part(self, first: int, end: int | None = None) -> "Evidence":
        if first == 0 and end in (None, len(self.samples)):
            return self
        time, value, note = self.samples.time, self.samples.value, self.samples.note
        applies, trusted = (
            None if it is None else it[first:end] for it in (self.applies, self.trusted)
        )
        return Evidence(Channel(time[first:end], value[first:end], note), applies, trusted)

    def count_before(self, time: int) -> int:
        stamps = self.samples.time
        return 0 if not len(stamps) or stamps[0] >= time else int(np.searchsorted(stamps, time))


class Track:
    """A run of samples in time order."""

    def __init__(self, rule: AlarmSettings, period: int, state: State) -> None:
        self._period = period
        self._rate_span = from_seconds(rule.rate_per_s) if rule.rate_above else 0
        self.detector = Detector(rule, period, state.get("detector"))
        around = from_seconds(rule.waveform_s) if rule.channel else 0
        # What the limits were last applied to: the samples, or their rate.
        self.judged = Evidence(Channel())
        self.recorder = Recorder(rule.channel or "", around, self._rate_span, state.get("spans"))

    def state(self) -> State:
        return {"detector": self.detector.state(), "spans": self.recorder.spans}

    def judge(self, evidence: Evidence, live: bool) -> list[Crossing]:
        samples, applies, trusted = evidence.samples, evidence.applies, evidence.trusted
        if not samples:
            return []
        self.recorder.add(samples)
        if self._rate_span:
            rate, unbroken = rates(
                self.recorder.recent, len(samples), self._rate_span, self._period
            )
            samples = Channel(samples.time, rate, samples.note)
            trusted = unbroken & np.isfinite(rate) & (True if trusted is None else trusted)
        if trusted is not None:
            missing = ~trusted & ~(self.detector.excess(samples.value) > 0)
            samples, applies = (
                samples.without(missing),
                None if applies is None else applies[~missing],
            )
        self.judged = Evidence(samples, applies)
        return self.detector.judge(samples, applies, live)
