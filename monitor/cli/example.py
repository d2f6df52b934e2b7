"""A simulated site to try the analyses on."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from monitor.cli.analysis_options import tell
from monitor.cli.feeding import ScenarioName
from monitor.cli.options import parse_duration


def example(
    folder: Annotated[Path, Argument(metavar="DIR", help="A new or empty folder.")],
    duration: Annotated[
        str, Option(metavar="LENGTH", help="How long the turbine runs. A day takes a minute.")
    ] = "13h",
    scenario: ScenarioName = "normal",
) -> None:
    """Write a simulated site with stored results, and the files that the docs' examples read.

    \b
    Example:
      tidemon example site
    """
    from monitor.example.site import write_example

    print(write_example(folder, parse_duration(duration, "--duration"), scenario))
    tell("Everything in the folder is SIMULATED.")
