"""Fitting and predicting tidal currents."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from monitor.cli.options import (
    Output,
    Reading,
    Zone,
    check_not_overwriting,
    parse_duration,
    parse_span,
    parse_zone,
    reads_files,
)
from monitor.cli.slack import slack
from monitor.cli.tide_options import From, Model, To, warn_if_assumed
from processors.errors import InputError

app = Typer(
    help="Fit and predict tidal currents.\n\n\b\nExample:\n"
    "  tidemon tide fit survey.csv --latitude 59.1 --flood-heading 140 -o tide.json"
)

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
    warn_if_assumed(model)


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
    warn_if_assumed(model)
    write_table(
        pd.DataFrame({"time": as_times(time), **columns}).round(dict.fromkeys(columns, 6)),
        output,
        shown_in,
    )


app.command()(slack)
