"""The two methods as they are set up for one hull: from a window's channels to its sea state."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np

from processors.steps import Settings
from processors.waves import dispersion
from processors.waves.bands import FREQUENCY_HZ, WIDTH_HZ
from processors.waves.calibration import (
    BEYOND_HS,
    Correction,
    DispersionCalibration,
    Line,
    SpectralCalibration,
)
from processors.waves.hull import O2, Adjustment, Body, Hull
from processors.waves.motion import Motion, measure
from processors.waves.parameters import spectral_parameters
from processors.waves.sea_state import Finding, Quality, SeaState, noted
from processors.waves.sensors import UNITS, Channels, NoEstimateError, Role, Sensors, coverage
from processors.waves.spectral import Inference, infer

USUAL_DEPTH_M = 35.0

# Shares of Hs, as standard deviations: for a sensor's scale, and for a response left unchecked.
_LEAST_ERROR, _UNCALIBRATED_ERROR = 0.02, 0.05
_FULL_COVERAGE = 0.75
# Above any Hs that a buoy has recorded.
_HIGHEST_SEA_M = 20.0
_WIDE_RATIO, _WIDE_M = 1.6, 0.4
_REVERSED_ODDS = 10.0
# Logarithms of pitch's variance over what is expected. A long-crested beam sea gives very little.
_USUAL_MISMATCH, _POSSIBLE_MISMATCH = (-2.5, 0.9), (-4.0, 2.5)
_MOST_UNEXPLAINED = 0.2
_CALM_M = 0.1


class Method(Settings, ABC):
    name: ClassVar[str]

    @property
    @abstractmethod
    def roles(self) -> tuple[Role, ...]:
        """The channels that it can use."""

    @property
    def leading(self) -> tuple[Role, ...]:
        """It needs one of these."""
        return tuple(role for role in self.roles if role in ("pitch", "heave", "accel_z"))

    def estimate(self, channels: Channels, start: int, end: int) -> SeaState:
        """Channels are in `sensors.UNITS`."""
        try:
            sea = self.estimate_or_raise(channels, start, end)
            if (sea.hs or 0) > _HIGHEST_SEA_M:
                raise NoEstimateError(f"the motion implies an Hs of {sea.hs:.0f} m; check units")
        except NoEstimateError as error:
            shares = [coverage(channels[it], start, end) for it in self.leading if it in channels]
            return SeaState(max(shares, default=0.0), [(Quality.FAILED, str(error))])
        return sea

    @abstractmethod
    def estimate_or_raise(self, channels: Channels, start: int, end: int) -> SeaState: ...


class Spectral(Method):
    name: ClassVar[str] = "spectral"
    hull: Body = O2
    depth_m: float = USUAL_DEPTH_M
    calibration: SpectralCalibration | None = None

    @property
    def roles(self) -> tuple[Role, ...]:
        return tuple(role for role in UNITS if isinstance(self.hull, Hull) or role != "current")

    @property
    def leading(self) -> tuple[Role, ...]:
        return super().leading if isinstance(self.hull, Hull) else ("heave", "accel_z")

    @property
    def skew(self) -> float:
        """Waves that a hull cannot feel only add height, so the interval reaches further up."""
        return 1.4 if isinstance(self.hull, Hull) else 1.0

    def measure(self, channels: Channels, start: int, end: int) -> Motion:
        if not isinstance(self.hull, Hull):
            return measure(channels, start, end, tilts=False)
        sensor = self.hull.sensor_forward_m, self.hull.sensor_starboard_m
        return measure(channels, start, end, sensor)

    def estimate_or_raise(self, channels: Channels, start: int, end: int) -> SeaState:
        motion, fitted = self.measure(channels, start, end), self.calibration
        adjustment = fitted.adjustment if fitted else Adjustment()
        [inference] = infer([motion], self.hull, adjustment, self.depth_m)
        if not _POSSIBLE_MISMATCH[0] < inference.mismatch < _POSSIBLE_MISMATCH[1]:
            raise NoEstimateError(MISMATCHED)
        correction = fitted.corrections.get(motion.sensed) if fitted else None
        return self.report(motion, inference, correction)

    def report(
        self, motion: Motion, inference: Inference, correction: Correction | None
    ) -> SeaState:
        on_a_hull = isinstance(self.hull, Hull)
        density = inference.density * (correction.gain**2 if correction else 1)
        bulk = spectral_parameters(FREQUENCY_HZ, density, WIDTH_HZ)
        hs, doubt, unchecked = float(bulk.hs), relative_error(inference), ""
        below = above = doubt
        if correction and (correction.covers(inference.hs, inference.te) or not on_a_hull):
            below = doubt * correction.widening
            above = below * self.skew
        elif correction:
            below = above = math.hypot(doubt * max(correction.widening, 1), _UNCALIBRATED_ERROR)
            unchecked = "a higher or shorter sea than any in the calibration"
        elif on_a_hull:
            below = above = math.hypot(doubt, _UNCALIBRATED_ERROR)
            unchecked = "no calibration" + f" for {motion.sensed}" * bool(self.calibration)
        low, high = hs * math.exp(-1.96 * below), hs * math.exp(1.96 * above)
        findings = [*_thinness(motion.coverage), *motion.findings]
        findings += _doubts(inference, hs, high)
        if motion.is_all_noise:
            findings.append((Quality.SUSPECT, "no waves show above the sensors' noise"))
        if unchecked:
            findings.append((Quality.UNCALIBRATED, unchecked))
        if on_a_hull and motion.current is None:
            findings += noted(["no current"])
        trusted = not any(text in _WIRING for _, text in findings) and hs >= _CALM_M
        return SeaState(
            motion.coverage,
            findings,
            motion.inputs,
            hs,
            low,
            high,
            inference.tp,
            float(bulk.te),
            float(bulk.tz),
            inference.direction if trusted else None,
            float(bulk.hmax),
            float(bulk.power),
            motion.current,
            density,
        )


def relative_error(inference: Inference) -> float:
    return float(np.hypot(inference.doubt, _LEAST_ERROR))


REVERSED = "the motion fits the opposite current, so check the signs of pitch, heave and current"
MISMATCHED = "pitch and heave do not fit one sea, so check their units and the hull"
_WIRING = (REVERSED, MISMATCHED)


def wiring_faults(inference: Inference) -> Iterator[str]:
    if inference.reversed_odds > _REVERSED_ODDS:
        yield REVERSED
    elif not _USUAL_MISMATCH[0] < inference.mismatch < _USUAL_MISMATCH[1]:
        yield MISMATCHED


def _doubts(inference: Inference, hs: float, high: float) -> Iterator[Finding]:
    for text in wiring_faults(inference):
        yield Quality.SUSPECT, text
    if inference.unexplained > _MOST_UNEXPLAINED:
        yield Quality.SUSPECT, f"{inference.unexplained:.0%} of the motion is drift or vibration"
    elif high > max(_WIDE_RATIO * hs, hs + _WIDE_M):
        yield Quality.SUSPECT, "the motion shows too little of this sea"
    if hs >= _CALM_M and inference.peak_is_split:
        yield Quality.GOOD, "Tp lies between two peaks"


def _thinness(share: float) -> list[Finding]:
    thin = Quality.SUSPECT, f"data for only {share:.0%} of the window"
    return [thin] if share < _FULL_COVERAGE else []


class Dispersion(Method):
    name: ClassVar[str] = "dispersion"
    calibration: DispersionCalibration = DispersionCalibration()

    @property
    def roles(self) -> tuple[Role, ...]:
        return ("pitch",)

    def estimate_or_raise(self, channels: Channels, start: int, end: int) -> SeaState:
        sensors = Sensors(channels, start, end)
        pitch = sensors.cleaned("pitch")
        if (found := dispersion.estimate(pitch)) is None:
            raise NoEstimateError("too few waves")
        return self.report(*found, coverage(pitch, start, end), sensors.findings(["pitch"]))

    def report(self, hs: float, tp: float, share: float, found: Sequence[Finding]) -> SeaState:
        fitted = self.calibration
        hs = (fitted.hs or Line()).apply(hs)
        findings = [*_thinness(share), *found]
        if fitted.campaign and hs > BEYOND_HS * fitted.campaign.highest_hs:
            findings.append((Quality.UNCALIBRATED, "a higher sea than any in the calibration"))
        if not fitted.hs:
            findings.append((Quality.UNCALIBRATED, "no calibration, so a long hull reads low"))
        tp = min(max(fitted.tp.apply(tp), 1 / dispersion.BAND_HZ[1]), 1 / dispersion.BAND_HZ[0])
        low = high = None
        if fitted.margin_m:
            margin = fitted.margin_m * margin_growth(hs)
            low, high = max(0.0, hs - margin), hs + margin
        return SeaState(share, findings, ("pitch",), hs, low, high, tp)


def margin_growth(hs: float) -> float:
    return float(np.sqrt(max(hs, 0.25)))
