"""Loads from the blades and the pitch system's duty, window by window."""

import numpy as np
import pandas as pd

from monitor.analysis.readings import flow_m_s
from monitor.analysis.windows import StoredWindows
from processors.loads.pitch import BLADE_PITCH
from processors.loads.rotor_steps import TORQUE_CHECK


def rotor_table(windows: StoredWindows, name: str) -> pd.DataFrame:
    """Means, and the size of the greatest hub bending. `time` is in nanoseconds."""
    rotor = windows.settings.rotors[name]
    made = {load: windows.stats(channel) for load, channel in rotor.outputs(name).items()}
    bending = made.get("hub_bending_resultant", made["hub_bending"])
    columns = {
        "flow": flow_m_s(windows)[0],
        "thrust": made["thrust"]["mean"],
        "hub_bending": np.fmax(bending["max"], -bending["min"]),
        "torque": made["torque"]["mean"],
    }
    if rotor.shaft:
        shaft, check = windows.stats(rotor.shaft.channel), windows.read(TORQUE_CHECK, rotor=name)
        columns["shaft_torque"] = np.where(shaft["note"] == "uncorrected", np.nan, shaft["mean"])
        columns |= {it: check[it] for it in ("minutes", "difference")}
    table = pd.DataFrame({"time": windows.starts, "rotor": name, **columns})
    return table.dropna(subset="torque")


def pitch_table(windows: StoredWindows, channel: str) -> pd.DataFrame:
    duty = windows.read(BLADE_PITCH, channel=channel)
    columns = {"flow": flow_m_s(windows)[0], "mean": windows.stats(channel)["mean"]}
    columns |= {it: duty[it] for it in ("travel", "range", "rate_rms", "rate_max", "coverage")}
    return pd.DataFrame({"time": windows.starts, "channel": channel, **columns})[duty["recorded"]]
