"""The power law of a current profile."""

from typing import NamedTuple

import numpy as np

from processors.samples import Floats


class PowerLaw(NamedTuple):
    exponent: float
    # Near zero for a uniform profile, however well that fits. `misfit` has no such fault.
    r2: float
    # The root mean square of the cells' departures, as a share of their speed.
    misfit: float


def power_law(height_m: Floats, speed: Floats) -> PowerLaw:
    """By least squares on the logarithms (Dillenburger-Keenan 2024, equation 7.1).

    Heights are above the bed. They and the speeds are above zero.
    """
    x, y = np.log(height_m), np.log(speed)
    x, y = x - x.mean(), y - y.mean()
    exponent = float(x @ y / (x @ x))
    left, spread = float(np.mean((y - exponent * x) ** 2)), float(np.mean(y**2))
    return PowerLaw(exponent, 1 - left / spread if spread > 1e-12 else np.nan, left**0.5)
