"""The spectral method: the sea that best explains a window's motion, before any calibration."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from processors.samples import Floats
from processors.waves.bands import FREQUENCY_HZ, WIDTH_HZ
from processors.waves.hull import Adjustment, Body, Hull
from processors.waves.inversion import Posterior, invert
from processors.waves.motion import Motion
from processors.waves.prior import HEADINGS

# With no current channel, each of these is tried. Few sites pass 3 m/s for long.
_POSSIBLE_CURRENTS = np.arange(-3.3, 3.4, 0.6)
_CURRENT_ODDS = -((_POSSIBLE_CURRENTS / 2.8) ** 4)
_SIGN_MATTERS_ABOVE = 1.0  # m/s
# Where the response is a small remainder of forces that cancel, it is known only this well.
_FAINT_ERROR = 0.2
# A little wind sea can hide under any swell, in m of Hs.
_UNFELT_M = 0.06
# The noise is judged from a dozen Fourier components, and its shape is assumed.
_NOISE_ERROR = 0.5
_PEAK_POWER = 4
_MOST = 0.55
_ABEAM = np.abs(np.cos(HEADINGS)) < 0.5
_DIRECTIONS = {
    "flood": ~_ABEAM & (np.cos(HEADINGS) > 0),
    "ebb": ~_ABEAM & (np.cos(HEADINGS) < 0),
    "beam": _ABEAM,
}


@dataclass(frozen=True)
class Inference:
    density: Floats  # m²/Hz, in each band
    # The standard deviation of the logarithm of Hs.
    doubt: float
    tp: float
    # For each direction that the inputs can tell, its expected share of the power.
    directions: dict[str, float]
    # See `Posterior.mismatch`.
    mismatch: float = 0.0
    # The log odds that the motion fits the opposite current better.
    reversed_odds: float = -np.inf
    # As measured, or else the likeliest.
    current: float | None = None
    # The share of the measured variance that is put down to machinery, or to a buoy's drift.
    unexplained: float = 0.0

    @property
    def direction(self) -> str | None:
        return next((name for name, share in self.directions.items() if share > _MOST), None)

    @property
    def peak_is_split(self) -> bool:
        near = np.abs(FREQUENCY_HZ * self.tp - 1) < 0.15
        return bool(self.density[near].max(initial=0) < 0.5 * self.density.max())

    @property
    def hs(self) -> float:
        return 4 * float(np.sqrt(self.density @ WIDTH_HZ))

    @property
    def te(self) -> float:
        return float(np.average(1 / FREQUENCY_HZ, weights=self.density * WIDTH_HZ))


def infer(
    motions: Sequence[Motion],
    body: Body,
    adjustment: Adjustment,
    depth_m: float,
    check_signs: bool = True,
) -> list[Inference]:
    if not isinstance(body, Hull):
        return [_riding_the_surface(motion) for motion in motions]
    alike = defaultdict(list)
    for at, motion in enumerate(motions):
        alike[motion.sensed].append(at)
    found = {}
    for group in alike.values():
        tried = [_currents_to_try(motions[at], check_signs) for at in group]
        cases = [motions[at] for at, currents in zip(group, tried, strict=True) for _ in currents]
        posterior = invert(cases, np.concatenate(tried), body, adjustment, depth_m)
        ends = np.cumsum([len(currents) for currents in tried])
        for at, currents, end in zip(group, tried, ends, strict=True):
            found[at] = _combine(motions[at], posterior, slice(end - len(currents), end))
    return [found[at] for at in range(len(motions))]


def _currents_to_try(motion: Motion, check_signs: bool) -> Floats:
    if motion.current is None:
        # One channel cannot tell a following flood from a following ebb.
        return _POSSIBLE_CURRENTS[: None if motion.cross is not None else len(_CURRENT_ODDS) // 2]
    if check_signs and motion.cross is not None and abs(motion.current) > _SIGN_MATTERS_ABOVE:
        return np.array([motion.current, -motion.current])
    return np.array([motion.current])


def _combine(motion: Motion, posterior: Posterior, cases: slice) -> Inference:
    evidence = posterior.log_evidence[cases]
    reversed_odds = -np.inf
    if motion.current is None:
        odds = evidence + _CURRENT_ODDS[: len(evidence)]
        weight = np.exp(odds - odds.max())
        weight /= weight.sum()
    else:
        weight = np.eye(len(evidence))[0]
        reversed_odds = float(evidence[1] - evidence[0]) if len(evidence) > 1 else reversed_odds
    by_heading = np.tensordot(weight, posterior.density[cases], 1)
    density = by_heading.sum(1)
    spread = max(weight @ posterior.variance_squared[cases] / (density @ WIDTH_HZ) ** 2, 1)
    faint_share = weight @ posterior.faint_variance[cases] / (density @ WIDTH_HZ)
    hs = 4 * np.sqrt(density @ WIDTH_HZ)
    power = (WIDTH_HZ / FREQUENCY_HZ**2) @ by_heading
    # A band that may be high could be the peak, so its root mean square counts.
    height = np.sqrt(weight @ posterior.density_squared[cases])
    if motion.cross is None:
        # With one channel, that is ruled by remote chances of a sea that it cannot feel.
        height = density
    # Only the phase between pitch and heave tells the two ends of the hull apart with any surety.
    told = _DIRECTIONS if motion.cross is not None else ["beam"] * bool(motion.roll)
    return Inference(
        # From a log-normal's mean to its median, which is as likely to be too high as too low.
        density / np.sqrt(spread),
        math.hypot(np.sqrt(np.log(spread)) / 2, _FAINT_ERROR * faint_share, _UNFELT_M / hs),
        # Short waves are the less certain, and count a little less.
        _peak_period(height**_PEAK_POWER / np.sqrt(FREQUENCY_HZ)),
        {name: float(power[_DIRECTIONS[name]].sum() / power.sum()) for name in told},
        float(weight @ posterior.mismatch[cases]),
        reversed_odds,
        float(_POSSIBLE_CURRENTS[weight.argmax()]) if motion.current is None else motion.current,
        float(weight @ posterior.unexplained[cases]),
    )


def _riding_the_surface(motion: Motion) -> Inference:
    assert motion.heave
    measured, noise = motion.heave.density, motion.heave.noise
    # Where noise rules, as in an accelerometer's lowest bands, the excess over it is mostly chance.
    clear = measured > noise * (1 + 2 / np.sqrt(motion.count))
    # A trace is kept, or a record that is all drift would have no interval at all.
    density = np.where(clear, measured - noise, 0.02 * measured)
    scatter = np.sum((clear * measured * WIDTH_HZ) ** 2 / (motion.count + 1))
    drift = float(np.minimum(measured, noise) @ WIDTH_HZ)
    relative = (scatter + (_NOISE_ERROR * drift) ** 2) / (density @ WIDTH_HZ) ** 2
    # A narrow band averages few components, so its high powers are high by chance.
    chance = np.prod([1 + power / motion.count for power in range(_PEAK_POWER)], axis=0)
    return Inference(
        density,
        float(np.sqrt(np.log1p(relative))) / 2,
        _peak_period(density**_PEAK_POWER / chance),
        directions={},
        unexplained=drift / float(measured @ WIDTH_HZ),
    )


def _peak_period(peakedness: Floats) -> float:
    """A weighted peak, after Young (1995). The highest band of a short record jumps about."""
    return float(np.average(1 / FREQUENCY_HZ, weights=peakedness * WIDTH_HZ))
