"""The studies of a horizontal ADCP."""

import sys
from typing import Annotated

from typer import Option

from monitor.cli.adcp_options import (
    Instrument,
    Limits,
    Mounting,
    Sources,
    changed_settings,
    pings_of_files,
    refuse,
    site_among,
)
from monitor.cli.analysis_options import (
    Plot,
    Selection,
    check_outputs,
    one_turbine,
    selects_results,
    tell,
)
from monitor.cli.options import Output, check_positive
from processors.errors import InputError

_LOSSES_PERCENT = (10.0, 50.0, 60.0, 70.0, 80.0, 90.0)
_CLASS_M_S, _NARROWEST_CLASS_M_S = 0.5, 0.05
_REFERENCE_M = 20.0


@selects_results
def horizontal(
    sources: Sources,
    selection: Selection,
    table: Annotated[str, Option(metavar="NAME", help="loss, range, beams or blockage.")] = "range",
    beam: Annotated[
        int | None, Option(metavar="1-5", help="For loss and range. Default: 5, the central one.")
    ] = None,
    losses: Annotated[
        list[float] | None,
        Option("--loss", metavar="PERCENT", help="Acceptable, for range. Repeatable."),
    ] = None,
    normalise_at: Annotated[
        float | None, Option(metavar="M", help="For blockage. Default: 20.")
    ] = None,
    speed_class: Annotated[
        float | None, Option(metavar="M/S", help="The width of a class. Default: 0.5.")
    ] = None,
    pool_speeds: Annotated[bool, Option("--pool-speeds", help="One class for all.")] = False,
    instrument: Instrument = None,
    mounting: Mounting = None,
    limits: Limits = None,
    output: Output = None,
    plot: Plot = None,
) -> None:
    """Data loss, usable range, beam agreement or blockage of a horizontal five-beam ADCP.

    \b
    Example:
      tidemon adcp horizontal leg*.ad2cp --table range --loss 10 --plot range.png
      tidemon adcp horizontal site --table blockage --plot blockage.png
    """
    from monitor.analysis.horizontal import CENTRAL_BEAM, TABLES, Study, run_study
    from monitor.analysis.pings import archived_pings
    from monitor.cli.output import write_table
    from monitor.settings import load_for_turbine

    if table not in TABLES:
        raise InputError(f"--table must be one of {', '.join(TABLES)}")
    for option, value, tables in (
        ("--beam", beam, ("loss", "range")),
        ("--loss", losses, ("range",)),
        ("--normalise-at", normalise_at, ("blockage",)),
    ):
        if table not in tables:
            refuse({option: value}, f"is for --table {' or '.join(tables)}")
    if pool_speeds:
        refuse({"--speed-class": speed_class}, "has no use with --pool-speeds")
    if beam is not None and not 1 <= beam <= CENTRAL_BEAM:
        raise InputError("--beam must be from 1 to 5")
    if not all(1 <= it < 100 for it in losses or ()):
        raise InputError("--loss is a percentage, from 1 to under 100")
    if speed_class is not None and not _NARROWEST_CLASS_M_S <= speed_class <= 10:
        raise InputError(f"--speed-class must be from {_NARROWEST_CLASS_M_S} to 10 m/s")
    check_positive(normalise_at, "--normalise-at")
    check_outputs(output, plot, *sources)
    study = Study(
        table,
        beam or CENTRAL_BEAM,
        None if pool_speeds else speed_class or _CLASS_M_S,
        sorted(set(losses or _LOSSES_PERCENT)),
        normalise_at or _REFERENCE_M,
    )
    if site := site_among(sources):
        configuration = load_for_turbine(site, selection.turbine)
        turbine = one_turbine(configuration, selection.turbine)
        pings = archived_pings(configuration, turbine, instrument, selection.start, selection.end)
        pings.settings = changed_settings(pings.settings, mounting, limits)
        pings.show_progress = sys.stderr.isatty()
        if pings.simulated:
            tell(f"{turbine}'s data are SIMULATED.")
    else:
        pings = pings_of_files(sources, selection, instrument, mounting, limits)
    found, notices = run_study(study, pings)
    write_table(found.drop(columns=["speed_m_s"] * pool_speeds), output)
    if notices:
        tell(*notices)
    if plot:
        from monitor.analysis.horizontal_plots import plot_study

        plot_study(plot, found, study, pings.name, pings.simulated)
