"""What an array costs to build, and whether wind turbines lower its cost of energy."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from monitor.cli.analysis_options import Plot, check_outputs, tell
from monitor.cli.options import Output

if TYPE_CHECKING:
    import pandas as pd


class Table(StrEnum):
    SUMMARY = "summary"
    STRUCTURES = "structures"
    SENSITIVITY = "sensitivity"


def cost(
    file: Annotated[Path, Argument(metavar="FILE", help="The array's costs, as in cost.toml.")],
    yield_file: Annotated[
        Path | None,
        Option("--yield", metavar="FILE", help="Take the energies from `study yield`'s table."),
    ] = None,
    support_file: Annotated[
        Path | None,
        Option("--support", metavar="FILE", help="Take the steel from `study support`'s table."),
    ] = None,
    show: Annotated[Table, Option(help="The table to write.")] = Table.SUMMARY,
    output: Output = None,
    plot: Plot = None,
) -> None:
    """Capital cost, and the capital cost of energy with and without wind turbines.

    Operating costs are left out.

    \b
    Example:
      tidemon study cost study/cost.toml --plot cost.png
      tidemon study cost study/cost.toml --yield yield.csv --show sensitivity
    """
    from monitor.cli.output import write_table
    from monitor.study import cost_tables
    from monitor.study.cost_file import read_cost_study

    check_outputs(output, plot, file, yield_file, support_file)
    study = read_cost_study(file, yield_file, support_file)
    tables = {
        Table.SUMMARY: cost_tables.summary(study),
        Table.STRUCTURES: cost_tables.structures(study),
        Table.SENSITIVITY: cost_tables.sensitivity(study),
    }
    write_table(tables[show], output, for_terminal=_BRIEF[show])
    if show == Table.STRUCTURES:
        tell(f"Costs are of one structure, in millions of {study.currency}.")
        if tables[show].total.isna().any():
            tell("A structure with no wall thickness has no foundation cost, and so no total.")
    tell(*study.notices, *cost_tables.verdict(study, tables[Table.SUMMARY]))
    if plot:
        from monitor.study.cost_plot import plot_costs

        plot_costs(plot, study, *tables.values())


def _brief_summary(table: "pd.DataFrame") -> "pd.DataFrame":
    def cell(value: float) -> float:
        return round(value) if abs(value) >= 100 else float(f"{value:.3g}")

    return table.assign(**{it: table[it].map(cell) for it in ("low", "central", "high")})


def _brief_structures(table: "pd.DataFrame") -> "pd.DataFrame":
    from monitor.cli.brief_tables import only

    per_mw = table[["central_per_mw", "low_per_mw", "high_per_mw"]].dropna()
    spans = {at: f"{it:.2f} ({low:.2f}-{high:.2f})" for at, it, low, high in per_mw.itertuples()}
    money = dict.fromkeys(table.loc[:, "tower":"total"].columns, ".2f")
    shown = {"structure": "", "count": "d", **money, "per_mw": ""}
    return only(shown)(table.assign(per_mw=table.index.map(spans)))


def _brief_sensitivity(table: "pd.DataFrame") -> "pd.DataFrame":
    from monitor.cli.brief_tables import only

    results = {it: "+.1f" if it.startswith("change") else ".1f" for it in table.columns[4:]}
    return only({"input": "", "unit": "", "low": "g", "high": "g"} | results)(table)


_BRIEF = {
    Table.SUMMARY: _brief_summary,
    Table.STRUCTURES: _brief_structures,
    Table.SENSITIVITY: _brief_sensitivity,
}
