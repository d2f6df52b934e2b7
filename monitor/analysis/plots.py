"""Plots that commands write to a file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib as mpl
from matplotlib.figure import Figure

from monitor.reports.charts import COLOURS, LIMIT_COLOUR, STYLE

__all__ = ["COLOURS", "LIMIT_COLOUR", "TIDE_COLOURS", "plotting"]

TIDE_COLOURS = {"flood": COLOURS[0], "ebb": COLOURS[1], "slack": COLOURS[2]}


@contextmanager
def plotting(
    path: Path, title: str, inches: tuple[float, float] = (9, 5), simulated: bool = False
) -> Iterator[Figure]:
    """A figure in the house style, which is saved when the block ends."""
    style = STYLE | {"axes.axisbelow": True, "legend.frameon": False, "legend.fontsize": 9}
    with mpl.rc_context(style):  # type: ignore[arg-type]
        figure = Figure(figsize=inches, layout="constrained")
        yield figure
        figure.suptitle(title + " (SIMULATED data)" * simulated)
        figure.savefig(path, dpi=90, metadata={"Creator": "tidemon"})
