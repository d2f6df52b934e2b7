"""The current, the sea and the wind as measured now, where they can be trusted for access."""

import math
from contextlib import suppress
from typing import NamedTuple

from monitor.names import conversion
from monitor.pipeline.keeping import SamplesGoneError
from monitor.trends.channels import TurbineChannels, window_starts
from monitor.web.api.present import Present
from monitor.web.api.recent import Recent
from monitor.web.context import Context
from processors.errors import InputError
from processors.event_time import MINUTE, SECOND, from_seconds
from processors.planning.go import Measurement
from processors.samples import Channel

# One sample holds waves and eddies. A wind limit is for the ten-minute mean.
FLOW_MEAN, WIND_MEAN = 2 * MINUTE, 10 * MINUTE
_FEWEST_SAMPLES = 3
_MEAN_KEPT_S = 5
# A window that has just closed is for a moment neither open nor archived.
_MEAN_STANDS = 20 * SECOND
_LONGEST_PERIOD = 15 * MINUTE


class Mean(NamedTuple):
    value: float
    # The mean time of its samples, and when it was taken.
    centre: int
    taken: int


class Measured:
    def __init__(self, context: Context, present: Present) -> None:
        self._context, self._present = context, present
        self._recent = Recent(most=4 * len(context.configuration.turbines))
        self._means: dict[tuple[str, str], Mean] = {}

    def flow(self, turbine: str, now: int) -> Mean | str:
        """Flood positive. Or else why there is none."""
        return self._mean(turbine, self._present.flow_channel(turbine), FLOW_MEAN, now)

    def wind(self, turbine: str, channel: str, now: int) -> Measurement:
        mean = self._mean(turbine, channel, WIND_MEAN, now)
        if isinstance(mean, str):
            return Measurement(problem=mean)
        try:
            factor = conversion(channel, self._present.unit(turbine, channel), "m/s")
        except InputError as error:
            return Measurement(problem=f"is unusable: {error}")
        return Measurement(
            mean.value * factor, problem="it is negative" if mean.value < 0 else None
        )

    def hs(self, turbine: str, now: int) -> Measurement:
        if not (sea := self._present.sea(turbine, now)):
            return Measurement(problem="is missing")
        if sea.stale:
            return Measurement(problem="is stale")
        if sea.hs is None or sea.quality == "failed":
            return Measurement(problem="has failed")
        problem, is_trusted = None, self._context.configuration.weather.trust_uncalibrated
        if sea.quality == "suspect":
            problem = "it is suspect"
        # With no interval it is the dispersion method's, which can read half the height.
        elif sea.quality == "uncalibrated" and not (is_trusted and sea.hs_high is not None):
            problem = "it is uncalibrated"
        return Measurement(sea.hs, sea.hs_high, problem)

    def _mean(self, turbine: str, channel: str, length: int, now: int) -> Mean | str:
        reading, key = self._present.reading(turbine, channel, now), (turbine, channel)
        if reading.time is None:
            return "is missing"
        if reading.stale or reading.note:
            return f"is {reading.note or 'stale'}"
        if mean := self._recent.get(key, _MEAN_KEPT_S, lambda: self._take(*key, length, now)):
            self._means[key] = mean
        if (mean := self._means.get(key)) and abs(now - mean.taken) <= _MEAN_STANDS:
            return mean
        return f"has too few samples for a {length // MINUTE}-minute mean"

    def _take(self, turbine: str, channel: str, length: int, now: int) -> Mean | None:
        context = self._context
        source = self._recent.get(
            turbine,
            math.inf,
            lambda: TurbineChannels(context.configuration, context.store, context.intakes[turbine]),
        ).open(channel)
        period = from_seconds(source.period_s or 0)
        # A logger as slow as this sends means of its own.
        is_slow = length / _FEWEST_SAMPLES < period <= _LONGEST_PERIOD
        start, parts = now - (max(length, period + MINUTE) if is_slow else length), []
        for window in window_starts(start, now + 1):
            with suppress(SamplesGoneError):
                parts.append(source.samples(window).kept)
        if not (samples := Channel.merge(parts).between(start, now + 1)):
            return None
        ages = now - samples.time
        if not is_slow and (len(samples) < _FEWEST_SAMPLES or ages[0] - ages[-1] < length / 2):
            return None
        return Mean(float(samples.value.mean()), now - round(float(ages.mean())), now)
