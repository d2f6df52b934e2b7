"""Holds a channel's latest samples, and cuts out those around each raise."""

from processors.event_time import EARLIEST, HOUR, LATEST
from processors.growing import Growing
from processors.samples import Channel, index_range
from sinks.waveforms import Waveform

# Raises in quick succession share a waveform, until it is this many times the usual length.
_LONGEST = 4


class Recorder:
    def __init__(
        self, channel: str, around: int, keep: int, spans: list[list[int]] | None = None
    ) -> None:
        """It records `around` either side of a raise, and holds at least `keep` of the past."""
        self.recent = Channel()
        self._growing = Growing()
        # The start and end of each waveform that still lacks samples.
        self.spans = spans or []
        self._channel = channel
        self._around = around
        self._keep = max(around, keep)
        self._grown = False

    def add(self, samples: Channel) -> None:
        """Any held samples from the time of the first of these on give way."""
        held, first = self.recent, samples.time.item(0)
        # A waveform around a stray stamp would otherwise wait until that day came.
        self.spans = [span for span in self.spans if span[0] < first + HOUR]
        self._grown = True
        oldest = min([first - self._keep, *(start for start, _ in self.spans)])
        start, end = index_range(held.time, oldest, first)
        start = max(0, start - 2)  # a slow channel's rate needs these
        kept = Channel(held.time[start:end], held.value[start:end])
        self.recent = self._growing.extended(kept, samples)

    def trigger(self, time: int) -> None:
        if not self._around:
            return
        self._grown = True
        start, end = time - self._around, time + self._around
        last = self.spans[-1] if self.spans else [LATEST, LATEST]
        if last[0] <= start <= last[1] and end - last[0] <= _LONGEST * 2 * self._around:
            last[1] = max(last[1], end)
        else:
            self.spans.append([start, end])

    def take_complete(self) -> list[Waveform]:
        if not (self.spans and any(end <= self._reached for _, end in self.spans)):
            return []
        done = [self._cut(start, end) for start, end in self.spans if end <= self._reached]
        self.spans = [span for span in self.spans if span[1] > self._reached]
        return [it for it in done if it.samples]

    def take_grown(self) -> list[Waveform]:
        """The unfinished ones, if samples have come since they were last taken."""
        grown, self._grown = self._grown, False
        cuts = [self._cut(start, end) for start, end in self.spans if grown]
        return [it for it in cuts if it.samples]

    @property
    def _reached(self) -> int:
        return int(self.recent.time[-1]) if self.recent else EARLIEST

    def _cut(self, start: int, end: int) -> Waveform:
        samples = self.recent.between(start, end + 1)
        return Waveform(self._channel, start, end, samples, complete=self._reached >= end)
