"""How hard a blade's pitch system works (Dillenburger-Keenan 2024, equations 5.7 and 5.8)."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from processors.event_time import SECOND, from_seconds
from processors.fatigue.rainflow import count_cycles
from processors.records import Series
from processors.samples import GAP_STEPS, Channel, share_with_data, usual_interval
from processors.steps import ProcessorSettings, Step, Summarise, Summary, Window

BLADE_PITCH = Series(
    "blade_pitch",
    ("channel",),
    dict.fromkeys(("travel", "range", "rate_rms", "rate_max", "distance", "coverage"), float),
)


@dataclass(frozen=True)
class PitchDuty:
    """`range` and `distance` are in degrees, and the rest in degrees a second."""

    travel: float
    range: float
    rate_rms: float
    rate_max: float
    distance: float


def pitch_duty(
    pitch: Channel, deadband_deg: float = 0.0, period_s: float | None = None
) -> PitchDuty:
    """Travel is Σ|Δψ| over the time with data. What happens in a gap counts for nothing.

    A sensor's noise adds travel, so reversals smaller than the deadband are left out of it.
    """
    if len(pitch) < 2:
        return PitchDuty(*[np.nan] * 5)
    angle, intervals = np.unwrap(pitch.value, period=360), np.diff(pitch.time)
    step = period_s * SECOND if period_s else usual_interval(intervals)
    unbroken = intervals <= GAP_STEPS * step
    if not unbroken.any():
        return PitchDuty(np.nan, float(np.ptp(angle)), np.nan, np.nan, np.nan)
    moves, seconds = np.diff(angle)[unbroken], intervals[unbroken] / SECOND
    cycles = count_cycles(np.cumsum(np.r_[0, moves]))
    there_and_back, one_way = (it[it >= deadband_deg] for it in (cycles.ranges, cycles.half_ranges))
    distance = float(2 * there_and_back.sum() + one_way.sum())
    # Stamps jitter more than sampling does, and two that nearly meet would make a huge rate.
    rates = moves / np.maximum(seconds, np.median(seconds))
    return PitchDuty(
        travel=distance / float(seconds.sum()),
        range=float(np.ptp(angle)),
        rate_rms=float(np.sqrt(np.mean(rates**2))),
        rate_max=float(np.abs(rates).max()),
        distance=distance,
    )


class PitchSettings(ProcessorSettings):
    deadband_deg: NonNegativeFloat = Field(0.0, le=10)
    hold_s: PositiveFloat | None = Field(None, le=3600)

    def steps(self, name: str) -> Sequence[Step]:
        return [WindowDuty(name, self)]

    def units(self, name: str) -> dict[str, str]:
        return {name: "deg"}


class WindowDuty(Summarise):
    def __init__(self, channel: str, settings: PitchSettings) -> None:
        self._deadband = settings.deadband_deg
        self.key = f"pitch:{channel}"
        self.inputs = (channel,)
        self.lookback = from_seconds(settings.hold_s or 0)
        self.basis = settings.model_dump_json()

    def summarise(self, window: Window) -> Summary:
        (name,) = self.inputs
        pitch, period_s = window.channel(name), window.periods_s.get(name)
        if self.lookback:
            pitch, period_s = self._held(window), None
        coverage = share_with_data(pitch.time, window.start, window.end, period_s)
        duty = asdict(pitch_duty(pitch, self._deadband, period_s))
        return Summary([BLADE_PITCH.row(window.start, [name], coverage=coverage, **duty)])

    def _held(self, window: Window) -> Channel:
        """A pitch that is sent only when it changes, as if sent at the rate of its changes."""
        sent = window.with_lookback(self.inputs[0])
        step = usual_interval(np.diff(sent.time)) if len(sent) > 1 else SECOND
        step = round(np.clip(step, SECOND / 100, SECOND))
        # Half a step on, so that jitter puts no two changes between one time and the next.
        first = (
            window.start + (int(sent.time[-1]) + step // 2 - window.start) % step
            if sent
            else window.end
        )
        time = np.arange(first, window.end, step)
        angle = sent.held_at(time, self.lookback)
        return Channel(time, angle).without(np.isnan(angle))
