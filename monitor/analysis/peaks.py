"""The model of peak thrust against what the turbine measured."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar

from monitor.analysis.readings import flow_m_s, hs_m
from monitor.analysis.windows import StoredWindows
from processors.errors import InputError
from processors.loads.peak_thrust import ThrustModel
from processors.loads.thrust_outlook import hindcast
from processors.samples import Floats, Mask

# Shares of the curve's value at the window's flow, and of its highest.
_RUNNING, _HIGH = 0.6, 0.6
_LEAST_COVERAGE = 0.9
FEWEST_TO_FIT, _MOST_TO_FIT = 12, 1000
_RESPONSES_S = (0.05, 60.0)


@dataclass(frozen=True)
class PastPeaks:
    model: ThrustModel
    current: Floats
    hs: Floats
    tp: Floats
    direction: np.ndarray
    # The highest of the rotors that ran through the window.
    measured: Floats

    @classmethod
    def of(cls, windows: StoredWindows) -> "PastPeaks":
        if not (settings := windows.settings.peak_thrust):
            table = f"[turbines.{windows.name}.peak_thrust]"
            raise InputError(f"there is no model of thrust; add {table}")
        model, current, waves = settings.model(), flow_m_s(windows)[0], windows.waves()
        steady = np.where(np.abs(current) >= model.speeds[0], model.steady(np.abs(current)), np.nan)
        peaks = [
            np.where(
                (np.abs(it["mean"]) > _RUNNING * steady) & (it["coverage"] >= _LEAST_COVERAGE),
                np.fmax(it["max"], -it["min"]),
                np.nan,
            )
            for it in map(windows.stats, settings.channels)
        ]
        sea = hs_m(windows), waves["tp"], waves["direction"]
        return cls(model, current, *sea, np.fmax.reduce(peaks))

    def modelled(self, chosen: Mask | np.ndarray, response_s: float | None = None) -> Floats:
        model = replace(self.model, response_s=response_s or self.model.response_s)
        sea = self.hs[chosen], self.tp[chosen], self.direction[chosen]
        return hindcast(model, self.current[chosen], *sea)

    @property
    def comparable(self) -> Mask:
        return np.isfinite(self.measured + self.hs)

    @property
    def high(self) -> Mask:
        """Only peaks near the top matter to a limit."""
        high: Mask = self.comparable & (self.measured > _HIGH * self.model.thrusts.max())
        return high

    def best_response_s(self) -> float | None:
        """By least squares on the highest peaks. None if there are too few, or none fits."""
        high = np.flatnonzero(self.high)
        chosen = high[np.argsort(self.measured[high])[-_MOST_TO_FIT:]]
        if len(chosen) < FEWEST_TO_FIT:
            return None

        def misfit(logarithm: float) -> float:
            errors = self.modelled(chosen, np.exp(logarithm)) - self.measured[chosen]
            return float(np.mean(errors**2))

        least, most = np.log(_RESPONSES_S)
        best = minimize_scalar(misfit, bounds=(least, most), options={"xatol": 0.01}).x
        return float(np.exp(best)) if least + 0.1 < best < most - 0.1 else None
