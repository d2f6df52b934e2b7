"""A rotor's loads through one wave, as a table and a plot."""

from pathlib import Path

import numpy as np
import pandas as pd

from monitor.analysis.plots import COLOURS, plotting
from processors.loads.wave_loads import PHASES, WaveLoads


def cycle_table(loads: WaveLoads, period: float) -> pd.DataFrame:
    table = pd.DataFrame({"seconds_after_crest": np.arange(PHASES) * period / PHASES})
    for name, load, unit in (("thrust", loads.thrust, "kn"), ("power", loads.power, "kw")):
        table[f"{name}_ratio"] = load.ratio
        if np.isfinite(load.steady):
            table[f"{name}_{unit}"] = load.ratio * load.steady / 1000
    if loads.power.tip_speed_ratio is not None:
        table["tsr"] = loads.power.tip_speed_ratio
    return table


def plot_cycle(path: Path, loads: WaveLoads, period: float, orders: int, title: str) -> None:
    with plotting(path, "\n".join([title, *loads.warnings]), (10, 4.2)) as figure:
        cycle, harmonics = figure.subplots(1, 2, width_ratios=(3, 2))
        seconds, multiples = np.linspace(0, period, PHASES + 1), np.arange(1, orders + 1)
        for at, (name, load) in enumerate({"thrust": loads.thrust, "power": loads.power}.items()):
            label = f"{name}, peak {load.ratio.max():.3g}"
            cycle.plot(seconds, np.r_[load.ratio, load.ratio[0]], color=COLOURS[at], label=label)
            amplitudes = load.harmonics(orders)[1:]
            harmonics.bar(multiples + 0.4 * at - 0.2, amplitudes, 0.4, color=COLOURS[at])
        cycle.axhline(1, color=COLOURS[4], lw=1, ls="--")
        cycle.set(xlabel="time after the crest (s)", ylabel="over the load with no waves")
        cycle.legend()
        harmonics.set(xlabel="multiple of the wave's frequency", ylabel="amplitude of that ratio")
