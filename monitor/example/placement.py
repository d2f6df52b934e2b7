"""A month's position log with a few bad fixes, and a day's flow across the channel."""

from pathlib import Path

import numpy as np
import pandas as pd

from processors.event_time import DAY, HOUR, MINUTE, SECOND
from processors.placement.track import Origin
from simulators.berth import channel_flow, hull_track

# 2026-01-04T00:00:00Z, at springs.
_START = 1_767_484_800 * SECOND
_BERTH = Origin(59.144, -2.816)
_BAD_FIXES_M = {1000: 40.0, 5000: -25.0, 9000: 3000.0}


def write_placement(folder: Path) -> None:
    time = _START + np.arange(0, 30 * DAY, 2 * MINUTE)
    east, north, heading, flow = hull_track(time)
    east[list(_BAD_FIXES_M)] += list(_BAD_FIXES_M.values())
    latitude, longitude = _BERTH.to_degrees(east, north)
    log = {"latitude": latitude.round(7), "longitude": longitude.round(7)}
    _write(
        folder / "gps.csv", time, log | {"heading_deg": heading.round(1), "flow_m_s": flow.round(2)}
    )

    time, distance = _START + np.arange(0, DAY, HOUR // 2), np.arange(-600.0, 601, 10)
    speeds = channel_flow(time, distance).ravel().round(3)
    transect = {"distance_m": np.tile(distance, len(time)), "flow_m_s": speeds}
    _write(folder / "transect.csv", np.repeat(time, len(distance)), transect)


def _write(path: Path, time: np.ndarray, columns: dict[str, np.ndarray]) -> None:
    stamps = np.datetime_as_string(time.astype("datetime64[ns]"), "s", "UTC")
    pd.DataFrame({"time": stamps} | columns).to_csv(path, index=False)
