"""Time and peak memory of the file reader at two sizes, beside pandas.read_csv.

    python benchmarks/large_file.py [MEGABYTES]

Each job runs in a process of its own, on a simulated CSV of stamps and eight channels.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parent.parent
WRITE = """
import sys, numpy as np, pyarrow as pa, pyarrow.csv
random, rows, size = np.random.default_rng(0), 0, float(sys.argv[2]) * 1e6
with open(sys.argv[1], "wb") as file:
    while file.tell() < size:
        time = 1_767_225_600_000 + 20 * np.arange(rows, rows + 100_000)
        columns = {f"load_{at}": random.normal(500, 50, len(time)).round(4) for at in range(8)}
        table = pa.table({"time": pa.array(time, pa.timestamp("ms", "UTC")), **columns})
        options = pyarrow.csv.WriteOptions(include_header=not rows, quoting_style="none")
        pyarrow.csv.write_csv(table, file, options)
        rows += len(time)
print(rows)
"""
JOBS = {
    "pandas.read_csv": "import sys, pandas; pandas.read_csv(sys.argv[1])",
    "fatigue, one channel": """
import sys
from monitor.cli.main import main
main(["fatigue", sys.argv[1], "--channel", "load_0"])
""",
    "all channels, as replay reads": """
import sys
from pathlib import Path
from monitor.files.options import ReadOptions
from monitor.files.streams import in_time_order, read_streams
from processors.event_time import HOUR
for _ in in_time_order(read_streams([Path(sys.argv[1])], ReadOptions(), "s", "i"), HOUR):
    pass
""",
}


def measure(code: str, path: Path) -> tuple[float, float]:
    """Seconds, and peak resident megabytes."""
    began = time.perf_counter()
    job = subprocess.Popen([sys.executable, "-c", code, path], cwd=ROOT, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(job.pid, 0)
    if status:
        sys.exit("a job failed")
    return time.perf_counter() - began, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    largest = float(sys.argv[1]) if len(sys.argv) > 1 else 1000
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "simulated.csv"
        for megabytes in (largest / 4, largest):
            rows = int(subprocess.check_output([sys.executable, "-c", WRITE, path, str(megabytes)]))
            print(f"{path.stat().st_size / 1e6:.0f} MB, {rows:,} rows")
            results = {name: measure(code, path) for name, code in JOBS.items()}
            peer_s, peer_mb = results["pandas.read_csv"]
            for name, (seconds, peak) in results.items():
                print(
                    f"  {name:30} {seconds:6.1f} s ({seconds / peer_s:.2f} x)"
                    f" {peak:7.0f} MB ({peak / peer_mb:.2f} x)"
                )


if __name__ == "__main__":
    main()
