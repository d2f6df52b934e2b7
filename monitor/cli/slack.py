"""Slack water, as a table, a workbook or a calendar."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from monitor.cli.options import (
    Zone,
    check_not_overwriting,
    check_positive,
    parse_span,
    parse_zone,
)
from monitor.cli.tide_options import From, Model, To, warn_if_assumed
from processors.errors import InputError
from processors.event_time import DAY

if TYPE_CHECKING:
    from monitor.slack_tables.table import SlackTable

_EXTENSIONS = (".xlsx", ".ics", ".csv", ".tsv", ".json", ".parquet")
_LONGEST_NAME = 80


def slack(
    model_file: Model,
    start: From,
    end: To,
    threshold: Annotated[float, Option(metavar="SPEED", help="Slack is under this, in m/s.")] = 0.5,
    after_flood: Annotated[
        str, Option(metavar="HW|LW", help="The slack that ends a flood.")
    ] = "HW",
    zone: Zone = None,
    name: Annotated[
        str | None, Option(metavar="TEXT", help="The site, for a workbook's or calendar's title.")
    ] = None,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Write a .xlsx with a sheet a week, a .ics calendar, or the table as .csv, "
            ".tsv, .json or .parquet.",
        ),
    ] = None,
) -> None:
    """Print the slack waters whose turn falls in a span, or write them for a crew.

    \b
    Example:
      tidemon tide slack tide.json --from 2026-06-01 --to 2026-06-08 --tz Europe/London
      tidemon tide slack tide.json --from 2026-06-01 --to 2026-12-01 -o slacks.xlsx
    """
    from monitor.fit_files import load_model
    from monitor.slack_tables.table import SlackTable
    from processors.tides.forecast import Forecast
    from processors.tides.slack import Water

    check_positive(threshold, "--threshold")
    if after_flood.upper() not in ("HW", "LW"):
        raise InputError("--after-flood must be HW or LW")
    if name and not (len(name) <= _LONGEST_NAME and name.isprintable()):
        raise InputError(f"--name must be one line of at most {_LONGEST_NAME} characters")
    if output and output.suffix.lower() not in _EXTENSIONS:
        raise InputError(f"{output}: give it one of the extensions {', '.join(_EXTENSIONS)}")
    check_not_overwriting([output], model_file)
    model, shown_in = load_model(model_file), parse_zone(zone)
    first, last = parse_span(start, end, shown_in)
    if last - first > 3700 * DAY:
        raise InputError("that is over ten years; give a shorter span")
    water: Water = "HW" if after_flood.upper() == "HW" else "LW"
    table = SlackTable(
        Forecast(model), first, last, threshold, water, shown_in, time.time_ns(), name
    )
    _write(table, output)
    warn_if_assumed(model)


def _write(table: "SlackTable", output: Path | None) -> None:
    extension = output.suffix.lower() if output else ""
    if output and extension == ".xlsx":
        from monitor.slack_tables.workbook import workbook_file

        output.write_bytes(workbook_file(table))
    elif output and extension == ".ics":
        from monitor.slack_tables.ical import calendar_file

        output.write_bytes(calendar_file(table))
    else:
        import pandas as pd

        from monitor.cli.output import write_table
        from monitor.slack_tables.table import COLUMNS, TIME_COLUMNS

        rows = pd.DataFrame(table.records(), columns=list(COLUMNS))
        if extension == ".parquet":
            rows = rows.astype({"uncertainty_min": float, "tide": "string"})
            for column in TIME_COLUMNS:
                rows[column] = pd.to_datetime(rows[column], utc=True).dt.as_unit("ns")
        write_table(rows, output)
