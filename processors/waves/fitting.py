"""Fits either method to a reference record, and tests it on windows left out of the fit."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import TypeVar

import numpy as np
from scipy import optimize

from processors.errors import InputError
from processors.event_time import HOUR, MINUTE, to_iso
from processors.samples import Floats, Mask
from processors.waves.agreement import NOTABLE_HS_M, bound_of_95_percent
from processors.waves.calibration import (
    Calibration,
    Campaign,
    Correction,
    DispersionCalibration,
    Line,
    SpectralCalibration,
)
from processors.waves.hull import Adjustment, Hull
from processors.waves.methods import (
    Dispersion,
    Method,
    Spectral,
    margin_growth,
    relative_error,
    wiring_faults,
)
from processors.waves.motion import Motion
from processors.waves.sea_state import Quality, SeaState
from processors.waves.sensors import Channels, NoEstimateError
from processors.waves.spectral import Inference, infer

FEWEST_WINDOWS = 10
FOLDS = 5
# How far strip theory may be out, as standard deviations: metres, and two logarithms.
_USUAL_ADJUSTMENT = np.array([1.0, 0.1, 0.4])
_MOST_DEVIATIONS = 2.0
# No reference is better than this, which keeps calm windows from ruling the fit.
_REFERENCE_ERROR_M = 0.2
_MOST_GAIN = 3.0
_LEAST_WIDENING = 0.45

Found = TypeVar("Found", Motion, SeaState)


class FitError(InputError):
    """The motion and the reference do not support a calibration."""


@dataclass(frozen=True)
class Reference:
    """The true sea from `start` to `end`. `tp` may be NaN, and `direction` empty."""

    start: int
    end: int
    hs: float
    tp: float
    direction: str


@dataclass(frozen=True)
class Trial:
    """Each estimate was made with a calibration that had not seen its window."""

    method: str
    inputs: str
    references: Sequence[Reference]
    estimates: Sequence[SeaState]

    def pairs(self, quantity: str) -> tuple[Floats, Floats]:
        """Estimates and references of `hs` or `tp`. Tp is NaN in a calm."""
        estimate = np.array([getattr(it, quantity) for it in self.estimates], float)
        reference = np.array([getattr(it, quantity) for it in self.references], float)
        if quantity == "tp":
            reference[[it.hs <= NOTABLE_HS_M for it in self.references]] = np.nan
        return estimate, reference

    @property
    def within_interval(self) -> float | None:
        marks = [
            sea.hs_low <= truth.hs <= sea.hs_high
            for sea, truth in zip(self.estimates, self.references, strict=True)
            if sea.hs_low is not None and sea.hs_high is not None
        ]
        return float(np.mean(marks)) if marks else None

    @property
    def direction_right(self) -> float | None:
        """A direction that is not given counts as wrong."""
        marks = [
            sea.direction == truth.direction
            for sea, truth in zip(self.estimates, self.references, strict=True)
            if truth.direction and truth.hs > NOTABLE_HS_M
        ]
        given = any(sea.direction in ("flood", "ebb") for sea in self.estimates)
        return float(np.mean(marks)) if marks and given else None

    def outliers(self) -> list[tuple[Reference, float]]:
        """Windows whose estimate is out by a factor of two and half a metre, and that estimate."""
        return [
            (truth, hs)
            for hs, truth in zip(self.pairs("hs")[0].tolist(), self.references, strict=True)
            if max(hs, truth.hs) > max(2 * min(hs, truth.hs), min(hs, truth.hs) + 0.5)
        ]

    def better_shift(self) -> int | None:
        """A time to add to the reference's stamps, if that would fit far better."""
        starts = np.array([it.start for it in self.references])
        estimate, reference = self.pairs("hs")

        def scatter(shift: int) -> float:
            return float(np.std(estimate - np.interp(starts - shift, starts, reference)))

        best = min(range(-3 * HOUR, 3 * HOUR + 1, 10 * MINUTE), key=scatter)
        return best if scatter(best) < 0.6 * scatter(0) else None


@dataclass(frozen=True)
class Fit:
    calibration: Calibration
    # The first has all the inputs.
    trials: Sequence[Trial]
    # Why each window that was left out could not be used.
    unusable: Sequence[str]


def calibrate(method: Method, windows: Iterable[tuple[Reference, Channels]]) -> Fit:
    """`windows` are in time order, and do not overlap."""
    if isinstance(method, Spectral):
        fit = _calibrate_spectral(method, windows)
    else:
        fit = _calibrate_dispersion(windows)
    _check_related(*fit.trials[0].pairs("hs"))
    if (right := fit.trials[0].direction_right) is not None and right < 0.2:
        raise FitError(
            f"only {right:.0%} of the directions agree; check the signs of pitch and heave, and "
            "that the reference gives the stream that the waves travel with"
        )
    return fit


def _usable(
    windows: Iterable[tuple[Reference, Channels]], measure: Callable[[Channels, int, int], Found]
) -> tuple[list[Reference], list[Found], list[str]]:
    references, found, unusable = [], [], []
    for reference, channels in windows:
        try:
            measured = measure(channels, reference.start, reference.end)
            doubts = [text for grade, text in measured.findings if grade >= Quality.SUSPECT]
        except NoEstimateError as error:
            doubts = [str(error)]
        if doubts:
            unusable.append(doubts[0])
        else:
            found.append(measured)
            references.append(reference)
    if len(found) < FEWEST_WINDOWS:
        why = f" ({max(unusable, key=unusable.count)})" if unusable else ""
        raise FitError(
            f"only {len(found)} windows have both usable motion and a reference{why}, and a "
            f"calibration needs {FEWEST_WINDOWS}; check --reference-tz and --stamped-at"
        )
    return references, found, unusable


def _folds(count: int) -> Iterator[Mask]:
    """Unbroken spans of time, since a window is much like its neighbours."""
    fold = np.arange(count) * FOLDS // count
    return (fold == each for each in range(FOLDS))


def _campaign(references: Sequence[Reference]) -> Campaign:
    return Campaign(
        windows=len(references),
        first=to_iso(references[0].start),
        last=to_iso(references[-1].start),
        # The second highest, in case the highest is a spike.
        highest_hs=sorted(it.hs for it in references)[-2],
    )


def _check_related(estimate: Floats, reference: Floats) -> None:
    error = float(np.std(estimate - reference))
    if error > max(0.95 * reference.std(), 0.25 * reference.mean()):
        raise FitError(
            f"the motion tells no more than the reference's own mean (±{1.96 * error:.2f} m); "
            "check that both are of the same place and times, and in the same zone"
        )


def _calibrate_dispersion(windows: Iterable[tuple[Reference, Channels]]) -> Fit:
    references, seas, unusable = _usable(windows, Dispersion().estimate_or_raise)
    hs, tp = np.array([(it.hs, it.tp) for it in seas], float).T
    true_hs, true_tp = np.array([(it.hs, it.tp) for it in references]).T

    def fitted(on: Mask) -> DispersionCalibration:
        line = _level_line(hs[on], true_hs[on])
        reported = np.array([line.apply(it) for it in hs[on]])
        errors = (reported - true_hs[on]) / [margin_growth(it) for it in reported]
        timed = on & np.isfinite(true_tp) & (true_hs > NOTABLE_HS_M)
        return DispersionCalibration(
            campaign=_campaign(references),
            hs=line,
            tp=_level_line(tp[timed], true_tp[timed]) if timed.sum() >= FOLDS else Line(),
            margin_m=max(bound_of_95_percent(errors), _REFERENCE_ERROR_M),
        )

    estimates = []
    for left_out in _folds(len(seas)):
        method = Dispersion(calibration=fitted(~left_out))
        estimates += [
            method.report(hs[at], tp[at], seas[at].coverage, []) for at in np.flatnonzero(left_out)
        ]
    trial = Trial(Dispersion.name, "pitch", references, estimates)
    return Fit(fitted(np.ones(len(seas), bool)), [trial], unusable)


def _level_line(estimate: Floats, reference: Floats) -> Line:
    """Equal spreads and means leave the Bland-Altman plot with no slope and no bias."""
    varied = min(estimate.std(), reference.std()) > 1e-6
    slope = reference.std() / estimate.std() if varied else reference.mean() / estimate.mean()
    return Line(slope=slope, offset=reference.mean() - slope * estimate.mean())


def _calibrate_spectral(method: Spectral, windows: Iterable[tuple[Reference, Channels]]) -> Fit:
    references, motions, unusable = _usable(windows, method.measure)
    sensed = [it.sensed for it in motions]
    usual = max(sensed, key=sensed.count)
    unusable += [f"has {it}, where most have {usual}" for it in sensed if it != usual]
    references = [it for it, each in zip(references, sensed, strict=True) if each == usual]
    motions = [it for it in motions if it.sensed == usual]
    truth = np.array([it.hs for it in references])

    hull = _HullFit(method, motions, truth)
    everything, folds = np.ones(len(truth), bool), list(_folds(len(truth)))
    best, for_fold = hull.solve(everything), [hull.solve(~it) for it in folds]
    own_effect = np.concatenate([hull.effect(x)[it] for x, it in zip(for_fold, folds, strict=True)])
    sets = [motions]
    if "+" in usual:
        sets += [[it.with_only(name) for it in motions] for name in usual.split("+")]

    corrections, trials = {}, []
    for each in sets:
        inferences = [
            inference
            for x, left_out in zip(for_fold, folds, strict=True)
            for inference in hull.infer([each[at] for at in np.flatnonzero(left_out)], x)
        ]
        # As it would be with no adjustment, so that each fold's own can be put in.
        shortfall = np.log(truth / [it.hs for it in inferences]) + own_effect
        estimates = []
        for x, left_out in zip(for_fold, folds, strict=True):
            seen = _correction(
                shortfall - hull.effect(x), inferences, truth, ~left_out, method.skew
            )
            estimates += [
                method.report(each[at], inferences[at], seen) for at in np.flatnonzero(left_out)
            ]
        name = each[0].sensed
        corrections[name] = _correction(
            shortfall - hull.effect(best), inferences, truth, everything, method.skew
        )
        inputs = [it.inputs for it in each]
        trials.append(
            Trial(method.name, "+".join(max(inputs, key=inputs.count)), references, estimates)
        )
    calibration = SpectralCalibration(
        campaign=_campaign(references),
        hull=method.hull,
        depth_m=method.depth_m,
        adjustment=_adjustment(best),
        corrections=corrections,
    )
    return Fit(calibration, trials, unusable)


def _adjustment(deviations: Floats) -> Adjustment:
    decay, period, damping = deviations * _USUAL_ADJUSTMENT
    return Adjustment(decay_m=decay, period_factor=np.exp(period), damping_factor=np.exp(damping))


def _scatter(doubt: Floats, truth: Floats) -> Floats:
    return np.hypot(doubt, _REFERENCE_ERROR_M / truth)


def _correction(
    shortfall: Floats, inferences: Sequence[Inference], truth: Floats, on: Mask, skew: float
) -> Correction:
    """`shortfall` is the logarithm of the true Hs over the estimate."""
    doubt = np.array([relative_error(it) for it in inferences])[on]
    shortfall, scatter = shortfall[on], _scatter(doubt, truth[on])

    def misfit(level: Floats) -> Floats:
        return (shortfall - level) / scatter

    [level] = optimize.least_squares(misfit, [np.median(shortfall)], loss="huber", f_scale=2).x
    if abs(level) > np.log(_MOST_GAIN):
        raise FitError(
            f"the reference is {np.exp(level):.3g} times what the motion implies; check the units "
            "and time zones of both, and the hull"
        )
    errors = (shortfall - level) / doubt
    widening = bound_of_95_percent(np.where(errors > 0, errors / skew, errors)) / 1.96
    seas = sorted({(round(it.hs, 2), round(it.te, 1)) for it in compress(inferences, on)})
    hardest = [sea for at, sea in enumerate(seas) if all(it[1] > sea[1] for it in seas[at + 1 :])]
    return Correction(
        gain=np.exp(level),
        widening=np.clip(widening, _LEAST_WIDENING, 100),
        hardest_seas=[it for it in hardest if it[0]],
    )


class _HullFit:
    """Adjustments are counted in `_USUAL_ADJUSTMENT`s.

    Each window's Hs is close to a parabola in each of them. The parabolas are found once, with no
    look at the reference, and every fold is then solved on them.
    """

    def __init__(self, method: Spectral, motions: Sequence[Motion], truth: Floats) -> None:
        self._method = method
        count = len(_USUAL_ADJUSTMENT)
        plain = infer(motions, method.hull, Adjustment(), method.depth_m)
        faults = [text for it in plain for text in wiring_faults(it)]
        if len(faults) > len(plain) / 4:
            raise FitError(f"in {len(faults)} windows, {max(faults, key=faults.count)}")
        self._shortfall = np.log(truth / [it.hs for it in plain])
        self._scatter = _scatter(np.array([relative_error(it) for it in plain]), truth)
        self._slope, self._bend = np.zeros((2, len(truth), count))
        if not isinstance(method.hull, Hull):
            return
        # Trying every current each time would take ten times as long, for the same slopes.
        settled = [replace(it, current=sea.current) for it, sea in zip(motions, plain, strict=True)]

        def log_hs(deviations: Floats) -> Floats:
            return np.log([it.hs for it in self.infer(settled, deviations)])

        known = all(it.current is not None for it in motions)
        middle = np.log([it.hs for it in plain]) if known else log_hs(np.zeros(count))
        for at in range(count):
            up, down = (log_hs(sign * np.eye(count)[at]) for sign in (1, -1))
            self._slope[:, at], self._bend[:, at] = (up - down) / 2, (up + down) / 2 - middle

    def infer(self, motions: Sequence[Motion], deviations: Floats) -> list[Inference]:
        method = self._method
        return infer(motions, method.hull, _adjustment(deviations), method.depth_m, False)

    def effect(self, deviations: Floats) -> Floats:
        """On the logarithm of each window's Hs."""
        return self._slope @ deviations + self._bend @ deviations**2

    def solve(self, on: Mask) -> Floats:
        def misfit(unknowns: Floats) -> Floats:
            level, deviations = unknowns[0], unknowns[1:]
            errors = (self._shortfall - self.effect(deviations) - level) / self._scatter
            return np.append(errors[on], deviations)

        bound = np.append(np.inf, np.full(len(_USUAL_ADJUSTMENT), _MOST_DEVIATIONS))
        start = np.zeros(len(bound))
        solution = optimize.least_squares(
            misfit, start, bounds=(-bound, bound), loss="huber", f_scale=2
        )
        return solution.x[1:]
