"""Slack water, as a table."""

from typing import Annotated

from typer import Option

from monitor.cli.options import (
    Output,
    Zone,
    check_positive,
    parse_span,
    parse_zone,
)
from monitor.cli.tide_options import From, Model, To, warn_if_assumed
from processors.errors import InputError
from processors.event_time import DAY


def slack(
    model_file: Model,
    start: From,
    end: To,
    threshold: Annotated[float, Option(metavar="SPEED", help="Slack is under this, in m/s.")] = 0.5,
    after_flood: Annotated[
        str, Option(metavar="HW|LW", help="The slack that ends a flood.")
    ] = "HW",
    zone: Zone = None,
    output: Output = None,
) -> None:
    """Print the slack waters whose turn falls in a span.

    \b
    Example:
      tidemon tide slack tide.json --from 2026-06-01 --to 2026-06-08 --tz Europe/London
    """
    import pandas as pd

    from monitor.cli.output import as_times, write_table
    from monitor.fit_files import load_model
    from processors.tides.slack import Water, find_slacks

    check_positive(threshold, "--threshold")
    if after_flood.upper() not in ("HW", "LW"):
        raise InputError("--after-flood must be HW or LW")
    model, shown_in = load_model(model_file), parse_zone(zone)
    first, last = parse_span(start, end, shown_in)
    if last - first > 3700 * DAY:
        raise InputError("that is over ten years; give a shorter span")
    water: Water = "HW" if after_flood.upper() == "HW" else "LW"
    slacks = find_slacks(model.speed, first, last, threshold, water)
    table = pd.DataFrame(
        {key: as_times(getattr(each, key) for each in slacks) for key in ("start", "centre", "end")}
    )
    table["minutes"] = [round(each.minutes, 2) for each in slacks]
    table["water"] = [each.water for each in slacks]
    table["turns"] = [each.turns for each in slacks]
    warn_if_assumed(model)
    write_table(table, output, shown_in)
