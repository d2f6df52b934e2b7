"""Where torque from the blades can be held against the shaft's gauge.

That is below rated only. Once the blades pitch, their centre of pressure moves, and the torque
derived from them sags (Dillenburger-Keenan 2024, section 5.4.4).
"""

from collections.abc import Sequence

import numpy as np

from processors.event_time import MINUTE
from processors.samples import Channel, Floats, Times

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
    (minutes, of_blades), (others, of_shaft) = _whole_minutes(blades), _whole_minutes(shaft)
    minutes, in_blades, in_shaft = np.intersect1d(minutes, others, return_indices=True)
    means = np.abs([of_blades[in_blades], of_shaft[in_shaft]])
    lesser, greater = np.sort(means, axis=0) / rated_torque
    usable = (greater >= LOADED) & ((greater <= BELOW_RATED) | (lesser <= _FAR_BELOW))
    # A pitch that is sent only when it changes has no sample in a still minute.
    for pitch in filter(None, pitches):
        sent_in, firsts = np.unique(pitch.time // MINUTE, return_index=True)
        angle = np.unwrap(pitch.value, period=360)
        moved = np.maximum.reduceat(angle, firsts) - np.minimum.reduceat(angle, firsts)
        usable &= ~np.isin(minutes, sent_in[moved > _STILL_PITCH_DEG])
    return means[0, usable], means[1, usable]


def difference(blades: float, shaft: float) -> float:
    """Blades less shaft, over the greater: from -1 to 1."""
    return float((blades - shaft) / max(blades, shaft))


def _whole_minutes(channel: Channel) -> tuple[Times, Floats]:
    """Their numbers, and the mean in each."""
    if len(channel) < 2:
        return channel.time[:0], channel.value[:0]
    time = channel.time
    minutes, firsts, counts = np.unique(time // MINUTE, return_index=True, return_counts=True)
    spans = time[firsts + counts - 1] - time[firsts] + np.median(np.diff(time))
    whole = (spans >= _WHOLE * MINUTE) & (counts >= _WHOLE * np.median(counts))
    return minutes[whole], (np.add.reduceat(channel.value, firsts) / counts)[whole]
