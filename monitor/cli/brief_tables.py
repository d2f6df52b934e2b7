"""Ways to make a table easier to read in a terminal, for `write_table`."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

Abridge = Callable[[pd.DataFrame], pd.DataFrame]


def only(shown: Mapping[str, str]) -> Abridge:
    """These columns, each in its format. Empty ones are left out."""

    def abridge(table: pd.DataFrame) -> pd.DataFrame:
        cells = {
            name: [("" if pd.isna(it) else format(it, shown[name])) for it in table[name]]
            for name in table.columns
            if name in shown
        }
        return pd.DataFrame({name: it for name, it in cells.items() if any(it)})

    return abridge


def three_figures(but: Sequence[str] = ()) -> Abridge:
    """For columns whose values differ widely in size."""

    def abridge(table: pd.DataFrame) -> pd.DataFrame:
        names = table.select_dtypes(float).columns.difference(list(but))
        return table.assign(**{it: [float(f"{value:.3g}") for value in table[it]] for it in names})

    return abridge


def even_decimals(table: pd.DataFrame) -> pd.DataFrame:
    """Each column to four figures of its usual value."""
    decimals = {}
    for name in table.select_dtypes("float").columns:
        sizes = table[name].abs()
        if (usual := sizes[sizes > 0].quantile(0.75)) > 0:
            decimals[name] = max(0, 3 - int(np.floor(np.log10(usual))))
    return table.round(decimals).map(lambda it: it + 0.0 if isinstance(it, float) else it)
