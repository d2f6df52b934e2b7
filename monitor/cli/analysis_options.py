"""What the analysis commands share: a span of one turbine's results, a table and a plot."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from monitor.cli.options import Zone, check_not_overwriting, offering, parse_span, parse_zone
from processors.errors import InputError
from processors.event_time import EARLIEST, LATEST

if TYPE_CHECKING:
    from datetime import tzinfo

    from monitor.analysis.windows import StoredWindows
    from monitor.settings import Configuration

Plot = Annotated[Path | None, Option(metavar="FILE", help="Also draw a .png, .svg or .pdf.")]
_PLOT_EXTENSIONS = (".png", ".svg", ".pdf")


@dataclass(frozen=True)
class Selection:
    """A turbine and a span of time, as the command line gave them."""

    turbine: str | None
    start: int
    end: int
    zone: "tzinfo"

    @property
    def is_given(self) -> bool:
        return bool(self.turbine) or (self.start, self.end) != (EARLIEST, LATEST)

    @contextmanager
    def windows(self, config: Path) -> Iterator["StoredWindows"]:
        """There is one at least. The service may be running."""
        from monitor.analysis.windows import StoredWindows
        from monitor.data_folder import open_for_reading
        from monitor.settings import load_for_turbine

        configuration = load_for_turbine(config, self.turbine)
        name = one_turbine(configuration, self.turbine)
        with open_for_reading(configuration) as store:
            windows = StoredWindows.between(store, configuration, name, self.start, self.end)
            if not len(windows.starts):
                raise InputError(f"{name} has no results in this span; see --from and --to")
            if windows.simulated:
                tell(f"{name}'s data are SIMULATED.")
            yield windows


def one_turbine(configuration: "Configuration", wanted: str | None) -> str:
    if not wanted and len(configuration.turbines) > 1:
        names = ", ".join(list(configuration.turbines)[:12])
        raise InputError(f"there are several turbines; give --turbine with one of {names}")
    name = wanted or next(iter(configuration.turbines))
    configuration.turbine(name)
    return name


def _selection(
    turbine: Annotated[
        str | None, Option(metavar="ID", help="Needed if there are several.")
    ] = None,
    first: Annotated[str | None, Option("--from", metavar="TIME", help="Included.")] = None,
    last: Annotated[str | None, Option("--to", metavar="TIME", help="Not included.")] = None,
    zone: Zone = None,
) -> Selection:
    shown_in = parse_zone(zone)
    return Selection(turbine, *parse_span(first, last, shown_in), shown_in)


selects_results = offering("selection", _selection)


def is_configuration(path: Path) -> bool:
    """For a command that takes either a site or a file of data."""
    return path.is_dir() or path.suffix.lower() == ".toml"


def check_plot_name(plot: Path | None) -> None:
    if plot and plot.suffix.lower() not in _PLOT_EXTENSIONS:
        raise InputError(f"--plot: give it one of the extensions {', '.join(_PLOT_EXTENSIONS)}")


def check_outputs(output: Path | None, plot: Path | None, *inputs: Path | None) -> None:
    """Before the work, which can be long."""
    from monitor.cli.output import check_table_name

    check_plot_name(plot)
    if output:
        check_table_name(output)
    check_not_overwriting([output, plot], *inputs)
    for path in filter(None, (output, plot)):
        if not path.parent.is_dir():
            raise InputError(f"{path}: there is no folder {path.parent}; make it first")


def tell(*lines: str) -> None:
    """What a reader of the table should know."""
    print(*lines, sep="\n", file=sys.stderr)
