"""A 20 m, 1 MW rotor: torque control below rated, pitch control above, parked at slack water.

The coefficient curves are illustrative: the real machine's are unpublished.
"""

from dataclasses import dataclass

import numpy as np

from processors.compiled import kernel
from processors.physics import SEAWATER_DENSITY
from processors.samples import Floats, Mask

RADIUS_M = 10.0
RATED_POWER_W = 1e6
RATED_SPEED_RAD_S = 1.5
_OVERSPEED_RAD_S = 1.35 * RATED_SPEED_RAD_S
_EFFICIENCY = 0.93
_RATED_TORQUE_NM = RATED_POWER_W / _EFFICIENCY / RATED_SPEED_RAD_S
_BEST_CP, _BEST_TIP_SPEED_RATIO = 0.43, 6.0
_FORCE_PER_SPEED_SQUARED = 0.5 * SEAWATER_DENSITY * np.pi * RADIUS_M**2
_INERTIA_KG_M2, _GENERATOR_INERTIA_SHARE = 1.2e6, 0.4
_START_M_S, _STOP_M_S, _FLOW_AVERAGING_S = 1.05, 0.95, 60.0
_NO_LIFT_DEG, _FEATHERED_DEG, _PITCH_RATE_DEG_S = 40.0, 90.0, 6.0
_PROPORTIONAL_GAIN, _INTEGRAL_GAIN = 40.0, 20.0  # degrees per rad/s, and per rad
SEA_TEMPERATURE_C = 10.0
_HEATING_AT_RATED_C, _HEATING_WHEN_RUNNING_C, _COOLING_TIME_S = 20.0, 4.0, 2400.0


@dataclass(frozen=True)
class RotorHistory:
    """SI units, but for pitch in degrees and temperature in °C. Thrust is a magnitude."""

    speed: Floats
    azimuth: Floats
    pitch: Floats
    thrust: Floats
    rotor_torque: Floats
    shaft_torque: Floats
    generator_torque: Floats
    power: Floats
    nacelle_temperature: Floats


class Rotor:
    def __init__(self, flow_m_s: float, azimuth: float) -> None:
        running = flow_m_s > _START_M_S
        warmth = running * (_HEATING_WHEN_RUNNING_C + _HEATING_AT_RATED_C / 2)
        # Speed, azimuth, pitch, the pitch integrator, averaged flow, running, temperature.
        self._state = np.array(
            [0, azimuth, _FEATHERED_DEG, 30, flow_m_s, running, SEA_TEMPERATURE_C + warmth]
        )

    def run(
        self, inflow_m_s: Floats, step_s: float, sticks: Mask | None = None, lost: float = 0.0
    ) -> RotorHistory:
        """While `sticks` holds, blades at fine pitch stay there until overspeed forces them off.

        `lost` is the share of their torque that fouled blades do not give.
        """
        inflow = np.maximum(np.abs(inflow_m_s), 0.01)
        sticks = np.zeros(len(inflow), bool) if sticks is None else sticks
        return RotorHistory(*_integrate(self._state, inflow, sticks, step_s, 1 - lost))


@kernel
def _integrate(state: Floats, inflow: Floats, sticks: Mask, step: float, kept: float) -> Floats:
    speed, azimuth, pitch, integral, mean_flow, running, temperature = state
    history = np.empty((9, len(inflow)))
    for at, flow in enumerate(inflow):
        mean_flow += (flow - mean_flow) * step / _FLOW_AVERAGING_S
        running = 1.0 if mean_flow > (_STOP_M_S if running else _START_M_S) else 0.0
        overspeed = speed - RATED_SPEED_RAD_S
        integral = min(max(integral + _INTEGRAL_GAIN * overspeed * step, 0.0), _NO_LIFT_DEG)
        demand = max(integral + _PROPORTIONAL_GAIN * overspeed, 0.0) if running else _FEATHERED_DEG
        if sticks[at] and pitch <= 0.0 and speed < _OVERSPEED_RAD_S:
            demand = 0.0
        pitch += min(max(demand - pitch, -_PITCH_RATE_DEG_S * step), _PITCH_RATE_DEG_S * step)

        # Cp is a parabola in tip-speed ratio, which pitching shrinks.
        ratio = speed * RADIUS_M / flow / _BEST_TIP_SPEED_RATIO
        drive = 2 * max(0.0, 1 - pitch / _NO_LIFT_DEG) - ratio
        force = _FORCE_PER_SPEED_SQUARED * flow**2
        torque = force * RADIUS_M * _BEST_CP / _BEST_TIP_SPEED_RATIO * drive * kept
        loading = max(ratio * drive, 0.0) ** 1.15 * (0.6 + 0.4 * min(ratio, 1.3))
        thrust = force * (0.04 + 0.76 * loading)

        generator = _RATED_TORQUE_NM * min((speed / RATED_SPEED_RAD_S) ** 2, 1.0)
        power = generator * speed * _EFFICIENCY
        shaft = generator + _GENERATOR_INERTIA_SHARE * (torque - generator)
        heating = _HEATING_WHEN_RUNNING_C * running + _HEATING_AT_RATED_C * power / RATED_POWER_W
        temperature += (SEA_TEMPERATURE_C + heating - temperature) * step / _COOLING_TIME_S
        history[:, at] = (
            speed,
            azimuth,
            pitch,
            thrust,
            torque,
            shaft,
            generator,
            power,
            temperature,
        )

        speed += (torque - generator) * step / _INERTIA_KG_M2
        if not running and pitch > _NO_LIFT_DEG and speed < 0.2:
            speed = 0.0  # the brake
        azimuth = (azimuth + speed * step) % (2 * np.pi)
    state[:] = (speed, azimuth, pitch, integral, mean_flow, running, temperature)
    return history
