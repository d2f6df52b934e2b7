"""The frequency bands in which the sea is estimated."""

import numpy as np

from processors.samples import Floats

_STEP_HZ = 0.005
# Narrow where a small change of frequency is seconds of period.
_STEPS = np.repeat([1, 2, 4], [17, 22, 8])

EDGES_HZ: Floats = 0.0375 + _STEP_HZ * np.append(0, np.cumsum(_STEPS))
FREQUENCY_HZ: Floats = (EDGES_HZ[1:] + EDGES_HZ[:-1]) / 2
WIDTH_HZ: Floats = np.diff(EDGES_HZ)
OMEGA: Floats = 2 * np.pi * FREQUENCY_HZ

# Spectra are published in even steps, so that nobody has to guess a band's width.
PUBLISHED_HZ: Floats = 0.04 + _STEP_HZ * np.arange(_STEPS.sum())


def as_published(density: Floats) -> Floats:
    return np.repeat(density, _STEPS, axis=-1)
