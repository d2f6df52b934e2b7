"""Turbulence intensity and shear against planted truths: python -m benchmarks.inflow"""

import numpy as np

from processors.adcp.inflow import Placing, measure_inflow
from processors.adcp.steps import AdcpSettings
from processors.event_time import HOUR, SECOND, WINDOW
from simulators.adcp import workhorse
from simulators.scenarios import Scenario
from simulators.stream import open_water

# Two hours after a slack at springs, and the same on the next tide.
STARTS = (1_767_492_000 * SECOND, 1_767_492_000 * SECOND + 6 * HOUR)
PLACING = Placing(11.5, 20, 33.5)
# Intensity, exponent, Hs in m, Tp in s, and seconds between pings.
CASES = (
    (0.08, 1 / 7, 0.0, 10, 1),
    (0.05, 1 / 10, 0.3, 8, 1),
    (0.08, 1 / 7, 1.2, 10, 1),
    (0.05, 1 / 5, 2.0, 10, 1),
    (0.10, 1 / 7, 4.0, 13, 1),
    (0.08, 1 / 7, 2.0, 10, 2),
    (0.08, 1 / 7, 1.2, 10, 10),
)


def records(scenario: Scenario, exponent: float, step_s: int) -> list[dict[str, float]]:
    found = []
    for seed in range(10):
        start, random = STARTS[seed % 2], np.random.default_rng(seed)
        water = open_water(start, 60, scenario, random)
        frames = workhorse(water, 0, random, step_s, shear_exponent=exponent)
        for at in range(start, start + HOUR, WINDOW):
            (profiles,), (result,) = AdcpSettings().check(frames.between(at, at + WINDOW))
            found.append(measure_inflow(profiles, result, PLACING))
    return found


def main() -> None:
    print("Mean ± standard deviation of 60 windows")
    for intensity, exponent, hs_m, tp_s, step_s in CASES:
        scenario = Scenario(hs_m=hs_m, hs_swing=0, tp_s=tp_s, turbulence=intensity)
        found = records(scenario, exponent, step_s)
        line = f"TI {intensity:.2f}, exponent {exponent:.3f}, Hs {hs_m} m, pings {step_s} s:"
        for column in ("ti_raw", "ti_denoised", "ti", "shear"):
            values = np.array([it.get(column, np.nan) for it in found])
            if len(known := values[np.isfinite(values)]):
                line += f"  {column} {known.mean():.4f} ± {known.std():.4f} ({len(known)})"
        print(line)


if __name__ == "__main__":
    main()
