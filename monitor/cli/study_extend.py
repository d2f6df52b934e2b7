"""Extending a short record by measure-correlate-predict."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from monitor.cli.analysis_options import Plot, check_outputs, is_configuration, tell
from monitor.cli.options import (
    Reading,
    check_flood_heading,
    parse_duration,
    parse_pairs,
    parse_zone,
    reads_files,
)
from processors.errors import InputError
from processors.event_time import DAY

_FORMATS = dict.fromkeys(("quantity", "sector", "method", "count", "fallback"), "")
_FORMATS |= dict.fromkeys(("slope", "intercept", "r2", "rmse"), "z.3f")
_FORMATS |= dict.fromkeys(("mean_bias", "std_bias", "cube_bias", "cube_low", "cube_high"), "+z.3f")
_FORMATS |= dict.fromkeys(("veer_deg", "miss_deg"), "z.1f")


class Quantity(StrEnum):
    WIND = "wind"
    HS = "hs"
    CURRENT = "current"


class Method(StrEnum):
    VARIANCE_RATIO = "variance-ratio"
    LEAST_SQUARES = "least-squares"


class Shown(StrEnum):
    SECTORS = "sectors"
    SKILL = "skill"


@reads_files
def extend(
    short: Annotated[
        Path, Argument(metavar="SHORT", help="The site's own record, or a configuration.")
    ],
    reference: Annotated[Path, Option(metavar="LONG", help="A long record that overlaps it.")],
    reading: Reading,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Write the extended record.")
    ] = None,
    quantity: Annotated[
        list[Quantity] | None,
        Option(help="Repeatable. Default: the wind and Hs that both have, or else the current."),
    ] = None,
    method: Annotated[
        Method, Option(help="Least squares errs less at each time, but loses energy.")
    ] = Method.VARIANCE_RATIO,
    sectors: Annotated[int, Option(metavar="N", help="The first is centred on north.")] = 12,
    shift: Annotated[
        str | None, Option(metavar="LENGTH", help="Add to the reference's times: 40min, -1h.")
    ] = None,
    show: Annotated[Shown, Option(help="The table to print.")] = Shown.SECTORS,
    plot: Plot = None,
    reference_map: Annotated[
        list[str] | None, Option(metavar="NAME=COLUMN", help="As --map, for the reference.")
    ] = None,
    reference_unit: Annotated[
        list[str] | None, Option(metavar="NAME=UNIT", help="As --unit, for the reference.")
    ] = None,
    reference_time: Annotated[
        str | None, Option(metavar="COLUMN", help="As --time, for the reference.")
    ] = None,
    reference_tz: Annotated[
        str | None, Option(metavar="ZONE", help="As --input-tz, for the reference.")
    ] = None,
    flood_heading: Annotated[
        float | None, Option(metavar="DEG", help="Where the flood flows to, for a signed speed.")
    ] = None,
    turbine: Annotated[
        str | None, Option(metavar="ID", help="Needed if a configuration has several.")
    ] = None,
) -> None:
    """Extend a short record of wind, Hs or current from a long one, with a line for each sector.

    Prints the sectors' lines. What -o writes serves as --weather or --tide in the other studies.

    \b
    Example:
      tidemon study extend mast.csv --reference hindcast.csv -o extended.csv --plot fit.png
    """
    from dataclasses import replace

    from monitor.cli.brief_tables import only
    from monitor.cli.output import write_table
    from monitor.study import extend as study
    from monitor.study.extend_files import about_the_reference, read_source, shared_quantities
    from processors.site import extension

    check_outputs(output, plot, short, reference)
    if not 1 <= sectors <= 72:
        raise InputError("--sectors must be from 1 to 72")
    check_flood_heading(flood_heading)
    if turbine and not (is_configuration(short) or is_configuration(reference)):
        raise InputError("--turbine needs a configuration")
    parse_zone(reference_tz, "--reference-tz")
    for_reference = replace(
        reading,
        time=reference_time,
        columns=parse_pairs(reference_map, "--reference-map"),
        units=parse_pairs(reference_unit, "--reference-unit"),
        zone=reference_tz,
        start=None,
        rate_hz=None,
        sheet=None,
        separator=None,
        decimal=None,
    )
    moved_by = _shift(shift)
    site = read_source(short, turbine, reading)
    with about_the_reference():
        long = read_source(reference, turbine, for_reference, moved_by)
    found = {}
    for name in dict.fromkeys(map(str, quantity or shared_quantities(site, long))):
        measured = site.track(name, flood_heading)
        with about_the_reference():
            referred = long.track(name, flood_heading)
        try:
            found[name] = extension.extend(measured, referred, sectors, method.value)
        except InputError as error:
            raise InputError(f"{short} and {reference}, {name}: {error}") from None
    if output:
        write_table(study.extended_record(found, site.weather, long.weather), output)
    table = study.sectors_table(found) if show is Shown.SECTORS else study.skill_table(found)
    write_table(table, for_terminal=only(_FORMATS))
    simulated = site.simulated or long.simulated
    tell(
        *["The service's data are SIMULATED."] * simulated,
        *study.notes(found, site.weather, long.weather),
    )
    if plot:
        from monitor.study.extend_plot import plot_extensions

        plot_extensions(plot, found, simulated)


def _shift(text: str | None) -> int:
    if not text or text == "0":
        return 0
    length = parse_duration(text[text[0] in "+-" :], "--shift")
    if length > 2 * DAY:
        raise InputError("--shift must be 2d at most")
    return -length if text[0] == "-" else length
