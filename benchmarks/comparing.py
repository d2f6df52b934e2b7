"""How well `tidemon compare` recovers a planted model error, and how often its intervals hold it.

    python benchmarks/comparing.py [TRIALS]

Both sides are runs of the simulated rotor. The model's thrust is 10 % high.
"""

import sys
from itertools import product

import numpy as np

from processors.comparison.bins import Binning, by_tide, compare_cases
from processors.comparison.cases import Cases, summarise
from simulators.model_runs import model_run

ERROR = 1.1
STATISTICS = ("mean", "max", "del4")
TIME = np.arange(6000) * 100_000_000


def runs(conditions, random, gain=1.0):
    rows = []
    for flow, hs in conditions:
        current, surface, rotor = model_run(flow, hs, random)
        loads = summarise(TIME, gain * rotor.thrust, STATISTICS)
        rows.append([current.mean(), 4 * surface.std(), *loads])
    flow, hs, *loads = np.array(rows).T
    values = {("thrust", name): it for name, it in zip(STATISTICS, loads, strict=True)}
    return Cases(flow, hs, np.zeros(len(flow), bool), values, {})


def tidal(count, random):
    """A tide spends longest near its peak, and most seas are low."""
    flow = 3.1 * np.sin(random.uniform(0.45, np.pi / 2, count))
    return list(zip(flow, random.triangular(0.5, 0.6, 1.5, count), strict=True))


def main(trials):
    random = np.random.default_rng(0)
    matrix = list(product([1.5, 2, 2.5, 3], [1.0] * 6))
    print("windows model statistic ratio bin_rms plain_bin_rms bins_held tides_held")
    for count, design in product((30, 300), ("matrix", "scattered")):
        found = {name: ([], [], []) for name in STATISTICS}
        for _ in range(trials):
            measured = runs(tidal(count, random), random)
            conditions = matrix if design == "matrix" else tidal(60, random)
            model = runs(conditions, random, ERROR)
            for name, (bins, plain, tides) in found.items():
                compared = compare_cases(measured, model, ("thrust", name), Binning())
                _, used, whole = next(by_tide(compared))
                bins += [it.match.contrast.ratio() for it in used]
                plain += [it.second.mean / it.first.mean for it in used]
                tides.append(whole.ratio())
        for name, parts in found.items():
            bins, plain, tides = map(np.array, parts)
            errors = (np.sqrt(np.nanmean((it - ERROR) ** 2)) for it in (bins[:, 0], plain))
            held = (np.mean((it[:, 1] < ERROR) & (it[:, 2] > ERROR)) for it in (bins, tides))
            figures = (np.nanmean(tides[:, 0]), *errors, *held)
            print(count, design, name, *(f"{it:.3f}" for it in figures), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100)
