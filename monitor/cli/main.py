"""The entry point: gathers the commands, and turns a user's mistake into one message."""

import logging
import os
import sys
import time
from typing import Annotated

import typer

from monitor.cli import (
    access,
    adcp,
    compare,
    damage,
    example,
    fatigue,
    feeding,
    limit_cost,
    loads,
    move,
    placement,
    plan,
    power,
    range_mean,
    reprocess,
    results,
    service,
    study,
    tide,
    upkeep,
    wave_load,
    waves,
    workability,
)
from processors.errors import InputError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    *(service.demo, example.example, service.init, service.check, service.run),
    *(feeding.publish, feeding.simulate, feeding.replay, reprocess.reprocess),
    *(results.export, results.report, fatigue.fatigue),
    *(compare.compare, wave_load.wave_load, power.power_curve),
    *(damage.damage, damage.life, range_mean.range_mean, limit_cost.limit_cost),
    *(plan.plan, workability.access),
    *(upkeep.rejected, upkeep.backup, upkeep.resend, move.move),
    *(access.user, access.token),
):
    app.command()(command)
app.add_typer(adcp.app, name="adcp", no_args_is_help=True)
app.add_typer(loads.app, name="loads", no_args_is_help=True)
app.add_typer(placement.app, name="placement", no_args_is_help=True)
app.add_typer(study.app, name="study", no_args_is_help=True)
app.add_typer(tide.app, name="tide", no_args_is_help=True)
app.add_typer(waves.app, name="waves", no_args_is_help=True)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"tidemon {version('tidemon')}")
        raise typer.Exit


@app.callback()
def tidemon(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """A streaming monitor for tidal turbines.

    \b
    Example:
      tidemon demo
    """
    is_service = context.invoked_subcommand in ("run", "demo")
    layout = "%(asctime)s %(levelname)-7s %(message)s" if is_service else "%(message)s"
    formatter = logging.Formatter(layout, "%Y-%m-%dT%H:%M:%SZ")
    formatter.converter = time.gmtime
    handler = logging.StreamHandler()
    handler.setFormatter(formatter)
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    for package in ("monitor", "sinks"):
        logging.getLogger(package).setLevel(logging.INFO if is_service else logging.WARNING)
    for library in ("amqtt", "transitions"):  # they warn of every ordinary disconnection
        logging.getLogger(library).setLevel(logging.ERROR)


def main(arguments: list[str] | None = None) -> None:
    # The matrices are small, so more threads only spin, and take the core that ingest needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Arrow's own allocator would keep what it frees from everything else.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    try:
        app(arguments, prog_name="tidemon")
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python would complain again on flushing.
        from monitor.cli.output import discard_output

        discard_output()
        sys.exit(1)
    except (InputError, OSError) as error:
        path = getattr(error, "filename", None)
        text = f"{path}: {getattr(error, 'strerror', '')}" if path else str(error)
        print(f"tidemon: {text}", file=sys.stderr)
        sys.exit(2)
