"""What is known of a tide's lines before its record is read.

Each function gives covariances of the lines' complex amplitudes, of unit size. The record then
says how much of each it holds, and lines too close for it to separate are shared out by them.
"""

import numpy as np

from processors.samples import Floats
from processors.tides.astronomy import Catalogue
from processors.tides.harmonics import Complexes

# Over this many cycles an hour, a sea's response to the equilibrium tide changes markedly: about
# twice the step from M2 to S2. A line may also stray from that smooth response by this share.
_RESPONSE_CPH, _RESPONSE_STRAYS = 0.006, 0.15
_COMPOUND_CPH, _COMPOUND_STRAYS = 0.01, 0.5
_BANDS = ((0,), (1,), (2,), (3,), (4,), (6,), (5, 7, 9), (8, 10, 11, 12))
_RARE_LINE_SHARE = 0.1
_MAIN_LINES = ("M2", "S2", "N2", "K2", "K1", "O1", "P1")
_PARENTS = 12
_SAME_LINE_CPH = 1e-6


def astronomical(lines: Catalogue) -> list[Complexes]:
    """The sea responds alike to neighbouring frequencies, and any line may have a little more."""
    response = [
        _smooth(lines, lines.potential * (lines.species == it), _RESPONSE_CPH, _RESPONSE_STRAYS)
        for it in (1, 2)
    ]
    shares = np.where(lines.standard, 1, _RARE_LINE_SHARE)
    own = [np.diag(shares * np.isin(lines.species, band)).astype(complex) for band in _BANDS]
    return [_of_unit_size(it) for it in (*response, *own) if it.any()]


def compound(lines: Catalogue, amplitudes: Complexes) -> list[Complexes]:
    """Shallow water and friction make lines in proportion to products of the main ones."""
    square, cube, fourth = _powers(lines, amplitudes * np.isin(lines.species, (1, 2)))
    minor = ~np.isin(lines.names, _MAIN_LINES)
    made = ((square, 0), (square, 1), (cube, 2), (square, (3, 4)), (cube, (5, 6)), (fourth, (7, 8)))
    shapes = (power * minor * np.isin(lines.species, species) for power, species in made)
    return [
        _of_unit_size(_smooth(lines, it, _COMPOUND_CPH, _COMPOUND_STRAYS))
        for it in shapes
        if it.any()
    ]


def _smooth(
    lines: Catalogue, shape: Floats | Complexes, scale_cph: float, strays: float
) -> Complexes:
    frequency = lines.harmonics.frequency_cph
    alike = np.exp(-0.5 * ((frequency[:, None] - frequency) / scale_cph) ** 2)
    alike += strays**2 * np.eye(len(shape))
    return np.asarray(np.outer(shape, shape.conj()) * alike, complex)


def _of_unit_size(covariance: Complexes) -> Complexes:
    return covariance / float(np.trace(covariance).real)


def _powers(lines: Catalogue, amplitudes: Complexes) -> list[Complexes]:
    """The amplitude on each line of the tide's square, cube and fourth power."""
    frequency = lines.harmonics.frequency_cph
    at_epoch = np.exp(2j * np.pi * lines.harmonics.argument_cycles)
    largest = np.argsort(-np.abs(amplitudes))[:_PARENTS]
    half = (amplitudes * at_epoch)[largest] / 2
    factors, steps = np.r_[half, half.conj()], np.r_[frequency[largest], -frequency[largest]]
    terms, at, powers = factors, steps, []
    for _ in range(3):
        terms, at = np.outer(terms, factors).ravel(), np.add.outer(at, steps).ravel()
        _, first, same = np.unique(
            np.round(5 * at / _SAME_LINE_CPH), return_index=True, return_inverse=True
        )
        terms, at = np.bincount(same, terms.real) + 1j * np.bincount(same, terms.imag), at[first]
        powers.append(2 * ((np.abs(frequency[:, None] - at) < _SAME_LINE_CPH) @ terms) / at_epoch)
    return powers
