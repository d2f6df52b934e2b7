"""Cross-validated accuracy of both wave methods, and the time that a calibration takes.

    python -m benchmarks.waves [--plot FILE] [--others FOLDER]

It uses the simulated campaign in ../shared/data. FOLDER is from `benchmarks.bem_campaign`.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from scipy import signal

from monitor.cli.wave_options import wave_settings
from monitor.cli.waves import agreement_table
from monitor.files.motion import read_motion
from monitor.files.options import ReadOptions
from monitor.files.sea_records import read_reference
from monitor.reports.agreement import plot_trials
from processors.waves.fitting import Fit, Trial, calibrate
from processors.waves.methods import Spectral

CAMPAIGN = Path(__file__).resolve().parents[2] / "shared/data/campaign"
BARGE = {"hull": {"length_m": 40, "beam_m": 6, "draft_m": 1.5}, "depth_m": 25}


def fit_and_try(folder: Path, table: dict, **others: Fit) -> tuple[Fit, list[Trial]]:
    """A cross-validated fit; then trials with no calibration, and with those of other fits."""
    settings = wave_settings(table)
    references = read_reference(folder / "reference.csv", ReadOptions(), 0)
    file = read_motion(folder / "imu.csv.gz", ReadOptions(), settings.channels, settings.leading)
    windows = [(it, file.channels(it.start, it.end)) for it in references]
    methods = {"uncalibrated": settings.estimator}
    for name, fit in others.items():
        methods[f"calibrated on {name}"] = Spectral(calibration=fit.calibration)
    trials = []
    for name, method in methods.items():
        seas = [method.estimate(channels, it.start, it.end) for it, channels in windows]
        trials.append(Trial(f"{method.name}, {name}", "+".join(seas[0].inputs), references, seas))
    return calibrate(settings.estimator, windows), trials


def show(title: str, *trials: Trial) -> None:
    print(f"\n{title}\n{agreement_table(trials).round(3).to_string(index=False)}", flush=True)


def time_calibration() -> None:
    motion = CAMPAIGN / "imu.csv.gz"
    with tempfile.TemporaryDirectory() as folder:
        command = [Path(sys.executable).with_name("tidemon"), "waves", "calibrate", motion]
        command += ["--reference", CAMPAIGN / "reference.csv", "-o", Path(folder) / "fit.json"]
        began = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        ours = time.perf_counter() - began
    began = time.perf_counter()
    table = pd.read_csv(motion, parse_dates=["time"])
    signal.welch(table[["pitch", "heave"]].to_numpy().T.reshape(400, -1), 5, nperseg=1024)
    peer = time.perf_counter() - began
    print(f"calibrate: {ours:.1f} s, {ours / peer:.1f} times pandas.read_csv and scipy's welch")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--plot", type=Path)
    parser.add_argument("--others", type=Path)
    arguments = parser.parse_args()
    time_calibration()
    spectral, plain = fit_and_try(CAMPAIGN, {})
    baseline, plain_baseline = fit_and_try(CAMPAIGN, {"method": "dispersion"})
    still, _ = fit_and_try(CAMPAIGN, {"ignore": ["current"]})
    show("campaign", *spectral.trials, *still.trials, *baseline.trials, *plain, *plain_baseline)
    if arguments.plot:
        title = "Simulated O2-like hull, 200 sea states, cross-validated"
        plot_trials(arguments.plot, [*spectral.trials[:2], *baseline.trials], title)
    if folder := arguments.others:
        fits = {"campaign": spectral}
        for name in ("o2_long", "o2_short", "o2_any", "barge"):
            table = BARGE if name == "barge" else {}
            fit, plain = fit_and_try(folder / name, table, **({} if table else fits))
            if name == "o2_long":
                fits[name] = fit
            elif name == "o2_short":
                plain += fit_and_try(
                    folder / name, {"ignore": ["heave", "accel_z", "roll"]}, **fits
                )[1]
            baseline, _ = fit_and_try(folder / name, {"method": "dispersion"})
            show(name, *fit.trials[:2], *baseline.trials, *plain)


if __name__ == "__main__":
    main()
