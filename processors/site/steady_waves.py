"""Steep regular waves on a current, from a table of Fenton's stream-function solutions.

raschii takes tens of milliseconds a wave, so it solves only the corners of the table's cells that a
record reaches. The table holds Fourier coefficients without dimensions, against the relative depth
kd and the height as a share of Miche's limit.
"""

from dataclasses import dataclass, fields
from functools import cache
from typing import Self

import numpy as np

from processors.physics import GRAVITY, wavenumber
from processors.samples import Floats, Mask

HARMONICS = np.arange(1, 11)
# Beyond the last, the bed changes a wave's shape by under a thousandth.
_RELATIVE_DEPTHS = 0.15 * 1.25 ** np.arange(16)
# The solver is unreliable above the last, so the table is extrapolated from there to breaking.
_STEEPNESSES = np.array([0, 0.07, 0.15, 0.3, 0.45, 0.6, 0.75, 0.85])
_HALVINGS = 10
# A row of the table.
_SURFACE, _VELOCITY, _SPEED, _UNSOLVED = slice(0, 10), slice(10, 20), 20, 21


@dataclass(frozen=True)
class Waves:
    """A row for each wave, with a column for each harmonic where there are two axes."""

    depth: float
    height: Floats
    k: Floats
    # Of the crests through the water, in m/s.
    speed: Floats
    # The amplitudes of the surface in m, and of the velocity at the still water's level in m/s.
    surface: Floats
    velocity: Floats
    # The current stops waves of this period, so it was given its length in still water.
    blocked: Mask
    # It passed Miche's limit, and was cut to it.
    breaking: Mask
    # Its shape is that of a lower or shorter wave, for want of a solution.
    approximate: Mask

    def __getitem__(self, rows: slice) -> Self:
        return type(self)(self.depth, *(getattr(self, it.name)[rows] for it in fields(self)[1:]))

    def elevation(self, phase: Floats) -> Floats:
        """Above the bed in m, by wave and phase. The crest is at 0, and its front is positive."""
        return np.asarray(self.depth + self.surface @ np.cos(np.outer(HARMONICS, phase)))

    def motion(self, z: Floats, phase: Floats) -> tuple[Floats, Floats]:
        """Horizontal velocity and acceleration by wave, level and phase, in single precision.

        `z` is in m above the bed, by wave and level. The acceleration is the rate of change that
        is seen when drifting with the current.
        """
        jk = np.outer(self.k, HARMONICS).astype(np.float32)[:, None, :]
        levels, depth = z.astype(np.float32)[:, :, None], float(self.depth)
        # cosh(jkz) / cosh(jkd), in a form that cannot overflow.
        decay = _exp(jk * (levels - depth)) + _exp(-jk * (levels + depth))
        amplitude = decay * (
            self.velocity.astype(np.float32)[:, None] / (1 + _exp(-2 * jk * depth))
        )
        rate = amplitude * (jk * self.speed.astype(np.float32)[:, None, None])
        angle = np.outer(HARMONICS, phase).astype(np.float32)
        flat, shape = (-1, len(HARMONICS)), (*z.shape, len(phase))
        return (
            (amplitude.reshape(flat) @ np.cos(angle)).reshape(shape),
            (rate.reshape(flat) @ np.sin(angle)).reshape(shape),
        )


def miche_height(k: Floats, depth: float) -> Floats:
    """The highest wave that does not break, in m: 0.142 L tanh kd."""
    return np.asarray(0.142 * 2 * np.pi / k * np.tanh(k * depth))


def steady_waves(height: Floats, period: Floats, depth: float, current: Floats) -> Waves:
    """In SI units. `period` is a fixed observer's, and `current` is positive with the waves."""
    frequency = 2 * np.pi / period
    with np.errstate(invalid="ignore"):
        blocked = ~(wavenumber(frequency, depth, current) > 0)
    k = _wavenumber(height, frequency, depth, np.where(blocked, 0, current))
    limit, linear_speed = miche_height(k, depth), _linear_speed(k, depth)
    standing = np.minimum(height, limit)
    rows = _look_up(k * depth, standing / limit, slice(None))
    linear_velocity = standing / 2 * GRAVITY / linear_speed
    off_table = (standing > _STEEPNESSES[-1] * limit) | (k * depth < _RELATIVE_DEPTHS[0])
    return Waves(
        *(depth, standing, k, linear_speed * rows[:, _SPEED]),
        surface=rows[:, _SURFACE] * standing[:, None] / 2,
        velocity=rows[:, _VELOCITY] * linear_velocity[:, None],
        blocked=blocked,
        breaking=height > limit,
        approximate=off_table | (rows[:, _UNSOLVED] != 0),
    )


def _wavenumber(height: Floats, frequency: Floats, depth: float, current: Floats) -> Floats:
    """Solves ω = k (U + c). A steep wave is faster than a linear one, and so longer."""

    def gain(k: Floats) -> Floats:
        steepness = np.minimum(height / miche_height(k, depth), 1)
        return _look_up(k * depth, steepness, slice(_SPEED, _SPEED + 1))[:, 0]

    high = wavenumber(frequency, depth, current)
    ample = gain(high) ** 2
    low = wavenumber(frequency / ample, depth, current / ample)
    for _ in range(_HALVINGS):
        k = (low + high) / 2
        is_over = k * (current + gain(k) * _linear_speed(k, depth)) > frequency
        low, high = np.where(is_over, low, k), np.where(is_over, k, high)
    return (low + high) / 2


def _linear_speed(k: Floats, depth: float) -> Floats:
    return np.sqrt(GRAVITY * np.tanh(k * depth) / k)


def _exp(power: np.ndarray) -> np.ndarray:
    """Numbers near underflow are very slow to multiply."""
    return np.asarray(np.exp(np.maximum(power, -30)))


def _look_up(relative_depth: Floats, steepness: Floats, columns: slice) -> Floats:
    within = np.clip(relative_depth, _RELATIVE_DEPTHS[0], _RELATIVE_DEPTHS[-1])
    row, down = _cell(np.log(_RELATIVE_DEPTHS), np.log(within))
    column, along = _cell(_STEEPNESSES, steepness)
    width = len(_STEEPNESSES)
    first = row * width + column
    table = np.zeros((len(_RELATIVE_DEPTHS) * width, _UNSOLVED + 1))
    for corner in np.add.outer(np.flatnonzero(np.bincount(first)), [0, 1, width, width + 1]).flat:
        table[corner] = _solved(*divmod(int(corner), width))
    table = table[:, columns]
    shallower = table[first] * (1 - along) + table[first + 1] * along
    deeper = table[first + width] * (1 - along) + table[first + width + 1] * along
    return np.asarray(shallower * (1 - down) + deeper * down)


def _cell(nodes: Floats, values: Floats) -> tuple[np.ndarray, Floats]:
    at = np.clip(np.searchsorted(nodes, values) - 1, 0, len(nodes) - 2)
    return at, ((values - nodes[at]) / np.diff(nodes)[at])[:, None]


@cache
def _solved(row: int, column: int) -> Floats:
    """As multiples of a linear wave's values. With no solution, the next lower wave's."""
    if column and (found := _fenton(_RELATIVE_DEPTHS[row], _STEEPNESSES[column])) is not None:
        return found
    if column:
        return np.append(_solved(row, column - 1)[:_UNSOLVED], 1)
    return np.concatenate([HARMONICS == 1, HARMONICS == 1, [1.0, 0.0]])


def _fenton(k: float, steepness: float) -> Floats | None:
    """In water 1 m deep."""
    import raschii

    height = float(steepness * miche_height(np.array(k), 1))
    try:
        with np.errstate(all="ignore"):
            wave = raschii.FentonWave(
                height, 1, 2 * np.pi / k, N=len(HARMONICS), g=GRAVITY, relax=1, maxiter=30
            )
    except (raschii.RaschiiError, OverflowError, np.linalg.LinAlgError):
        return None
    # A long wave can converge on a false solution, with a second crest in its trough.
    if (wave.eta - np.minimum.accumulate(wave.eta)).max() > 0.02 * height:
        return None
    phase = np.linspace(0, 2 * np.pi, 4 * len(HARMONICS), endpoint=False)
    analyse = np.cos(np.outer(HARMONICS, phase)) * 2 / len(phase)
    surface = analyse @ wave.surface_elevation(phase / k)
    velocity = analyse @ np.asarray(wave.velocity(phase / k, phase * 0 + 1, all_points_wet=True))
    speed, amplitude = float(_linear_speed(np.array(k), 1)), height / 2
    linear_velocity = amplitude * GRAVITY / speed
    return np.concatenate(
        [surface / amplitude, velocity[:, 0] / linear_velocity, [wave.c / speed, 0]]
    )
