"""Reading what the service stored."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from monitor.cli.options import ConfigFile, Output, ServiceName, Zone, parse_span, parse_zone
from processors.errors import InputError, suggest

if TYPE_CHECKING:
    from monitor.settings import Configuration
    from sinks.store import Store

Turbines = Annotated[list[str] | None, Option("--turbine", metavar="ID", help="Default: all.")]


def stored_turbines(
    configurations: list["Configuration"], wanted: list[str] | None
) -> Iterator[tuple["Configuration", "Store", str]]:
    """Each turbine with its service's store. Those that have left the configuration count too."""
    from monitor.data_folder import check_has_results, open_for_reading

    for configuration in configurations:
        check_has_results(configuration.data_dir, configuration.service)
    for configuration in configurations:
        owners = configuration.membership.owners if configuration.membership else {}
        with open_for_reading(configuration) as store:
            known = dict.fromkeys([*configuration.turbines, *store.turbines()])
            for name in set(wanted or ()) - known.keys() - owners.keys():
                raise InputError(f"--turbine: there is no '{name}'; {suggest(name, known)}")
            for name in dict.fromkeys(wanted or known):
                if name in configuration.turbines or name not in owners:
                    yield configuration, store, name


def export(
    config: ConfigFile,
    series: Annotated[
        str,
        Argument(
            metavar="SERIES",
            help="stats, fatigue, waves, waves_rolling, wave_spectrum, samples, torque, adcp, "
            "power, tide, slack, alarms, health, or another of docs/results.md.",
        ),
    ],
    turbines: Turbines = None,
    start: Annotated[str | None, Option("--from", metavar="TIME", help="Included.")] = None,
    end: Annotated[str | None, Option("--to", metavar="TIME", help="Not included.")] = None,
    channel: Annotated[str | None, Option(metavar="NAME", help="Only this channel.")] = None,
    zone: Zone = None,
    output: Output = None,
    service: ServiceName = None,
) -> None:
    """Print stored results. It works while the service runs.

    \b
    Example:
      tidemon export site/tidemon.toml fatigue --from 2026-01-01 -o fatigue.csv
    """
    import pandas as pd

    from monitor.cli.output import write_table
    from monitor.results import find_series, results_frame
    from monitor.settings import service_configurations

    configurations = list(service_configurations(config, service, turbines or ()))
    wanted, shown_in = find_series(series), parse_zone(zone)
    first, last = parse_span(start, end, shown_in)
    if channel and "channel" not in wanted.tags:
        raise InputError(f"--channel: the series '{series}' has no channels; leave it out")
    tags = {"channel": channel} if channel else {}
    tables = [
        results_frame(store, wanted, name, first, last, None, **tags)
        for _, store, name in stored_turbines(configurations, turbines)
    ]
    table = pd.concat([each for each in tables if len(each)] or tables[:1])
    if table.empty:
        print(f"no '{series}' records match", file=sys.stderr)
    write_table(table.sort_values("time", kind="stable"), output, shown_in)


def report(
    config: ConfigFile,
    period: Annotated[str, Option(metavar="KIND", help="daily, weekly or monthly.")] = "daily",
    day: Annotated[
        str | None,
        Option("--date", metavar="DATE", help="A day in the period. Default: yesterday."),
    ] = None,
    turbines: Turbines = None,
    output: Annotated[
        Path | None,
        Option(
            "--output", "-o", metavar="FILE", help="The HTML file. Default: in the report folder."
        ),
    ] = None,
    service: ServiceName = None,
) -> None:
    """Write a report as HTML, with an Excel workbook beside it, and print the HTML's path.

    \b
    Example:
      tidemon report site/tidemon.toml --period daily --date 2026-01-31
    """
    import time
    from datetime import date, datetime, timedelta

    from monitor.data_folder import open_for_reading
    from monitor.reports.report import Period, write_report
    from monitor.settings import load_configuration

    configuration = load_configuration(config, service, turbines or ())
    try:
        chosen = (
            date.fromisoformat(day)
            if day
            else datetime.now(configuration.zone).date() - timedelta(1)
        )
        if not 1970 <= chosen.year < 2200:
            raise ValueError(day)
    except ValueError:
        raise InputError(f"--date: '{day}' is not a date such as 2026-01-31") from None
    if output and output.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"{output}: a report is HTML; name it .html, and its workbook goes beside it"
        )
    span = Period.containing(period, chosen)
    with open_for_reading(configuration) as store:
        print(write_report(configuration, store, span, time.time_ns(), turbines or (), output))
