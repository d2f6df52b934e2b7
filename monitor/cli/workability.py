"""How often a site can be reached, from its past weather."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from monitor.cli.options import (
    Reading,
    check_not_overwriting,
    check_positive,
    parse_duration,
    reads_files,
)
from monitor.cli.plan import MaxWind
from processors.errors import InputError
from processors.event_time import HOUR, MINUTE


@reads_files
def access(
    file: Annotated[Path, Argument(metavar="FILE", help="Past weather: time, hs and wind.")],
    max_hs: Annotated[float, Option(metavar="M", help="The limit on Hs.")],
    duration: Annotated[str, Option(metavar="LENGTH", help="The shortest useful window.")],
    reading: Reading,
    max_wind: MaxWind = None,
    step: Annotated[
        str | None, Option(metavar="LENGTH", help="What a value stands for. Default: the file's.")
    ] = None,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="Also write the months as a table."),
    ] = None,
) -> None:
    """Print workable hours, weather windows and waiting times, in all and by month.

    \b
    Example:
      tidemon access buoy.csv --max-hs 1.5 --max-wind 10 --duration 12h
    """
    import pandas as pd

    from monitor.cli.output import check_table_name, to_json, write_table
    from monitor.files.weather import read_history
    from processors.planning.job import weather_limits
    from processors.planning.workability import workability

    check_positive(max_hs, "--max-hs")
    check_positive(max_wind, "--max-wind")
    length = parse_duration(duration, "--duration")
    interval = parse_duration(step, "--step") if step else None
    if interval and not MINUTE <= interval <= 24 * HOUR:
        raise InputError("--step must be from 1min to 24h")
    check_not_overwriting([output], file)
    if output:
        check_table_name(output)
    limits = weather_limits(max_hs, max_wind)
    history = read_history(file, reading, limits, all_needed=True, step=interval)
    figures = workability(history, limits, length)
    if missing := figures["missing_hours"]:
        print(
            f"{missing:g} of {figures['hours']:g} hours are missing, and are not workable.",
            file=sys.stderr,
        )
    if output:
        write_table(pd.DataFrame(figures["months"]), output)
    print(to_json(figures), end="")
