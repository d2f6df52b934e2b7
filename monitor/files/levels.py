"""A tide gauge's water levels, and telling such a file from one of currents."""

from collections.abc import Sequence

from monitor.files.cells import bare_name, words_of
from monitor.files.currents import has_currents, on_the_calendar
from monitor.files.recordings import Recording
from monitor.files.tables import only_match
from processors.samples import Floats, Times

# Words that mark it anywhere in a name, and short names that are it alone.
_WORDS = {"level", "elevation", "waterlevel", "sealevel"}
_SHORT = {"height", "tide", "tide_height", "wl", "eta", "zeta", "ssh", "zos", "slev", "verified"}
_SOMETHING_ELSE = {"wave", "battery", "std", "sigma", "err", "error", "qc", "flag", "quality"}


def holds_levels(recordings: Sequence[Recording]) -> bool:
    """A file with both is taken for its currents, unless the level's column is named."""
    named = recordings[0].table.options.columns
    if "level" in named:
        return True
    return not (named or has_currents(recordings)) and any(map(_matches, recordings))


def levels_in(recordings: Sequence[Recording]) -> tuple[Times, Floats]:
    """Time, and the level in m."""
    recording = next(filter(_matches, recordings), recordings[0])
    table = recording.table
    wanted = table.options.columns.get("level", "level")
    label = only_match(
        table.path, wanted, _matches(recording), recording.labels, "--map level=COLUMN"
    )
    if not table.matches(wanted, [label]):
        table.notice(f"column '{label}' is taken as the water level; see --map")
    recording.check_units_apply("level")
    if not recording.unit("level", label, "m"):
        table.notice(f"column '{label}' states no unit, so m is assumed; see --unit")
    return on_the_calendar(recording), recording.values("level", "m", label)


def _matches(recording: Recording) -> list[str]:
    table = recording.table
    if "level" in table.options.columns:
        return table.matches(table.options.columns["level"], recording.labels)
    labels = [it for it in recording.labels if _SOMETHING_ELSE.isdisjoint(words_of(it))]
    return (
        table.matches("level", labels)
        or [label for label in labels if _WORDS & set(words_of(label))]
        or [label for label in labels if bare_name(label) in _SHORT]
    )
