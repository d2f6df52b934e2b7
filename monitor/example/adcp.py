"""A raw ADCP file at the instrument's full rate. The example site's own pings are thinned."""

from pathlib import Path

import numpy as np

from processors.event_time import SECOND
from simulators.adcp import workhorse
from simulators.scenarios import Scenario
from simulators.stream import open_water

# 2026-01-04T02:00:00Z, two hours after a slack at springs.
_START = 1_767_492_000 * SECOND


def write_adcp_file(folder: Path) -> None:
    """An hour from a Workhorse that looks down, with an intensity of 0.08 and the 1/7 law."""
    random = np.random.default_rng(0)
    water = open_water(_START, 60, Scenario(hs_m=2.0, hs_swing=0), random)
    (folder / "simulated.000").write_bytes(b"".join(workhorse(water, 0, random, 1).data))
