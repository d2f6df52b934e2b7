"""Raw ADCP files."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from monitor.cli.options import Output
from processors.errors import InputError

if TYPE_CHECKING:
    from processors.adcp.decoder import FrameFinder
    from processors.adcp.profiles import Profiles
    from processors.adcp.quality import Quality

app = Typer(help="Decode and check ADCP files.\n\n\b\nExample:\n  tidemon adcp summary hull.000")

File = Annotated[Path, Argument(metavar="FILE", help="RDI PD0 or Nortek AD2CP.")]
Mounting = Annotated[
    str | None, Option(metavar="WAY", help="up, down or horizontal. Default: as recorded.")
]
Limits = Annotated[
    list[str] | None,
    Option("--limit", metavar="KEY=VALUE", help="Change a test's limit. Repeatable."),
]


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
    import tomllib

    from pydantic import ValidationError

    from monitor.files.adcp import read_frames
    from monitor.settings import explain
    from processors.adcp.steps import AdcpSettings

    frames, finder = read_frames(file)
    try:
        settings = AdcpSettings.model_validate(
            {
                "mounting": mounting,
                "beam_angle_deg": finder.stated_beam_angle_deg,
                "limits": tomllib.loads("\n".join(limits or ())),
            }
        )
    except tomllib.TOMLDecodeError:
        raise InputError("--limit: write it like min_correlation_percent=50") from None
    except ValidationError as error:
        raise InputError(explain(error)) from None
    return finder, *settings.check(frames)
