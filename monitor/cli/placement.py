"""Where to put an ADCP for a power performance assessment."""

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from monitor.cli.analysis_options import Plot, check_outputs, tell
from monitor.cli.options import (
    Output,
    Reading,
    check_not_overwriting,
    check_positive,
    parse_duration,
    reads_files,
)
from monitor.cli.placement_coverage import coverage
from processors.errors import InputError

if TYPE_CHECKING:
    from processors.placement.track import Origin

app = Typer(
    help="Plan a seabed ADCP's place for IEC TS 62600-200. It certifies nothing.\n\n\b\n"
    "Example:\n  tidemon placement area gps.csv --diameter 20 --diameter 20"
)
Diameters = Annotated[
    list[float] | None, Option("--diameter", metavar="M", help="Once for each rotor.")
]
Span = Annotated[
    float | None, Option(metavar="M", help="Tip to tip. Default: the equivalent diameter.")
]
Average = Annotated[str, Option(metavar="LENGTH|none", help="Judge means over this long.")]
MinFlow = Annotated[float, Option(metavar="M/S", help="Slower flows are left out.")]
_SHOWN = (
    dict.fromkeys(("orientation", "tide", "side"), "")
    | {"area_m2": ".0f", "margin_m": ".1f"}
    | dict.fromkeys(("share_left", "share_lost", "time_valid"), ".3f")
)


@app.command()
@reads_files
def area(
    file: Annotated[Path, Argument(metavar="LOG", help="Time, position, heading and flow.")],
    reading: Reading,
    diameters: Diameters = None,
    span: Span = None,
    faces: Annotated[
        str, Option(metavar="flood|ebb|both", help="The tide that meets the bow.")
    ] = "flood",
    heading: Annotated[float | None, Option(metavar="DEG", help="If the log has none.")] = None,
    heading_offset: Annotated[float, Option(metavar="DEG", help="Added to each heading.")] = 0,
    rotor_ahead: Annotated[float, Option(metavar="M", help="From the antenna.")] = 0,
    rotor_starboard: Annotated[float, Option(metavar="M", help="From the antenna.")] = 0,
    average: Average = "10min",
    min_flow: MinFlow = 1.0,
    max_flow: Annotated[float | None, Option(metavar="M/S", help="And faster ones.")] = None,
    max_excursion: Annotated[float, Option(metavar="M", help="Farther fixes are bad.")] = 100,
    keep_outliers: Annotated[bool, Option("--keep-outliers", help="Reject no fix.")] = False,
    origin: Annotated[
        str | None, Option(metavar="LAT,LON", help="Where east and north are zero.")
    ] = None,
    geojson: Annotated[Path | None, Option(metavar="FILE", help="Also write the areas.")] = None,
    output: Output = None,
    plot: Plot = None,
) -> None:
    """The seabed that stays valid for orientations A and B as the turbine moves.

    \b
    Example:
      tidemon placement area gps.csv --diameter 20 --diameter 20 --plot areas.png
    """
    import pandas as pd

    from monitor.analysis.placement import survey
    from monitor.cli.brief_tables import only
    from monitor.cli.output import to_json, write_table
    from monitor.files.positions import read_positions

    check_outputs(output, plot, file)
    check_not_overwriting([output, plot, geojson], file)
    diameter, length, stated = _diameter(diameters, span), _length(average), _origin(origin)
    check_positive(max_excursion, "--max-excursion")
    check_positive(max_flow, "--max-flow")
    if faces not in ("flood", "ebb", "both"):
        raise InputError("--faces must be flood, ebb or both")
    if not math.isfinite((heading or 0) + heading_offset + rotor_ahead + rotor_starboard):
        raise InputError("--heading, --heading-offset and the rotor's offsets must be numbers")
    positions = read_positions(file, reading, heading)
    if stated and positions.origin:
        raise InputError(f"{file} has latitudes and longitudes, so leave out --origin")
    if not (centre := stated or positions.origin) and geojson:
        raise InputError("--geojson needs latitude and longitude; give --origin for east and north")
    if not keep_outliers:
        track = survey.screened(positions.track, max_excursion, positions.has_times)
        positions = replace(positions, track=track)
    if heading is not None:
        tell("The heading is fixed, so yaw is ignored and the areas may be too large.")
    layout = survey.Layout(diameter, span, faces, rotor_ahead, rotor_starboard, heading_offset)
    tides = survey.poses(positions, layout, length, (min_flow, max_flow or math.inf))
    zones = list(survey.zones(tides, layout))
    spot = (
        {"latitude": ".6f", "longitude": ".6f"} if centre else {"east_m": ".1f", "north_m": ".1f"}
    )
    if geojson and centre:
        geojson.write_text(to_json(survey.as_geojson(zones, centre)))
    write_table(
        pd.DataFrame([survey.zone_row(it, centre) for it in zones]),
        output,
        for_terminal=only(_SHOWN | spot),
    )
    counts = " and ".join(f"{len(it):,} {tide}" for tide, it in tides.items())
    tell(f"From {counts} positions, with an equivalent diameter of {diameter:.1f} m.")
    if plot:
        from monitor.analysis.placement.plots import plot_zones

        plot_zones(plot, zones, " of the median fix" * bool(positions.origin))


app.command()(coverage)


@app.command()
@reads_files
def cross_flow(
    files: Annotated[
        list[Path], Argument(metavar="FILE [STARBOARD]", help="Both sides' speeds, or port's.")
    ],
    reading: Reading,
    transect: Annotated[
        bool, Option("--transect", help="The file has time, distance and flow.")
    ] = False,
    diameters: Diameters = None,
    span: Span = None,
    average: Average = "10min",
    min_flow: MinFlow = 1.5,
    output: Output = None,
    plot: Plot = None,
) -> None:
    """Whether the flows at orientation B's two positions agree within 10 %.

    \b
    Example:
      tidemon placement cross-flow port.csv starboard.csv
      tidemon placement cross-flow model.csv --transect --diameter 20 --diameter 20
    """
    import numpy as np

    from monitor.analysis.placement import plots
    from monitor.analysis.placement.cross_flow import sides_table, spans, transect_table
    from monitor.cli.output import write_table
    from monitor.files.cross_flows import read_sides, read_transect
    from processors.placement.areas import adjacent

    check_outputs(output, plot, *files)
    if len(files) > 2 - transect or len({it.resolve() for it in files}) < len(files):
        raise InputError("give one file, or without --transect, port's and then starboard's")
    if not 0 <= min_flow < math.inf:
        raise InputError("--min-flow must be zero or more")
    if transect:
        apart = 2 * adjacent(_diameter(diameters, span), True, span).starboard
        distances, speeds = read_transect(files[0], reading)
        if np.ptp(distances) < apart:
            raise InputError(
                f"{files[0]}: spans {np.ptp(distances):g} m, and the ADCPs stand {apart:.1f} m "
                "apart; give a longer transect, or see --unit distance=UNIT"
            )
        table = transect_table(distances, speeds, apart, min_flow)
        notes = [f"The ADCPs stand {apart:.1f} m apart.", *spans(table)]
    else:
        _, port, starboard = read_sides(files, reading, _length(average) or 1)
        table, speeds, notes = sides_table(port, starboard, min_flow), port + starboard, []
    if not table.samples.any():
        raise InputError(f"{files[0]}: no flow of {min_flow:g} m/s can be judged; see --min-flow")
    if not (speeds < 0).any():
        notes.append("No flow is negative, so all is taken as flood; see --map tide=COLUMN.")
    write_table(table, output)
    if notes:
        tell(*notes)
    if plot and transect:
        plots.plot_transect(plot, table)
    elif plot:
        plots.plot_sides(plot, port, starboard, min_flow)


def _diameter(diameters: list[float] | None, span: float | None) -> float:
    from processors.placement.areas import equivalent_diameter

    if not diameters:
        raise InputError("give --diameter for each rotor, as in --diameter 20 --diameter 20")
    if not all(0.01 <= it <= 1000 for it in diameters):
        raise InputError("--diameter must be from 0.01 to 1000 m")
    if span is not None and not max(diameters) <= span <= 10_000:
        raise InputError("--span must be at least a rotor's diameter, and at most 10000 m")
    return equivalent_diameter(diameters)


def _length(average: str) -> int | None:
    return None if average in ("none", "0") else parse_duration(average, "--average")


def _origin(text: str | None) -> "Origin | None":
    from processors.placement.track import Origin

    if text is None:
        return None
    try:
        latitude, longitude = map(float, text.split(","))
    except ValueError:
        latitude = longitude = math.nan
    if not (abs(latitude) < 90 and abs(longitude) <= 360):
        raise InputError("--origin: write it in decimal degrees, like 59.144,-2.816")
    return Origin(latitude, longitude)
