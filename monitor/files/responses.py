"""A hull's response table, as a seakeeping program or a tank test gives it."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa

from monitor.files.formats import read_tables
from monitor.files.numbers import joined, read_numbers
from monitor.files.opening import open_source
from monitor.files.options import ReadOptions
from monitor.files.tables import Table
from monitor.names import name_key
from processors.errors import InputError
from processors.physics import GRAVITY
from processors.samples import Floats, Mask
from processors.waves.hull import ResponseTable

_LAYOUT = "it needs period_s or frequency_hz, then heave in m/m and pitch in deg/m"
_PERIOD_FROM: dict[str, Callable[[Floats], Floats]] = {
    "period": lambda seconds: seconds,
    "frequency": lambda hertz: 1 / hertz,
    "omega": lambda omega: 2 * np.pi / omega,
}
# A hull feels waves of all these periods, and its response cannot be guessed from others.
_NEEDED_S = (4.0, 15.0)


def read_response(path: Path) -> ResponseTable:
    import pandas as pd  # slow to import, and the service should start quickly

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
    grids = rows[_is_filled(table)].groupby(["period", "heading"]).mean().unstack("heading")
    if grids.isna().to_numpy().any():
        raise InputError(f"{path}: every period needs a row for every heading")
    period, heading = grids.index.to_numpy(), grids["heave"].columns.to_numpy(float)
    if len(period) < 10 or period[0] > _NEEDED_S[0] or period[-1] < _NEEDED_S[1]:
        raise InputError(
            f"{path}: give ten periods or more, from {_NEEDED_S[0]:g} s or less to "
            f"{_NEEDED_S[1]:g} s or more"
        )
    along = np.cos(np.radians(heading))
    if np.abs(along).max() < 0.9:
        raise InputError(f"{path}: has no heading near the hull's axis, 0 or 180")
    if not _covers_a_quarter(heading):
        table.notice(
            "its headings are too few to interpolate, so only the one along the hull is used"
        )
        nearest = [int(np.abs(along).argmax())]
        grids = grids.loc[:, grids.columns.isin(heading[nearest], level="heading")]
        heading, along = heading[nearest], along[nearest]
    _check_long_waves(path, period, grids["heave"].to_numpy(), grids["pitch"].to_numpy())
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
    if (wrong := (~(values >= least) | np.isinf(values)) & _is_filled(table)).any():
        wanted = "a number" if least < 0 else "an amplitude" if least == 0 else "above zero"
        raise table.fault(int(wrong.argmax()), f"'{label}' must be {wanted}")
    return values


def _is_filled(table: Table) -> Mask:
    """Programs leave an empty row between one heading and the next."""
    columns = (pa.chunked_array([it for _, it in table.cells(label)]) for label in table.columns)
    filled: Mask = np.sum([column.is_valid().to_numpy() for column in columns], axis=0) > 0
    return filled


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


def _covers_a_quarter(heading: Floats) -> bool:
    """Or has one heading, which needs no interpolating."""
    return len(heading) == 1 or bool(np.diff(heading).max() <= 45 and np.ptp(heading) >= 75)


def _check_long_waves(path: Path, period: Floats, heave: Floats, pitch: Floats) -> None:
    """Any hull rides the longest waves, which shows a table's units."""
    heave, pitch, longest = heave.max(axis=1), pitch.max(axis=1), f"at {period[-1]:.3g} s"
    if not 0.55 < heave[-1] < 1.45:
        raise InputError(
            f"{path}: {longest} the heave is {heave[-1]:.2g}, and should be near 1; give amplitude "
            "over wave amplitude, up to longer periods"
        )
    slope = np.degrees((2 * np.pi / period[-1]) ** 2 / GRAVITY)
    if pitch[-1] < 0.15 * slope:
        raise InputError(
            f"{path}: {longest} the pitch is {pitch[-1]:.2g}, where the water itself slopes "
            f"{slope:.2g} deg/m; give pitch in deg/m, or name the column pitch_rad_m"
        )
    if pitch[-1] > 0.95 * np.interp(0.75 * period[-1], period, pitch):
        raise InputError(
            f"{path}: {longest} the pitch is not falling with the waves' slope; give it in deg/m "
            "rather than for each unit of slope, up to longer periods"
        )


def _lead_of_long_waves(heave: Floats) -> Floats:
    """One until heave has fallen to a third. Shorter waves have a phase that is anyone's guess."""
    return np.minimum.accumulate(heave[::-1] > heave[-1] / 3)[::-1].astype(float)
