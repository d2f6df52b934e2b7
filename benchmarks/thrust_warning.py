"""How well peak thrust is modelled, and how early its warning comes. All data are simulated.

python -m benchmarks.thrust_warning
"""

import itertools
import logging
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from monitor.profile import profile_path
from monitor.settings import load_configuration
from processors.event_time import DAY, HOUR
from processors.loads.peak_thrust import Seas, peak_thrust
from processors.planning.weather import Weather
from simulators.o2 import O2, SIDES
from simulators.scenarios import SCENARIOS, Scenario
from tests.storm_watch import WARNING, forecast_of, watch
from tests.support import START

# A slack at springs.
SLACK = START + 3 * DAY
SEEDS = range(100, 105)


def accuracy() -> pd.DataFrame:
    """A flood and an ebb in each steady sea, with the true tide and sea given to the model."""
    turbine = load_configuration(profile_path("o2")).turbine("o2")
    settings = turbine.peak_thrust
    limit, rows = settings.limit_with(turbine.alarms), []
    for seed, (hs, tp) in enumerate(itertools.product((1, 2, 3, 4, 5), (9, 12)), 200):
        o2 = O2(SLACK + DAY, Scenario(hs_m=hs, hs_swing=0, tp_s=tp), seed)
        windows = [[o2.next_minute(60).truth for _ in range(10)] for _ in range(76)][1:]
        tide = np.array([np.mean([it["tide"] for it in each]) for each in windows])
        thrusts = [[it[f"{side}_thrust"] for it in each for side in SIDES] for each in windows]
        measured, ones = np.max(thrusts, axis=(1, 2)), np.ones(len(tide))
        seas = Seas(hs * ones, tp * ones, ones)
        modelled = peak_thrust(settings.model(), tide, seas, 600)
        frozen = peak_thrust(replace(settings.model(), response_s=np.inf), tide, seas, 600)
        for name, chosen in (("flood", tide > 0), ("ebb", tide < 0)):
            ratios = (measured / np.maximum(modelled, 1))[chosen & (measured > 700)]
            rows.append(
                {"hs": hs, "tp": tp, "tide": name, "measured": measured[chosen].max()}
                | {"modelled": modelled[chosen].max(), "constant_ct": frozen[chosen].max()}
                | {"median_ratio": np.median(ratios), "passed": measured[chosen].max() > limit}
                | {"warned": modelled[chosen].max() * (1 + settings.margin) > limit}
            )
    return pd.DataFrame(rows)


def lead_minutes(folder: Path, scenario: Scenario, seed: int, forecast: bool) -> float | str:
    before = 6 * HOUR if forecast else HOUR
    turbine = O2(SLACK - before, scenario, seed, scenario.tide_shift(SLACK))
    turbine.onset = SLACK
    weather = forecast_of(scenario, turbine) if forecast else Weather()
    raised = watch(folder, turbine, (before // HOUR + 3) * 60, weather)
    warned = raised.pop(WARNING, [np.inf])[0]
    return round(min(it[0] for it in raised.values()) - warned, 1) if raised else "no alarm"


def main() -> None:
    logging.disable()
    print(accuracy().round(2).to_string(index=False), flush=True)
    storm = SCENARIOS["storm"]
    cases = {
        "storm, forecast": (storm, True),
        "storm, present sea only": (storm, False),
        "storm from a slack, present sea only": (replace(storm, flood_at_s=None), False),
    }
    with tempfile.TemporaryDirectory() as name:
        folders = (Path(name) / str(it) for it in itertools.count())
        for case, (scenario, forecast) in cases.items():
            leads = [lead_minutes(next(folders), scenario, seed, forecast) for seed in SEEDS]
            print(f"{case}: minutes from warning to alarm {leads}", flush=True)
        for with_period in (True, False):
            turbine = O2(SLACK, seed=SEEDS[0])
            weather = forecast_of(SCENARIOS["normal"], turbine, with_period)
            raised = watch(next(folders), turbine, 3 * 24 * 60, weather)
            print(f"normal, three days, with_period={with_period}: raised {raised}", flush=True)


if __name__ == "__main__":
    main()
