"""A small site with a chain of derived channels, a fit and lifetime totals, before and after."""

import sqlite3
from contextlib import closing

import numpy as np
import rainflow

from tests.support import Site, block

# Two hours. The rotor idles for 20 minutes in each, as the nacelle warms.
SECONDS = np.arange(0, 2 * 3600, 5)
_RANDOM = np.random.default_rng(0)
_WORKING = SECONDS % 3600 >= 1200
_TEMPERATURE = 10 + SECONDS / 500
STRAIN = _WORKING * _RANDOM.normal(50, 10, len(SECONDS)) + 0.3 * _TEMPERATURE
THRUST = _RANDOM.normal(400, 60, len(SECONDS))
LOADS = block(SECONDS, strain=STRAIN, thrust=THRUST)
SLOW = block(SECONDS, temperature=_TEMPERATURE, power=_WORKING * 900.0)

OLD = """
[turbines.o2.bridges.shaft]
signals = ["strain"]
loads = ["moment"]
matrix = [[2.0]]

[turbines.o2.torque.torque]
raw = "moment"
temperature = "temperature"
idle_when = { channel = "power", below = 5 }
min_span = 1

[turbines.o2.fatigue]
moment = { slopes = [4], sn_curve = { slope = 4, ultimate_load = 900 } }
torque = { slopes = [4] }
thrust = { slopes = [4, 10], sn_curve = { slope = 10, ultimate_load = 2000 } }
"""
RECALIBRATED = OLD.replace("[[2.0]]", "[[2.5]]")
NEW = RECALIBRATED.replace("[4, 10]", "[3, 10]").replace("2000", "1500")


def peer_damage(load, slope, ultimate):
    """Miner's sum, for a curve that falls from the ultimate load less each cycle's mean."""
    cycles = rainflow.extract_cycles(load)
    return sum(n * (size / 2 / (ultimate - abs(mean))) ** slope for size, mean, n, *_ in cycles)


def replayed(folder, text):
    site = Site(folder, text)
    site.replay(("data/loads", LOADS), ("data/slow", SLOW))
    return site


def query(site, sql):
    with closing(sqlite3.connect(site.configuration.data_dir / "store.sqlite")) as connection:
        return connection.execute(sql).fetchall()


def records(site):
    """Every record as it is stored, so that equal means to the last bit."""
    sql = "SELECT turbine, name, tags, time, fields FROM results JOIN series ON id = series"
    return {row[:4]: row[4] for row in query(site, sql)}


def files(site, kind="*"):
    archive = site.configuration.data_dir / "archive"
    return {it.relative_to(archive): it for it in sorted(archive.glob(f"*/{kind}/*/*/*.parquet"))}


def assert_same(site, other):
    ours, theirs = records(site), records(other)
    differing = sorted(key for key in ours | theirs if ours.get(key) != theirs.get(key))
    assert not [(key, ours.get(key), theirs.get(key)) for key in differing[:3]]
    contents = [
        {name: it.read_bytes() for name, it in files(each).items()} for each in (site, other)
    ]
    assert contents[0].keys() == contents[1].keys()
    assert [name for name in contents[0] if contents[0][name] != contents[1][name]] == []
