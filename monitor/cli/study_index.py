"""Ranking candidate sites for waves and wind together."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from monitor.cli.analysis_options import Plot, Selection, check_outputs, selects_results, tell
from monitor.cli.options import Output, Reading, parse_duration, parse_pairs, reads_files
from processors.errors import InputError
from processors.event_time import DAY

_FORMATS = {"site": "", "clf": ".3f", "correlation": ".2f", "peak_correlation": ".2f"}
_FORMATS |= dict.fromkeys(("wave_mean", "wave_std", "wind_mean", "wind_std", "lag_h"), ".4g")


class Shown(StrEnum):
    INDEX = "index"
    TERMS = "terms"
    LAGS = "lags"


@reads_files
@selects_results
def index(
    files: Annotated[
        list[Path],
        Argument(metavar="FILE...", help="A table of sites, or records or configurations."),
    ],
    selection: Selection,
    reading: Reading,
    weight: Annotated[
        list[str] | None,
        Option(metavar="FIGURE=WEIGHT", help="In place of the paper's. Repeatable."),
    ] = None,
    wind_height: Annotated[
        list[str] | None,
        Option(metavar="[SITE=]M", help="Where the wind was measured. Repeatable. Default: 10."),
    ] = None,
    height: Annotated[float, Option(metavar="M", help="At which to give wind power.")] = 10,
    shear: Annotated[
        float, Option(metavar="EXPONENT", help="Of the wind's rise with height.")
    ] = 0.143,
    te: Annotated[
        float | None, Option(metavar="SECONDS", help="The energy period of sites with no period.")
    ] = None,
    te_per_tp: Annotated[float, Option(metavar="RATIO", help="Where there is no Te.")] = 0.9,
    te_per_tz: Annotated[float, Option(metavar="RATIO", help="Where there is only Tz.")] = 1.2,
    max_lag: Annotated[str, Option(metavar="LENGTH", help="Searched either way.")] = "48h",
    common: Annotated[
        bool, Option("--common", help="Use only the times that all the records have.")
    ] = False,
    show: Annotated[Shown, Option(help="The table to give.")] = Shown.INDEX,
    output: Output = None,
    plot: Plot = None,
) -> None:
    """Rank sites by the co-location index: much wave and wind power, steady and out of step.

    Give one table of site,wave_mean,wave_std,wind_mean,wind_std,correlation, or records of Hs, a
    period and wind: a file for each site, a file with a site column, or a configuration.

    \b
    Example:
      tidemon study index study/sites.csv --plot index.png
      tidemon study index north.csv south.csv --wind-height north=4 --common
    """
    from monitor.cli.brief_tables import only
    from monitor.cli.output import write_table
    from monitor.study import index as study
    from monitor.study.site_files import read_candidates

    check_outputs(output, plot, *files)
    weights = _weights(weight)
    assumed = study.Assumptions(
        ratios={
            "te": 1.0,
            "tp": _within(te_per_tp, 0.5, 1.5, "--te-per-tp"),
            "tz": _within(te_per_tz, 0.8, 2, "--te-per-tz"),
        },
        te=None if te is None else _within(te, 2, 30, "--te"),
        wind_heights={
            site.strip(): _within(_number(metres, "--wind-height"), 1, 400, "--wind-height")
            for site, _, metres in (it.rpartition("=") for it in wind_height or ())
        },
        height=_within(height, 1, 400, "--height"),
        shear=_within(shear, 0, 0.5, "--shear"),
        common=common,
        longest_lag=parse_duration(max_lag, "--max-lag"),
    )
    if assumed.longest_lag > 30 * DAY:
        raise InputError("--max-lag must be 30d at most")
    candidates = read_candidates(files, selection.turbine, reading)
    figures, sites, notes = candidates.figures, {}, []
    if figures is None:
        sites = study.resources(candidates.records, assumed, selection)
        figures = study.figures_table(sites, assumed.longest_lag)
        notes = list(study.record_notes(sites, figures, assumed))
    elif show is Shown.LAGS or common or te or wind_height or selection.is_given:
        raise InputError(
            f"{files[0]}: has figures, but --show lags, --common, --te, --wind-height, --from and "
            "--to need records; leave those out"
        )
    table, terms = study.ranked(figures, weights)
    if show is Shown.INDEX:
        write_table(table, output, for_terminal=only(_FORMATS))
    else:
        chosen = terms if show is Shown.TERMS else study.lags_table(sites, assumed.longest_lag)
        write_table(chosen, output, for_terminal=lambda it: it.round(3))
    simulated = any(it.simulated for it in candidates.records)
    notes += ["The service's data are SIMULATED."] * simulated
    if weight:
        notes.append(f"The weights are {', '.join(f'{n} {it:.3g}' for n, it in weights.items())}.")
    tell(*notes, *study.index_notes(figures, weights))
    if plot:
        from monitor.study.index_plot import plot_index

        plot_index(plot, terms, sites, assumed.longest_lag, simulated)


def _weights(texts: list[str] | None) -> dict[str, float]:
    from processors.site.colocation import weights_with

    pairs = parse_pairs(texts, "--weight")
    given = {name.lower(): _number(it, "--weight") for name, it in pairs.items()}
    try:
        return weights_with(given)
    except InputError as error:
        raise InputError(f"--weight: {error}") from None


def _number(text: str, option: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{option}: '{text}' is not a number") from None


def _within(value: float, least: float, most: float, option: str) -> float:
    if not least <= value <= most:
        raise InputError(f"{option} must be from {least:g} to {most:g}")
    return value
