"""Overturning moments on support structures, and the walls that they need."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from monitor.cli.analysis_options import Plot, Selection, check_outputs, tell
from monitor.cli.options import Output, Reading, check_positive
from monitor.cli.study_options import RecordSources, reads_records
from processors.errors import InputError

_WALL = {"diameter_m": "g", "wall_mm": ".1f", "d_over_t": ".0f"}
_SHOWN = {
    "summary": {"structure": "", "max_moment_mnm": ".1f", "mean_moment_mnm": ".1f", "max_case": ""}
    | {"at_springs_mnm": ".1f"}
    | _WALL,
    "cases": dict.fromkeys(("structure", "case"), "")
    | dict.fromkeys(("hours", "max_moment_mnm", "min_moment_mnm", "at_max_wind_m_s"), ".1f")
    | dict.fromkeys(("at_max_current_m_s", "at_max_hs_m"), ".2f"),
    "series": {},
}


@reads_records
def support(
    file: Annotated[Path, Argument(metavar="FILE", help="The structures, as in support.toml.")],
    sources: RecordSources,
    selection: Selection,
    reading: Reading,
    show: Annotated[
        str, Option(metavar="summary|cases|series", help="Which table to give.")
    ] = "summary",
    output: Output = None,
    plot: Plot = None,
) -> None:
    """Overturning moment and wall thickness of tidal, wind and shared structures.

    \b
    Example:
      tidemon study support support.toml --tide tide.json --weather weather.csv
    """
    from monitor.cli.brief_tables import only
    from monitor.cli.output import write_table
    from monitor.study.inputs import load_study
    from monitor.study.support import SupportFile, SupportStudy
    from monitor.study.support_notes import support_notes

    if show not in _SHOWN:
        raise InputError("--show must be summary, cases or series")
    check_outputs(output, plot, file, sources.tide, sources.weather)
    settings = load_study(file, SupportFile)
    records = sources.read(selection, reading)
    study = SupportStudy.run(file, settings, records.conditions)
    table = {"summary": study.summary, "cases": study.by_case, "series": study.series}[show]()
    write_table(table, output, selection.zone, only(_SHOWN[show]) if _SHOWN[show] else None)
    tell(*support_notes(study))
    if plot:
        from monitor.study.support_plots import plot_support

        plot_support(plot, study, selection.zone, records.simulated)


def wall(
    moments: Annotated[
        list[float], Option("--moment", metavar="MNM", help="In MN·m, unfactored. Repeatable.")
    ],
    diameters: Annotated[
        list[float], Option("--diameter", metavar="M", help="The tube's outer one. Repeatable.")
    ],
    yield_mpa: Annotated[float, Option(metavar="MPA", help="The steel's yield stress.")] = 250,
    load_factor: Annotated[float, Option(metavar="N", help="Partial safety factor.")] = 1.35,
    material_factor: Annotated[float, Option(metavar="N", help="Partial safety factor.")] = 1.1,
    output: Output = None,
    plot: Plot = None,
) -> None:
    """The wall that a steel tube needs for a bending moment that you already have.

    \b
    Example:
      tidemon study wall --moment 118.5 --diameter 5
    """
    import pandas as pd
    from pydantic import ValidationError

    from monitor.cli.brief_tables import only
    from monitor.cli.output import write_table
    from monitor.study.support import wall_row
    from monitor.study.support_notes import no_wall, wall_notes
    from processors.site.wall import Steel

    check_outputs(output, plot)
    for moment in moments:
        check_positive(moment, "--moment")
    if not all(0.1 <= it <= 20 for it in diameters):
        raise InputError("--diameter must be from 0.1 to 20, in metres")
    try:
        steel = Steel(yield_mpa=yield_mpa, load_factor=load_factor, material_factor=material_factor)
    except ValidationError as error:
        fault = error.errors()[0]
        option = str(fault["loc"][0]).replace("_", "-")
        raise InputError(fault["msg"].replace("Input", f"--{option}")) from None
    tubes = {f"{m:g} MN·m on {d:g} m": (m, d) for m in moments for d in diameters}
    table = pd.DataFrame([{"moment_mnm": m} | wall_row(m, d, steel) for m, d in tubes.values()])
    if table["wall_mm"].isna().all():
        problem = no_wall(min(moments), max(diameters), steel)
        raise InputError(f"{problem}. Give a wider --diameter, and --moment in MN·m")
    write_table(table, output, for_terminal=only({"moment_mnm": "g"} | _WALL))
    tell(*wall_notes(tubes, steel))
    if plot:
        from monitor.study.support_plots import plot_walls

        plot_walls(plot, moments, diameters, steel)
