"""Made-up inputs for the examples on loads."""

from pathlib import Path

import numpy as np
import pandas as pd

from monitor.demo import write_forecast
from processors.event_time import HOUR, SECOND
from simulators.scenarios import SCENARIOS

BRIDGE_MATRIX, BRIDGE_OFFSETS = [[2.1e6, -1.5e5], [1.2e5, 2.3e6]], [1e-4, -3e-4]
# 2026-01-04T12:00:00Z, as the site's record ends.
_FORECAST_ISSUED = 1_767_528_000 * SECOND
_STORM_AFTER = 7 * HOUR


def write_files(folder: Path) -> None:
    _write_pulls(folder / "pulls.csv")
    ratio = np.arange(2.0, 12.5, 0.5)
    power = 0.44 * (1 - ((ratio - 6) / 7) ** 2)
    curves = pd.DataFrame({"tsr": ratio, "ct": 0.95 * np.tanh(ratio / 5), "cp": power})
    curves.to_csv(folder / "coefficients.csv", index=False, float_format="%.3f")
    onset = _FORECAST_ISSUED + _STORM_AFTER
    write_forecast(folder / "storm.csv", SCENARIOS["storm"], onset, _FORECAST_ISSUED)


def _write_pulls(path: Path) -> None:
    """A blade is pulled each way in turn, with known moments."""
    steps = np.linspace(-2000, 2000, 9)
    moments = np.array([np.r_[steps, 0 * steps], np.r_[0 * steps, steps / 2]])
    signals = np.linalg.solve(BRIDGE_MATRIX, moments).T + BRIDGE_OFFSETS
    signals += np.random.default_rng(0).normal(0, 5e-7, signals.shape)
    table = pd.DataFrame(np.c_[signals, moments.T], columns=["flap_raw", "edge_raw", "my", "mx"])
    table.to_csv(path, index=False, float_format="%.6g")
