"""What an array would produce at a site."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from monitor.cli.analysis_options import Plot, Selection, check_outputs, tell
from monitor.cli.options import Output, Reading, check_not_overwriting
from monitor.cli.study_options import RecordSources, reads_records
from processors.errors import InputError, suggest

_MOST_MAPS = 6


@reads_records
def study_yield(
    file: Annotated[Path, Argument(metavar="ARRAY", help="A TOML file: turbines and layout.")],
    sources: RecordSources,
    selection: Selection,
    reading: Reading,
    show: Annotated[
        str, Option(metavar="TABLE", help="summary, turbines, yaw, hs, ramps, months or series.")
    ] = "summary",
    wake_map: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the wakes as a .png, .svg or .pdf.")
    ] = None,
    wake_headings: Annotated[
        list[float] | None,
        Option("--wake-heading", metavar="DEG", help="For the map. Default: flood and ebb."),
    ] = None,
    output: Output = None,
    plot: Plot = None,
) -> None:
    """Give an array's energy, with wakes, yaw and stops, and with any wind turbines.

    \b
    Example:
      tidemon study yield study/yield.toml --tide tide.json --weather buoy.csv --plot yield.png
    """
    from monitor.cli.brief_tables import only
    from monitor.cli.output import write_table
    from monitor.study.array_file import ArrayFile
    from monitor.study.yield_notes import yield_notes
    from monitor.study.yield_tables import FORMATS, TABLES
    from processors.site.production import Production

    if show not in TABLES:
        raise InputError(f"--show: there is no table '{show}'; {suggest(show, TABLES)}")
    _check_headings(wake_headings or [], wake_map)
    described = ArrayFile.read(file)
    inputs = file, described.layout_path, sources.tide, sources.weather
    check_outputs(output, plot, *inputs)
    check_outputs(None, wake_map)
    check_not_overwriting([output, plot, wake_map], *inputs)

    settings, records = described.settings, sources.read(selection, reading)
    conditions = records.conditions.faster(settings.current_factor)
    array, notes = described.array(conditions.axis_deg, conditions.east, conditions.north)
    if (axis := settings.layout.heading_deg) is None:
        axis = conditions.axis_deg
        if settings.layout.follows_heading:
            notes.append(f"The layout runs towards {axis:.0f}°, along the current's axis.")
    if settings.wind and not array.wind:
        notes.append("No structure has a wind turbine, so the [wind] table is not used.")
    production = Production(array, conditions)
    table = TABLES[show](production)
    write_table(table, output, selection.zone, None if show == "series" else only(FORMATS))
    tell(*yield_notes(production, records.model, settings.current_factor), *notes)
    if plot:
        from monitor.study.yield_plots import plot_yield

        plot_yield(plot, production, records.simulated)
    if wake_map:
        from monitor.study.wake_map import plot_wakes, usual_headings

        headings = [("Stream", it) for it in wake_headings or ()] or usual_headings(conditions)
        plot_wakes(wake_map, array.tidal, axis, headings, records.simulated)


def _check_headings(headings: list[float], wake_map: Path | None) -> None:
    if headings and not wake_map:
        raise InputError("--wake-heading is for the map; give --wake-map too")
    if len(headings) > _MOST_MAPS or not all(0 <= it <= 360 for it in headings):
        raise InputError(
            f"--wake-heading must be from 0 to 360, and given {_MOST_MAPS} times at most"
        )
