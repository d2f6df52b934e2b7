"""Looking after a data folder: what was turned away, backups, and refilling InfluxDB."""

import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from monitor.cli.options import ConfigFile, Output, ServiceName, parse_span, parse_zone
from monitor.cli.results import Turbines, stored_turbines
from processors.errors import InputError

_SHOWN_BYTES = 120


def rejected(
    config: ConfigFile,
    results: Annotated[
        bool, Option("--results", help="List the results that InfluxDB refused instead.")
    ] = False,
    payload: Annotated[
        int | None, Option(metavar="ID", help="Write that message's bytes to standard output.")
    ] = None,
    output: Output = None,
    service: ServiceName = None,
) -> None:
    """List the messages that were rejected, and why.

    \b
    Example:
      tidemon rejected site/tidemon.toml
    """
    import pandas as pd

    from monitor.cli.output import as_times, write_table
    from monitor.data_folder import open_for_reading
    from monitor.settings import load_configuration
    from monitor.sources.journal import FILE_NAME, Journal

    configuration = load_configuration(config, service)
    messages = []
    with open_for_reading(configuration) as store:
        table = pd.DataFrame(store.outbox.refused(), columns=["time", "sink", "reason", "record"])
    if (configuration.data_dir / FILE_NAME).exists():
        with closing(Journal(configuration.data_dir, read_only=True)) as journal:
            messages = journal.rejected()
    if payload is not None:
        if not (wanted := [message for message, _ in messages if message.id == payload]):
            raise InputError(f"--payload: no rejected message has the id {payload}")
        sys.stdout.buffer.write(wanted[0].payload)
        return
    if not results:
        table = pd.DataFrame(
            [
                (it.received, it.id, it.topic, reason, repr(it.payload[:_SHOWN_BYTES])[2:-1])
                for it, reason in messages
            ],
            columns=["time", "id", "topic", "reason", "payload"],
        )
    if table.empty:
        print(f"no {'result was refused' if results else 'message was rejected'}", file=sys.stderr)
    table["time"] = as_times(table["time"]).floor("ms")
    write_table(table, output)


def backup(
    config: ConfigFile,
    folder: Annotated[Path, Argument(metavar="DIR", help="A new or empty folder.")],
    service: ServiceName = None,
) -> None:
    """Copy the data folder, safely even while the service runs.

    To restore it, stop the service and put the copy in the data folder's place.

    \b
    Example:
      tidemon backup site/tidemon.toml /mnt/backups/2026-01-31
    """
    from monitor.backup import back_up
    from monitor.settings import configuration_file, load_configuration

    data_dir = load_configuration(config, service).data_dir
    files, size = back_up(data_dir, folder, configuration_file(config))
    print(f"copied {files} files, {size / 1e6:.1f} MB", file=sys.stderr)
    print(folder)


def resend(
    config: ConfigFile,
    turbines: Turbines = None,
    start: Annotated[str | None, Option("--from", metavar="TIME", help="Included.")] = None,
    end: Annotated[str | None, Option("--to", metavar="TIME", help="Not included.")] = None,
    service: ServiceName = None,
) -> None:
    """Write stored results to InfluxDB again. It works while the service runs.

    \b
    Example:
      tidemon resend site/tidemon.toml --from 2026-01-01
    """
    from monitor.settings import service_configurations
    from sinks.influx import InfluxSink
    from sinks.outbox import UnavailableError

    configurations = list(service_configurations(config, service, turbines or ()))
    span = parse_span(start, end, parse_zone(None))
    if not all(it.influxdb for it in configurations):
        raise InputError(f"{config}: has no [influxdb] table to send to")
    sent, refused = 0, []
    for configuration, store, turbine in stored_turbines(configurations, turbines):
        assert configuration.influxdb
        with closing(InfluxSink(configuration.influxdb.target())) as sink:
            for rows in store.all_results(turbine, *span):
                try:
                    refused += sink.deliver([(turbine, rows)])
                except UnavailableError as error:
                    raise InputError(f"influxdb: {error}; running this again is safe") from None
                sent += len(rows.time)
    print(f"sent {sent - len(refused)} records", file=sys.stderr)
    if refused:
        print(f"InfluxDB refused {len(refused)}, such as {': '.join(refused[0])}", file=sys.stderr)
    raise Exit(bool(refused))
