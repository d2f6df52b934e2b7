"""Rainflow count and DEL of 10 million samples, against pyLife and the `rainflow` package.

Needs `pip install pylife`. Run it as a module: as a script it would hide the `rainflow` package.

python -m benchmarks.rainflow
"""

import sys
import time
from collections.abc import Callable

import numpy as np
import rainflow
from scipy import signal

from processors.fatigue.rainflow import damage_equivalent_load
from processors.fatigue.tally import Counter
from processors.samples import Floats

try:
    from pylife.stress.rainflow import FourPointDetector, LoopValueRecorder
except ImportError:
    sys.exit("this benchmark needs pyLife: pip install pylife")

SAMPLES, RATE_HZ, SLOPE = 10_000_000, 10, 4
TARGETS = {"pyLife": 2, "rainflow": 50}


def smooth_load(samples: int, random: np.random.Generator) -> Floats:
    """Simulated thrust, with waves and turbulence up to 0.5 Hz: a turn in every 12 samples."""
    low_pass = signal.butter(6, 0.5, fs=RATE_HZ, output="sos")
    return 500 + 200 * signal.sosfilt(low_pass, random.standard_normal(samples))


def by_pipeline(load: Floats) -> float:
    counter = Counter([SLOPE])
    return counter.equivalent_loads(counter.count(load, len(load) / RATE_HZ))[0]


def by_function(load: Floats) -> float:
    return damage_equivalent_load(load, SLOPE, len(load) / RATE_HZ)


def by_pylife(load: Floats) -> float:
    detector = FourPointDetector(recorder=LoopValueRecorder()).process(load)
    ranges = np.abs(detector.recorder.values_to - detector.recorder.values_from)
    total = (ranges**SLOPE).sum() + (np.abs(np.diff(detector.residuals)) ** SLOPE).sum() / 2
    return float(total * RATE_HZ / len(load)) ** (1 / SLOPE)


def by_rainflow(load: Floats) -> float:
    total = sum(count * size**SLOPE for size, _, count, _, _ in rainflow.extract_cycles(load))
    return float(total * RATE_HZ / len(load)) ** (1 / SLOPE)


def timed(count: Callable[[Floats], float], load: Floats, runs: int) -> tuple[float, float]:
    """The least CPU time, and the DEL."""
    count(load[:1000])
    seconds = []
    for _ in range(runs):
        began = time.process_time()
        found = count(load)
        seconds.append(time.process_time() - began)
    return min(seconds), found


def compare(label: str, load: Floats, judged: bool) -> None:
    results = {
        "tidemon, as a window is counted": timed(by_pipeline, load, 5),
        "tidemon, damage_equivalent_load": timed(by_function, load, 5),
        "pyLife": timed(by_pylife, load, 5),
        "rainflow": timed(by_rainflow, load, 2),
    }
    slopes = np.diff(load)
    print(f"{len(load):,} {label} samples, {np.sum(slopes[1:] * slopes[:-1] < 0):,} turns")
    own_s = max(seconds for name, (seconds, _) in results.items() if name not in TARGETS)
    for name, (seconds, found) in results.items():
        line = f"  {name:32}{seconds * 1000:8.1f} ms of CPU  DEL {found:.10f}"
        if name in TARGETS:
            line += f"  tidemon is {seconds / own_s:.1f}x"
            verdict = "met" if seconds / own_s >= TARGETS[name] else "MISSED"
            line += f"; target {TARGETS[name]}x {verdict}" if judged else "; no target"
        print(line, flush=True)
    np.testing.assert_allclose([it for _, it in results.values()], results["rainflow"][1], 1e-10)


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    smooth = smooth_load(SAMPLES, generator)
    compare("smooth", smooth, judged=True)
    compare("noisy", smooth + 20 * generator.standard_normal(SAMPLES), judged=False)
