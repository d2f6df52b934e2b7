"""The power curve of a site's turbine, or of a file."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from monitor.cli.analysis_options import (
    Plot,
    Selection,
    check_outputs,
    is_configuration,
    selects_results,
    tell,
)
from monitor.cli.options import Output, Reading, check_positive, offering, reads_files
from monitor.cli.power_options import CurveOptions, curve_options
from processors.errors import InputError

if TYPE_CHECKING:
    from monitor.analysis.power import Assessment
    from processors.power.annual import Yield
    from processors.power.points import Side
    from processors.tides.model import TideModel


class Table(StrEnum):
    curve = "curve"
    energy = "energy"
    conditions = "conditions"
    windows = "windows"


@reads_files
@selects_results
@offering("options", curve_options)
def power_curve(
    source: Annotated[
        Path, Argument(metavar="CONFIG|FILE", help="A site, or a table of speed and power.")
    ],
    options: CurveOptions,
    selection: Selection,
    reading: Reading,
    table: Annotated[Table, Option(help="Which table to write.")] = Table.curve,
    tide: Annotated[
        Path | None, Option(metavar="MODEL", help="From `tide fit`. Default: the site's own.")
    ] = None,
    year: Annotated[
        int | None, Option(metavar="YYYY", help="Of the annual energy. Default: as the data.")
    ] = None,
    availability: Annotated[float, Option(metavar="SHARE", help="For the annual energy.")] = 1.0,
    speed_ratio: Annotated[
        float | None,
        Option(metavar="X", help="The curve's speed over the tide model's. A site's is measured."),
    ] = None,
    output: Output = None,
    plot: Plot = None,
) -> None:
    """The power curve by the method of bins, with Cp and annual energy.

    \b
    Example:
      tidemon power-curve site --plot curve.png
      tidemon power-curve means.csv --diameter 20 --tide tide.json --table energy
    """
    from monitor.analysis import power_tables as tables
    from monitor.analysis.power_plot import plot_curve
    from monitor.cli.brief_tables import even_decimals
    from monitor.cli.output import write_table
    from monitor.fit_files import load_model

    check_outputs(output, plot, source, tide, options.reference)
    check_positive(speed_ratio, "--speed-ratio")
    if not 0 < availability <= 1:
        raise InputError("--availability is a share over 0 and up to 1; give 95 % as 0.95")
    if year is not None and not 1971 <= year <= 2200:
        raise InputError("--year must be from 1971 to 2200")
    model = load_model(tide) if tide else None
    if is_site := is_configuration(source):
        found, own_model, name, simulated = _of_site(source, selection, reading, options)
        model = model or own_model
    else:
        found, name, simulated = _of_file(source, selection, reading, options), source.name, False
    if not found.curves and (plot or table in (Table.curve, Table.energy)):
        raise InputError(f"{name} has no curve. {tables.why_too_little(found, is_site)}")
    if table is Table.energy and not model:
        raise InputError("annual energy needs a tide model: give --tide MODEL, from `tide fit`")
    if speed_ratio:
        found.speed_ratios = {"both": speed_ratio}
    told = list(tables.notices(found))
    yields: dict[Side, Yield] = {}
    if model and table in (Table.curve, Table.energy):
        yields, remarks = _annual(found, model, year, availability)
        told += remarks
        if table is Table.energy and not yields["both"].total_mwh > 0:
            raise InputError(f"{remarks[0]} {tables.why_too_little(found, is_site)}")
    frame = {
        Table.curve: lambda: tables.curve_table(found),
        Table.energy: lambda: tables.energy_table(yields),
        Table.conditions: lambda: tables.conditions_table(found),
        Table.windows: lambda: tables.windows_table(found),
    }[table]()
    write_table(frame, output, selection.zone, even_decimals)
    tell(*told)
    if plot:
        plot_curve(plot, found, f"Power curve of {name}", simulated)


def _of_site(
    config: Path, selection: Selection, reading: Reading, options: CurveOptions
) -> tuple["Assessment", "TideModel | None", str, bool]:
    from monitor.analysis.stored_power import assess, power_settings
    from monitor.files.options import ReadOptions
    from monitor.tides.stored import stored_forecast

    if options.for_files or reading != ReadOptions(missing=(), show_progress=reading.show_progress):
        given = options.for_files or "an option such as --map"
        raise InputError(f"{given} is for a file. A site has its power and rating tables instead")
    with selection.windows(config) as windows:
        settings = power_settings(windows)
        found = options.apply(assess(windows, settings), settings.rotor_count)
        forecast = stored_forecast(windows.store, windows.name)
        return found, forecast.model if forecast else None, windows.name, windows.simulated


def _of_file(
    path: Path, selection: Selection, reading: Reading, options: CurveOptions
) -> "Assessment":
    from dataclasses import replace

    from monitor.analysis.logged_power import assess_file

    if selection.turbine:
        raise InputError("--turbine is for a site, not a file")
    found = assess_file(path, reading, options.rules(), options.flood_heading, options.invert_power)
    if selection.is_given:
        points = found.points
        if points.start is None:
            raise InputError(f"{path}: has no times, so --from and --to cannot apply")
        if not (kept := (points.start >= selection.start) & (points.start < selection.end)).any():
            raise InputError(f"{path}: has no rows in this span; see --from and --to")
        columns = ("start", "speed", "power_kw", "status")
        found.points = replace(points, **{it: getattr(points, it)[kept] for it in columns})
    return options.apply(found)


def _annual(
    found: "Assessment", model: "TideModel", year: int | None, availability: float
) -> tuple[dict["Side", "Yield"], list[str]]:
    from datetime import UTC, datetime

    from processors.event_time import from_datetime, to_datetime

    year = year or to_datetime(found.first_dated or model.fitted_to_ns).year
    yields = found.annual(model, from_datetime(datetime(year, 1, 1, tzinfo=UTC)), availability)
    whole = yields["both"]
    if not whole.total_mwh > 0:
        return yields, ["Annual energy is unknown: no bin in which it generates is complete."]
    ratios = dict.fromkeys(f"{found.speed_ratio(it):.3f}" for it in ("flood", "ebb"))
    remarks = [
        f"Energy in {year} at {availability:.1%} availability: {whole.measured_mwh:.0f} MWh in "
        f"complete bins, which cover {whole.time_covered:.0%} of the time, and "
        f"{whole.extrapolated_mwh:.0f} MWh extrapolated.",
        f"The tide model gives mean speeds at one depth, which are multiplied by "
        f"{' on the flood and '.join(ratios)}{' on the ebb' * (len(ratios) > 1)} for shear and "
        "turbulence; see --speed-ratio.",
    ]
    if tide := found.only_tide(model):
        remarks.append(
            f"By the tide model the data are of the {tide}, so the other is extrapolated."
        )
    elif not found.points.is_signed:
        remarks.append("The one curve is taken to have been measured on both tides.")
    if model.flood_heading_assumed and found.points.is_signed:
        remarks.append("The tide model's flood is assumed; see `tide fit --flood-heading`.")
    return yields, remarks
