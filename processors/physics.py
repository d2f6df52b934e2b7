"""Linear wave theory, shared by estimators and simulators."""

import numpy as np

from processors.samples import Floats

GRAVITY = 9.81  # m/s²
SEAWATER_DENSITY = 1025.0  # kg/m³


def wavenumber(frequency: Floats, depth: float, current: float | Floats = 0.0) -> Floats:
    """The smallest k (rad/m) with ω = kU + √(g k tanh kh), or NaN where the current blocks it.

    `frequency` is ω in rad/s as a moored observer sees it, `depth` is h in m, and `current`
    is U in m/s, positive when it follows the waves.
    """
    # ω(k) is concave, so Newton's method climbs from k = 0 to the first root and never overshoots.
    k: Floats = frequency / (np.sqrt(GRAVITY * depth) + current)
    for _ in range(60):
        tanh = np.tanh(k * depth)
        intrinsic = np.sqrt(GRAVITY * k * tanh)
        speed = current + GRAVITY * (tanh + k * depth * (1 - tanh**2)) / (2 * intrinsic)
        step = (frequency - k * current - intrinsic) / np.where(speed > 0, speed, np.nan)
        k = k + step
        if not (np.abs(step) > 1e-12 * k).any():
            break
    return k


def group_speed(k: Floats, depth: float) -> Floats:
    """In m/s through the water, for wavenumbers in rad/m and a depth in m."""
    tanh = np.tanh(k * depth)
    speed: Floats = GRAVITY * (tanh + k * depth * (1 - tanh**2)) / (2 * np.sqrt(GRAVITY * k * tanh))
    return speed
