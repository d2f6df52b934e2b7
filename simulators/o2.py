"""A floating two-rotor turbine of the Orbital O2's size. Its load levels are illustrative."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from processors.event_time import MINUTE, SECOND
from processors.physics import GRAVITY
from processors.samples import Block, Floats, Frames, Times
from simulators import adcp
from simulators.rotor import RADIUS_M, SEA_TEMPERATURE_C, Rotor, RotorHistory
from simulators.scenarios import Scenario
from simulators.sea import Motion, Sea
from simulators.tide import FLOOD_HEADING_DEG, tidal_speed

SIDES = ("port", "starboard")
# What each shaft gauge reads at no torque: kNm at 0 °C, and kNm per °C.
GAUGE_DRIFT = {"port": (-35.0, 2.4), "starboard": (22.0, -1.7)}
_STEP_S = 0.1
_EDDY_TIME_S = 8.0
_GEAR_RATIO = 75.0
_LEG_LENGTH_M = 18.0
_PEAK_THRUST_KN = 800.0

# A sensor's true values, and the standard deviation of its noise.
Signals = dict[str, tuple[Floats, float]]


@dataclass(frozen=True)
class Minute:
    """What the turbine sends in a minute, by stream, and what was really happening."""

    time: Times
    streams: dict[str, Block | Frames]
    truth: dict[str, Floats]
    hs: float


class O2:
    def __init__(
        self,
        start: int,
        scenario: Scenario | None = None,
        seed: int = 0,
        tide_shift: int | None = None,
    ) -> None:
        """The tide is that of `tide_shift` later. By default, the scenario chooses it."""
        self.time = start
        # The scenario's events count from this. It can be put off until the run reaches it.
        self.onset = start
        self._scenario = scenario or Scenario()
        self.tide_shift = self._scenario.tide_shift(start) if tide_shift is None else tide_shift
        self._random = np.random.default_rng(seed)
        self._offsets = np.arange(0, MINUTE, round(_STEP_S * SECOND))
        self._sea = Sea(self._scenario, self._random, self._offsets / SECOND, self.tide_shift)
        flow = abs(float(tidal_speed(np.array([start + self.tide_shift]))[0]))
        self._rotors = {side: Rotor(flow, azimuth) for azimuth, side in enumerate(SIDES)}
        self._eddies = np.zeros((3, 1))

    def next_minute(self, adcp_thinning: int = 1) -> Minute:
        """With `adcp_thinning` of n, the ADCPs ping n times less often."""
        time = self.time + self._offsets
        motion = self._sea.motion(self.time, self.time + MINUTE, self.onset)
        self.time += MINUTE
        tide, elapsed_s = tidal_speed(time + self.tide_shift), (time - self.onset) / SECOND
        scenario = self._scenario
        gusts, drift, fouling = scenario.gusts, scenario.zero_drift, scenario.fouling
        gust = tide * gusts.speed_up(elapsed_s) if gusts else np.zeros(len(time))
        sticks = {"port": gusts.pitch_sticks(elapsed_s)} if gusts else {}
        zero_error = {"port": drift.error_knm(elapsed_s)} if drift else {}
        gain = {"port": scenario.gauge_gain.at(elapsed_s)} if scenario.gauge_gain else {}
        lost = scenario.blade_fouling.lost(elapsed_s[0]) if scenario.blade_fouling else 0.0
        cover = fouling.cover(elapsed_s) if fouling else None
        current = tide + gust
        shared, *own = self._turbulence(len(time)) * scenario.turbulence * np.abs(tide)
        orbital = motion.orbital_speed[2]
        # A rotor averages small eddies away, and feels only part of what a point would.
        rotors = {
            side: self._rotors[side].run(
                current + 0.6 * shared + 0.3 * eddy + orbital, _STEP_S, sticks.get(side), lost
            )
            for side, eddy in zip(SIDES, own, strict=True)
        }
        thrust = np.sign(tide) * np.sum([each.thrust for each in rotors.values()], axis=0) / 1e3
        heading = (FLOOD_HEADING_DEG + 180) + 0.002 * thrust
        trim = -thrust / 2500  # degrees: thrust below the mooring point sinks the upstream end
        hull = replace(motion, pitch=motion.pitch + trim)

        signals = {"imu": _imu_signals(hull, heading)}
        signals |= {
            side: self._rotor_signals(
                side,
                rotors[side],
                motion,
                np.sign(tide),
                zero_error.get(side, 0.0),
                gain.get(side, 1.0),
            )
            for side in SIDES
        }
        signals["platform"] = _platform_signals(rotors, thrust, current + shared + orbital, motion)
        streams: dict[str, Block | Frames] = {
            f"data/{name}": self._measure(time, each) for name, each in signals.items()
        }
        loading = np.abs(thrust) / (2 * _PEAK_THRUST_KN)
        water = adcp.Water(time, current + shared, hull, heading, loading)
        streams["adcp/forward"] = adcp.workhorse(water, -1, self._random, adcp_thinning, cover)
        streams["adcp/aft"] = adcp.workhorse(water, +1, self._random, adcp_thinning)
        streams["adcp/horizontal"] = adcp.signature(water, self._random, adcp_thinning)
        truth = {
            "tide": tide,
            "flow_hub": current + shared + orbital,
            "elevation": motion.elevation,
        }
        truth |= {f"{side}_shaft_torque": rotors[side].shaft_torque / 1e3 for side in SIDES}
        truth |= {f"{side}_thrust": rotors[side].thrust / 1e3 for side in SIDES}
        return Minute(time, streams, truth, motion.hs)

    def link_is_down(self, time: int) -> bool:
        outage = self._scenario.outage
        return outage is not None and outage.covers((time - self.onset) / SECOND)

    def _turbulence(self, samples: int) -> Floats:
        """Three independent eddy series of unit variance."""
        memory = np.exp(-_STEP_S / _EDDY_TIME_S)
        noise = self._random.standard_normal((3, samples))
        eddies, self._eddies = lfilter(
            [np.sqrt(1 - memory**2)], [1, -memory], noise, zi=self._eddies
        )
        return np.asarray(eddies)

    def _rotor_signals(
        self,
        side: str,
        rotor: RotorHistory,
        motion: Motion,
        direction: Floats,
        zero_error: Floats | float,
        gain: Floats | float,
    ) -> Signals:
        thrust, torque = rotor.thrust / 1e3, rotor.rotor_torque / 1e3
        temperature, rpm = rotor.nacelle_temperature, rotor.speed * 30 / np.pi
        offset, slope = GAUGE_DRIFT[side]
        gauge = gain * rotor.shaft_torque / 1e3 + offset + slope * temperature + zero_error
        warmth = temperature - SEA_TEMPERATURE_C
        pitch = np.radians(rotor.pitch)
        signals: Signals = {
            "thrust": (thrust, 1.0),
            "power": (rotor.power / 1e3, 0.3),
            "rotor_speed": (rpm, 0.005),
            "rotor_azimuth": (np.degrees(rotor.azimuth), 0.0),
            "generator_speed": (rpm * _GEAR_RATIO, 0.3),
            "generator_torque": (rotor.generator_torque / 1e3 / _GEAR_RATIO, 0.01),
            "shaft_torque_raw": (self._with_spikes(gauge, 400), 1.5),
            "nacelle_temperature": (self._with_spikes(temperature, 30), 0.03),
            "gearbox_temperature": (SEA_TEMPERATURE_C + 2.1 * warmth, 0.03),
            "generator_temperature": (SEA_TEMPERATURE_C + 3.0 * warmth, 0.03),
            "leg_bending": (direction * thrust * _LEG_LENGTH_M, 10.0),
            "leg_axial": (450 + 60 * motion.heave_acceleration + 8 * motion.roll, 1.0),
        }
        out_of_plane = []
        for blade in (1, 2):
            azimuth = rotor.azimuth + np.pi * blade
            # Shear loads the upper blade more, and weight less buoyancy swings the edgewise load.
            out_of_plane.append(thrust / 2 * 0.66 * RADIUS_M * (1 + 0.07 * np.cos(azimuth)))
            in_plane = torque / 2 + 45 * np.sin(azimuth)
            flap = out_of_plane[-1] * np.cos(pitch) + in_plane * np.sin(pitch)
            edge = in_plane * np.cos(pitch) - out_of_plane[-1] * np.sin(pitch)
            signals[f"blade{blade}_my"] = (flap, 2.0)
            signals[f"blade{blade}_mx"] = (edge, 2.0)
            signals[f"blade{blade}_pitch"] = (rotor.pitch, 0.005)
            signals[f"blade{blade}_pitch_torque"] = (0.008 * flap + 0.004 * np.abs(edge), 0.05)
        signals["hub_bending"] = (out_of_plane[0] - out_of_plane[1], 2.0)
        return {f"{side}_{name}": signal for name, signal in signals.items()}

    def _with_spikes(self, values: Floats, size: float) -> Floats:
        return values + size * (self._random.random(len(values)) < self._scenario.spike_share)

    def _measure(self, time: Times, signals: Signals) -> Block:
        """Add each sensor's noise, and round to a resolution a little finer than that."""
        values = np.array([values for values, _ in signals.values()])
        noise = np.array([[noise] for _, noise in signals.values()])
        values += noise * self._random.standard_normal(values.shape)
        steps = 10 ** np.ceil(-np.log10(np.where(noise > 0, noise, 0.1)))
        return Block(time, tuple(signals), np.rint(values * steps) / steps)


def _imu_signals(hull: Motion, heading: Floats) -> Signals:
    pitch, roll = np.radians(hull.pitch), np.radians(hull.roll)
    vertical = GRAVITY + hull.heave_acceleration
    return {
        "pitch": (hull.pitch, 0.005),
        "roll": (hull.roll, 0.005),
        "heave": (hull.heave, 0.003),
        "heading": (heading, 0.05),
        "accel_x": (vertical * np.sin(pitch), 0.005),
        "accel_y": (vertical * np.cos(pitch) * np.sin(roll), 0.005),
        "accel_z": (vertical * np.cos(pitch) * np.cos(roll), 0.005),
    }


def _platform_signals(
    rotors: Mapping[str, RotorHistory], thrust: Floats, flow: Floats, motion: Motion
) -> Signals:
    drag = thrust + 12 * flow * np.abs(flow) + 40 * motion.orbital_speed[0]
    signals: Signals = {
        "power": (np.sum([rotor.power for rotor in rotors.values()], axis=0) / 1e3, 0.4),
        "tide_speed": (flow, 0.03),
        "excursion": (25 * np.tanh(drag / 900), 0.05),
        "sea_temperature": (np.full(len(flow), SEA_TEMPERATURE_C), 0.02),
        # The page and the reports mark a turbine that sends this channel.
        "simulated": (np.ones(len(flow)), 0.0),
    }
    for end, pull in (("bow", drag), ("stern", -drag)):
        for side, lean in zip(SIDES, (1, -1), strict=True):
            tension = 150 + 0.55 * np.maximum(pull, 0) + 15 * motion.heave + 3 * lean * motion.roll
            signals[f"mooring_{end}_{side}"] = (tension, 1.0)
    return signals
