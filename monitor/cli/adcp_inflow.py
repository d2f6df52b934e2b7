"""Turbulence intensity and shear."""

import math
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from monitor.cli.adcp_options import (
    Instrument,
    Limits,
    Mounting,
    Sources,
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

if TYPE_CHECKING:
    from monitor.analysis.pings import Pings
    from monitor.analysis.windows import Columns

_NARROW = (
    *("time", "instrument", "tide", "position", "speed"),
    *("ti", "ti_denoised", "ti_raw", "shear", "shear_quality"),
)


@selects_results
def inflow(
    sources: Sources,
    selection: Selection,
    hub_distance: Annotated[
        float | None,
        Option(metavar="M", help="For files: from the transducer. Default: mid-profile."),
    ] = None,
    bed_distance: Annotated[
        float | None, Option(metavar="M", help="For files: from the transducer. Shear needs it.")
    ] = None,
    rotor_diameter: Annotated[
        float | None,
        Option(metavar="M", help="For files: the span of the fit. Default: all cells."),
    ] = None,
    flood_bearing: Annotated[
        float | None,
        Option(metavar="DEG", help="For files: where the flood goes, from the heading mark."),
    ] = None,
    by_tide: Annotated[bool, Option("--by-tide", help="Medians, in place of windows.")] = False,
    wide: Annotated[bool, Option("--wide", help="Show every column in a terminal too.")] = False,
    instrument: Instrument = None,
    mounting: Mounting = None,
    limits: Limits = None,
    output: Output = None,
    plot: Plot = None,
) -> None:
    """Turbulence intensity and shear exponent for each ten minutes.

    ti_raw is without the tide's trend, ti_denoised also without Doppler noise, and ti also
    without waves.

    \b
    Example:
      tidemon adcp inflow site --by-tide --plot inflow.png
      tidemon adcp inflow hull.000 --hub-distance 11.5 --bed-distance 33.5 --rotor-diameter 20
    """
    import pandas as pd

    from monitor.analysis.inflow import medians, recorded_inflow
    from monitor.cli.output import as_times, write_table
    from processors.adcp.inflow import Placing

    check_outputs(output, plot, *sources)
    if site := site_among(sources):
        for_files = {
            "--hub-distance": hub_distance,
            "--bed-distance": bed_distance,
            "--rotor-diameter": rotor_diameter,
            "--flood-bearing": flood_bearing,
            "--mounting": mounting,
            "--limit": limits,
        }
        refuse(for_files, "is for raw files, since a site's results follow its configuration")
        name, simulated, found = _stored(site, selection, instrument)
    else:
        check_positive(hub_distance, "--hub-distance")
        check_positive(rotor_diameter, "--rotor-diameter")
        if bed_distance is not None and not 0 <= bed_distance < math.inf:
            raise InputError("--bed-distance must be a number, zero or above")
        if flood_bearing is not None and not abs(flood_bearing) <= 360:
            raise InputError("--flood-bearing must be from -360 to 360")
        pings = pings_of_files(sources, selection, instrument, mounting, limits)
        hub_m = hub_distance or _middle_of_the_profile(pings)
        columns = recorded_inflow(
            pings, Placing(hub_m, rotor_diameter, bed_distance, flood_bearing)
        )
        name, simulated, found = pings.name, False, {sources[0].name: columns}
        for line in pings.omissions():
            tell(line)

    parts = [pd.DataFrame({"time": 0, "instrument": key} | it) for key, it in found.items()]
    windows = pd.concat(parts, ignore_index=True).sort_values(["time", "instrument"])
    windows["time"] = as_times(windows["time"])
    windows = windows.astype({"pings": "Int64", "shear_cells": "Int64"})
    table = windows
    if by_tide:
        rows = [{"instrument": key} | row for key, it in found.items() for row in medians(it)]
        if not rows:
            raise InputError(f"{name}: no window has five minutes of running tide; drop --by-tide")
        table = pd.DataFrame(rows)
    decimals = dict.fromkeys(table.select_dtypes("float"), 4) | {"speed": 3}
    write_table(
        table.round(decimals),
        output,
        selection.zone,
        None if wide or by_tide else lambda it: it[list(_NARROW)],
    )
    _tell_of_notes(list(windows["note"]), "flow.bed_distance_m" if site else "--bed-distance")
    if plot:
        from monitor.analysis.inflow_plot import plot_inflow

        plot_inflow(plot, windows, name, selection.zone, simulated)


def _stored(
    site: Path, selection: Selection, instrument: str | None
) -> tuple[str, bool, dict[str, "Columns"]]:
    from monitor.analysis.inflow import stored_inflow
    from monitor.settings import load_for_turbine

    configuration = load_for_turbine(site, selection.turbine)
    turbine = one_turbine(configuration, selection.turbine)
    if not any(it.flow for it in configuration.turbine(turbine).adcp.values()):
        raise InputError(f"{site}: no ADCP of {turbine} has a flow table; add one, or give files")
    with selection.windows(site) as windows:
        if not (found := stored_inflow(windows)):
            raise InputError(
                f"{turbine} has no inflow results in this span; they are made as pings arrive, "
                "so for earlier ones give the raw files, or `tidemon replay` them"
            )
        if instrument and instrument not in found:
            raise InputError(f"--instrument must be one that has results: {', '.join(found)}")
        chosen = {instrument: found[instrument]} if instrument else found
        return windows.name, windows.simulated, chosen


def _middle_of_the_profile(pings: "Pings") -> float:
    """Of the cells that mostly pass, in the first window that has any."""
    from dataclasses import replace

    from processors.adcp.inflow import LEAST_PASSED, vertical_profile

    hub_m = None
    for _, decoded, results in replace(pings, show_progress=False).checked():
        if found := vertical_profile(decoded, results):
            distance = found[0].layout.range_m
            passing = distance[found[1].good_vectors.mean(axis=0) >= LEAST_PASSED]
            hub_m = float(passing[len(passing) // 2] if len(passing) else distance[0])
            if len(passing):
                break
    if hub_m:
        tell(f"The hub is taken to be {hub_m:g} m from the transducer; see --hub-distance.")
    return hub_m or 0.0


def _tell_of_notes(notes: list[str], bed_key: str) -> None:
    from processors.adcp.inflow import FAILED, NO_BED, NO_CELL

    remedies = {
        NO_BED: f"; give {bed_key}",
        NO_CELL: "; `tidemon adcp summary` shows the cells",
        FAILED: "; `tidemon adcp summary` shows which test",
    }
    reasons = Counter(reason for note in notes for reason in note.split("; ") if reason)
    for reason, count in reasons.most_common():
        tell(f"In {count} of {len(notes)} records: {reason}{remedies.get(reason, '')}.")
