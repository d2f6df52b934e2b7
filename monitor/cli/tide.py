"""Fitting and predicting tidal currents and water levels."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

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

if TYPE_CHECKING:
    from monitor.fit_files import AnyTide
    from processors.tides.correction import Correction

app = Typer(
    help="Fit and predict tidal currents and water levels.\n\n\b\nExample:\n"
    "  tidemon tide fit survey.csv --latitude 59.1 --flood-heading 140 -o tide.json"
)

_MOST_ROWS = 6_000_000


@app.command()
@reads_files
def fit(
    file: Annotated[
        Path,
        Argument(
            metavar="FILE",
            help="Times, with east and north, speed and direction, a signed speed, or a level.",
        ),
    ],
    latitude: Annotated[float, Option(metavar="DEG", help="North positive.")],
    model_file: Annotated[Path, Option("--output", "-o", metavar="MODEL", help="JSON to write.")],
    reading: Reading,
    flood_heading: Annotated[
        float | None, Option(metavar="DEG", help="Roughly where the flood flows to, from north.")
    ] = None,
    longitude: Annotated[
        float | None, Option(metavar="DEG", help="East positive. `plan` needs it for daylight.")
    ] = None,
) -> None:
    """Fit a harmonic model, and print its constituents and skill.

    \b
    Example:
      tidemon tide fit survey.csv --latitude 59.1 --flood-heading 140 -o tide.json
      tidemon tide fit gauge.csv --latitude 59.0 --map level=Verified -o level.json
    """
    from functools import partial

    import pandas as pd

    from monitor.cli.output import write_table
    from monitor.files.currents import currents_in
    from monitor.files.levels import holds_levels, levels_in
    from monitor.files.recordings import LoggerFile
    from monitor.fit_files import save_model
    from processors.tides.fit import fit_level, fit_tide

    if not -90 <= latitude <= 90:
        raise InputError("--latitude must be between -90 and 90")
    if longitude is not None and not -180 <= longitude <= 180:
        raise InputError("--longitude must be between -180 and 180")
    if flood_heading is not None and not -360 <= flood_heading <= 360:
        raise InputError("--flood-heading must be between 0 and 360")
    check_not_overwriting([model_file], file)
    recordings = LoggerFile.read(file, reading).recordings()
    fitting: Callable[..., AnyTide] = (
        partial(fit_level, *levels_in(recordings), latitude)
        if holds_levels(recordings)
        else partial(fit_tide, *currents_in(recordings, flood_heading), latitude, flood_heading)
    )
    try:
        model = fitting(longitude=longitude)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    save_model(model_file, model)
    internal = {"argument_cycles", "parents"}
    write_table(pd.DataFrame([each.model_dump(exclude=internal) for each in model.constituents]))
    _describe(model)


def _describe(model: "AnyTide") -> None:
    from processors.tides.fit import doubts
    from processors.tides.model import LevelModel

    if isinstance(model, LevelModel):
        what, unit = "of water levels. The", "m"
        fitted, held_out = model.rmse_m, model.held_out_rmse_m
    else:
        what, unit = f"of currents. Along the flood ({model.flood_heading_deg:.0f}°) the", "m/s"
        fitted, held_out = model.rmse_m_s, model.errors.rmse_m_s if model.errors else 0
    lines = [
        f"Fitted {model.days_with_data:.1f} days {what} RMS error on that record is {fitted:.3f} "
        f"{unit}, and {model.variance_explained:.1%} of the variance is explained.",
        f"On each quarter of it, left out of the fit in turn, it is {held_out:.3f} {unit}.",
    ]
    if model.rejected_share:
        lines.append(
            f"Spikes and stuck values, {model.rejected_share * 100:.2g}% of it, were left out."
        )
    lines += [f"WARNING: {it}." for it in doubts(model)]
    print("\n".join(lines), file=sys.stderr)
    if not isinstance(model, LevelModel):
        warn_if_assumed(model)


@app.command()
def predict(
    model_file: Model,
    start: From,
    end: To,
    step: Annotated[str, Option(metavar="LENGTH", help="Such as 30s, 10min or 1h.")] = "10min",
    recent: Annotated[
        Path | None,
        Option(metavar="FILE", help="The latest measurements, to correct the hours after them."),
    ] = None,
    zone: Zone = None,
    output: Output = None,
) -> None:
    """Print the current in m/s, or the level in m. Speed is signed, flood positive.

    \b
    Example:
      tidemon tide predict tide.json --from 2026-06-01 --to 2026-06-08
    """
    import numpy as np
    import pandas as pd

    from monitor.cli.output import as_times, write_table
    from monitor.fit_files import load_any_model
    from processors.tides.forecast import Forecast
    from processors.tides.model import LevelModel

    check_not_overwriting([output], model_file, recent)
    model, shown_in = load_any_model(model_file), parse_zone(zone)
    first, last = parse_span(start, end, shown_in)
    interval = parse_duration(step, "--step")
    if (last - first) // interval > _MOST_ROWS:
        raise InputError(
            f"that is over {_MOST_ROWS:,} rows; give a longer --step or a shorter span"
        )
    time = np.arange(0, last - first, interval) + first
    correction = _correction(model, recent, first) if recent else None
    if isinstance(model, LevelModel):
        columns = {"level": model.predict(time) + (correction.at(time) if correction else 0)}
    else:
        east, north = Forecast(model, correction).velocity(time)
        columns = {"east": east, "north": north, "speed": model.along_flood(east, north)}
        warn_if_assumed(model)
    write_table(
        pd.DataFrame({"time": as_times(time), **columns}).round(dict.fromkeys(columns, 6)),
        output,
        shown_in,
    )


def _correction(model: "AnyTide", path: Path, start: int) -> "Correction | None":
    from monitor.files.currents import currents_in
    from monitor.files.levels import levels_in
    from monitor.files.options import ReadOptions
    from monitor.files.recordings import LoggerFile
    from processors.event_time import to_iso
    from processors.tides.correction import LASTS, correction
    from processors.tides.model import LevelModel
    from processors.tides.record import tidy

    recordings = LoggerFile.read(path, ReadOptions()).recordings()
    if isinstance(model, LevelModel):
        (time, measured), predicted = levels_in(recordings), model.predict
    else:
        time, *velocity = currents_in(recordings, model.flood_heading_deg)
        measured, predicted = model.along_flood(*velocity), model.speed
    time, (measured,) = tidy(time, measured[None])
    if not (found := correction(model.residual_variances, time, predicted(time), measured)):
        raise InputError(
            f"{path}: its last days are too few samples, or too far from the model, to correct it; "
            "check the times and units, or leave out --recent"
        )
    if start >= found.time[-1] + LASTS:
        print(
            f"{path} ends at {to_iso(found.time[-1])}, too early to correct this.", file=sys.stderr
        )
    return found


app.command()(slack)
