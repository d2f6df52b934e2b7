"""Tables of sea states from another instrument: a reference record, or spectra."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from monitor.files.options import ReadOptions
from monitor.files.recordings import LoggerFile, Recording
from processors.errors import InputError
from processors.samples import Floats, Times
from processors.waves.fitting import Reference
from processors.waves.steps import RECORD

# In order of preference. Hsig may be the mean of the highest third, which is some 5 % under Hm0.
_NAMES = {
    "hs": ("hs", "hm0", "wvht", "significant_wave_height", "swh", "vhm0", "hsig"),
    "tp": ("tp", "peak_period", "peakperiod", "dpd", "tpeak", "vtpk"),
    "direction": ("travelling_with", "direction"),
}
REFERENCE_NAMES = tuple(_NAMES)
_DIRECTIONS = ("flood", "ebb", "beam")
_HIGHEST = {"hs": 20.0, "tp": 40.0}
_FEWEST_BANDS = 5


def read_reference(path: Path, options: ReadOptions, stamp_share: float) -> list[Reference]:
    """Rows with a height, less any that overlap the one before.

    `stamp_share` is how far into its 20 minutes a row's stamp lies, from 0 to 1.
    """
    recording = _on_the_calendar(path, options)
    recording.check_units_apply(*_NAMES)
    hs = _figures(recording, "hs", "m", _label(recording, "hs") or recording.label("hs"))
    label = _label(recording, "tp")
    if not label:
        recording.table.notice("has no column 'tp', so Tp is not scored; see --map tp=COLUMN")
    tp = _figures(recording, "tp", "s", label) if label else np.full(len(hs), np.nan)
    starts = (recording.time - round(stamp_share * RECORD)).tolist()
    references: list[Reference] = []
    for start, height, period, direction in zip(
        starts, hs, tp, _directions(recording), strict=True
    ):
        # Stamps jitter, so a slight overlap is let through.
        apart = not references or start - references[-1].start >= 0.9 * RECORD
        if apart and np.isfinite(height):
            references.append(Reference(start, start + RECORD, height, period, direction))
    if not references:
        raise InputError(f"{path}: has no wave heights; name their column with --map hs=COLUMN")
    return references


def read_spectra(path: Path, options: ReadOptions) -> tuple[Times, Floats, Floats]:
    """Times, frequencies in Hz, and densities by time and frequency."""
    recording = _on_the_calendar(path, options)
    bands = sorted(_frequencies(recording))
    frequency = np.array([hertz for hertz, _ in bands])
    if len(bands) < _FEWEST_BANDS or not 0 < frequency[0] < 0.2 or frequency[-1] > 5:
        raise InputError(
            f"{path}: is not a table of spectra, which has a column for each frequency, headed "
            "with that frequency in Hz"
        )
    density = np.column_stack([recording.values(label, label=label) for _, label in bands])
    _refuse(recording, np.min(density, axis=1) < 0, "a density cannot be negative; see --missing")
    if lacking := np.count_nonzero(np.isnan(density).any(axis=1)):
        recording.table.notice(f"{lacking} spectra lack a value, and give no figures")
    return recording.time, frequency, density


def _on_the_calendar(path: Path, options: ReadOptions) -> Recording:
    return LoggerFile.read(path, options).recordings()[0].placed(options.start or 0)


def _frequencies(recording: Recording) -> Iterator[tuple[float, str]]:
    for label in recording.labels:
        try:
            yield float(label.lower().removesuffix("hz").strip(" _").replace(",", ".")), label
        except ValueError:
            continue


def _label(recording: Recording, name: str) -> str | None:
    table = recording.table
    if name in table.options.columns:
        return recording.label(name)
    known = next((it for it in _NAMES[name] if table.matches(it, recording.labels)), None)
    return known and table.find(known, recording.labels, f"--map {name}=COLUMN")


def _figures(recording: Recording, name: str, unit: str, label: str) -> Floats:
    values = recording.values(name, unit, label)
    _refuse(
        recording,
        (values < 0) | (values > _HIGHEST[name]),
        f"'{label}' is not from 0 to {_HIGHEST[name]:g} {unit}; see --unit and --missing",
    )
    # Buoys write zero when they have nothing.
    return np.where(values > 0, values, np.nan)


def _directions(recording: Recording) -> list[str]:
    """Empty where it is not flood, ebb or beam, as with a bearing."""
    label = _label(recording, "direction")
    if not label or not recording.table.is_text(label):
        return [""] * len(recording.time)
    cells = pa.chunked_array([it for _, it in recording.table.cells(label)]).to_pylist()
    words = ((cells[recording.table_row(at)] or "").lower() for at in range(len(recording.time)))
    return [word if word in _DIRECTIONS else "" for word in words]


def _refuse(recording: Recording, wrong: np.ndarray, problem: str) -> None:
    if wrong.any():
        raise recording.table.fault(recording.table_row(int(wrong.argmax())), problem)
