"""Turbines in line on an eastward flood, whose power can be worked out by hand."""

import numpy as np

from monitor.array.refresh import ArrayForecast
from monitor.fit_files import save_model
from monitor.planning.sources import Sources
from tests.planning import tide

ROTOR = "diameter_m = 20\npower_kw = 1000\nrated_m_s = 2.5\ncut_in_m_s = 1\n"
TIDE = "tide = { latitude = 59, flood_heading_deg = 90 }\n"
WIND = """[wind]
diameter_m = 100
power_kw = 3000
rated_m_s = 12
hub_height_m = 80
record_height_m = 10
shear = 0.1
"""


def disc_deficit(behind_d):
    """The published laws, as a mean over the rotor by brute force. The wake is Gaussian across."""
    deficit, width = 0.8639 / behind_d**0.5 - 0.126, 0.5 + 0.4118 * behind_d**0.5
    aside = np.linspace(-1, 1, 20_001)
    mean = np.average(0.5 ** ((aside / width) ** 2), weights=np.sqrt(1 - aside**2))
    return float(deficit * mean)


AT_10, AT_20 = disc_deficit(10), disc_deficit(20)


def rotor_kw(speed):
    speed = np.abs(speed)
    return np.where(speed < 1, 0, 1000 * np.minimum(speed / 2.5, 1) ** 3)


def in_line_kw(speed, count, stopped=None):
    """From west to east, ten diameters apart."""
    found = np.zeros((count, len(speed)))
    for sign in (1, -1):
        met = np.tile(np.abs(speed), (count, 1))
        order = list(range(count))[::sign]
        for rank, one in enumerate(order):
            running = (met[one] >= 1) & (one != stopped)
            found[one] += rotor_kw(met[one]) * running * (sign * speed > 0)
            for other, deficit in zip(order[rank + 1 :], (AT_10, AT_20), strict=False):
                met[other] -= deficit * met[one] * running
    return found


def write_array(folder, names="a b", tidal="", top="", kind="T1", apart_m=200, **sizes):
    """With `stream.json`, a model of the undisturbed stream."""
    folder.mkdir(parents=True, exist_ok=True)
    places = "".join(
        f"{name} = {{ east_m = {at * apart_m}, north_m = 0 }}\n"
        for at, name in enumerate(names.split())
    )
    layout = f'[layout]\nkind = "{kind}"\n[layout.structures]\n{places}'
    (folder / "array.toml").write_text(f"{top}\n[tidal]\n{ROTOR}{tidal}\n{layout}")
    save_model(folder / "stream.json", tide(**sizes))
    return folder / "array.toml"


def rounds(configuration, store):
    """As the service's, but in this process."""
    sources = Sources(configuration, store)
    return ArrayForecast(configuration, store, sources, lambda work, *given: work(*given))
