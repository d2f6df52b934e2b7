"""A turbine's samples from the archive, as the live count saw them."""

from pathlib import Path

from monitor.analysis.windows import StoredWindows
from monitor.data_folder import ARCHIVE
from monitor.names import conversion, converts, matching_labels, split_unit
from monitor.pipeline.keeping import KeptWindows, SamplesGoneError
from monitor.pipeline.reader import WindowReader
from monitor.pipeline.units import ChannelUnits
from processors.errors import InputError, suggest
from processors.samples import Channel
from processors.statistics import Statistics
from sinks.archive import Archive, DamagedFileError


class ArchivedLoads:
    """It only reads, so the service may be running."""

    def __init__(self, windows: StoredWindows, data_dir: Path) -> None:
        name, settings, store = windows.name, windows.settings, windows.store
        earlier = {
            channel: (label, conversion(label, *units))
            for channel, label in ChannelUnits(name, settings, store).known_labels().items()
            if converts(*(units := (split_unit(label)[1], windows.unit(channel))))
        }
        kept = KeptWindows(name, Archive(data_dir / ARCHIVE), store)
        self._reader = WindowReader(kept, settings.graph(), settings, earlier)
        for channel, stream in store.channels(name):
            self._reader.catalogue[channel].add(stream)
        self._start: int | None = None

    def read(self, channel: str, start: int) -> Channel | None:
        """One window, less what the channel's limits exclude. None unless all of it is kept."""
        if start != self._start:
            self._reader.forget()
            self._start = start
        try:
            window = self._reader.window(Statistics(channel), start)
        except (SamplesGoneError, DamagedFileError):
            return None
        return window.channel(channel) if window else None


def stored_channel(windows: StoredWindows, name: str, option: str) -> str:
    """The one channel with statistics that a name means."""
    if len(matches := matching_labels(name, windows.channels)) != 1:
        hint = suggest(name, matches or windows.channels)
        raise InputError(f"{option}: {windows.name} has no channel '{name}'; {hint}")
    return matches[0]
