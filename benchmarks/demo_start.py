"""Times the demo from its start: to the page, and to a day of history with live data flowing.

python benchmarks/demo_start.py
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import urllib.request


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        # An empty cache makes the demo compile its kernels, as on a first run.
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        command = [sys.executable, "-m", "monitor", "demo", "--port", "0"]
        began = time.monotonic()
        with subprocess.Popen(
            command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
        ) as demo:
            try:
                assert demo.stdout
                (url,) = (it for it in demo.stdout.readline().split() if it.startswith("http"))
                fetch(url)
                print(f"page up: {time.monotonic() - began:.1f} s")
                while not is_filled_and_live(url):
                    time.sleep(0.5)
                print(f"a day of history, and live: {time.monotonic() - began:.1f} s")
            finally:
                demo.terminate()


def fetch(url: str) -> bytes:
    with urllib.request.urlopen(url) as reply:
        return bytes(reply.read())


def is_filled_and_live(url: str) -> bool:
    turbine = json.loads(fetch(url + "healthz"))["turbines"]["o2"]
    # The window in progress always has a few jobs waiting for it.
    return bool(turbine["messages"] and turbine["pending_jobs"] < 20)


if __name__ == "__main__":
    main()
