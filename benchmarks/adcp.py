"""Decoding real ADCP recordings with every quality test, against DOLfYN's decoding alone.

    python -m benchmarks.adcp [FOLDER]

It needs `pip install mhkit`, and MHKiT's example recordings in FOLDER (by default
../shared/data/adcp). Both sides start from the file, and take turns. Times are CPU times, the
median of five reads after one that is not counted, so they leave out imports and compilation.
DOLfYN indexes an AD2CP file when it first reads it. The index is deleted before each read, since
tidemon finds its records afresh too; "indexed" is the ratio with the index left in place.
"""

import contextlib
import io
import logging
import shutil
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

from processors.adcp.decoder import FrameFinder, decode_frames
from processors.adcp.quality import check_profiles

TARGET, READS = 20, 5
RECORDINGS = {
    "PD0": ["RDI_withBT.000", "sentinelv_b5.pd0", "RDI_7f79.000", "RDI_test01.000"],
    "AD2CP": [
        "Sig1000_IMU.ad2cp",
        "BenchFile01.ad2cp",
        "Sig500_last_ensemble_is_whole.ad2cp",
        "Sig_SkippedPings01.ad2cp",
        "Sig1000_online.ad2cp",
    ],
}


def tidemon_read(path):
    decoded = decode_frames(FrameFinder().feed(path.read_bytes(), final=True))
    return decoded, [check_profiles(profiles) for profiles in decoded]


def dolfyn_read(path):
    from mhkit import dolfyn

    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
        return dolfyn.read(str(path))


def cpu_seconds(read, path):
    start = time.process_time()
    read(path)
    return time.process_time() - start


def compared_velocities(path):
    """How many there are. DOLfYN's are single precision, and are (beams, bins, pings)."""
    slanted = [it for it in tidemon_read(path)[0] if not it.layout.central]
    order = np.argsort(np.concatenate([it.time for it in slanted]), kind="stable")
    ours = np.concatenate([it.velocity for it in slanted])[order]
    np.testing.assert_allclose(ours, dolfyn_read(path)["vel"].values.T, 1e-6, err_msg=path.name)
    return ours.size


def measure(path):
    """Seconds for tidemon, for DOLfYN, and for DOLfYN with its index."""
    turns = []
    for _ in range(READS):
        ours = cpu_seconds(tidemon_read, path)
        for index in path.parent.glob("*.index"):
            index.unlink()
        theirs = cpu_seconds(dolfyn_read, path)
        is_indexed = any(path.parent.glob("*.index"))
        turns.append((ours, theirs, cpu_seconds(dolfyn_read, path) if is_indexed else theirs))
    return np.median(turns, axis=0)


def report(name, size, values, ours, theirs, indexed):
    verdict = f"target {TARGET}: {'met' if theirs / ours >= TARGET else 'MISSED'}"
    print(
        f"{name:36}{size / 1e6:6.2f}{values:12,}{1e3 * ours:12.2f}{1e3 * theirs:11.1f}"
        f"{theirs / ours:7.1f}{indexed / ours:9.1f}  {verdict}",
        flush=True,
    )


def main(folder):
    logging.disable()
    print(f"{'recording':36}    MB  velocities  tidemon ms  DOLfYN ms  ratio  indexed")
    with tempfile.TemporaryDirectory() as scratch:
        for kind, names in RECORDINGS.items():
            rows = []
            for name in names:
                path = Path(shutil.copyfile(folder / name, Path(scratch, name)))
                rows.append((path.stat().st_size, compared_velocities(path), *measure(path)))
                report(name, *rows[-1])
            report(f"All {kind}", *map(sum, zip(*rows, strict=True)))
    print("Both decoded the same velocities of the slanted beams, to a part in a million.")


if __name__ == "__main__":
    usual = Path(__file__).resolve().parents[2] / "shared" / "data" / "adcp"
    main(Path(sys.argv[1]) if sys.argv[1:] else usual)
