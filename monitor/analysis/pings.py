"""One ADCP's raw pings, ten minutes at a time, from files or from a site's archive."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from monitor.analysis.readings import flow_m_s, power_kw
from monitor.analysis.windows import StoredWindows
from monitor.data_folder import ARCHIVE, is_simulated, open_for_reading
from monitor.files.progress import counted, progress_bar
from monitor.names import conversion, converts
from monitor.settings import Configuration
from processors.adcp.profiles import Profiles
from processors.adcp.quality import Quality
from processors.adcp.steps import ADCP, AdcpSettings, instrument_input
from processors.errors import InputError
from processors.power.energy import OF_RATED
from processors.samples import Frames
from sinks.archive import Archive, DamagedFileError

# With no rating, generating is above this.
_IDLE_KW = 5.0
_WHOLE_WINDOW = 0.9


@dataclass
class Pings:
    name: str
    settings: AdcpSettings
    starts: Sequence[int]
    read: Callable[[int], Frames]
    show_progress: bool = False
    simulated: bool = False
    # By window, where it is known: generating, parked or mixed.
    states: Mapping[int, str] = field(default_factory=dict)
    # How many windows were passed over, by what completes "their pings ...".
    left_out: Counter[str] = field(default_factory=Counter)

    def checked(self) -> Iterator[tuple[int, list[Profiles], list[Quality]]]:
        with progress_bar("Checking pings", len(self.starts), self.show_progress) as report:
            for start in counted(self.starts, report):
                try:
                    frames = self.read(start)
                except DamagedFileError:
                    self.left_out["are damaged in the archive"] += 1
                    continue
                if frames:
                    yield start, *self.settings.check(frames)
                else:
                    self.left_out["are no longer in the archive"] += 1

    def omissions(self) -> list[str]:
        return [
            f"Left out {count} of {len(self.starts)} windows, whose pings {why}."
            for why, count in self.left_out.items()
        ]


def archived_pings(
    configuration: Configuration, turbine: str, instrument: str | None, start: int, end: int
) -> Pings:
    """Of the windows that start in this span. By default, the one horizontal instrument's."""
    configured = configuration.turbine(turbine).adcp
    with open_for_reading(configuration) as store:
        known = [it["instrument"] for it in store.tag_sets(ADCP.name, turbine)]
        level = [name for name, it in configured.items() if it.mounting == "horizontal"] or known
        if not known:
            raise InputError(f"{turbine} has no ADCP results; `tidemon run` or `replay` makes them")
        name = instrument or (level[0] if len(level) == 1 else None)
        if name is None or name not in known:
            raise InputError(f"give --instrument with one that has results: {', '.join(known)}")
        pages = store.pages(ADCP.name, turbine, {"instrument": name}, start, end)
        if not (starts := [time for times, _ in pages for time in times]):
            raise InputError(f"{name} has no pings in this span; see --from and --to")
        states = _states(StoredWindows.between(store, configuration, turbine, start, end))
        simulated = is_simulated(store, turbine)
    archive = Archive(configuration.data_dir / ARCHIVE)

    def read(start: int) -> Frames:
        found = archive.read(turbine, instrument_input(name), start)
        return found if isinstance(found, Frames) else Frames()

    settings = configured.get(name, AdcpSettings())
    return Pings(name, settings, starts, read, simulated=simulated, states=states)


def _states(windows: StoredWindows) -> dict[int, str]:
    channel, rating = windows.power_channel, windows.settings.rating
    if not len(windows.starts) or not converts(unit := windows.unit(channel), "kW"):
        return {}
    power, _ = power_kw(windows, conversion(channel, unit, "kW"), flow_m_s(windows)[0])
    idle_kw = OF_RATED * rating.power_kw if rating else _IDLE_KW
    states = np.select(
        [power["min"] > idle_kw, power["max"] <= idle_kw], ["generating", "parked"], "mixed"
    )
    known = np.isfinite(power["mean"]) & (power["coverage"] >= _WHOLE_WINDOW)
    return dict(zip(windows.starts[known].tolist(), states[known].tolist(), strict=True))
