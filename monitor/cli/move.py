"""Moving a turbine from one service of a fleet to another."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from monitor.cli.options import ConfigFile
from processors.errors import InputError


def move(
    config: ConfigFile,
    turbines: Annotated[
        list[str] | None,
        Option("--turbine", metavar="ID", help="Default: all that are with the wrong service."),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Pack it into this folder, for another machine.")
    ] = None,
    take_in: Annotated[
        Path | None, Option("--in", metavar="DIR", help="Take in what --out packed.")
    ] = None,
    set_aside: Annotated[
        Path | None, Option(metavar="DIR", help="Take away a copy that is out of date.")
    ] = None,
    claim: Annotated[
        bool, Option("--claim", help="Give up whatever history its service does not have.")
    ] = False,
    service: Annotated[
        str | None,
        Option(metavar="NAME", help="Only from this service; with --in, only to it."),
    ] = None,
) -> None:
    """Take a turbine's history to the service that the configuration now gives it to.

    Stop both services first. The broker keeps what is published meanwhile. If the move is cut
    short, run it again.

    \b
    Example:
      tidemon move site/tidemon.toml --turbine o2-2
    """
    import sqlite3

    from monitor.fleet.moving import Mover
    from sinks.outbox import UnavailableError

    if sum(map(bool, (out, take_in, set_aside, claim))) > 1:
        raise InputError("give only one of --out, --in, --set-aside and --claim")
    if set_aside and not turbines:
        raise InputError("--set-aside: name the turbine with --turbine")
    mover = Mover(config, turbines or (), service)
    if folder := out or set_aside:
        steps = mover.out_to(folder, bool(set_aside))
    elif take_in:
        steps = mover.in_from(take_in)
    else:
        steps = mover.claim() if claim else mover.within_machine()
    line = None
    try:
        for line in steps:
            print(line, flush=True)
    except (UnavailableError, sqlite3.OperationalError, OSError) as error:
        raise InputError(f"{error}; running this again is safe") from None
    if line is None:
        print("there is nothing to move on this machine", file=sys.stderr)
