"""`study index` and `study extend` on what the service has stored."""

import numpy as np
import pandas as pd
import pytest

from monitor.cli.output import as_times
from processors.event_time import HOUR, WINDOW
from processors.statistics import STATS
from processors.waves.steps import RECORD, WAVES
from simulators.weather import metocean
from tests.support import START, Site

HOURS = START + np.arange(240) * HOUR
WEATHER = metocean(HOURS)
STORED = 120


@pytest.fixture
def site(tmp_path):
    """Its first five days are WEATHER's, with twice the wind."""
    site = Site(tmp_path / "site", 'weather.wind_channel = "wind"\n[turbines.o2]')

    def held(name, step):
        return np.repeat(WEATHER[name][:STORED], HOUR // step)

    hs, wind = held("hs_m", RECORD), 2 * held("wind_m_s", WINDOW)
    records, windows = (np.arange(START, HOURS[STORED], it) - HOUR // 2 for it in (RECORD, WINDOW))
    seas = WAVES.rows(
        records, ["spectral"], hs=hs, tp=held("tp_s", RECORD), quality=["good"] * len(hs)
    )
    winds = STATS.rows(windows, ["wind"], mean=wind, coverage=np.ones(len(wind)))
    with site.writing() as store, store.change("o2") as change:
        change.put_results([seas, winds])
    pd.DataFrame({"time": as_times(HOURS)} | WEATHER).to_csv(tmp_path / "model.csv", index=False)
    return site


def test_a_turbines_history_is_ranked_beside_a_file(tidemon, site, tmp_path):
    table = tidemon("study", "index", tmp_path / "model.csv", site.path, "--common").table
    assert table.site.tolist() == ["o2", "model"]
    assert table.wave_mean[0] == pytest.approx(table.wave_mean[1])
    assert table.wind_mean[0] == pytest.approx(8 * table.wind_mean[1])


def test_a_turbines_history_is_extended(tidemon, site, tmp_path):
    options = ("--reference", tmp_path / "model.csv", "-o", tmp_path / "out.csv")
    assert tidemon("study", "extend", site.path, *options).code == 0
    found = pd.read_csv(tmp_path / "out.csv")
    assert found.wind_m_s.to_numpy() == pytest.approx(2 * WEATHER["wind_m_s"], abs=1e-4)
    assert found.wind_measured.sum() == STORED
