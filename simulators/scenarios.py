"""The conditions that a simulation runs in."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Scenario:
    hs_m: float = 1.2  # the incoming sea, before the current steepens or flattens it
    hs_swing: float = 0.35  # how far the weather takes it either way, as a share
    tp_s: float = 10.0
    wave_bearing_deg: float = 15.0  # where waves travel to, clockwise from the flood
    turbulence: float = 0.08  # intensity
    spike_share: float = 0.0  # of torque and nacelle temperature samples


SCENARIOS = {
    "normal": Scenario(),
    "calm": Scenario(hs_m=0.3, tp_s=8.0, turbulence=0.05),
    "spikes": Scenario(spike_share=0.01),
}
