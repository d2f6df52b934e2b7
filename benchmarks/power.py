"""Runs the simulator's scenarios through the pipeline, for Cp and for the underperformance warning.

Run it from the checkout: python -m benchmarks.power [HOURS]
"""

import logging
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from monitor.profile import profile_path
from monitor.simulation import joined_streams
from processors.event_time import DAY, HOUR, MINUTE, WINDOW
from processors.power.points import IN_THE_CURVE
from processors.samples import Block, Frames
from simulators.o2 import O2
from simulators.scenarios import SCENARIOS
from simulators.tide import tidal_speed
from tests.support import START, Site, nanoseconds

_SCENARIOS = ("fouled_blades", "storm", "fouled_adcp", "normal", "calm")
_STREAMS = ("data/platform", "data/port", "data/starboard", "adcp/forward", "adcp/aft")
_TABLES = r"^\[turbines.o2.(?:power|rating|adcp.forward|adcp.aft)\].*?\n\n"
_UNITS = "".join(f'{it}power.unit = "kW"\n' for it in ("", "port_", "starboard_"))
_ADCP_THINNING = 10


def main() -> None:
    logging.disable(logging.WARNING)
    hours = int(sys.argv[1]) if sys.argv[1:] else 25
    tables = re.findall(_TABLES, profile_path("o2").read_text(), re.MULTILINE | re.DOTALL)
    text = "".join(tables) + "[turbines.o2.channels]\n" + _UNITS
    days = START + DAY * np.arange(15)
    peaks = [np.abs(tidal_speed(np.arange(it, it + 2 * DAY, WINDOW))).max() for it in days]
    print("scenario       tides    peak  judged     Cp  lowest ratio  low after (h)  left out")
    for name in _SCENARIOS:
        for tides, at in (("springs", np.argmax(peaks)), ("neaps", np.argmin(peaks))):
            start = int(days[at])
            with tempfile.TemporaryDirectory() as folder:
                site = Site(Path(folder), text)
                site.replay(*simulated(name, start, hours))
                power, performance = site.table("power"), site.table("performance")
            judged = power[performance.window_ratio.notna()]
            low = (nanoseconds(performance.time[performance.low.notna()]) + WINDOW - start) / HOUR
            lowest = performance[["ratio", "ratio_flood", "ratio_ebb"]].min().min()
            left_out = power.status[~power.status.isin(IN_THE_CURVE)].value_counts()
            print(
                f"{name:14} {tides:8} {peaks[at]:4.1f} {len(judged):7} {judged.cp.mean():6.3f}",
                f"{lowest:13.3f} {f'{low[0]:.1f}' if len(low) else 'never':>14} ",
                left_out.to_dict(),
                flush=True,
            )


def simulated(name: str, start: int, hours: int) -> Iterator[tuple[str, Block | Frames]]:
    """A storm comes again every five hours, so that it meets each state of the tide."""
    turbine = O2(start, SCENARIOS[name], tide_shift=0)
    for hour in range(hours):
        if name == "storm" and hour % 5 == 0:
            turbine.onset = turbine.time
        streams = joined_streams(
            [turbine.next_minute(_ADCP_THINNING) for _ in range(HOUR // MINUTE)]
        )
        for stream in _STREAMS:
            if isinstance(data := streams[stream], Block):
                wanted = (it for it in data.names if it.endswith("power"))
                data = Block.of(data.time, {it: data.channel(it).value for it in wanted})
            yield stream, data


if __name__ == "__main__":
    main()
