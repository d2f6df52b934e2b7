"""Studies of a site, apart from the live service."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Typer

from monitor.cli.analysis_options import tell
from monitor.cli.study_cost import cost
from monitor.cli.study_extend import extend
from monitor.cli.study_index import index
from monitor.cli.study_support import support, wall
from monitor.cli.study_yield import study_yield

app = Typer(
    help="Forecast an array's yield, and judge adding wind at its site.\n\n\b\n"
    "Example:\n  tidemon study init study"
)


@app.command()
def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="Nothing in it is replaced.")],
) -> None:
    """Write a commented example for each study, and simulated records to try them on.

    \b
    Example:
      tidemon study init study
    """
    from monitor.example.study import write_study

    print(*write_study(folder), sep="\n")
    tell("The examples' values are illustrative, and the records are SIMULATED.")


app.command("yield")(study_yield)
for command in (extend, support, wall, cost, index):
    app.command()(command)
