"""Times each page and each of its polls, for a fleet of 100 of which one has a year of results.

Run it from the checkout: python -m benchmarks.pages
"""

import logging
import statistics
import tempfile
import time
from pathlib import Path

from monitor.web.dashboard.pages import PAGES
from processors.event_time import DAY, HOUR
from tests.dashboard_site import TABLES, InProcess, in_process, store_results
from tests.support import Site

TURBINES = [f"t{number}" for number in range(100)]
_REPEATS, _POLL_S = 3, 1


def main() -> None:
    logging.disable(logging.WARNING)
    text = "".join(f"[turbines.{name}]{TABLES}" for name in TURBINES)
    with tempfile.TemporaryDirectory() as folder, in_process(Site(Path(folder), text)) as web:
        now = time.time_ns()
        store_results(web.store, now, TURBINES[0], 365 * DAY, bins=1)
        store_results(web.store, now, TURBINES[0], 4 * DAY, bins=40)
        for name in TURBINES[1:]:
            store_results(web.store, now, name, 2 * HOUR)
        for name in TURBINES:
            web.send(name, power=1500, tide_speed=2, thrust=1000 if name.endswith("0") else 600)
        print("milliseconds   first view  banner  figures  charts  at the longest span")
        for page in PAGES.values():
            turbine = "" if page.fleet_wide else TURBINES[0]
            parts = f"/_page/{page.name}"
            figures = [
                timed(web, f"{page.path}?turbine={turbine}"),
                *(
                    statistics.median(
                        timed(web, f"{parts}/{part}?turbine={turbine}", _POLL_S)
                        for _ in range(_REPEATS)
                    )
                    for part in ("banner", "view")
                ),
                *(
                    timed(web, f"{parts}/charts?turbine={TURBINES[0]}&span={span}")
                    for span in ((page.usual_span, *page.spans[-1:]) if page.charts else ())
                ),
            ]
            print(f"{page.name:16}", *(f"{it:8.0f}" for it in figures))


def timed(web: InProcess, address: str, pause_s: float = 0) -> float:
    """The pause lets what the last request left in the cache expire."""
    time.sleep(pause_s)
    began = time.perf_counter()
    web.get(address)
    return 1000 * (time.perf_counter() - began)


if __name__ == "__main__":
    main()
