"""Flow speeds across a channel: on both sides of a turbine, or along a transect."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from monitor.files.lookup import FLOW_NAMES, Lookup, as_rows, read_table
from monitor.files.options import ReadOptions
from monitor.files.recordings import Recording
from processors.errors import InputError
from processors.samples import Floats, Times

_SIDES = {
    side: [side, *(form for it in FLOW_NAMES for form in (f"{side}_{it}", f"{it}_{side}")), short]
    for side, short in (("port", "ps"), ("starboard", "sb"))
}
_DISTANCE_NAMES = ("distance", "position", "chainage", "offset", "y", "x")
_TIME_NAMES = ("time", "timestamp", "datetime", "date_time", "t", "step")
_WHOLE = 0.9
_MOST_CELLS = 50_000_000


def read_sides(
    paths: Sequence[Path], options: ReadOptions, length: int
) -> tuple[Times, Floats, Floats]:
    """Means over windows of that length, from a file that has both sides, or one for each."""
    lookups = [Lookup(Recording.of(read_table(it, options))) for it in paths]
    sides = []
    for (side, names), lookup in zip(_SIDES.items(), (lookups * 2)[:2], strict=True):
        lookup.check_options([*_SIDES, "flow", "tide"])
        label = lookup.need(names) if len(paths) == 1 else lookup.find(names)
        name = side if label else "flow"
        speed = lookup.signed(lookup.speed(name, label or lookup.need(FLOW_NAMES)))
        recording = lookup.recording
        time = recording.placed(options.start or 0).time if len(paths) > 1 else recording.time
        sides.append(pd.Series(speed, time))
    if len(paths) == 1:
        # Means of the same moments, so that a gap on one side makes no difference.
        both = sides[0].notna() & sides[1].notna()
        sides = [it[both] for it in sides]
    windows = [it.groupby(it.index // length * length) for it in sides]
    means = [it.mean() for it in windows]
    if len(paths) > 1:
        # A mean of part of a window is of other moments than the other side's.
        counts = [it.count() for it in windows]
        means = [
            it.where(n >= _WHOLE * n[n > 0].median()) for it, n in zip(means, counts, strict=True)
        ]
    joined = pd.concat(means, axis=1).sort_index()
    paired = joined.dropna()
    if paired.empty:
        raise InputError(
            f"{paths[-1]}: port and starboard have no time in common; check the clocks"
        )
    if lacking := len(joined) - len(paired):
        lookups[-1].table.notice(
            f"left out {lacking:,} times that one side lacks, or has only part of"
        )
    return paired.index.to_numpy(), paired[0].to_numpy(), paired[1].to_numpy()


def read_transect(path: Path, options: ReadOptions) -> tuple[Floats, Floats]:
    """Rising distances, and speeds by time and distance, from a row for each time and distance."""
    lookup = Lookup(as_rows(read_table(path, options)))
    lookup.check_options(["distance", "flow", "tide"])
    label = lookup.need(_DISTANCE_NAMES)
    distance = lookup.numbers("distance", label, "m")
    speed = lookup.signed(lookup.speed("flow", lookup.need(FLOW_NAMES)))
    time_label = (
        lookup.table.find(options.time, lookup.recording.labels, "--time") if options.time else None
    )
    if not (time_label := time_label or lookup.find(_TIME_NAMES)):
        raise InputError(f"{path}: has no column of times; name it with --time")
    lookup.refuse(label, np.isnan(distance) & np.isfinite(speed), "is no distance; give it one")
    known = np.isfinite(distance)
    moment, moments = pd.factorize(lookup.words(time_label)[known])
    distances, point = np.unique(distance[known], return_inverse=True)
    cells = len(moments) * len(distances)
    if len(distances) < 3 or cells > min(_MOST_CELLS, 4 * len(point)):
        raise InputError(f"{path}: a transect needs the same three distances or more at each time")
    rows = pd.DataFrame({"moment": moment, "point": point, "speed": speed[known]})
    repeated = np.zeros(len(known), bool)
    repeated[known] = rows.duplicated(["moment", "point"]) & ~rows.duplicated()
    lookup.refuse(label, repeated, "has two speeds at one time; give one transect at one depth")
    speeds = np.full((len(moments), len(distances)), np.nan)
    speeds[moment, point] = speed[known]
    return distances, speeds
