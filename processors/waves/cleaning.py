"""Puts a motion channel on an even grid, less its glitches, and bridges its dropouts.

A long hull hardly feels short waves, so the estimate magnifies what it finds at their frequencies.
The edges of a spike, a held value or a straight line across a gap would all be read as waves.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from processors.event_time import SECOND
from processors.samples import GAP_STEPS, Channel, Floats, Mask, usual_interval
from processors.screening import running_median
from processors.waves.signals import long_runs, low_passed, moving_median, quantile, spline_at

GRID_HZ = 2.0
_LOW_PASS_HZ = 0.9
_FILTERED_ABOVE_HZ = 2.6
_SPLINE_BRIDGES_S = 0.65
_PREDICTOR_ORDER = 30
_SPIKE_STEPS, _OUTLIER_SPREADS = 6.0, 8.0
_BASELINE_S = 60.0
_STRAIGHT_STEPS = 6
_LONGEST_CREST_S, _LONGEST_STILL_S = 2.0, 60.0


def sampling_rate_hz(channel: Channel) -> float:
    return SECOND / usual_interval(np.diff(channel.time)) if len(channel) > 1 else 0.0


def without_stuck(channel: Channel) -> Channel:
    """Takes out runs of one value, as a logger writes while its sensor is away.

    A coarse sensor repeats itself all the time, so a run must be long by its own standard. A short
    one must also begin or end with a jump, or it is just the crest of a wave.
    """
    steps = np.abs(np.diff(channel.value))
    changes = np.flatnonzero(steps != 0)
    if len(changes) < 2:
        return Channel()
    lengths, rate = (
        np.diff(np.concatenate([[-1], changes, [len(steps)]])),
        sampling_rate_hz(channel),
    )
    # No run is unusual that is under four samples long.
    if (longest := lengths.max()) < 4 and longest / rate <= _LONGEST_STILL_S:
        return channel
    seconds = lengths / rate
    unusual = lengths >= 5 * quantile(lengths, 0.95) - 1
    stuck = seconds > _LONGEST_STILL_S
    if unusual.any():
        jumps = np.pad(steps[changes] > 2 * quantile(steps[changes], 0.8), 1)
        stuck |= unusual & (jumps[1:] | jumps[:-1] | (seconds > _LONGEST_CREST_S))
    return channel.without(np.repeat(stuck, lengths)) if stuck.any() else channel


def without_straight_lines(channel: Channel) -> Channel:
    """Takes out what a historian has drawn across a gap, or between slower samples."""
    stride = _stride(channel)
    time, value = (channel.time[::stride] - channel.time[0]) / SECOND, channel.value[::stride]
    share = (time[1:-1] - time[:-2]) / (time[2:] - time[:-2])
    bend = np.abs(value[:-2] + share * (value[2:] - value[:-2]) - value[1:-1])
    usual, steps = quantile(bend, 0.95), np.abs(np.diff(channel.value))

    def straight_to(resolution: float) -> tuple[Mask, int]:
        return long_runs(bend <= max(1.01 * resolution, 0.005 * usual), _STRAIGHT_STEPS)

    # The resolution takes a sort to find. It is no coarser than the least step.
    if not straight_to(steps[steps > 0].min(initial=1))[1]:
        return channel
    resolution = np.diff(np.unique(channel.value)).min(initial=1)
    if usual < 20 * resolution:  # so coarse a sensor draws straight lines by itself
        return channel
    straight, _ = straight_to(resolution)
    return channel.without(np.repeat(np.pad(straight, 1), stride)[: len(channel)])


def saturates(channel: Channel) -> bool:
    """Whether it often dwells at the end of its range."""
    value = channel.value
    _, dwells = long_runs((value == value.max()) | (value == value.min()), _stride(channel) + 2)
    return dwells >= 5 and len(np.unique(value)) > 30


def lacks_its_peaks(channel: Channel) -> bool:
    """Whether its gaps are where the largest values would be, as when a limit excludes them."""
    gaps = np.flatnonzero(np.diff(channel.time) > GAP_STEPS * SECOND / sampling_rate_hz(channel))
    if len(gaps) < 12:
        return False
    value = channel.value - np.median(channel.value)
    return bool(np.mean(value[gaps] ** 2) > 2.5 * np.mean(value**2))


def falls_still(channel: Channel) -> bool:
    """Whether some two minutes are far quieter than any sea could have made them by chance."""
    value = channel.value[:: _stride(channel)]
    swings = np.abs(value[4:] - value[:-4])  # over two seconds, which leaves the trim out
    levels = np.sort([quantile(part, 0.5) for part in np.array_split(swings, 10)])
    return bool(levels[0] < 0.12 * levels[-2])


def _stride(channel: Channel) -> int:
    return max(1, round(sampling_rate_hz(channel) / GRID_HZ))


def unwrapped(angle: Channel) -> Channel:
    """Some sensors give -1° as 359°, and one that is mounted upside down rolls about 180°."""
    if np.ptp(angle.value) < 180:
        return angle
    middle = np.angle(np.exp(1j * np.radians(angle.value)).sum(), deg=True)
    wrapped = np.abs(angle.value) <= 360
    return Channel(angle.time, angle.value - 360 * wrapped * np.round((angle.value - middle) / 360))


def without_glitches(channel: Channel) -> Channel:
    """Takes out spikes of a sample or two, and bursts that no Gaussian sea would reach."""
    if len(channel) < 2:
        return channel
    value, steps = channel.value, np.abs(np.diff(channel.value))
    steps = steps[steps > 0]
    if not len(steps):
        return channel
    spikes = np.abs(value - running_median(value)) > _SPIKE_STEPS * quantile(steps, 0.8)
    # The baseline follows the trim, which steps by a degree when the rotors start.
    stride = _stride(channel)
    coarse = moving_median(value[::stride], round(_BASELINE_S * GRID_HZ / 2))
    distance = np.abs(value - np.repeat(coarse, stride)[: len(value)])
    spread = max(quantile(distance, 0.8) / 1.28, steps.min())
    return channel.without(spikes | (distance > _OUTLIER_SPREADS * spread))


def on_grid(channel: Channel, start: int, grid_s: Floats) -> Floats:
    """Values at these seconds after `start`. NaN in a gap that a spline cannot bridge."""
    step = 1 / sampling_rate_hz(channel)
    seconds = (channel.time - start) / SECOND
    # Two stamps that nearly coincide would make the spline swing.
    apart = np.diff(seconds, prepend=-np.inf) > 0.3 * step
    seconds, value = seconds[apart], channel.value[apart]
    gaps = np.flatnonzero(np.diff(seconds) > max(_SPLINE_BRIDGES_S, GAP_STEPS * step))
    knots, margin = seconds, 0.0
    if step < 1 / _FILTERED_ABOVE_HZ:
        knots = np.arange(seconds[0], seconds[-1] + step / 2, step)
        filled = spline_at(seconds, value, knots)
        if len(gaps):
            lost = _inside(knots, seconds[gaps], seconds[gaps + 1])
            filled[lost] = np.interp(knots[lost], seconds, value)
        value, margin = low_passed(filled, _LOW_PASS_HZ, 1 / step), 1 / GRID_HZ
    opens = np.concatenate([[-np.inf], seconds[gaps] - margin, [seconds[-1] + 1e-6]])
    closes = np.concatenate([[seconds[0] - 1e-6], seconds[gaps + 1] + margin, [np.inf]])
    known, found = ~_inside(grid_s, opens, closes), np.full(len(grid_s), np.nan)
    found[known] = spline_at(knots, value, grid_s[known])
    return found


def _inside(seconds: Floats, opens: Floats, closes: Floats) -> Mask:
    begun = np.searchsorted(opens, seconds - 1e-9)
    return np.asarray(begun > np.searchsorted(closes, seconds + 1e-9))


def bridged(value: Floats, missing: Mask) -> Floats:
    """Less its trend, and with gaps filled by an autoregressive model (Janssen et al. 1986).

    Waves are predictable for a period or so. Further into a gap the fill fades to zero.
    """
    known, lost = np.flatnonzero(~missing), np.flatnonzero(missing)
    place, level = np.arange(len(value)) - known.mean(), float(value[known].mean())
    slope = float(place[known] @ (value[known] - level) / (place[known] @ place[known]))
    value = np.asarray(value - level - slope * place, np.float64)
    if not len(lost):
        return value
    from scipy import linalg  # slow to import, and most windows have no gap

    value[lost] = np.interp(lost, known, value[known])
    order = _PREDICTOR_ORDER
    lags = np.arange(order + 1)[:, None]
    reach = lost[np.minimum(np.arange(len(lost)) + lags, len(lost) - 1)] - lost
    for _ in range(3):
        rows = sliding_window_view(value, order + 1)
        products = rows.T @ rows
        products += np.eye(order + 1) * (1e-9 * products[0, 0] + 1e-30)
        predictor = np.linalg.solve(products, np.eye(order + 1)[0])
        kernel = np.correlate(predictor, predictor, "full")
        kernel /= kernel[order]
        value[lost] = 0
        pull = np.convolve(value, kernel, "same")[lost]
        banded = np.append(kernel[order:], 0)[np.minimum(reach, order + 1)]
        banded[0] += 1e-9
        value[lost] = -linalg.cho_solve_banded(
            (linalg.cholesky_banded(banded, lower=True), True), pull
        )
    return value
