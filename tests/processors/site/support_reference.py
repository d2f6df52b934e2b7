"""A monopile's moment by brute force, sharing no code with the product's.

It solves each wave afresh with more harmonics, and sums hundreds of levels at each of many phases.
"""

import numpy as np
import raschii
from scipy.optimize import brentq

from processors.site.overturning import Exposure, overturning
from processors.site.support_settings import SupportSettings

RHO, G = 1025, 9.81
ONE_PERCENT = 1.51743
TIDAL = {"diameter_m": 18, "power_kw": 1000, "cp": 0.44, "max_hs_m": 3}
TIDAL |= {"thrust_curve": [[1, 0.8], [5, 0.8]]}
WIND = {"diameter_m": 100, "power_kw": 3000, "rated_m_s": 12, "hub_height_m": 90}
WIND |= {"record_height_m": 90, "thrust_curve": [[3, 0.8], [12, 0.8], [13, 0.3], [25, 0.05]]}


def settings(**tables):
    usual = {"sea": {"depth_m": 35}, "foundation": {"diameter_m": 5}, "tidal": TIDAL, "wind": WIND}
    return SupportSettings(**{name: it | tables.get(name, {}) for name, it in usual.items()})


def exposure(**given):
    """By default all is calm, and goes north."""
    usual = {"current": 0, "current_to": 0, "hs": 0, "period": 10, "wave_from": 180}
    values = usual | {"wind": 0, "wind_from": 180} | given
    columns = np.broadcast_arrays(*(np.array(it, float, ndmin=1) for it in values.values()))
    return Exposure(**dict(zip(values, columns, strict=True)))


def moment(study, kind, **given):
    """The product's, in MN·m."""
    return overturning(study, [kind], exposure(**given))[0].moment_mnm.squeeze()


def linear_wavenumber(period, depth, current=0.0):
    k = np.geomspace(1e-4, 10, 100_000)
    excess = k * current + np.sqrt(G * k * np.tanh(k * depth)) - 2 * np.pi / period
    at = np.argmax(excess > 0)
    return np.interp(0, excess[at - 1 : at + 1], k[at - 1 : at + 1]) if at else np.nan


def solved_wave(height, period, depth, current, harmonics=16):
    def wave(length):
        return raschii.FentonWave(height, depth, length, N=harmonics, relax=1)

    def excess(length):
        return (wave(length).c + current) * period - length

    linear = 2 * np.pi / linear_wavenumber(period, depth, current)
    low = max(linear * 0.999, height / 0.125)
    return wave(brentq(excess, low, 1.6 * linear, rtol=1e-5))


def brute_moment(wave, current, angle_deg, rotors=0, running=True, diameter=5.0):
    """In MN·m, on a pile through the surface, with the usual coefficients and TIDAL's rotors."""
    depth, radius, hub = wave.depth, 9.0, wave.depth / 2
    heading = np.exp(1j * np.radians(angle_deg))
    worst = 0.0
    for x in np.linspace(0, wave.length, 120, endpoint=False):
        top = np.asarray(wave.surface_elevation(x)).item()
        z, dz = (np.arange(300) + 0.5) * top / 300, top / 300
        u = wave.velocity(x, z, all_points_wet=True)[:, 0]
        a = wave.acceleration(x, z, all_points_wet=True)[:, 0]
        chord = 2 * np.sqrt(np.maximum(radius**2 - (z - hub) ** 2, 0))
        area = np.pi * radius**2
        orbital = (u * chord).sum() * dz / area
        width = diameter * (1.0905 if rotors == 2 else 1)
        width *= np.where((chord > 0) & (rotors == 1) & running, 1 - 0.8, 1)
        for speed in (current * 0.872, current * 1.128):
            flow = u + speed * heading * (z * depth / top / hub) ** (1 / 7)
            force = RHO / 2 * 1.05 * width * abs(flow) * flow + RHO * np.pi / 2 * diameter**2 * a
            if running:
                axial = orbital * heading.real
                rotor = (0.8 * speed**2 + 2 * axial * abs(speed + axial)) * heading
            else:
                rotor = 0.13 * abs(speed * heading + orbital) * (speed * heading + orbital)
            worst = max(worst, abs((force * z).sum() * dz + rotors * RHO / 2 * area * rotor * hub))
    return worst / 1e6
