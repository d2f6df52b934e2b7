"""Runs the simulated turbine into a new folder. The same arguments give the same results."""

import sys
from collections.abc import Callable, Generator
from contextlib import closing
from pathlib import Path

from monitor import data_folder
from monitor.demo import write_survey
from monitor.example import loads
from monitor.example.adcp import write_adcp_file
from monitor.example.comparing import write_model
from monitor.example.placement import write_placement
from monitor.example.power import write_power_means
from monitor.example.study import write_study
from monitor.files.progress import progress_bar
from monitor.pipeline.replay import replay_samples
from monitor.profile import profile_path
from monitor.settings import load_configuration
from monitor.simulation import joined_streams
from monitor.tides.refresh import refresh_tide
from processors.errors import InputError
from processors.event_time import DAY, HOUR, MINUTE, SECOND, WINDOW
from processors.samples import Block, Frames
from simulators.o2 import O2
from simulators.scenarios import find_scenario

TURBINE = "o2"
# 2026-01-04T00:00:00Z: a slack at springs.
START = 1_767_484_800 * SECOND
_LONGEST = 60 * DAY
_ADCP_THINNING = 10
_SURVEY_FILE = "survey.csv"
# Each writes its input files into the folder.
_FILE_WRITERS: tuple[Callable[[Path], object], ...] = (
    loads.write_files,
    write_adcp_file,
    write_model,
    write_placement,
    write_power_means,
    lambda folder: write_study(folder / "study"),
)


def write_example(folder: Path, duration: int, scenario: str) -> Path:
    """Returns the configuration's path."""
    turbine = O2(START, find_scenario(scenario))
    if not WINDOW <= duration <= _LONGEST:
        raise InputError(f"--duration must be from 10min to {_LONGEST // DAY}d")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is in use; simulated data need a new or empty folder")
    folder.mkdir(parents=True, exist_ok=True)
    write_survey(folder / _SURVEY_FILE, START, turbine.tide_shift)
    path, profile = folder / "tidemon.toml", profile_path("o2").read_text()
    path.write_text(profile.replace(f'# survey = "{_SURVEY_FILE}"', f'survey = "{_SURVEY_FILE}"'))
    for write in _FILE_WRITERS:
        write(folder)
    configuration = load_configuration(path)
    tide = configuration.turbine(TURBINE).tide
    assert tide
    with (
        data_folder.open_for_writing(configuration, with_mqtt=False) as store,
        closing(_hours(turbine, duration // MINUTE)) as pieces,
    ):
        refresh_tide(store, TURBINE, tide, configuration.data_dir, START)
        replay_samples(configuration, store, TURBINE, pieces)
    return path


def _hours(turbine: O2, minutes: int) -> Generator[tuple[str, Block | Frames], None, None]:
    with progress_bar("Simulating", minutes, sys.stderr.isatty()) as report:
        for done in range(0, minutes, HOUR // MINUTE):
            count = min(minutes - done, HOUR // MINUTE)
            batch = [turbine.next_minute(_ADCP_THINNING) for _ in range(count)]
            yield from joined_streams(batch).items()
            report(done + count)
