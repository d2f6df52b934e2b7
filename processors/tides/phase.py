"""Where one constituent stands in its cycle, as it acts along the flood."""

import cmath
import math
from dataclasses import dataclass

from processors.event_time import HOUR
from processors.tides.model import TideModel


@dataclass(frozen=True)
class Oscillation:
    """Its flood is strongest at whole cycles. Nodal modulation, some degrees, is left out."""

    amplitude_m_s: float
    frequency_cph: float
    epoch_ns: int
    cycles_at_epoch: float

    def cycles(self, time: int) -> float:
        return self.cycles_at_epoch + self.frequency_cph * (time - self.epoch_ns) / HOUR


def oscillation(model: TideModel, name: str) -> Oscillation:
    """Of no amplitude, if the model lacks that constituent."""
    term = next((it for it in model.constituents if it.name == name), None)
    if term is None:
        return Oscillation(0, 0, model.epoch_ns, 0)
    skew = math.radians(term.inclination_deg - (90 - model.flood_heading_deg))
    size, lead = cmath.polar(
        complex(term.major_m_s * math.cos(skew), term.minor_m_s * math.sin(skew))
    )
    cycles = term.argument_cycles - term.phase_deg / 360 + lead / math.tau
    return Oscillation(size, term.frequency_cph, model.epoch_ns, cycles)
