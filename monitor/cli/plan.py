"""Windows for a job, from a tide model or from a configured site."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from monitor.cli.options import (
    Output,
    Reading,
    Zone,
    check_not_overwriting,
    offering,
    parse_span,
    parse_zone,
    reads_files,
)
from processors.errors import InputError, suggest
from processors.event_time import DAY, HOUR

if TYPE_CHECKING:
    from monitor.planning.sources import Basis
    from monitor.settings import Configuration
    from processors.planning.job import Job

MaxWind = Annotated[float | None, Option(metavar="SPEED", help="The limit on the wind, in m/s.")]
_USUAL_SPAN, _LONGEST_SPAN = 14 * DAY, 1100 * DAY
_FLAGS = {
    **{key: key for key in ("duration", "transit", "margin")},
    "max_current_m_s": "max-current",
    "max_hs_m": "max-hs",
    "max_wind_m_s": "max-wind",
    "min_part": "min-part",
    "power_kw": "rated-power",
    "rated_m_s": "rated-speed",
    "cut_in_m_s": "cut-in",
    "cut_out_m_s": "cut-out",
}


def _limits(
    duration: Annotated[
        str | None, Option(metavar="LENGTH", help="Of the work, such as 40min or 6h.")
    ] = None,
    max_current: Annotated[
        float | None, Option(metavar="SPEED", help="The limit on the current, in m/s.")
    ] = None,
    max_hs: Annotated[float | None, Option(metavar="M", help="The limit on Hs.")] = None,
    max_wind: MaxWind = None,
    daylight: Annotated[
        bool | None, Option("--daylight/--no-daylight", help="Only from sunrise to sunset.")
    ] = None,
    transit: Annotated[
        str | None, Option(metavar="LENGTH", help="Each way. Weather and daylight hold for it too.")
    ] = None,
    margin: Annotated[
        str | None, Option(metavar="LENGTH", help="Workable time before the work, and after.")
    ] = None,
    min_part: Annotated[
        str | None, Option(metavar="LENGTH", help="Allow splitting, into parts this long or more.")
    ] = None,
    stay_stopped: Annotated[
        bool | None, Option("--stay-stopped/--restart", help="The turbine, between parts.")
    ] = None,
) -> dict[str, Any]:
    limits = {"max_current_m_s": max_current, "max_hs_m": max_hs, "max_wind_m_s": max_wind}
    lengths = {"duration": duration, "transit": transit, "margin": margin, "min_part": min_part}
    return {**limits, **lengths, "daylight": daylight, "stay_stopped": stay_stopped}


def _rating(
    rated_power: Annotated[float | None, Option(metavar="KW", help="Default: 2000.")] = None,
    cut_in: Annotated[float | None, Option(metavar="SPEED", help="Default: 1 m/s.")] = None,
    rated_speed: Annotated[float | None, Option(metavar="SPEED", help="Default: 2.5 m/s.")] = None,
    cut_out: Annotated[float | None, Option(metavar="SPEED", help="Default: none.")] = None,
) -> dict[str, float]:
    speeds = {"cut_in_m_s": cut_in, "rated_m_s": rated_speed, "cut_out_m_s": cut_out}
    return {key: it for key, it in {"power_kw": rated_power, **speeds}.items() if it is not None}


@reads_files
@offering("rating", _rating)
@offering("limits", _limits)
def plan(
    source: Annotated[
        Path, Argument(metavar="MODEL", help="From `tidemon tide fit`, or a configuration file.")
    ],
    limits: dict[str, Any],
    rating: dict[str, float],
    reading: Reading,
    first: Annotated[str, Option("--from", metavar="TIME", help="The earliest leaving.")] = "now",
    last: Annotated[
        str | None, Option("--to", metavar="TIME", help="The latest return. Default: 14 days on.")
    ] = None,
    job_name: Annotated[
        str | None, Option("--job", metavar="NAME", help="A configured job. Options override it.")
    ] = None,
    turbine: Annotated[
        str | None, Option(metavar="ID", help="Of a configuration, or of --array.")
    ] = None,
    array: Annotated[
        Path | None, Option(metavar="FILE", help="The array's file, for lost energy with wakes.")
    ] = None,
    forecast: Annotated[
        Path | None, Option(metavar="FILE", help="The weather to come: time, hs and wind.")
    ] = None,
    history: Annotated[
        Path | None, Option(metavar="FILE", help="Past weather, for odds beyond the forecast.")
    ] = None,
    longitude: Annotated[float | None, Option(metavar="DEG", help="East positive.")] = None,
    sort: Annotated[str, Option(metavar="ORDER", help="best, time, energy or risk.")] = "best",
    zone: Zone = None,
    output: Output = None,
) -> None:
    """List the windows in which a job can be done, best first.

    With a configuration, times are in its zone unless --tz gives another.
    The options on reading files apply to --forecast, or without that to --history.

    \b
    Example:
      tidemon plan tide.json --from 2026-06-01 --to 2026-06-15 --duration 40min --max-current 0.5
      tidemon plan site/tidemon.toml --job inspection
      tidemon plan tide.json --array array.toml --turbine r2c1 --duration 8h --max-current 3
    """
    import time
    from dataclasses import replace
    from typing import get_args

    import pandas as pd
    from pydantic import ValidationError

    from monitor.cli.output import as_times, check_table_name, write_table
    from monitor.planning.jobs import as_job, describe_job
    from monitor.planning.sources import rating_note
    from monitor.planning.table import COLUMNS, TIMES, plan_notes, plan_rows, sentence
    from monitor.settings import explain, load_for_turbine
    from processors.planning.outlook import USUAL_RATING
    from processors.planning.plan import Order, make_plan

    orders: dict[str, Order] = {it: it for it in get_args(Order)}
    if sort not in orders:
        raise InputError(f"--sort: there is no order '{sort}'; {suggest(sort, orders)}")
    if longitude is not None and not -180 <= longitude <= 180:
        raise InputError("--longitude must be between -180 and 180")
    if reading.start is not None and not (forecast or history):
        raise InputError("--start is for a file of elapsed times; give --from")
    check_not_overwriting([output], source, forecast, history, array)
    if output:
        check_table_name(output)
    is_site = source.is_dir() or source.suffix.lower() == ".toml"
    if not is_site and (job_name or (turbine and not array)):
        raise InputError(
            "--job and --turbine need a configuration file in place of MODEL"
            + ", or else give --array with --turbine" * (not job_name)
        )
    if array and rating:
        raise InputError(f"{array} describes the turbine; leave out --{_FLAGS[next(iter(rating))]}")
    configuration = load_for_turbine(source, turbine) if is_site else None
    now = time.time_ns()
    shown_in = configuration.zone if configuration and not zone else parse_zone(zone)
    start, end = parse_span(first or "now", last, shown_in)
    end = end if last else start + _USUAL_SPAN
    if end - start > _LONGEST_SPAN:
        raise InputError("that is over three years; give a shorter span")

    try:
        job = as_job(describe_job(configuration.jobs if configuration else {}, job_name, limits))
    except InputError as error:
        raise InputError(_in_flags(str(error))) from None
    basis = _basis(source, configuration, turbine, now, job, forecast, history)
    if array or (configuration and configuration.array):
        from monitor.cli.plan_wakes import with_wakes

        basis = with_wakes(basis, source, configuration, turbine, array, bool(rating))
    basis = _with_files(basis, job, forecast, history, reading, now if end > now else None)
    site, notes = basis.site, basis.notes
    try:
        site = replace(site, rating=site.rating.model_validate(site.rating.model_dump() | rating))
    except ValidationError as error:
        raise InputError(_in_flags(explain(error))) from None
    if not site.lost_kw and (rating or basis.site.rating is USUAL_RATING):
        notes.insert(0, f"{rating_note(site)}; see --rated-power, --cut-in and --rated-speed")
    if longitude is not None:
        site = replace(site, longitude=longitude)

    found = make_plan(site, job, start, end, orders[sort], shown_in)
    rows = plan_rows(found)
    table = pd.DataFrame(rows, columns=list(COLUMNS))
    for name in TIMES:
        table[name] = as_times(row[name] for row in rows)
    for line in (*map(sentence, notes + plan_notes(found, job)), *filter(None, [found.shortfall])):
        print(line, file=sys.stderr)
    write_table(table, output, shown_in)


def _in_flags(message: str) -> str:
    for key, flag in _FLAGS.items():
        message = message.replace(f"{key}:", f"--{flag}")
    return message


def _basis(
    source: Path,
    configuration: "Configuration | None",
    turbine: str | None,
    now: int,
    job: "Job",
    forecast: Path | None,
    history: Path | None,
) -> "Basis":
    from monitor.data_folder import is_simulated, open_for_reading
    from monitor.fit_files import load_model
    from monitor.planning.sources import Basis, Sources
    from processors.planning.outlook import Site
    from processors.tides.forecast import Forecast

    if not configuration:
        return Basis(Site(Forecast(load_model(source))))
    if not turbine and len(configuration.turbines) > 1:
        raise InputError(f"give --turbine; choose from: {', '.join(configuration.turbines)}")
    turbine = turbine or next(iter(configuration.turbines))
    with open_for_reading(configuration) as store:
        limited = bool(job.weather_limits)
        basis = Sources(configuration, store).basis(
            turbine, now, limited and not forecast, limited and not history
        )
        basis.notes.extend(["this turbine's data are SIMULATED"] * is_simulated(store, turbine))
    return basis


def _with_files(
    basis: "Basis",
    job: "Job",
    forecast: Path | None,
    history: Path | None,
    reading: Reading,
    now: int | None,
) -> "Basis":
    """`now` is None for a plan of the past, to which a forecast's age is nothing."""
    from dataclasses import replace

    from monitor.files.options import ReadOptions
    from monitor.files.weather import read_history, read_weather
    from monitor.planning.forecasts import issue_of_file

    site, notes = basis.site, list(basis.notes)
    if (forecast or history) and not job.weather_limits:
        notes.append("the weather rules nothing out without --max-hs or --max-wind")
    if forecast:
        issue = issue_of_file(forecast, read_weather(forecast, reading))
        site = replace(site, weather=issue.weather)
        notes += [
            f"{forecast} has no column that is known as {name}; --map {name}=COLUMN names it"
            for name in job.weather_limits.keys() - issue.weather.values.keys()
        ]
        if now and now - issue.issued > DAY:
            notes.append(f"{forecast} is {(now - issue.issued) // HOUR} h old or more; renew it")
    if history:
        options = ReadOptions() if forecast else reading
        site = replace(site, history=read_history(history, options))
    return replace(basis, site=site, notes=notes)
