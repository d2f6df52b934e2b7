"""A hull's response table, as a seakeeping program or a tank test gives it."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from monitor.files.formats import read_tables
from monitor.files.numbers import joined, read_numbers
from monitor.files.opening import open_source
from monitor.files.options import ReadOptions
from monitor.files.tables import Table
from monitor.names import name_key
from processors.errors import InputError
from processors.physics import GRAVITY
from processors.samples import Floats
from processors.waves.hull import ResponseTable

_LAYOUT = "it needs period_s or frequency_hz, then heave in m/m and pitch in deg/m"
_PERIOD_FROM: dict[str, Callable[[Floats], Floats]] = {
    "period": lambda seconds: seconds,
    "frequency": lambda hertz: 1 / hertz,
    "omega": lambda omega: 2 * np.pi / omega,
}
# Swell is this long, and the response to it cannot be guessed from shorter waves.
_LONGEST_NEEDED_S = 15.0


def read_response(path: Path) -> ResponseTable:
    with open_source(path) as source:
        table = read_tables(source, ReadOptions(rate_hz=1.0))[0]
    rows = pd.DataFrame({"period": _periods(table), "heading": _headings(table)})
    for name in ("heave", "pitch", "roll"):
        if label := _label(table, name):
            rows[name] = _numbers(table, label, least=0)
            if name != "heave" and "rad" in name_key(label):
                rows[name] = np.degrees(rows[name])
        elif name != "roll":
            raise InputError(f"{path}: has no column '{name}'; {_LAYOUT}")
    heave_phase, pitch_phase = (_label(table, f"{it}_phase") for it in ("heave", "pitch"))
    if heave_phase and pitch_phase:
        rows["lead"] = np.sin(_angles(table, pitch_phase) - _angles(table, heave_phase))
    grids = rows.groupby(["period", "heading"]).mean().unstack("heading")
    if grids.isna().to_numpy().any():
        raise InputError(f"{path}: every period needs a row for every heading")
    period, heading = grids.index.to_numpy(), grids["heave"].columns.to_numpy(float)
    if len(period) < 5 or period[-1] < _LONGEST_NEEDED_S:
        raise InputError(
            f"{path}: give five periods or more, up to {_LONGEST_NEEDED_S:g} s at least"
        )
    along = np.cos(np.radians(heading))
    if np.abs(along).max() < 0.7:
        raise InputError(f"{path}: has no heading near the hull's axis, 0 or 180")
    _check_pitch_unit(path, period[-1], float(grids["pitch"].to_numpy()[-1].max()))
    if "lead" in rows:
        # Programs differ on the signs of pitch and of time, but in long head seas pitch leads.
        lead = grids["lead"].to_numpy() * np.sign(grids["lead"].to_numpy()[-1] @ along)
    else:
        lead = _lead_of_long_waves(grids["heave"].to_numpy()) * np.sign(along.round(6))
    return ResponseTable(
        period_s=period.tolist(),
        heading_deg=heading.tolist(),
        heave=grids["heave"].to_numpy().tolist(),
        pitch=grids["pitch"].to_numpy().tolist(),
        roll=grids["roll"].to_numpy().tolist() if "roll" in rows else None,
        lead=lead.round(4).tolist(),
    )


def _label(table: Table, name: str) -> str | None:
    """A unit or `rao` may follow the name."""
    labels = [it for it in table.columns if ("phase" in name_key(it)) == ("phase" in name)]
    found = [it for it in labels if name_key(it).removeprefix("wave_").startswith(name)]
    if len(found) > 1:
        raise InputError(f"{table.path}: {' and '.join(found)} could each be '{name}'; rename one")
    return found[0] if found else None


def _numbers(table: Table, label: str, least: float = -np.inf) -> Floats:
    values = joined(read_numbers(table, label), len(table))
    if (wrong := ~(values >= least) | np.isinf(values)).any():
        wanted = "a number" if least < 0 else "an amplitude" if least == 0 else "above zero"
        raise table.fault(int(wrong.argmax()), f"'{label}' must be {wanted}")
    return values


def _periods(table: Table) -> Floats:
    for name, as_period in _PERIOD_FROM.items():
        if label := _label(table, name):
            in_radians = name == "frequency" and "rad" in name_key(label)
            values = _numbers(table, label, least=1e-6)
            return (_PERIOD_FROM["omega"] if in_radians else as_period)(values)
    raise InputError(f"{table.path}: is not a response table; {_LAYOUT}")


def _angles(table: Table, label: str) -> Floats:
    values = _numbers(table, label)
    return values if "rad" in name_key(label) else np.radians(values)


def _headings(table: Table) -> Floats:
    """Port and starboard are folded together."""
    if not (label := _label(table, "heading") or _label(table, "direction")):
        return np.zeros(len(table))
    return np.degrees(np.arccos(np.cos(_angles(table, label)))).round(3)


def _check_pitch_unit(path: Path, period_s: float, pitch: float) -> None:
    slope = np.degrees((2 * np.pi / period_s) ** 2 / GRAVITY)
    if pitch < 0.15 * slope:
        raise InputError(
            f"{path}: at {period_s:.3g} s the pitch is {pitch:.2g}, where the water itself slopes "
            f"{slope:.2g} deg/m; give pitch in deg/m, or name the column pitch_rad_m"
        )


def _lead_of_long_waves(heave: Floats) -> Floats:
    """One until heave has fallen to a third. Shorter waves have a phase that is anyone's guess."""
    return np.minimum.accumulate(heave[::-1] > heave[-1] / 3)[::-1].astype(float)
