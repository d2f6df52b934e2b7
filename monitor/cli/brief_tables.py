"""A table that is too wide for a terminal: brief there, and whole in a pipe or a file."""

import sys
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from monitor.cli.output import write_table


def write_briefly(table: pd.DataFrame, output: Path | None, shown: Mapping[str, str]) -> None:
    """`shown` has the columns for a terminal, each with its format. Empty ones are left out."""
    if output or not sys.stdout.isatty():
        write_table(table, output)
        return
    cells = {
        name: [("" if pd.isna(it) else format(it, shown[name])) for it in table[name]]
        for name in table.columns
        if name in shown
    }
    write_table(pd.DataFrame({name: it for name, it in cells.items() if any(it)}))
