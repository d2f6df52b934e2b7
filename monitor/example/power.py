"""A simulated fortnight of ten-minute means, with a stop in it."""

from pathlib import Path

import pandas as pd

from monitor.cli.output import as_times, write_table
from processors.event_time import DAY, SECOND, WINDOW
from simulators.power_log import power_log

# 2026-01-04T00:00:00Z
_START = 1_767_484_800 * SECOND
_DAYS = 15
_STOPPED = slice(435, 470)


def write_power_means(folder: Path) -> None:
    log = power_log(_START, _DAYS * DAY // WINDOW)
    log.power_kw[_STOPPED] = 0
    columns = {"speed_m_s": log.speed_m_s.round(3), "power_kw": log.power_kw.round(1)}
    table = pd.DataFrame({"time": as_times(log.start), **columns})
    write_table(table, folder / "simulated_power.csv")
