"""From motion spectra to the sea's spectrum, by Bayes's rule on the chain of `prior`.

Dividing by the hull's response fails where that is near zero, and needs the waves' heading. Here
every heading and density is weighed by how well it explains the motion. Where the hull is blind,
a band leans on its neighbours, and the doubt shows in the result's variance.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from processors.physics import group_speed, wavenumber
from processors.samples import Floats
from processors.waves.bands import FREQUENCY_HZ, OMEGA, WIDTH_HZ
from processors.waves.hull import Adjustment, Hull, Waves
from processors.waves.motion import Measured, Motion
from processors.waves.prior import ANGLES, HEADINGS, sea_prior

# Against a current, wave action piles energy up until breaking stops it: here, at twice the height.
_MOST_GROWTH = 4.0
# The response is not exact, so no band counts as more than this many Fourier components.
_MOST_COUNT = 12.0
# Standard deviations of the logarithms of modelled ratios of density.
_PITCH_TO_HEAVE_ERROR, _ROLL_TO_PITCH_ERROR = 0.2, 1.5
_PHASE_RELIABILITY = 0.98
# In a swell from abeam, pitch depends on the spread more than on the height, so heave takes over.
_PITCH_WEIGHT = 1 - np.outer(np.interp(FREQUENCY_HZ, [0.12, 0.17], [0.9, 0]), np.sin(HEADINGS) ** 8)
_FAINT_GAIN = 0.05
# Rotors shake the hull once and twice a turn. So among short waves, motion of over three times
# what a sea would give counts only mildly against that sea.
_MACHINERY_ABOVE = np.where(FREQUENCY_HZ > 0.17, np.log(3), 60).astype(np.float32)[:, None, None]
_MACHINERY_SLOPE = 0.25
_CASES_AT_ONCE = 8

Singles = NDArray[np.float32]


@dataclass(frozen=True)
class Posterior:
    """Expectations, for each case."""

    density: Floats  # (cases, bands, headings), m²/Hz, at the hull
    density_squared: Floats  # (cases, bands)
    variance_squared: Floats  # (cases,): of m₀²
    # (cases,): of the part of m₀ in waves that the hull hardly follows.
    faint_variance: Floats
    log_evidence: Floats  # (cases,)
    # (cases,): the logarithm of how far pitch's variance exceeds what goes with the heave.
    mismatch: Floats
    # (cases,): the share of the motion's variance that this sea does not explain.
    unexplained: Floats


@dataclass(frozen=True)
class _Response:
    """(cases, bands, headings): for unit density before the current, averaged over the spread."""

    surface: Floats
    heave: Floats
    pitch: Floats
    roll: Floats
    lead: Floats


def invert(
    motions: Sequence[Motion], currents: Floats, hull: Hull, adjustment: Adjustment, depth_m: float
) -> Posterior:
    """Each case is a motion and a current in m/s. All must have sensed the same motions."""
    parts = []
    for at in range(0, len(motions), _CASES_AT_ONCE):
        some = slice(at, at + _CASES_AT_ONCE)
        response = _response(currents[some], hull, adjustment, depth_m)
        parts.append(_posterior(motions[some], response))
    return Posterior(
        *(np.concatenate([getattr(part, it.name) for part in parts]) for it in fields(Posterior))
    )


def _response(currents: Floats, hull: Hull, adjustment: Adjustment, depth_m: float) -> _Response:
    omega, following = OMEGA[:, None], currents[:, None, None] * np.cos(ANGLES)
    k = wavenumber(omega, depth_m, following)
    blocked = np.isnan(k)
    waves = Waves(omega, np.where(blocked, 1.0, k), ANGLES, depth_m)
    travel = np.maximum(group_speed(waves.wavenumber, depth_m) + following, 1e-3)
    growth = waves.intrinsic / omega * group_speed(wavenumber(omega, depth_m), depth_m) / travel
    growth = np.where(blocked, 0, np.minimum(growth, _MOST_GROWTH))
    gains, spreading = hull.gains(waves, adjustment), sea_prior().spreading
    each = (1.0, gains.heave, gains.pitch, gains.roll, gains.lead)
    return _Response(*((growth * gain) @ spreading + 1e-30 for gain in each))


def _posterior(motions: Sequence[Motion], response: _Response) -> Posterior:
    levels, surface = sea_prior().density[..., None], response.surface
    log_likelihood, ratio_error, coherence = _log_likelihood(motions, response)
    probability, below, log_evidence = _forward_backward(log_likelihood, surface)
    level = (probability @ levels)[..., 0]
    density = level * surface
    density_squared = ((probability @ levels**2)[..., 0] * surface**2).sum(2)
    with_below = ((below @ levels)[..., 0] * surface).sum(2)
    faint = 1 / (1 + response.heave / surface / _FAINT_GAIN)
    mismatch = np.zeros(len(motions))
    if ratio_error is not None:
        weight = coherence * density.sum(2) * WIDTH_HZ + 1e-30
        errors = np.einsum("cbhl,cbhl->cb", probability, ratio_error)
        mismatch = np.average(errors, axis=1, weights=weight)
    return Posterior(
        density=density,
        density_squared=density_squared,
        variance_squared=density_squared @ WIDTH_HZ**2 + 2 * with_below @ WIDTH_HZ,
        faint_variance=(density * faint).sum(2) @ WIDTH_HZ,
        log_evidence=log_evidence,
        mismatch=mismatch,
        unexplained=_unexplained(motions, response, level),
    )


def _forward_backward(log_likelihood: Singles, surface: Floats) -> tuple[Floats, Floats, Floats]:
    """Each state's probability; that times the variance expected in the bands below; the evidence.

    The second gives the covariance between bands, and so the variance of m₀, with no sampling.
    """
    prior = sea_prior()
    best = log_likelihood.max((2, 3), keepdims=True)
    likelihood = np.exp(np.maximum(log_likelihood - best, -40)).astype(float)
    log_evidence = best.sum((1, 2, 3), dtype=float)
    variance = prior.density * WIDTH_HZ[:, None]
    forward = np.empty((2, *likelihood.shape))
    state = np.zeros_like(forward[:, :, 0])
    state[0] = prior.first
    for band in range(len(OMEGA)):
        if band:
            state[1] += state[0] * surface[:, band - 1, :, None] * variance[band - 1]
            state = prior.heading_steps[band].T @ _times(state, prior.level_steps[band])
        state *= likelihood[:, band]
        total = state[0].sum((1, 2), keepdims=True)
        state /= total
        log_evidence += np.log(total[:, 0, 0])
        forward[:, :, band] = state
    backward = np.ones_like(state[0])
    for band in range(len(OMEGA) - 1, 0, -1):
        ahead = _times(backward * likelihood[:, band], prior.level_steps[band].T)
        backward = prior.heading_steps[band] @ ahead
        backward /= (backward * forward[0, :, band - 1]).sum((1, 2), keepdims=True)
        forward[:, :, band - 1] *= backward
    return forward[0], forward[1], log_evidence


def _unexplained(motions: Sequence[Motion], response: _Response, level: Floats) -> Floats:
    measured = [each for it in motions if (each := it.pitch or it.heave)]
    density, noise = np.array([(it.density, it.noise) for it in measured]).swapaxes(0, 1)
    modelled = (level * (response.pitch if motions[0].pitch else response.heave)).sum(2) + noise
    excess = np.where(density > 4 * modelled, density - modelled, 0)
    share: Floats = excess @ WIDTH_HZ / (density @ WIDTH_HZ)
    return share


def _times(states: Floats, matrix: Floats) -> Floats:
    """One large product, which is much quicker than numpy's stack of small ones."""
    return (states.reshape(-1, len(matrix)) @ matrix).reshape(states.shape)


def _log_likelihood(
    motions: Sequence[Motion], response: _Response
) -> tuple[Singles, Singles | None, Floats]:
    """Whittle's, for each (case, band, heading, level). Also the ratio's error and its weight."""
    count = np.array([it.count for it in motions])
    trusted = 1 / (1 / count + 1 / _MOST_COUNT)
    level = sea_prior().density.astype(np.float32)[:, None, :]

    def compare(measured: Sequence[Measured | None], gain: Floats) -> tuple[Singles, Singles]:
        """The logarithm of the measured density over the modelled one, and its cost."""
        density = np.array([it.density for it in measured if it])[..., None]
        noise = np.array([it.noise for it in measured if it])[..., None]
        modelled = _per_level(gain / density) * level + _per_level(noise / density)
        error = -np.log(modelled)
        bounded = np.minimum(error, _MACHINERY_ABOVE)
        return error, np.exp(bounded) - bounded + _MACHINERY_SLOPE * (error - bounded)

    first = motions[0]
    if not first.pitch:
        _, cost = compare([it.heave for it in motions], response.heave)
        return -_per_level(trusted[..., None]) * cost, None, 0 * count
    pitch_error, cost = compare([it.pitch for it in motions], response.pitch)
    by_heading = np.array([_roll_evidence(it, response, at) for at, it in enumerate(motions)])
    if not first.heave:
        return _per_level(by_heading) - _per_level(trusted[..., None]) * cost, None, 0 * count

    # The model's own coherence depends on the spread, which varies from sea to sea, and an error
    # in it would bias the height. So the measured one says how far the two channels are one.
    heave_error, heave_cost = compare([it.heave for it in motions], response.heave)
    cross = np.array(
        [
            it.cross / np.sqrt(it.pitch.density * it.heave.density)
            for it in motions
            if it.pitch and it.heave and it.cross is not None
        ]
    )
    coherence = np.clip((np.abs(cross) ** 2 * count - 1) / np.maximum(count - 1, 0.5), 0, 1)
    precision = coherence / (_PITCH_TO_HEAVE_ERROR**2 + 2 * (1 - coherence) / count)
    ratio_error = pitch_error - heave_error
    # Only the sign of the phase is used: a heave sensor's filter shifts it by tens of degrees.
    lead = response.lead / np.sqrt(response.pitch * response.heave)
    agreement = np.tanh((cross.imag * count)[..., None] * lead) * np.minimum(1, 1.2 * np.abs(lead))
    by_heading += np.log1p(_PHASE_RELIABILITY * agreement)
    share = (trusted / (1 + coherence))[..., None]
    log_likelihood = _per_level(by_heading) - _per_level(share * _PITCH_WEIGHT) * cost
    log_likelihood -= _per_level(share * (2 - _PITCH_WEIGHT)) * heave_cost
    log_likelihood -= 4 * np.log1p(_per_level(precision[..., None] / 8) * ratio_error**2)
    return log_likelihood, ratio_error, coherence


def _roll_evidence(motion: Motion, response: _Response, case: int) -> Floats:
    """(bands, headings): roll against pitch tells how far abeam the waves are."""
    if not (motion.roll and motion.pitch):
        return np.zeros(response.roll.shape[1:])
    roll, pitch = motion.roll, motion.pitch
    clear = np.clip(np.minimum(*(it.density / it.noise for it in (roll, pitch))) / 4 - 0.5, 0, 1)
    modelled = response.roll[case] / response.pitch[case]
    error = np.nan_to_num(np.log((roll.density / pitch.density)[:, None] / modelled))
    evidence: Floats = -clear[:, None] * 2 * np.log1p((error / _ROLL_TO_PITCH_ERROR) ** 2 / 4)
    return evidence


def _per_level(values: Floats) -> Singles:
    """With an axis for the levels. Single precision halves the time of these largest arrays."""
    return values.astype(np.float32)[..., None]
