"""Computing the archive again."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from monitor.cli.options import ConfigFile, Output, ServiceName, parse_span, parse_zone
from monitor.cli.results import Turbines
from processors.errors import InputError, suggest

if TYPE_CHECKING:
    from monitor.reprocess.pools import Pool

_MOST_WORKERS = 256
_A_LINE_EVERY_S = 10.0
_INTERRUPTED = 130


def reprocess(
    config: ConfigFile,
    turbines: Turbines = None,
    service: ServiceName = None,
    start: Annotated[str | None, Option("--from", metavar="TIME", help="Included.")] = None,
    end: Annotated[str | None, Option("--to", metavar="TIME", help="Not included.")] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="A Dask scheduler, such as tcp://HOST:8786.")
    ] = None,
    workers: Annotated[
        int | None, Option(metavar="N", help="Processes on this machine. Default: 1.")
    ] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Say what would be done. The service may be running.")
    ] = False,
    keep_rest: Annotated[
        bool, Option("--keep-rest", help="Outside --from and --to, the earlier settings are right.")
    ] = False,
    restart: Annotated[
        bool, Option("--restart", help="Start over, and not where the last run stopped.")
    ] = False,
    output: Output = None,
) -> None:
    """Compute the archive again with the present settings, such as a new calibration.

    Stop the service first. If this is interrupted, the same command goes on where it stopped.
    It prints the lifetime DEL and damage, before and after.

    \b
    Example:
      tidemon reprocess site/tidemon.toml --from 2026-01-01 --workers 4
    """
    import pandas as pd

    from monitor.cli.output import check_table_name, write_table
    from monitor.reprocess import run
    from monitor.reprocess.outcome import COLUMNS
    from monitor.settings import service_configurations

    configurations = list(service_configurations(config, service, turbines or ()))
    span = parse_span(start, end, parse_zone(None))
    _check_options(scheduler, workers, keep_rest and not (start or end))
    if output and check_table_name(output) and not output.parent.is_dir():
        raise InputError(f"-o: there is no folder {output.parent}")
    known = [name for each in configurations for name in each.turbines]
    for name in set(turbines or ()).difference(known):
        raise InputError(f"--turbine: there is no '{name}'; {suggest(name, known)}")
    request = run.Request(list(dict.fromkeys(turbines or known)), span, keep_rest, restart)
    configurations = [it for it in configurations if request.turbines_of(it)]
    if dry_run:
        for plan in (it for each in configurations for it in run.plan(each, request, _meter)):
            print("\n".join(f"{plan.turbine}: {line}" for line in plan.lines()))
        return
    for configuration in configurations:
        run.check_free(configuration)
    totals: list[list[str | float | None]] = []
    failed = False
    try:
        with closing(_pool(scheduler, workers)) as pool:
            for configuration in configurations:
                for outcome in run.reprocess(configuration, request, pool, _meter):
                    for line in outcome.lines():
                        print(f"{outcome.turbine}: {line}", file=sys.stderr)
                    totals.extend(outcome.totals())
                    failed |= bool(outcome.failed)
    except KeyboardInterrupt:
        print("stopped; the same command goes on from here", file=sys.stderr)
        raise Exit(_INTERRUPTED) from None
    write_table(pd.DataFrame(totals, columns=COLUMNS), output)
    for configuration in configurations:
        run.conclude(configuration, request)
    raise Exit(int(failed))


def _check_options(scheduler: str | None, workers: int | None, keeps_nothing: bool) -> None:
    if workers is not None and not 1 <= workers <= _MOST_WORKERS:
        raise InputError(f"--workers must be from 1 to {_MOST_WORKERS}")
    if scheduler is not None and workers:
        raise InputError("--workers is for this machine; with --scheduler, leave it out")
    # Dask would fill in a missing host or port, and so reach a scheduler that nobody named.
    host, _, port = (scheduler or "").rpartition("://")[2].rpartition(":")
    if scheduler is not None and not (host and port.isdecimal() and 0 < int(port) < 65536):
        raise InputError(f"--scheduler: '{scheduler}' is not an address such as tcp://HOST:8786")
    if keeps_nothing:
        raise InputError("--keep-rest needs --from or --to, to say where the new settings hold")


def _pool(scheduler: str | None, workers: int | None) -> "Pool":
    from monitor.reprocess.pools import Pool, Processes

    if scheduler:
        from monitor.reprocess.cluster import Cluster

        return Cluster(scheduler)
    return Processes(workers) if workers and workers > 1 else Pool()


@contextmanager
def _meter(text: str, total: int) -> Iterator[Callable[[int], None]]:
    """A bar in a terminal, and otherwise a line now and then."""
    from monitor.files.progress import progress_bar

    if sys.stderr.isatty():
        with progress_bar(text, total, shown=True) as show:
            yield show
        return
    printed, last = time.monotonic(), -1

    def show_line(done: int) -> None:
        nonlocal printed, last
        if done != last and (done == total or time.monotonic() - printed >= _A_LINE_EVERY_S):
            share = f"{done / (total or 1):.0%}"
            print(f"{text}: {share} ({done} of {total})", file=sys.stderr, flush=True)
            printed, last = time.monotonic(), done

    yield show_line
