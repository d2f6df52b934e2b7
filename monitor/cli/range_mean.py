"""The range-mean matrix of a file's channel or a site's."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from monitor.cli import fatigue_options as shared
from monitor.cli.analysis_options import (
    Plot,
    Selection,
    check_outputs,
    is_configuration,
    selects_results,
    tell,
)
from monitor.cli.fatigue_options import FixedMean, SiteOrFile, UltimateLoad
from monitor.cli.options import Output, Reading, check_positive, reads_files
from processors.errors import InputError

if TYPE_CHECKING:
    from monitor.analysis.windows import StoredWindows
    from processors.fatigue.curves import Goodman
    from processors.fatigue.matrix import Matrix
    from processors.fatigue.tally import Counter
    from processors.samples import Floats

_USUAL_BINS, _MOST_BINS, _USUAL_SLOPE = 25, 1000, 4.0


@dataclass(frozen=True)
class _Wanted:
    channel: str
    range_bin: float | None
    mean_bin: float | None
    slope: float | None
    goodman: "Goodman | None"


@dataclass(frozen=True)
class _Counted:
    matrix: "Matrix"
    counter: "Counter"
    unit: str | None
    simulated: bool = False
    # What the matrix lacks of the span.
    omission: str = ""


@reads_files
@selects_results
def range_mean(
    source: SiteOrFile,
    channel: Annotated[str, Option(metavar="NAME")],
    selection: Selection,
    reading: Reading,
    range_bin: Annotated[
        float | None, Option(metavar="LOAD", help="Default: a round width, for up to 25 bins.")
    ] = None,
    mean_bin: Annotated[float | None, Option(metavar="LOAD", help="Default: likewise.")] = None,
    slope: Annotated[
        float | None,
        Option(metavar="M", help="For damage_share. Default: the fatigue table's, or 4."),
    ] = None,
    ultimate: UltimateLoad = None,
    fixed_mean: FixedMean = None,
    output: Output = None,
    plot: Plot = None,
) -> None:
    """Rainflow cycles, binned by range and by mean.

    \b
    Example:
      tidemon range-mean site/tidemon.toml --channel port_thrust --plot matrix.png
    """
    import pandas as pd

    from monitor.analysis.damage import measure_name

    check_outputs(output, plot, source)
    check_positive(range_bin, "--range-bin")
    check_positive(mean_bin, "--mean-bin")
    shared.check_slopes([] if slope is None else [slope])
    wanted = _Wanted(
        channel, range_bin, mean_bin, slope, shared.parse_goodman(ultimate, fixed_mean)
    )
    if is_configuration(source):
        shared.check_no_file_options(reading)
        with selection.windows(source) as windows:
            counted = _of_site(windows, source, wanted)
    else:
        counted = _of_file(source, reading, selection, wanted)
    matrix, counter = counted.matrix, counted.counter
    damage = matrix.sums[:, -1 if counter.curve else 0]
    measure = measure_name(None if counter.curve else counter.slopes[0])
    edges = {
        "range_low": matrix.range_low,
        "range_high": matrix.range_low + matrix.range_bin,
        "mean_low": matrix.mean_low,
        "mean_high": matrix.mean_low + matrix.mean_bin,
    }
    table = pd.DataFrame(edges).map(lambda it: float(f"{it:z.12g}")).astype(float)
    table = table.assign(cycles=matrix.cycles, damage_share=damage / (damage.sum() or float("nan")))
    shared.write_figures(table, output, exact=[*edges, "cycles"])
    unit = f", in {counted.unit}" if counted.unit else ""
    tell(f"{matrix.cycles.sum():.1f} cycles{unit}. Damage is shared by {measure}.")
    if counter.goodman:
        tell(f"Ranges are Goodman-corrected to a mean of {counter.goodman.fixed_mean:g}.")
    if plot:
        from monitor.analysis.fatigue_plots import plot_matrix

        title = f"Rainflow cycles of {channel}{counted.omission}"
        ranges = "Corrected range" if counter.goodman else "Range"
        plot_matrix(plot, title, matrix, damage, (ranges, counted.unit, measure), counted.simulated)


def _of_file(path: Path, reading: Reading, selection: Selection, wanted: _Wanted) -> _Counted:
    import numpy as np

    from monitor.cli.fatigue import flag_spikes
    from processors.fatigue.tally import Counter

    logged, name = shared.open_file(path, reading, selection), wanted.channel
    load = shared.file_channel(logged, name)
    flag_spikes(logged.recording_with(name).table.notice, load, name)
    ends = np.array([(it.value.min(), it.value.max()) for it in load.pieces(name) if len(it)])
    counter = Counter([wanted.slope or _USUAL_SLOPE], None, wanted.goodman)
    matrix = _count((it.value for it in load.pieces(name)), ends, counter, wanted)
    return _Counted(matrix, counter, shared.file_unit(logged, name))


def _of_site(windows: "StoredWindows", config: Path, wanted: _Wanted) -> _Counted:
    import numpy as np

    from monitor.analysis.archived_loads import ArchivedLoads, stored_channel
    from monitor.analysis.readings import frozen_notices
    from monitor.settings import load_for_turbine
    from processors.event_time import WINDOW, to_iso
    from processors.fatigue.steps import FatigueSettings
    from processors.fatigue.tally import Counter

    name = stored_channel(windows, wanted.channel, "--channel")
    settings = windows.settings.fatigue.get(name) or FatigueSettings(slopes=[_USUAL_SLOPE])
    stats, since = windows.stats(name), settings.since
    if windows.starts[0] < since <= windows.starts[-1]:
        tell(f"The windows before {name}'s count_from are left out.")
    due = (stats["count"] > 0) & ((windows.starts >= since) | (since > windows.starts[-1]))
    if not due.any():
        raise InputError(f"'{name}' has no samples in this span; see --from and --to")
    curve = None if wanted.slope else settings.sn_curve
    if wanted.goodman:
        shared.parse_goodman(wanted.goodman.ultimate_load, None, curve)
    goodman = wanted.goodman or settings.goodman
    if goodman and settings.goodman and curve and goodman.fixed_mean != settings.goodman.fixed_mean:
        raise InputError(
            f"{name}'s S-N curve is for a mean of {settings.goodman.fixed_mean:g}; give that as "
            "--fixed-mean, or give --slope in place of the curve"
        )
    counter = Counter([wanted.slope or min(settings.slopes)], curve, goodman)
    archive, gone = ArchivedLoads(windows, load_for_turbine(config, windows.name).data_dir), []

    def pieces() -> Iterator["Floats"]:
        for start in shared.with_progress(windows.starts[due].tolist()):
            if (samples := archive.read(name, start)) is None:
                gone.append(start)
            else:
                yield samples.value

    matrix = _count(pieces(), np.array([stats["min"][due], stats["max"][due]]), counter, wanted)
    if len(gone) == due.sum():
        raise InputError(
            f"the archive has none of this span's samples of '{name}'; choose a later --from, or "
            "restore it from a backup. `tidemon damage` needs no archive"
        )
    if gone:
        tell(
            f"INCOMPLETE: {len(gone)} of {due.sum()} windows, between {to_iso(gone[0])} and "
            f"{to_iso(gone[-1] + WINDOW)}, are not in the archive. Their cycles are missing."
        )
    if uncorrected := np.count_nonzero(stats["note"][due] == "uncorrected"):
        tell(f"{name} is uncorrected in {uncorrected} of its windows.")
    limits = windows.settings.channels.get(name)
    if np.nansum(stats["spikes"][due]) and not (limits and limits.spike):
        tell(f"{name} has suspected spikes, which are counted until its `spike` limit is set.")
    for notice in frozen_notices(windows, name):
        tell(notice)
    omission = f", lacking {len(gone)} of {due.sum()} windows" * bool(gone)
    return _Counted(matrix, counter, windows.unit(name), windows.simulated, omission)


def _count(
    pieces: Iterable["Floats"], extremes: "Floats", counter: "Counter", wanted: _Wanted
) -> "Matrix":
    """The record's `extremes` bound every range and mean, so the bins are known beforehand."""
    import numpy as np

    from processors.fatigue.matrix import range_mean_matrix, round_width

    low, high = float(extremes.min()), float(extremes.max())
    try:
        counter.count(np.array([low, high]), 0)
    except InputError as error:
        raise InputError(f"in '{wanted.channel}', {error}") from None
    shared.check_under_ultimate(wanted.goodman, max(-low, high), wanted.channel)
    if counter.ultimate_load and max(-low, high) >= counter.ultimate_load:
        tell(f"{wanted.channel} reached the ultimate; check ultimate_load and its unit.")
    widest = span = (high - low) or 1.0
    if counter.goodman:
        widest = counter.goodman.corrected(np.array([span]), np.array([(low + high) / 2]))[0]
    widths = []
    for option, given, reach in (
        ("range", wanted.range_bin, widest),
        ("mean", wanted.mean_bin, span),
    ):
        if given and given < (least := round_width(reach, _MOST_BINS)):
            raise InputError(f"--{option}-bin: that makes too many bins; give {least:g} or more")
        widths.append(given or round_width(reach, _USUAL_BINS))
    return range_mean_matrix(pieces, widths[0], widths[1], counter)
