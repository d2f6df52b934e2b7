"""The ADCP commands, and those of them that show a raw file as it is."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Typer

from monitor.cli.adcp_horizontal import horizontal
from monitor.cli.adcp_inflow import inflow
from monitor.cli.adcp_options import Limits, Mounting, changed_settings
from monitor.cli.options import Output

if TYPE_CHECKING:
    from processors.adcp.decoder import FrameFinder
    from processors.adcp.profiles import Profiles
    from processors.adcp.quality import Quality

app = Typer(help="Check and analyse ADCP data.\n\n\b\nExample:\n  tidemon adcp summary hull.000")

File = Annotated[Path, Argument(metavar="FILE", help="RDI PD0 or Nortek AD2CP.")]


@app.command()
def summary(file: File, mounting: Mounting = None, limits: Limits = None) -> None:
    """Print the set-up, mean velocities and pass shares as JSON.

    \b
    Example:
      tidemon adcp summary hull.ad2cp --limit min_correlation_percent=50
    """
    from monitor.cli.output import to_json
    from processors.adcp.summary import describe

    finder, decoded, results = _check_file(file, mounting, limits)
    framing = {
        key: getattr(finder, key) for key in ("skipped_bytes", "bad_records", "other_records")
    }
    print(to_json(describe(decoded, results) | framing), end="")


@app.command()
def flags(
    file: File, mounting: Mounting = None, limits: Limits = None, output: Output = None
) -> None:
    """Print every cell's velocity and its flag from each test.

    Flags are 1 pass, 2 not evaluated, 3 suspect, 4 fail and 9 missing.

    \b
    Example:
      tidemon adcp flags hull.000 -o flags.parquet
    """
    import numpy as np
    import pandas as pd

    from monitor.cli.output import as_times, write_table

    tables = []
    _, decoded, results = _check_file(file, mounting, limits)
    for profiles, result in zip(decoded, results, strict=True):
        ping, cell, beam = np.indices(profiles.velocity.shape).reshape(3, -1)
        columns = {
            "time": as_times(profiles.time)[ping],
            "bin": cell + 1,
            "range_m": profiles.layout.range_m[cell].round(3),
            "beam": beam + (5 if profiles.layout.central else 1),
            "velocity": profiles.velocity.ravel().round(6),
            "flag": result.overall.ravel(),
        }
        tables.append(
            pd.DataFrame(columns | {name: it.ravel() for name, it in result.tests.items()})
        )
    write_table(pd.concat(tables).sort_values("time", kind="stable"), output)


def _check_file(
    file: Path, mounting: str | None, limits: list[str] | None
) -> tuple["FrameFinder", list["Profiles"], list["Quality"]]:
    from monitor.files.adcp import read_frames
    from processors.adcp.steps import AdcpSettings

    frames, finder = read_frames(file)
    recorded = AdcpSettings(beam_angle_deg=finder.stated_beam_angle_deg)
    return finder, *changed_settings(recorded, mounting, limits).check(frames)


app.command()(inflow)
app.command()(horizontal)
