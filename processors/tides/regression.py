"""The most probable tide in one series, given the priors on its lines and a residual with memory.

How large each prior and each residual process is comes from the record, by MacKay's fixed-point
steps towards the greatest evidence. The record is taken as hourly means, in stretches whose
residuals count as independent, so the cost grows only in proportion to its length.
"""

from dataclasses import dataclass
from math import ceil

import numpy as np

from processors.event_time import HOUR
from processors.samples import Floats, Times
from processors.tides import priors, residual
from processors.tides.astronomy import Catalogue
from processors.tides.harmonics import Complexes

_FOLDS = 4
_HOURS_A_STRETCH = 360
_ROUNDS, _STEPS_A_ROUND = 6, 3
# As shares of the series' variance.
_FIRST_PRIOR, _FIRST_RESIDUAL, _LEAST, _MOST = 0.01, 0.005, 1e-7, 10.0


@dataclass(frozen=True)
class Solution:
    mean: float
    amplitudes: Complexes
    # Each sample as predicted by a fit without its quarter of the record.
    held_out: Floats
    # Of the errors of those predictions, by the names of residual.NAMES.
    variances: dict[str, float]
    # How much more variance to expect months away, where lines that the record cannot separate
    # have drifted apart, than in those predictions.
    unseen_variance: float


@dataclass(frozen=True)
class _Stretch:
    samples: slice
    first_of_hour: Times
    hours: residual.Hours
    design: Floats

    def hourly(self, values: Floats) -> Floats:
        return np.add.reduceat(values[self.samples], self.first_of_hour) / self.hours.counts


class Regression:
    """Series at the same sorted times. The first that is solved should be the main one."""

    def __init__(self, lines: Catalogue, time: Times) -> None:
        self._lines, self._time = lines, time
        self._astronomical = [_as_real(it) for it in priors.astronomical(lines)]
        self._compound: list[Floats] = []
        hours, first, counts = np.unique(time // HOUR, return_index=True, return_counts=True)
        parts = _FOLDS * ceil(len(hours) / (_FOLDS * _HOURS_A_STRETCH))
        self._stretches = []
        for part in np.array_split(np.arange(len(hours)), parts):
            samples = slice(first[part[0]], first[part[-1]] + counts[part[-1]])
            starts = first[part] - samples.start
            basis = np.add.reduceat(lines.harmonics.basis(time[samples]), starts)
            basis /= counts[part, None]
            design = np.c_[basis.real, -basis.imag, np.ones(len(part))]
            spacing = residual.Hours.of(hours[part], counts[part])
            self._stretches.append(_Stretch(samples, starts, spacing, design))

    def solve(self, values: Floats) -> Solution:
        centre, spread = float(values.mean()), float(values.std())
        scaled = (values - centre) / spread
        hourly = [it.hourly(scaled) for it in self._stretches]
        shapes = list(self._astronomical)
        sizes = np.r_[1, 1, np.full(len(shapes) - 2, _FIRST_PRIOR)]
        variances = np.full(len(residual.NAMES), _FIRST_RESIDUAL)
        for round_ in range(_ROUNDS):
            precisions = [it.hours.precision(variances) for it in self._stretches]
            information, evidence = self._normal_equations(precisions, hourly)
            whole = information.sum(0), evidence.sum(0)
            stacked = np.array(shapes)
            for _ in range(_STEPS_A_ROUND):
                sizes = _likelier_sizes(sizes, stacked, *whole)
            prior = _prior(sizes, stacked)
            found = _posterior(prior, whole[0]) @ whole[1]
            left = [y - it.design @ found for it, y in zip(self._stretches, hourly, strict=True)]
            variances = self._likelier_variances(variances, precisions, left)
            if round_ == 0:
                self._compound = self._compound or [
                    _as_real(it) for it in priors.compound(self._lines, _amplitudes(found))
                ]
                shapes += self._compound
                sizes = np.r_[sizes, np.full(len(self._compound), _FIRST_PRIOR)]

        held_out, doubts = np.empty(len(values)), []
        for fold, stretches in enumerate(self._folds()):
            covariance = _posterior(prior, whole[0] - information[fold])
            without = covariance @ (whole[1] - evidence[fold])
            doubts += [np.sum(it.design @ covariance * it.design, axis=1) for it in stretches]
            samples = slice(stretches[0].samples.start, stretches[-1].samples.stop)
            tide = self._lines.harmonics.total(self._time[samples], _amplitudes(without)[None])
            held_out[samples] = tide[0] + without[-1]
        far_doubt = float(np.diag(_posterior(prior, whole[0]))[:-1].sum()) / 2
        return Solution(
            centre + spread * float(found[-1]),
            spread * _amplitudes(found),
            centre + spread * held_out,
            self._error_variances(variances, scaled - held_out, spread),
            spread**2 * max(0, far_doubt - float(np.concatenate(doubts).mean())),
        )

    def _folds(self) -> list[list[_Stretch]]:
        each = len(self._stretches) // _FOLDS
        return [self._stretches[at * each : (at + 1) * each] for at in range(_FOLDS)]

    def _normal_equations(
        self, precisions: list[Floats], hourly: list[Floats]
    ) -> tuple[Floats, Floats]:
        """Each fold's."""
        size = self._stretches[0].design.shape[1]
        information, evidence = np.zeros((_FOLDS, size, size)), np.zeros((_FOLDS, size))
        for at, stretch in enumerate(self._stretches):
            weighted, fold = stretch.design.T @ precisions[at], at * _FOLDS // len(precisions)
            information[fold] += weighted @ stretch.design
            evidence[fold] += weighted @ hourly[at]
        return information, evidence

    def _likelier_variances(
        self, variances: Floats, precisions: list[Floats], left: list[Floats]
    ) -> Floats:
        stretches = zip((it.hours for it in self._stretches), precisions, left, strict=True)
        return np.maximum(residual.likelier(variances, stretches), _LEAST)

    def _error_variances(self, variances: Floats, error: Floats, spread: float) -> dict[str, float]:
        """A fit takes up some of its own record's weather, so its residual understates them."""
        left = [it.hourly(error) for it in self._stretches]
        variances = np.maximum(variances, error.var() / len(variances))
        for _ in range(_ROUNDS):
            precisions = [it.hours.precision(variances) for it in self._stretches]
            variances = self._likelier_variances(variances, precisions, left)
        return dict(zip(residual.NAMES, (variances * spread**2).tolist(), strict=True))


def _as_real(covariance: Complexes) -> Floats:
    """For the amplitudes' real parts, then their imaginary parts, then the mean."""
    real, imaginary = covariance.real, covariance.imag
    return np.pad(np.block([[real, -imaginary], [imaginary, real]]), (0, 1))


def _amplitudes(coefficients: Floats) -> Complexes:
    real, imaginary = coefficients[:-1].reshape(2, -1)
    amplitudes: Complexes = real + 1j * imaginary
    return amplitudes


def _prior(sizes: Floats, shapes: Floats) -> Floats:
    prior = np.tensordot(sizes, shapes, 1)
    prior[-1, -1] = _MOST
    return prior


def _posterior(prior: Floats, information: Floats) -> Floats:
    """The coefficients' covariance. With the evidence, it gives their most probable values."""
    return np.asarray(np.linalg.solve(np.eye(len(prior)) + prior @ information, prior))


def _likelier_sizes(sizes: Floats, shapes: Floats, information: Floats, evidence: Floats) -> Floats:
    system = np.eye(len(evidence)) + information @ _prior(sizes, shapes)
    solved = np.linalg.solve(system, np.c_[information, evidence])
    found, expected = (
        shapes @ solved[:, -1] @ solved[:, -1],
        np.tensordot(shapes, solved[:, :-1], 2),
    )
    likelier: Floats = np.clip(sizes * found / np.maximum(expected, 1e-12), _LEAST / 10, _MOST)
    return likelier
