"""A load model's statistics, with an error for `tidemon compare` to find."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from processors.comparison.cases import summarise
from processors.event_time import from_seconds
from simulators.model_runs import STEP_S, model_run

_EBB_THRUST_ERROR = 1.1
_STATISTICS = ("mean", "max", "min", "std", "del4")


def write_model(folder: Path) -> None:
    random, rows = np.random.default_rng(0), []
    for sign, speed, hs in product((1, -1), np.arange(1.25, 3.7, 0.0625), (0.6, 1.0, 1.4)):
        current, elevation, rotor = model_run(sign * speed, hs, random)
        thrust = rotor.thrust * (_EBB_THRUST_ERROR if sign < 0 else 1)
        figures = summarise(np.arange(len(thrust)) * from_seconds(STEP_S), thrust, _STATISTICS)
        row = {"flow (m/s)": round(current.mean(), 3), "hs (m)": round(4 * elevation.std(), 2)}
        loads = zip(_STATISTICS, figures, strict=True)
        rows.append(row | {f"thrust_{name} (N)": round(it) for name, it in loads})
    pd.DataFrame(rows).to_csv(folder / "model.csv", index=False)
