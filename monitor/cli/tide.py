"""Fitting and predicting tidal currents."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from monitor.cli.options import (
    Output,
    Reading,
    Zone,
    check_not_overwriting,
    check_positive,
    parse_duration,
    parse_span,
    parse_zone,
    reads_files,
)
from processors.errors import InputError
from processors.event_time import DAY

if TYPE_CHECKING:
    from processors.tides.model import TideModel

app = Typer(
    help="Fit and predict tidal currents.\n\n\b\nExample:\n"
    "  tidemon tide fit survey.csv --latitude 59.1 --flood-heading 140 -o tide.json"
)

Model = Annotated[Path, Argument(metavar="MODEL", help="From `tidemon tide fit`.")]
From = Annotated[str, Option("--from", metavar="TIME", help="ISO 8601, or now. Included.")]
To = Annotated[str, Option("--to", metavar="TIME", help="Not included.")]
_MOST_ROWS = 6_000_000


@app.command()
@reads_files
def fit(
    file: Annotated[
        Path, Argument(metavar="FILE", help="Times, with east and north or speed and direction.")
    ],
    latitude: Annotated[float, Option(metavar="DEG", help="North positive.")],
    model_file: Annotated[Path, Option("--output", "-o", metavar="MODEL", help="JSON to write.")],
    reading: Reading,
    flood_heading: Annotated[
        float | None, Option(metavar="DEG", help="Roughly where the flood flows to, from north.")
    ] = None,
) -> None:
    """Fit a harmonic model, and print its constituents and skill.

    \b
    Example:
      tidemon tide fit survey.csv --latitude 59.1 --flood-heading 140 -o tide.json
    """
    import pandas as pd

    from monitor.cli.output import write_table
    from monitor.files.currents import read_currents
    from monitor.fit_files import save_model
    from processors.tides.fit import fit_tide

    if not -90 <= latitude <= 90:
        raise InputError("--latitude must be between -90 and 90")
    if flood_heading is not None and not -360 <= flood_heading <= 360:
        raise InputError("--flood-heading must be between 0 and 360")
    check_not_overwriting([model_file], file)
    currents = read_currents(file, reading)
    try:
        model = fit_tide(*currents, latitude, flood_heading)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    save_model(model_file, model)
    internal = {"argument_cycles", "parents"}
    write_table(pd.DataFrame([each.model_dump(exclude=internal) for each in model.constituents]))
    print(
        f"Fitted {model.days_with_data:.1f} days. Along the flood ({model.flood_heading_deg:.0f}°) "
        f"the RMS error on that record is {model.rmse_m_s:.3f} m/s, and "
        f"{model.variance_explained:.1%} of the variance is explained.",
        file=sys.stderr,
    )
    _warn_if_assumed(model)


@app.command()
def predict(
    model_file: Model,
    start: From,
    end: To,
    step: Annotated[str, Option(metavar="LENGTH", help="Such as 30s, 10min or 1h.")] = "10min",
    zone: Zone = None,
    output: Output = None,
) -> None:
    """Print the current in m/s. Speed is signed, flood positive.

    \b
    Example:
      tidemon tide predict tide.json --from 2026-06-01 --to 2026-06-08
    """
    import numpy as np
    import pandas as pd

    from monitor.cli.output import as_times, write_table
    from monitor.fit_files import load_model

    model, shown_in = load_model(model_file), parse_zone(zone)
    first, last = parse_span(start, end, shown_in)
    interval = parse_duration(step, "--step")
    if (last - first) // interval > _MOST_ROWS:
        raise InputError(
            f"that is over {_MOST_ROWS:,} rows; give a longer --step or a shorter span"
        )
    time = np.arange(0, last - first, interval) + first
    east, north = model.predict(time)
    columns = {"east": east, "north": north, "speed": model.along_flood(east, north)}
    _warn_if_assumed(model)
    write_table(
        pd.DataFrame({"time": as_times(time), **columns}).round(dict.fromkeys(columns, 6)),
        output,
        shown_in,
    )


@app.command()
def slack(
    model_file: Model,
    start: From,
    end: To,
    threshold: Annotated[float, Option(metavar="SPEED", help="Slack is under this, in m/s.")] = 0.5,
    after_flood: Annotated[
        str, Option(metavar="HW|LW", help="The slack that ends a flood.")
    ] = "HW",
    zone: Zone = None,
    output: Output = None,
) -> None:
    """Print the slack waters whose turn falls in a span.

    \b
    Example:
      tidemon tide slack tide.json --from 2026-06-01 --to 2026-06-08 --tz Europe/London
    """
    import pandas as pd

    from monitor.cli.output import as_times, write_table
    from monitor.fit_files import load_model
    from processors.tides.slack import Water, find_slacks

    check_positive(threshold, "--threshold")
    if after_flood.upper() not in ("HW", "LW"):
        raise InputError("--after-flood must be HW or LW")
    model, shown_in = load_model(model_file), parse_zone(zone)
    first, last = parse_span(start, end, shown_in)
    if last - first > 3700 * DAY:
        raise InputError("that is over ten years; give a shorter span")
    water: Water = "HW" if after_flood.upper() == "HW" else "LW"
    slacks = find_slacks(model.speed, first, last, threshold, water)
    table = pd.DataFrame(
        {key: as_times(getattr(each, key) for each in slacks) for key in ("start", "centre", "end")}
    )
    table["minutes"] = [round(each.minutes, 2) for each in slacks]
    table["water"] = [each.water for each in slacks]
    table["turns"] = [each.turns for each in slacks]
    _warn_if_assumed(model)
    write_table(table, output, shown_in)


def _warn_if_assumed(model: "TideModel") -> None:
    if model.flood_heading_assumed:
        print(
            f"The flood is assumed to flow towards {model.flood_heading_deg:.0f}°. "
            "If it is the ebb that does, signs and HW/LW are swapped: fit with --flood-heading.",
            file=sys.stderr,
        )
