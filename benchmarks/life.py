"""How often the life's 95 % interval holds the truth, on planted processes of known damage rate.

Run it from the checkout: python -m benchmarks.life
The truth is the mean rate of 300 years of each process, and records are cut from those at random.
"""

import numpy as np
from scipy.signal import lfilter

from processors.event_time import SECOND
from processors.fatigue.life import STEP_S, YEAR_S, History, rate_factors
from processors.samples import Floats
from simulators.tide import tidal_speed

DAYS = (30, 60, 90, 180, 365, 1095)
_RECORDS, _RUNS, _RUN_YEARS, _POINTS_A_STEP = 1000, 10, 30, 24
_WEATHER_S = 1.5 * 86_400


def damage_by_step(kind: str, slope: float, flow: Floats, random: np.random.Generator) -> Floats:
    """Ranges follow the square of the tide, or else a lognormal Hs while the rotor turns."""
    seconds = np.arange(len(flow)) * STEP_S / _POINTS_A_STEP
    memory = np.exp(-seconds[1] / _WEATHER_S)
    weather = lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.standard_normal(len(flow)))
    winter = 0.3 * np.cos(2 * np.pi * seconds / YEAR_S) * (kind == "seasons")
    if kind == "tide":
        ranges = flow**2 * (1 + 0.1 * weather)
    else:
        ranges = np.minimum(flow, 2.5) * (1 + np.exp(0.4 * weather + winter))
    damage: Floats = (ranges**slope).reshape(-1, _POINTS_A_STEP).mean(axis=1)
    return damage


def main() -> None:
    random, steps = np.random.default_rng(7), round(_RUN_YEARS * YEAR_S / STEP_S)
    seconds = 1.7e9 + np.arange(steps * _POINTS_A_STEP) * STEP_S / _POINTS_A_STEP
    flow = np.abs(tidal_speed((seconds * SECOND).astype(np.int64)))
    print("Per cent held (per cent with a true life under the interval), median high over low")
    print(f"{'days':18}", *(f"{it:<18}" for it in DAYS))
    for kind in ("tide", "storms", "seasons"):
        for slope in (4, 10):
            runs = [damage_by_step(kind, slope, flow, random) for _ in range(_RUNS)]
            cells = [_score(runs, round(it * 86_400 / STEP_S + 0.5), random) for it in DAYS]
            print(f"{f'{kind}, slope {slope}':18}", *(f"{it:<18}" for it in cells))


def _score(runs: list[Floats], steps: int, random: np.random.Generator) -> str:
    truth, found = np.mean(runs), []
    for at in range(_RECORDS):
        run = runs[at % len(runs)]
        damage = run[(first := random.integers(len(run) - steps)) : first + steps]
        factors = rate_factors(History(damage, np.full(steps, STEP_S)))
        found.append(np.array(factors) * damage.mean() / truth)
    low, high = np.transpose(found)
    held, worse = np.mean((low <= 1) & (high >= 1)), np.mean(high < 1)
    return f"{100 * held:.0f} ({100 * worse:.0f}), {np.median(high / low):.2g}"


if __name__ == "__main__":
    main()
