"""The conditions that a simulation runs in, and what happens during it."""

from dataclasses import dataclass, replace

from processors.errors import InputError, suggest
from processors.event_time import from_seconds
from simulators.events import BladeFouling, Fouling, GaugeGain, Gusts, Outage, Storm, ZeroDrift
from simulators.tide import shift_to_steady_flood


@dataclass(frozen=True)
class Scenario:
    hs_m: float = 1.2  # the incoming sea, before the current steepens or flattens it
    hs_swing: float = 0.35  # how far the weather takes it either way, as a share
    tp_s: float = 10.0
    wave_bearing_deg: float = 15.0  # where waves travel to, clockwise from the flood
    turbulence: float = 0.08  # intensity
    spike_share: float = 0.0  # of torque and nacelle temperature samples
    storm: Storm | None = None
    gusts: Gusts | None = None
    zero_drift: ZeroDrift | None = None
    fouling: Fouling | None = None
    blade_fouling: BladeFouling | None = None
    gauge_gain: GaugeGain | None = None
    outage: Outage | None = None
    # Parked rotors cannot be overloaded, so the tide is shifted to run this long after the onset.
    flood_at_s: float | None = None
    # How long after the onset a slow event has plainly shown. The demo begins it that much early.
    shows_after_s: float = 0.0

    def tide_shift(self, onset: int) -> int:
        if self.flood_at_s is None:
            return 0
        return shift_to_steady_flood(onset + from_seconds(self.flood_at_s))


# The normal sea can pass 2 m against the ebb. In this one, only the event raises an alarm.
_MODERATE = Scenario(hs_m=0.9)

SCENARIOS = {
    "normal": Scenario(),
    "calm": Scenario(hs_m=0.3, tp_s=8.0, turbulence=0.05),
    "spikes": Scenario(spike_share=0.01),
    "storm": replace(
        _MODERATE,
        hs_swing=0,
        tp_s=13.0,
        turbulence=0.1,
        storm=Storm(),
        flood_at_s=5400,
        shows_after_s=2100,
    ),
    "overload": replace(_MODERATE, gusts=Gusts(every_s=180), flood_at_s=1800),
    "rare_overload": replace(_MODERATE, gusts=Gusts(every_s=1200), flood_at_s=1800),
    "gauge_drift": replace(_MODERATE, zero_drift=ZeroDrift(), shows_after_s=12 * 3600),
    "fouled_adcp": replace(_MODERATE, fouling=Fouling(), shows_after_s=3300),
    "fouled_blades": replace(_MODERATE, blade_fouling=BladeFouling(), shows_after_s=12 * 3600),
    "gauge_gain": replace(_MODERATE, gauge_gain=GaugeGain(), shows_after_s=12 * 3600),
    "link_outage": replace(_MODERATE, outage=Outage()),
}


def find_scenario(name: str) -> Scenario:
    if found := SCENARIOS.get(name.replace("-", "_")):
        return found
    raise InputError(f"--scenario: there is no '{name}'; {suggest(name, SCENARIOS)}")
