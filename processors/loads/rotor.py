"""A rotor's thrust, torque and hub bending, from the bending of its blades' roots."""

from dataclasses import dataclass

import numpy as np

from processors.samples import Floats


@dataclass(frozen=True)
class RotorLoads:
    """Moments are in the blades' unit, and thrust in that unit over metres."""

    thrust: Floats
    torque: Floats
    # Turning with the rotor: as blade 1 bends the shaft, and at right angles to that.
    hub_bending: Floats
    hub_bending_across: Floats

    @property
    def hub_bending_resultant(self) -> Floats:
        return np.hypot(self.hub_bending, self.hub_bending_across)


def rotor_loads(
    flap: Floats, edge: Floats, pitch_deg: Floats, arm_m: float, gauge_radius_m: float = 0.0
) -> RotorLoads:
    """Inputs are (blades, samples), of evenly spaced blades in the order in which they pass.

    `flap` (My) and `edge` (Mx) turn with the blade. At zero pitch, My is positive under thrust and
    Mx under driving torque; pitch is positive towards feather. `arm_m` runs from the gauges to the
    centre of pressure, which is taken to stay put. Weight and buoyancy cancel in the torque.
    """
    cosine, sine = np.cos(np.radians(pitch_deg)), np.sin(np.radians(pitch_deg))
    out_of_plane, in_plane = flap * cosine - edge * sine, flap * sine + edge * cosine
    to_axis = 1 + gauge_radius_m / arm_m
    spacing = 2 * np.pi * np.arange(len(flap)) / len(flap)
    return RotorLoads(
        thrust=out_of_plane.sum(axis=0) / arm_m,
        torque=in_plane.sum(axis=0) * to_axis,
        hub_bending=np.cos(spacing) @ out_of_plane * to_axis,
        hub_bending_across=np.sin(spacing) @ out_of_plane * to_axis,
    )
