"""Measured against simulated ten-minute statistics, or port against starboard."""

import math
from dataclasses import replace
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
from monitor.cli.fatigue_options import check_slopes
from monitor.cli.options import (
    Output,
    Reading,
    parse_duration,
    parse_pairs,
    reads_files,
)
from processors.errors import InputError, suggest

if TYPE_CHECKING:
    from monitor.analysis.comparison.channels import MeasuredChoice
    from monitor.files.cases import Conditions, Wanted
    from processors.comparison.cases import Cases

_USUAL = ("mean", "max", "min", "std", "del")
_SIDES = ("measured", "simulated", "port", "starboard")
_SHOWN = (
    dict.fromkeys(("channel", "statistic", "unit", "tide", "bins", "note"), "")
    | dict.fromkeys(("flow", "hs"), "g")
    | {f"n_{side}": "" for side in _SIDES}
    | dict.fromkeys(_SIDES, ".5g")
    | dict.fromkeys(("ratio", "ratio_low", "ratio_high"), ".3f")
)


@reads_files
@selects_results
def compare(
    measured: Annotated[
        Path, Argument(metavar="MEASURED", help="A configuration, or a table of statistics.")
    ],
    reading: Reading,
    selection: Selection,
    simulated: Annotated[
        list[Path] | None,
        Argument(metavar="[SIMULATED]...", help="Statistics, time series, .out or .outb files."),
    ] = None,
    channels: Annotated[
        list[str] | None,
        Option("--channel", metavar="NAME", help="Repeatable. Default: all that both have."),
    ] = None,
    statistics: Annotated[
        list[str] | None,
        Option("--statistic", metavar="NAME", help="Repeatable. Default: mean max min std del."),
    ] = None,
    slopes: Annotated[
        list[float] | None, Option("--slope", metavar="M", help="Repeatable. Default: 4 and 10.")
    ] = None,
    summary: Annotated[
        bool, Option("--summary", help="A row for each tide, not each bin.")
    ] = False,
    flow_bin: Annotated[float, Option(metavar="M/S", help="The bins' width.")] = 0.5,
    hs_bin: Annotated[float, Option(metavar="M", help="With 0, all seas are one.")] = 1.0,
    min_flow: Annotated[float, Option(metavar="M/S", help="Slower cases are left out.")] = 0.5,
    min_coverage: Annotated[float, Option(metavar="SHARE", help="Of a case with data.")] = 0.9,
    stopped: Annotated[bool, Option("--stopped", help="Keep windows with a stop.")] = False,
    flips: Annotated[
        list[str] | None,
        Option("--flip", metavar="NAME[:TIDE]", help="Change the model's or starboard's sign."),
    ] = None,
    model_map: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=COLUMN", help="The model's name for a channel, flow, hs or elevation."
        ),
    ] = None,
    model_unit: Annotated[
        list[str] | None, Option(metavar="COLUMN=UNIT", help="The unit of a model's channel.")
    ] = None,
    skip: Annotated[
        str | None, Option(metavar="LENGTH", help="Drop each run's start, such as 60s.")
    ] = None,
    flow: Annotated[float | None, Option(metavar="M/S", help="Of every run; ebb negative.")] = None,
    hs: Annotated[float | None, Option(metavar="M", help="Of every run.")] = None,
    cases: Annotated[
        Path | None, Option(metavar="FILE", help="A table of each run's file, flow and hs.")
    ] = None,
    tide: Annotated[
        str | None, Option(metavar="flood|ebb|both", help="What the runs stand for.")
    ] = None,
    output: Output = None,
    plot: Plot = None,
) -> None:
    """Compare measured statistics with a model's, or with no model, port with starboard.

    \b
    Example:
      tidemon compare tidemon.toml runs/*.outb --channel thrust --skip 60s --tide both
      tidemon compare tidemon.toml --channel thrust --plot sides.png
    """
    from monitor.analysis.comparison.channels import MeasuredChoice, ModelChoice, named
    from monitor.analysis.comparison.measured import while_running
    from monitor.analysis.comparison.results import bin_table, tide_table
    from monitor.analysis.comparison.study import Study, read_model
    from monitor.cli.brief_tables import only
    from monitor.cli.output import write_table
    from monitor.files.cases import Wanted
    from processors.comparison.bins import Binning

    files = list({it.resolve(): it for it in simulated or []}.values())
    check_outputs(output, plot, measured, cases, *files)
    if not 0.001 <= flow_bin < math.inf or 0 < hs_bin < 0.001:
        raise InputError("--flow-bin and --hs-bin must be 0.001 or more")
    for option, value in (("--hs-bin", hs_bin), ("--min-flow", min_flow), ("--hs", hs)):
        if value is not None and not 0 <= value < math.inf:
            raise InputError(f"{option} must be zero or more")
    if not 0 <= min_coverage <= 1:
        raise InputError("--min-coverage must be from 0 to 1")
    if tide not in (None, "flood", "ebb", "both"):
        raise InputError("--tide must be flood, ebb or both")
    if not files and any(
        it is not None for it in (model_map, model_unit, skip, flow, hs, cases, tide)
    ):
        raise InputError("the options for a model need its files; give them after MEASURED")
    mapped, binning = parse_pairs(model_map, "--model-map"), Binning(flow_bin, hs_bin, min_flow)
    study = Study(_statistics(statistics, slopes), bool(statistics or slopes), binning, flips or [])
    choice = MeasuredChoice(measured, channels or [], reading.columns, by_side=not files)
    # Signs and stops are judged from these, whatever is compared.
    read = list(dict.fromkeys(["mean", "min", "max", *study.statistics]))
    wanted = Wanted(choice, read, min_coverage)
    found, is_simulated, left_out = _measured(measured, selection, reading, wanted, choice)
    model, compared = None, choice.compared
    if files:
        for name in mapped.keys() - {"flow", "hs", "tide", "elevation"}:
            if not named(name, compared):
                remedy = suggest(name, compared)[:600]
                raise InputError(f"--model-map: '{name}' is no channel to compare; {remedy}")
        options = replace(reading, columns=mapped, units=parse_pairs(model_unit, "--model-unit"))
        start = parse_duration(skip, "--skip") if skip and skip not in ("0", "0s") else 0
        runs = list(zip(files, _conditions(files, cases, flow, hs, reading), strict=True))
        own = ModelChoice(compared, mapped, needs_all=bool(channels))
        of_model = replace(
            wanted, skip=start, prefix="--model-", deadbands_deg=choice.deadbands_deg
        )
        model = read_model(runs, options, of_model, own, found, tide)
        compared = model.channels
    for channel in compared:
        if reasons := ", ".join(f"{n} {why}" for why, n in left_out.get(channel, {}).items()):
            tell(f"Windows of {channel} left out: {reasons}.")
    found = found if stopped else while_running(found, compared, choice.power)
    results = study.of_model(found, model) if model else study.of_sides(found, compared, measured)
    write_table((tide_table if summary else bin_table)(results), output, for_terminal=only(_SHOWN))
    if plot:
        from monitor.analysis.comparison.plot import MOST_PLOTTED, plot_comparisons

        plot_comparisons(plot, results, binning, is_simulated)
        if len(results) > MOST_PLOTTED:
            tell(f"The plot has the first {MOST_PLOTTED} of {len(results)}; see --statistic.")


def _statistics(names: list[str] | None, slopes: list[float] | None) -> list[str]:
    from processors.comparison.cases import STATISTICS, del_name

    check_slopes(slopes)
    found: list[str] = []
    for name in [*(it.lower() for it in names or _USUAL), *["del"] * bool(slopes)]:
        if name not in (*STATISTICS, "del"):
            raise InputError(f"--statistic: '{name}' is not one of {', '.join(STATISTICS)} and del")
        found += map(del_name, slopes or (4, 10)) if name == "del" else [name]
    return list(dict.fromkeys(found))


def _measured(
    path: Path, selection: Selection, reading: Reading, wanted: "Wanted", choice: "MeasuredChoice"
) -> tuple["Cases", bool, dict[str, dict[str, int]]]:
    """The cases, whether they are simulated, and the counts of windows that were left out."""
    from monitor.analysis.comparison.channels import named
    from monitor.analysis.comparison.measured import stored_cases
    from monitor.files.cases import read_cases
    from monitor.names import standard_unit

    simulated, left_out = False, dict[str, dict[str, int]]()
    if is_configuration(path):
        if {*reading.columns} & {"hs", "tide", "elevation"} or {*reading.units} & {"flow", "hs"}:
            raise InputError(
                "a site's Hs, tide and flow unit come from its configuration; for the model's, "
                "use --model-map and --model-unit"
            )
        with selection.windows(path) as windows:
            choice.power, simulated = windows.power_channel, windows.simulated
            choice.deadbands_deg = {
                name: it.deadband_deg for name, it in windows.settings.blade_pitch.items()
            }
            cases, left_out = stored_cases(windows, wanted, reading.columns.get("flow"))
    elif selection.is_given:
        raise InputError("--turbine, --from and --to apply to a configuration, not to a file")
    else:
        cases = read_cases(path, reading, wanted)
    units = dict(cases.units)
    for name, unit in reading.units.items():
        given = named(name, list(units))
        if not given and name not in ("time", "flow", "hs", "elevation", *reading.columns.values()):
            raise InputError(
                f"--unit: '{name}' is no channel to compare; {suggest(name, units)[:600]}"
            )
        units |= dict.fromkeys(given, standard_unit(unit))
    return replace(cases, units=units), simulated, left_out


def _conditions(
    files: list[Path], table: Path | None, flow: float | None, hs: float | None, reading: Reading
) -> list["Conditions"]:
    from monitor.files.cases import Conditions, read_conditions

    if flow is not None and not math.isfinite(flow):
        raise InputError("--flow must be a number")
    options = replace(reading, columns={}, units={})
    listed = read_conditions(table, files, options) if table else [Conditions()] * len(files)
    return [
        Conditions(flow if it.flow is None else it.flow, hs if it.hs is None else it.hs)
        for it in listed
    ]
