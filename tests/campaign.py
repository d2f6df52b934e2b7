"""The simulated hull campaign, a window at a time, and a short simulated sea of our own."""

from functools import cache

import numpy as np
import pandas as pd

from processors.event_time import MINUTE
from simulators.scenarios import Scenario
from simulators.sea import Sea
from simulators.tide import tidal_speed
from tests.support import ROOT, START, block, shared

END = START + 20 * MINUTE
SECONDS = np.arange(6000) / 5
# Hull A of benchmarks/bem_campaign.py, thinned: boundary elements, not our strip theory.
RESPONSE_TABLE = ROOT / "tests" / "data" / "simulated_o2_response.csv"


@cache
def campaign():
    """Each column as (window, sample), and the true sea states."""
    table = pd.read_csv(shared("campaign/imu.csv.gz"), usecols=["pitch", "heave", "tide_speed"])
    table = table.rename(columns={"tide_speed": "current"})
    motion = {name: table[name].to_numpy().reshape(200, -1) for name in table}
    return motion, pd.read_csv(shared("campaign/reference.csv"))


def campaign_window(index):
    return {name: values[index].copy() for name, values in campaign()[0].items()}


def channels(seconds=SECONDS, **values):
    samples = block(seconds, **values)
    return {name: samples.channel(name) for name in values}


def simulated_motion(minutes, start=START, **scenario):
    """Columns at 4 Hz with sensor noise, and the true Hs of each minute."""
    random = np.random.default_rng(5)
    sea = Sea(Scenario(**scenario), random, np.arange(240) / 4)
    steps = [sea.motion(at, at + MINUTE) for at in range(start, start + minutes * MINUTE, MINUTE)]
    columns = {
        name: np.concatenate([getattr(it, name) for it in steps])
        + random.normal(0, 0.01, 240 * minutes)
        for name in ("pitch", "heave", "roll")
    }
    columns["tide_speed"] = tidal_speed(start + np.arange(240 * minutes) * (MINUTE // 240))
    return columns, np.array([it.hs for it in steps])
