"""A year at ten minutes for 80 turbines: the whole command, and its wake models against PyWake.

python -m benchmarks.array_yield

The tide and weather are simulated. PyWake is given the same laws, and does its own geometry, its
own mean over each rotor and its own sums. It is slow, so that comparison takes every fifth step.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from py_wake.deficit_models.deficit_model import WakeDeficitModel
from py_wake.deficit_models.noj import NOJDeficit
from py_wake.deficit_models.utils import ct2a_mom1d
from py_wake.rotor_avg_models import CGIRotorAvg
from py_wake.site import UniformSite
from py_wake.superposition_models import LinearSum, SquaredSum
from py_wake.wind_farm_models import PropagateDownwind
from py_wake.wind_turbines import WindTurbine
from py_wake.wind_turbines.power_ct_functions import PowerCtFunction

from benchmarks.bench import verdict
from monitor.profile import study_examples
from monitor.study.array_file import ArrayFile
from processors.event_time import WINDOW
from processors.samples import Floats
from processors.site.conditions import YEAR, heading_deg
from processors.site.turbines import Turbine
from simulators import tide, weather
from tests.support import ROOT, START

TARGET_S, PEER_STEPS, COMPARED = 10, 5000, slice(0, None, 5)
EXAMPLE = next(it for it in study_examples() if it.name == "yield.toml").read_text()
TURBINES = EXAMPLE[: EXAMPLE.index("[layout]")]
GRID = """[layout]
kind = "{}"
grid = {{ rows = 8, columns = 10, row_spacing_d = {}, column_spacing_d = {} }}"""
LAYOUTS = {
    "80 tidal": GRID.format("T1", 10, 1.5),
    "80 tidal and 80 wind": GRID.format("T1W1", 25, 20),
}


class PlaneWake(WakeDeficitModel):
    def __init__(self) -> None:
        super().__init__(rotorAvgModel=CGIRotorAvg(21), use_effective_ws=True)

    def calc_deficit(self, WS_eff_ilk, ct_ilk, D_src_il, dw_ijlk, hcw_ijlk, **_):  # noqa: N803
        diameter = D_src_il[:, None, :, None]
        root = np.sqrt(np.maximum(dw_ijlk / diameter, 6))
        across = 0.5 ** ((2 * hcw_ijlk / diameter / (0.5 + 0.4118 * root)) ** 2)
        deficit = np.maximum(0.8639 / root - 0.126, 0) * across * (dw_ijlk >= 6 * diameter)
        return (WS_eff_ilk * ct_ilk)[:, None] * deficit


def peer_power(
    turbine: Turbine, thrust: Callable[[Floats], Any], models: tuple[Any, Any], *given: Floats
) -> Floats:
    """In kW, by time and turbine."""

    def curve(speed: Floats, run_only: int) -> Floats:
        return thrust(speed) * turbine.is_running(speed) if run_only else turbine.power_at(speed)

    machine = WindTurbine("", turbine.diameter_m, 100, PowerCtFunction(["ws"], curve, "kW"))
    east, north, speed, source = given
    parts = [
        PropagateDownwind(UniformSite(), machine, *models)(
            east, north, ws=speed[at], wd=source[at] % 360, time=True
        ).Power.to_numpy()
        for at in np.array_split(np.arange(len(speed)), 1 + len(speed) // PEER_STEPS)
    ]
    return np.hstack(parts).T / 1000


def compare(what: str, ours: Callable[[], Floats], theirs: Callable[[], Floats]) -> None:
    began, found, between = time.process_time(), ours(), time.process_time()
    expected, ended = theirs(), time.process_time()
    worst = np.abs(found.sum(axis=0) / expected.sum(axis=0) - 1).max()
    print(
        f"{what}: {between - began:.2f} s, {(ended - between) / (between - began):.0f} times "
        f"PyWake's speed; energy differs by {found.sum() / expected.sum() - 1:+.4%}, and by "
        f"{worst:.4%} for the worst turbine",
        flush=True,
    )


def time_command(what: str, folder: Path) -> None:
    command = [sys.executable, "-m", "monitor", "study", "yield", folder / f"{what}.toml"]
    command += ["--tide", folder / "tide.csv", "--weather", folder / "weather.csv"]
    began = time.perf_counter()
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    verdict(f"{what}, seconds for the command", time.perf_counter() - began, TARGET_S)


def main(folder: Path) -> None:
    stamps = START + np.arange(0, YEAR, WINDOW)
    (east, north), sea = tide.survey(stamps), weather.metocean(stamps)
    dated = {"time": pd.to_datetime(stamps, utc=True)}
    pd.DataFrame(dated | {"east_m_s": east, "north_m_s": north}).to_csv(folder / "tide.csv")
    pd.DataFrame(dated | sea).to_csv(folder / "weather.csv")
    arrays = []
    for what, layout in LAYOUTS.items():
        (path := folder / f"{what}.toml").write_text(TURBINES + layout)
        time_command(what, folder)
        arrays.append(ArrayFile.read(path).array(tide.FLOOD_HEADING_DEG, east, north)[0])

    east, north = east[COMPARED], north[COMPARED]
    tidal, speed, heading = arrays[0].tidal, np.hypot(east, north), heading_deg(east, north)
    places = tidal.layout.east_m, tidal.layout.north_m
    models = PlaneWake(), LinearSum()
    compare(
        "tidal wakes",
        lambda: tidal.power_kw(speed, heading, np.ones(len(speed))),
        lambda: peer_power(tidal.turbine, np.ones_like, models, *places, speed, heading + 180),
    )
    farm = arrays[1].wind
    wind = farm.turbine.at_hub(sea["wind_m_s"][COMPARED]), sea["wind_from_deg"][COMPARED]
    jensen = NOJDeficit(ct2a_mom1d, farm.turbine.wake_decay), SquaredSum()
    thrust, given = farm.turbine.thrust_coefficient, (farm.east_m, farm.north_m, *wind)
    compare(
        "wind wakes",
        lambda: farm.power_kw(*wind),
        lambda: peer_power(farm.turbine, thrust, jensen, *given),
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
