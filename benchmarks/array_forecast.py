"""What the array's forecast and its plans cost: `python -m benchmarks.array_forecast`."""

import tempfile
import time
from pathlib import Path

import numpy as np

from monitor.array.losses import with_array_file
from monitor.array.refresh import ArrayForecast
from monitor.array.setting_up import read_array, set_up
from monitor.fit_files import save_model
from monitor.planning.sources import Basis, Sources
from processors.event_time import DAY, MINUTE, WINDOW
from processors.planning.job import Job
from processors.planning.plan import make_plan
from processors.site import yaw
from processors.site.conditions import heading_deg
from processors.site.undisturbed import Gauge
from processors.tides.fit import fit_tide
from processors.tides.forecast import Forecast
from tests.array_sites import ROTOR, write_array
from tests.planning import site, tide
from tests.support import START, Site

ROWS, COLUMNS = 8, 10
GRID = f"rows = {ROWS}, columns = {COLUMNS}, row_spacing_d = 15, column_spacing_d = 5"


def main():
    folder, model = Path(tempfile.mkdtemp()), tide(m2=2.4, s2=0.7, across=0.15)
    ellipse = model.constituents[0].model_copy(update={"minor_m_s": 0.2})
    model = model.model_copy(update={"constituents": [ellipse, *model.constituents[1:]]})
    (path := folder / "array.toml").write_text(f"[tidal]\n{ROTOR}[layout]\ngrid = {{ {GRID} }}")
    save_model(folder / "stream.json", model)
    print(f"{ROWS * COLUMNS} turbines on a made-up tide, in seconds of CPU")
    time_rounds(folder)
    alone = site(model)
    waked = with_array_file(Basis(alone), path, "stream", "r4c5").site
    for days, limit in ((14, 5), (1095, 0.5), (1095, 5)):
        taken = []
        for each in (alone, waked):
            began = time.process_time()
            make_plan(each, Job(40, limit), START, START + days * DAY)
            taken.append(time.process_time() - began)
        print(f"a plan of {days} days to {limit} m/s: {taken[0]:.2f} alone, {taken[1]:.2f} waked")
    compare_with_each_minute(waked, model)
    compare_with_a_known_stream(folder)


def time_rounds(folder):
    names = "".join(f"[turbines.r{i + 1}c{j + 1}]\n" for i, j in np.ndindex(ROWS, COLUMNS))
    service = Site(folder, 'array = { file = "array.toml", tide = "stream.json" }\n' + names)
    working = []

    def call(work, *given):
        began, answer = time.process_time(), work(*given)
        working.append(time.process_time() - began)
        return answer

    with service.writing() as store:
        sources = Sources(service.configuration, store)
        forecast = ArrayForecast(service.configuration, store, sources, call)
        for now in (START, START + WINDOW):
            began = time.process_time()
            forecast.refresh(now)
    storing = time.process_time() - began - working[-1]
    print(f"a round: {working[-1]:.2f} to work out, {storing:.2f} to store")


def compare_with_each_minute(waked, model):
    minutes, array = np.arange(START, START + 15 * DAY, MINUTE), waked.lost_kw.func.__self__.array
    east, north = model.predict(minutes)
    current = np.hypot(east, north), heading_deg(east, north)
    facing, stopped = (
        yaw.facing(array.tidal.turbine, *current),
        np.array(array.layout.names) == "r4c5",
    )
    running, without = (array.tidal.power_kw(*current, facing, it) for it in (None, stopped))
    tabled, exact = (
        it.reshape(-1, 480).sum(axis=1) / 60_000
        for it in (waked.lost_kw(minutes), (running - without).sum(axis=1))
    )
    print(
        f"8 h stops lose {exact.mean():.2f} MWh on average; the table is off by "
        f"{np.abs(tabled - exact).mean():.3f} on average, and {np.abs(tabled - exact).max():.3f} "
        f"at most, and by {tabled.sum() / exact.sum() - 1:.2%} in all"
    )


def compare_with_a_known_stream(folder):
    """Three in line. Models are fitted to 35 days of the waked flow that each would measure."""
    file, truth = read_array(write_array(folder, "a b c"))[0], tide(m2=2.2, s2=0.7)
    past, ahead = (np.arange(START + it * DAY, START + (it + 35) * DAY, WINDOW) for it in (-35, 0))
    known = set_up(file, [Gauge("truth", Forecast(truth))]).model
    east, north = truth.predict(past)
    met = known.array.tidal.onset(np.abs(east), heading_deg(east, north), np.ones(len(past)))
    fitted = {
        name: Forecast(fit_tide(past, flow * np.sign(east), north, 59, 90))
        for name, flow in zip("abc", met.T, strict=True)
    }
    unknown = np.full(len(ahead), np.nan)
    energy = known.power(ahead, unknown, unknown).tidal_kw.sum()
    for text, gauges in {
        "all three": [Gauge(name, it, holds_wakes=True) for name, it in fitted.items()],
        "the middle one": [Gauge("b", fitted["b"], holds_wakes=True)],
        "the middle one, taken as undisturbed": [Gauge("b", fitted["b"])],
    }.items():
        found = set_up(file, gauges).model.power(ahead, unknown, unknown).tidal_kw.sum()
        print(f"energy from the flow at {text}: {found / energy - 1:+.1%}")


if __name__ == "__main__":
    main()
