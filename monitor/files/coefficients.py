"""A rotor's thrust and power coefficients by tip-speed ratio."""

from pathlib import Path

import numpy as np
import pandas as pd

from monitor.files.lookup import as_rows, read_table
from monitor.files.options import ReadOptions
from processors.errors import InputError
from processors.loads.wave_loads import Coefficients

# No rotor comes near, even in a narrow channel. A table in per cent would.
_LARGEST = 5.0


def read_coefficients(path: Path, options: ReadOptions) -> Coefficients:
    """From the columns tsr, ct and cp. Rows with the same ratio are averaged."""
    recording = as_rows(read_table(path, options))
    rows = pd.DataFrame({name: recording.values(name) for name in ("tsr", "ct", "cp")})
    for name in ("ct", "cp"):
        if (wrong := np.flatnonzero(rows[name].abs() > _LARGEST)).size:
            problem = f"{name} is over {_LARGEST:g}; give it as a share, such as 0.44"
            raise recording.table.fault(recording.table_row(int(wrong[0])), problem)
    if lacking := int(rows.isna().any(axis=1).sum()):
        recording.table.notice(f"{lacking} rows lack a value, and are left out")
    curve = rows.dropna().groupby("tsr").mean()
    if len(curve) < 2:
        raise InputError(f"{path}: needs tsr, ct and cp at two tip-speed ratios at least")
    return Coefficients(curve.index.to_numpy(), curve["ct"].to_numpy(), curve["cp"].to_numpy())
