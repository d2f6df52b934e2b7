"""Sea state every 20 minutes."""

from collections.abc import Sequence
from typing import Literal

from pydantic import PositiveFloat

from processors.event_time import MINUTE
from processors.records import Series
from processors.steps import ProcessorSettings, Settings, Step, Summarise, Summary, Window
from processors.waves import dispersion

WAVES = Series(
    "waves",
    ("method",),
    dict.fromkeys(("hs", "hs_low", "hs_high", "tp", "te", "tz"), float)
    | {"direction": str, "quality": str, "coverage": float},
)

_MIN_COVERAGE = 0.5


class LinearCalibration(Settings):
    """reported = slope * estimate + offset"""

    slope: PositiveFloat = 1.0
    offset: float = 0.0

    def apply(self, estimate: float) -> float:
        return max(0.0, self.slope * estimate + self.offset)


class WaveSettings(ProcessorSettings):
    method: Literal["dispersion"] = "dispersion"
    pitch: str = "pitch"
    hs_calibration: LinearCalibration | None = None
    tp_calibration: LinearCalibration = LinearCalibration()

    def steps(self, name: str) -> Sequence[Step]:
        return [DispersionWaves(self)]


class DispersionWaves(Summarise):
    key = "waves"
    length = 20 * MINUTE

    def __init__(self, settings: WaveSettings) -> None:
        self._settings = settings
        self.inputs = (settings.pitch,)

    def summarise(self, window: Window) -> Summary:
        settings = self._settings
        pitch = window.channel(settings.pitch)
        coverage = window.coverage(settings.pitch)
        hs = tp = None
        if coverage < _MIN_COVERAGE:
            quality = "too little data"
        elif dispersion.sampling_rate_hz(pitch) < dispersion.MIN_RATE_HZ:
            quality = "sampled too slowly"
        elif (sea := dispersion.estimate(pitch)) is None:
            quality = "too few waves"
        else:
            quality = "good" if settings.hs_calibration else "uncalibrated"
            hs = (settings.hs_calibration or LinearCalibration()).apply(sea.hs)
            tp = settings.tp_calibration.apply(sea.tp)
        row = WAVES.row(
            window.start, [settings.method], hs=hs, tp=tp, quality=quality, coverage=coverage
        )
        return Summary([row])
