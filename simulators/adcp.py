"""What the turbine's ADCPs see: two Workhorses looking down, and a Signature looking ahead."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from processors.event_time import SECOND
from processors.samples import Floats, Frames, Times
from simulators.frames import Ping, ad2cp_record, pd0_ensemble
from simulators.rotor import RADIUS_M
from simulators.sea import DEPTH_M, HUB_DEPTH_M, ORBIT_DEPTHS_M, Motion

TRANSDUCER_DEPTH_M = 1.5
_DOWN_RANGE_M = 2.5 + np.arange(34.0)
_AHEAD_RANGE_M = 1.5 + np.arange(68.0)
_SURFACE_STRIKE_M = 17.0
_DOPPLER_NOISE_M_S = 0.05
_WAKE_DEFICIT = 0.25
# The echo that full fouling takes, and that at which signal and noise are equal.
_FOULING_LOSS_COUNTS, _NOISE_FLOOR_COUNTS = 100.0, 45.0
_COUNTS_A_DECADE = 22.0  # 0.45 dB a count


@dataclass(frozen=True)
class Water:
    """One step of the simulation, at the sample times. Speeds are along the flood."""

    time: Times
    hub_speed: Floats  # tide and turbulence, without waves
    motion: Motion
    heading: Floats
    loading: Floats  # 0 for parked rotors, 1 at the greatest thrust

    def at(self, values: Floats, time: Times) -> Floats:
        return np.asarray(np.interp(time - self.time[0], self.time - self.time[0], values))

    def ping_times(self, interval: int) -> Times:
        first = -(-int(self.time[0]) // interval) * interval
        return np.arange(first, 2 * self.time[-1] - self.time[-2], interval)


def shear(depth_m: Floats, exponent: float = 1 / 7) -> Floats:
    """A power law, relative to the speed at the hub."""
    return (np.maximum(DEPTH_M - depth_m, 0) / (DEPTH_M - HUB_DEPTH_M)) ** exponent


def workhorse(
    water: Water,
    wake_on: int,
    random: np.random.Generator,
    thinning: int,
    fouling: Floats | None = None,
    shear_exponent: float = 1 / 7,
) -> Frames:
    """Beam 3 points to the bow. It lies in the wake when the current has the sign `wake_on`.

    `fouling` runs from 0 for clean transducers to 1, at the water's sample times.
    """
    time = water.ping_times(thinning * SECOND)
    depth = TRANSDUCER_DEPTH_M + _DOWN_RANGE_M
    hub_speed = water.at(water.hub_speed, time)[:, None]
    in_wake = (np.sign(hub_speed) == wake_on) * water.at(water.loading, time)[:, None]
    wake = 1 - _WAKE_DEFICIT * in_wake * np.exp(-(((depth - HUB_DEPTH_M) / RADIUS_M) ** 4))
    orbits = np.array([water.at(each, time) for each in water.motion.orbital_speed])
    weights = np.array([np.interp(depth, ORBIT_DEPTHS_M, row) for row in np.eye(len(orbits))])
    speed = hub_speed * shear(depth, shear_exponent) * wake + orbits.T @ weights

    pitch, roll, heading = (
        water.at(each, time) for each in (water.motion.pitch, water.motion.roll, water.heading)
    )
    attitude = Rotation.from_euler("XY", np.column_stack([pitch, roll]), degrees=True).as_matrix()
    # Axes are starboard, bow and up. A beam reads the motion towards its transducer.
    sine, cosine = np.sin(np.radians(20)), np.cos(np.radians(20))
    beams = np.array([[sine, 0, cosine], [-sine, 0, cosine], [0, -sine, cosine], [0, sine, cosine]])
    sternward_share = -(attitude @ beams.T)[:, 1, :]
    velocity = speed[:, :, None] * sternward_share[:, None, :]
    velocity += random.normal(0, _DOPPLER_NOISE_M_S, velocity.shape)

    on_bed = (depth >= DEPTH_M - 1)[:, None]
    amplitude = (170 - 2.4 * _DOWN_RANGE_M)[:, None] + 75 * on_bed
    amplitude = amplitude + random.normal(0, 3, velocity.shape)
    correlation = random.normal(122, 8, velocity.shape)
    velocity = np.where(on_bed, 0.1 * velocity, velocity)
    if fouling is not None:
        echo = amplitude - _FOULING_LOSS_COUNTS * water.at(fouling, time)[:, None, None]
        # As the echo sinks into the receiver's noise, it decorrelates and the velocity scatters.
        signal_share = 1 / (1 + 10 ** ((_NOISE_FLOOR_COUNTS - echo) / _COUNTS_A_DECADE))
        amplitude = echo - _COUNTS_A_DECADE * np.log10(signal_share)
        correlation *= signal_share
        velocity += 0.3 * (1 - signal_share) * random.standard_normal(velocity.shape)
    records = [
        pd0_ensemble(
            Ping(
                stamp,
                velocity[at],
                amplitude[at],
                correlation[at],
                heading[at],
                pitch[at],
                roll[at],
            ),
            stamp // SECOND,
            _DOWN_RANGE_M[0],
        )
        for at, stamp in enumerate(time.tolist())
    ]
    return Frames(time, records)


def signature(
    water: Water,
    random: np.random.Generator,
    thinning: int,
    echo_db_per_m_s: float = 0.0,
    cross_flow_m_s: float = 0.0,
    spreading_per_s: float = 0.0,
) -> Frames:
    """Four pings a second, with the central beam in between. Beam 4 slants up to the surface.

    A faster stream carries more that echoes, by `echo_db_per_m_s`. The current across the axis,
    towards beam 1, is `cross_flow_m_s` plus `spreading_per_s` for each metre to that side.
    """
    interval = thinning * SECOND // 4
    time = water.ping_times(interval // 2)
    inflow = water.at(water.hub_speed + water.motion.orbital_speed[1], time)[:, None]
    blockage = 0.2 * water.at(water.loading, time)[:, None] / (1 + (_AHEAD_RANGE_M / RADIUS_M) ** 2)
    # A beam reads the motion away from its transducer, and the flood comes towards it.
    away = -inflow * (1 - blockage)
    velocity = away[:, :, None] * np.cos(np.radians([25, 25, 25, 25, 0]))
    slant = np.radians([25, 0, -25, 0, 0])
    aside_m = _AHEAD_RANGE_M[:, None] * np.tan(slant)
    velocity += (cross_flow_m_s + spreading_per_s * aside_m) * np.sin(slant)

    struck = (_AHEAD_RANGE_M[:, None] >= _SURFACE_STRIKE_M) & (np.arange(5) == 3)
    amplitude = 2 * (76 - 0.85 * _AHEAD_RANGE_M)[:, None] + 45 * struck
    amplitude = amplitude + 2 * echo_db_per_m_s * np.abs(inflow[:, :, None])
    amplitude = np.maximum(amplitude + random.normal(0, 2.5, velocity.shape), 52)
    correlation = np.minimum(96, 2 * amplitude - 60) + random.normal(0, 2, velocity.shape)
    noise = _DOPPLER_NOISE_M_S + 0.02 * np.maximum(80 - correlation, 0) + 0.5 * struck
    velocity += noise * random.standard_normal(velocity.shape)

    pitch, roll, heading = (
        water.at(each, time) for each in (water.motion.pitch, water.motion.roll, water.heading)
    )
    records = []
    for at, stamp in enumerate(time.tolist()):
        beams = slice(4, 5) if stamp % interval == 0 else slice(0, 4)
        cells = (at, slice(None), beams)
        profiles = velocity[cells], amplitude[cells], correlation[cells]
        ping = Ping(stamp, *profiles, heading[at], pitch[at], roll[at])
        records.append(ad2cp_record(ping, stamp // interval & 0xFFFFFFFF))
    return Frames(time, records)
