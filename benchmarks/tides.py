"""The tide's held-out error, and its predictor's time and memory, beside UTide's in one run.

    python -m benchmarks.tides

It uses the public records in ../shared/data/tides. Each predictor runs in a process of its own,
whose peak memory is read as Linux gives it.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from monitor.fit_files import save_model
from processors.errors import InputError
from processors.event_time import DAY
from processors.tides.fit import fit_level, fit_tide
from processors.tides.model import TideModel
from processors.tides.skill import rms
from tests.tide_cases import CURRENTS, LEVEL, case, outcome, record, utide_fit, utide_predict

LATITUDES = {"LIS1016": 41.2, "s08010": 37.9162, "level_can1998": -25}
# For each record: the days fitted, and the days between one split and the next.
SPLITS = {
    "LIS1016": ((16, 20, 25, 35), 12),
    "s08010": ((18, 30, 60, 120), 30),
    "level_can1998": ((16, 30, 90), 45),
}
SCORED, LEAST_SCORED = 90 * DAY, 400
SIX_MONTHS = """
import sys, time
from pathlib import Path
import numpy as np
folder = Path(sys.argv[1])
minutes = np.arange("2026-01-01", "2026-07-02", dtype="datetime64[m]").astype("datetime64[ns]")
{prepare}
began = time.perf_counter()
{predict}
seconds = time.perf_counter() - began
peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1000
np.savez(folder / "last.npz", seconds=seconds, peak=peak, velocity=[east, north])
"""
UTIDE = """
found = utide.reconstruct(minutes, solution, min_SNR=0, min_PE=0, verbose=False)
east, north = found.u, found.v
"""
PREDICTORS = {
    "tidemon": (
        "from monitor.fit_files import load_model\nmodel = load_model(folder / 'model.json')",
        "east, north = model.predict(minutes.astype(np.int64))",
    ),
    "UTide, the same lines": (
        "import utide\nfrom monitor.fit_files import load_model\n"
        "from tests.tide_cases import as_utide\n"
        "solution = as_utide(load_model(folder / 'model.json'))",
        UTIDE,
    ),
    "UTide, its own fit": (
        "import utide\nfrom tests.tide_cases import record, utide_fit\n"
        "stamps, *velocity = record('LIS1016')\nsolution = utide_fit(stamps, velocity, 41.2)",
        UTIDE,
    ),
}


def compare_predictors(folder: Path) -> None:
    save_model(folder / "model.json", fit_tide(*record("LIS1016"), 41.2))
    print("Six months by the minute")
    ours = None
    for name, (prepare, predict) in PREDICTORS.items():
        code = SIX_MONTHS.format(prepare=prepare, predict=predict)
        subprocess.run([sys.executable, "-c", code, folder], check=True)
        last = dict(np.load(folder / "last.npz"))
        ours = ours or last
        apart = np.abs(last["velocity"] - ours["velocity"]).max() * 1000
        print(
            f"  {name:22} {last['seconds']:6.2f} s ({last['seconds'] / ours['seconds']:4.0f} x)"
            f" {last['peak']:6.0f} MB, at most {apart:.2f} mm/s from tidemon"
        )


def reference_cases() -> None:
    print("Held-out RMS error in the reference cases")
    ratios = []
    for key in (*CURRENTS, LEVEL):
        _, _, predicted, measured, known = case(*key)
        ours = rms(predicted - measured)
        theirs = known.get("test_principal_rmse_m_s") or known["test_rmse_m"]
        ratios.append(ours / theirs)
        print(f"  {' '.join(key):24} {ours:.4f} against {theirs:.4f} ({ratios[-1]:.3f})")
    print(f"  mean ratio {np.mean(ratios):.3f}")


def other_splits() -> None:
    print("Other splits, scored on up to 90 days: ratio to UTide, and the share within the bound")
    for name, (lengths, step) in SPLITS.items():
        time, *_ = record(name)
        starts = np.arange(time[0], time[-1], step * DAY)
        scores = [score(name, start, start + days * DAY) for days in lengths for start in starts]
        ratio, held = np.transpose([it for it in scores if it])
        errors = f"mean {ratio.mean():.2f}, worst {ratio.max():.2f}"
        within = f", {held.mean():.0%} (lowest {held.min():.0%})" * (name != LEVEL[0])
        print(f"  {name:14} {len(ratio)} fits: {errors}{within}")


def score(name: str, start: int, split: int) -> tuple[float, float] | None:
    time, *values = record(name)
    fitted, scored = (start <= time) & (time < split), (split <= time) & (time < split + SCORED)
    known, latitude = [it[fitted] for it in values], LATITUDES[name]
    if scored.sum() < LEAST_SCORED:
        return None
    try:
        model = (fit_level if name == LEVEL[0] else fit_tide)(time[fitted], *known, latitude)
    except InputError:
        return None
    predicted, measured = outcome(model, time[scored], [it[scored] for it in values])
    peer = utide_predict(utide_fit(time[fitted], known, latitude), time[scored])
    ratio = rms(predicted - measured) / rms(outcome(model, time[scored], peer)[1] - measured)
    if not isinstance(model, TideModel):
        return ratio, np.nan
    return ratio, np.mean(np.abs(predicted - measured) <= model.errors.bound_at(predicted))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        compare_predictors(Path(scratch))
    reference_cases()
    other_splits()
