"""Where torque from the blades can be held against the shaft's gauge.

That is below rated only. Once the blades pitch, their centre of pressure moves, and the torque
derived from them sags (Dillenburger-Keenan 2024, section 5.4.4).
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from processors.event_time import MINUTE
from processors.samples import Channel, Floats

# Shares of the rated torque. Under the first, a small error in a zero is a large share.
LOADED, BELOW_RATED = 0.15, 0.85
# No sag is this deep, so with either torque under it the rotor is below rated.
_FAR_BELOW = 0.5
_STILL_PITCH_DEG = 1.0
# Of a minute, and of the usual minute's samples.
_WHOLE = 0.8


def comparable_minutes(
    blades: Channel, shaft: Channel, pitches: Sequence[Channel], rated_torque: float
) -> tuple[Floats, Floats]:
    """The size of each mean torque, in the minutes with load, below rated and with no pitching.

    Neither a gauge that is dead nor one at its rail can excuse itself. Over a minute, the torque
    that speeds the rotor up is small.
    """
    means = pd.concat([_whole_minutes(blades), _whole_minutes(shaft)], axis=1, join="inner").abs()
    lesser, greater = means.min(axis=1) / rated_torque, means.max(axis=1) / rated_torque
    usable = (greater >= LOADED) & ((greater <= BELOW_RATED) | (lesser <= _FAR_BELOW))
    for pitch in pitches:
        angles = pd.Series(np.unwrap(pitch.value, period=360)).groupby(pitch.time // MINUTE)
        # A pitch that is sent only when it changes has no sample in a still minute.
        moved = (angles.max() - angles.min()).reindex(means.index, fill_value=0)
        usable &= moved <= _STILL_PITCH_DEG
    return means[usable].iloc[:, 0].to_numpy(), means[usable].iloc[:, 1].to_numpy()


def difference(blades: float, shaft: float) -> float:
    """Blades less shaft, over the greater: from -1 to 1."""
    return float((blades - shaft) / max(blades, shaft))


def _whole_minutes(channel: Channel) -> "pd.Series[float]":
    minute = channel.time // MINUTE
    times, values = (
        pd.Series(channel.time).groupby(minute),
        pd.Series(channel.value).groupby(minute),
    )
    step = np.median(np.diff(channel.time)) if len(channel) > 1 else 0
    spans, counts = times.max() - times.min() + step, times.size()
    return values.mean()[(spans >= _WHOLE * MINUTE) & (counts >= _WHOLE * counts.median())]
