"""How well a forecast of the speed has done against measurements."""

from dataclasses import dataclass

import numpy as np

from processors.event_time import MINUTE
from processors.samples import Floats, Times
from processors.tides.model import Errors
from processors.tides.record import days_with_data

COVERED = 0.95
_SPEED_CLASSES, _LEAST_A_CLASS = 4, 100
# A turn is a passage from beyond this speed to beyond its opposite, with no longer step than this.
_TURNED_M_S, _TURN_STEP = 0.1, 30 * MINUTE


def rms(error: Floats) -> float:
    return float(np.sqrt(np.mean(error**2)))


def measure_errors(time: Times, forecast: Floats, measured: Floats) -> Errors:
    """By the forecast's size, since errors near slack are not those at full flood."""
    size, error = np.abs(forecast), np.abs(measured - forecast)
    count = int(np.clip(len(time) // _LEAST_A_CLASS, 1, _SPEED_CLASSES))
    classes = np.array_split(np.argsort(size), count)
    return Errors(
        days=days_with_data(time),
        rmse_m_s=rms(error),
        speed_m_s=[float(np.median(size[it])) for it in classes],
        bound_m_s=[float(np.quantile(error[it], COVERED)) for it in classes],
    )


def turns(time: Times, speed: Floats) -> tuple[Times, Floats]:
    """When the stream turned, and to which sign. Of several crossings in one turn, the median."""
    running = np.flatnonzero(np.abs(speed) > _TURNED_M_S)
    flips = np.flatnonzero(np.diff(np.sign(speed[running])))
    moments, signs = [], []
    for first, last in zip(running[flips], running[flips + 1], strict=True):
        stamps, passage = time[first : last + 1], speed[first : last + 1]
        if np.diff(stamps).max() <= _TURN_STEP:
            at = np.flatnonzero(np.diff(passage > 0))
            share = passage[at] / (passage[at] - passage[at + 1])
            offsets = stamps[at] - stamps[0] + share * np.diff(stamps)[at]
            moments.append(int(stamps[0]) + round(float(np.median(offsets))))
            signs.append(np.sign(passage[-1]))
    return np.array(moments, np.int64), np.array(signs, np.float64)


def turn_errors_min(time: Times, forecast: Floats, measured: Floats) -> Floats:
    """How much later each measured turn came than the nearest forecast one of its sense."""
    expected, senses = turns(time, forecast)
    errors = [
        (late := (moment - expected[senses == sense]) / MINUTE)[np.abs(late).argmin()]
        for moment, sense in zip(*turns(time, measured), strict=True)
        if sense in senses
    ]
    return np.array(errors, np.float64)


@dataclass(frozen=True)
class Departure:
    """The measured speed is about `bias + gain * forecast(time - lag)`."""

    bias: float
    gain: float
    lag_min: float


def departure(forecast: Floats, per_minute: Floats, measured: Floats) -> Departure:
    """`per_minute` is the forecast's rate of change."""
    design = np.c_[np.ones(len(forecast)), forecast, per_minute]
    bias, in_step, early = np.linalg.lstsq(design, measured)[0]
    # Treated as one sinusoid, so that a lag of hours is not mistaken for a weaker stream.
    radians_a_minute = float(per_minute.std() / (forecast.std() or 1)) or 1
    response = complex(in_step, -early * radians_a_minute)
    return Departure(float(bias), abs(response), float(np.angle(response)) / radians_a_minute)
