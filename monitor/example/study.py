"""The studies' example inputs, and a simulated site's records."""

from pathlib import Path

import numpy as np
import pandas as pd

from monitor.cli.output import as_times, write_table
from monitor.profile import study_examples
from processors.errors import InputError
from processors.event_time import DAY, HOUR, SECOND, WINDOW
from simulators import tide, weather
from simulators.nearby_buoy import nearby_buoy

# 2023-01-01T00:00:00Z
START = 1_672_531_200 * SECOND
_YEARS, _SURVEYED = 3, 35 * DAY


def write_study(folder: Path) -> list[Path]:
    examples, records = study_examples(), _records()
    paths = [folder / name for name in (*(it.name for it in examples), *records)]
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; give a folder")
    for path in (it for it in paths if it.exists()):
        raise InputError(f"{path} is there already, and is never replaced; give another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for example in examples:
        (folder / example.name).write_bytes(example.read_bytes())
    for name, table in records.items():
        write_table(table, folder / name)
    return paths


def _records() -> dict[str, pd.DataFrame]:
    hours = np.arange(START, START + (365 * _YEARS + 1) * DAY, HOUR)
    surveyed = np.arange(START, START + _SURVEYED, WINDOW)
    moored = hours[: 120 * 24]
    east, north = tide.survey(surveyed)
    return {
        "simulated_currents.csv": _table(surveyed, east_m_s=east, north_m_s=north),
        "simulated_weather.csv": _table(hours, **weather.metocean(hours)),
        "simulated_buoy.csv": _table(moored, **nearby_buoy(moored, weather.metocean(hours))),
    }


def _table(time: np.ndarray, **columns: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"time": as_times(time)} | {n: it.round(3) for n, it in columns.items()})
