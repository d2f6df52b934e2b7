"""Springs and neaps: when in each fortnight the streams are strongest, and when weakest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from processors.event_time import DAY, HOUR, MINUTE
from processors.tides.model import TideModel
from processors.tides.phase import Oscillation, oscillation

Kind = Literal["springs", "neaps"]

# The tides this near to springs or neaps are called by that name.
REACH = 36 * HOUR

# The usual bound of (K1 + O1) / (M2 + S2), above which a tide is mainly diurnal.
_MAINLY_DIURNAL = 1.5
_STEP = 30 * MINUTE
_LUNAR_DAY = np.full(50, 1 / 50)
# One mean over a lunar day leaves enough of the daily inequality to make false peaks.
_SMOOTHING = np.convolve(np.convolve(_LUNAR_DAY, _LUNAR_DAY), _LUNAR_DAY)


@dataclass(frozen=True)
class SpringOrNeap:
    """`time` is good to some hours. The peak is the fastest stream of the lunar day about it."""

    time: int
    kind: Kind
    peak_m_s: float


def springs_and_neaps(model: TideModel, start: int, end: int) -> list[SpringOrNeap]:
    """Those from `start` up to `end`, in order. They alternate, and do not depend on the span.

    There is one of each in every beat of M2 with S2, or of K1 with O1 where the tide is mainly
    diurnal. It is put where the whole stream's mean square speed peaks or dips within a quarter
    of a beat, since the moon's distance and declination move that by a day or two. Where they
    hide it altogether, it stays at the beat's own time.
    """
    slow, fast = _beating_pair(model)
    if not (slow.amplitude_m_s and fast.amplitude_m_s):
        return []
    beat = HOUR / (fast.frequency_cph - slow.frequency_cph)
    in_step = model.epoch_ns - (fast.cycles_at_epoch - slow.cycles_at_epoch) * beat
    first, last = (2 * (it - in_step) / beat for it in (start, end))
    found = (
        _extreme(model, "neaps" if half % 2 else "springs", in_step + half * beat / 2, beat / 4)
        for half in range(math.floor(first), math.ceil(last) + 1)
    )
    return [it for it in found if start <= it.time < end]


def kind_at(found: Sequence[SpringOrNeap], time: int) -> Kind | None:
    """None between springs and neaps. `found` must cover `REACH` each side of the time."""
    nearest = min(found, key=lambda it: abs(it.time - time), default=None)
    return nearest.kind if nearest and abs(nearest.time - time) <= REACH else None


def _beating_pair(model: TideModel) -> tuple[Oscillation, Oscillation]:
    m2, s2, o1, k1 = (oscillation(model, name) for name in ("M2", "S2", "O1", "K1"))
    diurnal, semidiurnal = o1.amplitude_m_s + k1.amplitude_m_s, m2.amplitude_m_s + s2.amplitude_m_s
    return (o1, k1) if diurnal > _MAINLY_DIURNAL * semidiurnal else (m2, s2)


def _extreme(model: TideModel, kind: Kind, due: float, within: float) -> SpringOrNeap:
    side, margin = int(within // _STEP), 2 * DAY // _STEP
    time = (round(due / _STEP) + np.arange(-side - margin, side + margin + 1)) * _STEP
    strength = np.convolve(model.speed(time) ** 2, _SMOOTHING, "same")[margin:-margin]
    height = strength if kind == "springs" else -strength
    peaks = 1 + np.flatnonzero((height[1:-1] > height[:-2]) & (height[1:-1] >= height[2:]))
    at = int(time[margin + (peaks[height[peaks].argmax()] if len(peaks) else side)])
    day = at + np.arange(-745, 746, 5) * MINUTE
    return SpringOrNeap(at, kind, float(np.abs(model.speed(day)).max()))
