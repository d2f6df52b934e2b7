"""SIMULATED hull motion in known seas, from linear boundary elements (Capytaine 3.0.0).

    python -m benchmarks.bem_campaign FOLDER [--spectra FOLDER]

Writes each hull's still-water response, then imu.csv.gz and reference.csv for four campaigns.
It shares no code with the project, so that it can test the sea state estimator independently.

Flood is positive and runs bow to stern. Pitch is positive bow-up, heave up, roll starboard-down.
Directions are where waves come from, clockwise from the bow: 0 runs with the flood and 90 comes
from starboard. The sensor is amidships on the centreline, at the waterline.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import capytaine as cpt
import numpy as np
import pandas as pd
from capytaine.bem.airy_waves import froude_krylov_force
from capytaine.tools import prony_decomposition
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

ROOT = Path(__file__).resolve().parent.parent
G, RHO, RATE, SAMPLES, WINDOWS, PEAK_CURRENT = 9.81, 1025.0, 4, 4800, 120, 3.2
FFT = 8192  # Longer than a window, so that a window is not periodic.
FREQ = np.fft.rfftfreq(FFT, 1 / RATE)
BAND = (FREQ >= 0.03) & (FREQ <= 0.5)
F, DF = FREQ[BAND], FREQ[1]
HEADINGS = np.arange(0, 360, 5)
BEM_OMEGA = 2 * np.pi * np.r_[np.arange(0.02, 0.35, 0.0075), np.arange(0.36, 0.601, 0.01)]
SATURATION = 0.008  # Breaking holds the wavenumber spectrum under this times k^-3.
SHORT, LONG = ("spectra_41010_2020-06.csv", 3.5), ("spectra_ndbc_2018-01.csv", 4.5)
# Hull, sources of (shapes, largest Hs), and the swell's largest angle off the hull's axis.
CAMPAIGNS = {
    "o2_short": ("A", [SHORT], 35),
    "o2_long": ("A", [LONG], 35),
    "o2_any": ("A", [SHORT, LONG], 90),
    "barge": ("B", [SHORT, LONG], 35),
}


class Hull(NamedTuple):
    length: float
    beam: float
    mass: float
    depth: float
    squareness: float  # Exponent of the section's superellipse.
    gm: float
    gyration: tuple[float, float, float]
    viscous: tuple[float, float, float]  # Share of critical damping in heave, roll and pitch.
    panels: tuple[int, int, int]


HULLS = {
    "A": Hull(72, 3.5, 680e3, 35, 4, 0.7, (3.0, 18, 18), (0.06, 0.2, 0.06), (72, 4, 4)),
    "B": Hull(40, 6, 369e3, 25, 100, 1.2, (2.4, 11, 11), (0.04, 0.1, 0.04), (44, 8, 3)),
}


def wetted_body(hull: Hull) -> cpt.FloatingBody:
    box = cpt.mesh_parallelepiped((1, 2, 1), (0, 0, -0.5), hull.panels, missing_sides={"top"})
    points, faces = box.vertices.copy(), box.faces
    square, rounded = (np.linalg.norm(points[:, 1:], p, axis=1) for p in (np.inf, hull.squareness))
    points[:, 1:] *= (square / np.maximum(rounded, 1e-9))[:, None]
    points[:, :2] *= hull.length, hull.beam / 2
    points[:, 2] *= hull.mass / RHO / cpt.Mesh(points, faces).volume
    # The lid removes the irregular frequencies, which start near 0.45 Hz.
    size, panels = (hull.beam, hull.length), hull.panels[1::-1]
    lid = cpt.mesh_rectangle(size=size, resolution=panels, normal=(0, 0, -1))
    halves = (m.clipped(origin=(0, 0, 0), normal=(0, 1, 0)) for m in (cpt.Mesh(points, faces), lid))
    mesh, lid = (cpt.ReflectionSymmetricMesh(half, plane="xOz") for half in halves)
    return cpt.FloatingBody(mesh, cpt.rigid_body_dofs(rotation_center=(0, 0, 0)), lid_mesh=lid)


class Model:
    """Six degrees of freedom in Capytaine's axes (x to the bow, z up), but with exp(+iwt)."""

    def __init__(self, hull: Hull) -> None:
        self.hull, body, solver = hull, wetted_body(hull), cpt.BEMSolver()
        prony_decomposition.RNG = np.random.default_rng(0)  # Capytaine leaves it unseeded.
        added, damping, force = [], [], []
        for omega in BEM_OMEGA:
            case = {"body": body, "omega": omega, "water_depth": hull.depth, "rho": RHO, "g": G}
            moved = [solver.solve(cpt.RadiationProblem(radiating_dof=d, **case)) for d in body.dofs]
            added.append([[each.added_mass[d] for each in moved] for d in body.dofs])
            damping.append([[each.radiation_damping[d] for each in moved] for d in body.dofs])
            half = []
            for heading in HEADINGS[HEADINGS <= 180]:
                wave = cpt.DiffractionProblem(wave_direction=np.radians(180 - heading), **case)
                incident, scattered = froude_krylov_force(wave), solver.solve(wave).forces
                half.append([np.conj(incident[d] + scattered[d]) for d in body.dofs])
            force.append(np.r_[half, np.array(half[-2:0:-1]) * [1, -1, 1, -1, 1, -1]])
        self.added, self.damping = CubicSpline(BEM_OMEGA, added), CubicSpline(BEM_OMEGA, damping)
        self.force = [CubicSpline(BEM_OMEGA, each) for each in np.swapaxes(force, 0, 1)]

        area, volume = hull.length * hull.beam, hull.mass / RHO
        bm_roll, bm_pitch = area * np.square([hull.beam, hull.length]) / 12 / volume
        zg = body.mesh.center_of_buoyancy[2] + bm_roll - hull.gm
        gyration_squared = np.square(hull.gyration) + np.square([zg, zg, 0])
        self.mass = hull.mass * np.diag([1, 1, 1, *gyration_squared])
        self.mass[[0, 4, 1, 3], [4, 0, 3, 1]] = hull.mass * zg * np.array([1, 1, -1, -1])
        levers = np.array([area / volume, hull.gm, hull.gm + bm_pitch - bm_roll])
        # Moorings are soft: surge, sway and yaw resonate at 70 s, far below the waves.
        natural = np.full(6, 2 * np.pi / 70)
        stiffness = np.diag(self.mass + added[0]) * natural**2
        stiffness[2:5] = hull.mass * G * levers
        # The inverse gives each mode's inertia with the others free, as sway is during roll.
        omega = np.linspace(BEM_OMEGA[0], BEM_OMEGA[-1], 2000)
        inertia = 1 / np.linalg.inv(self.mass + self.added(omega)).diagonal(axis1=1, axis2=2)
        natural[2:5] = omega[np.argmax(omega[:, None] ** 2 * inertia > stiffness, axis=0)][2:5]
        self.stiffness = np.diag(stiffness)
        self.viscous = 2 * self.stiffness * np.array([0.2, 0.2, *hull.viscous, 0.2]) / natural
        draft, periods = -body.mesh.vertices[:, 2].min(), (2 * np.pi / natural[2:5]).round(2)
        print(f"draft {draft:.2f} m, centre of gravity {zg:.2f} m, heave, roll, pitch {periods} s")

    def compliance(self, omega: np.ndarray) -> np.ndarray:
        held, w = np.clip(omega, BEM_OMEGA[0], BEM_OMEGA[-1]), omega[:, None, None]
        inertia, damping = self.mass + self.added(held), self.viscous + self.damping(held)
        return np.linalg.inv(self.stiffness - w**2 * inertia + 1j * w * damping)

    def excitation(self, sigma: np.ndarray) -> np.ndarray:
        """Force per metre of wave by frequency and heading; none if too short for the mesh."""
        held = np.clip(sigma, BEM_OMEGA[0], BEM_OMEGA[-1])
        force = np.stack([spline(held[:, i]) for i, spline in enumerate(self.force)], axis=1)
        return force * (sigma <= BEM_OMEGA[-1])[..., None]


def response(model: Model) -> pd.DataFrame:
    periods = np.r_[np.arange(20, 100) / 10, np.arange(10, 30.1, 0.5)]
    omega = 2 * np.pi / periods
    force = model.excitation(np.tile(omega[:, None], len(HEADINGS)))[:, :37:3]
    motion = np.einsum("fij,fhj->ifh", model.compliance(omega), force).reshape(6, -1)
    raos = {"heave": motion[2], "pitch": -motion[4] * 180 / np.pi, "roll": motion[3] * 180 / np.pi}
    axes = {"period_s": periods, "heading_deg": HEADINGS[:37:3]}
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    phases = {f"{name}_phase": np.angle(rao, deg=True) for name, rao in raos.items()}
    return pd.DataFrame({name: abs(rao) for name, rao in raos.items()} | phases, index)


def dispersion(current: float, depth: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Wavenumber, intrinsic frequency, and group speed over the ground (0 where blocked)."""
    omega, along = 2 * np.pi * F[:, None], current * np.cos(np.radians(HEADINGS))
    # The relation is concave in k, so Newton's method from below finds the smallest root.
    k = omega / (np.sqrt(G * depth) + along)
    for _ in range(25):
        tanh = np.tanh(k * depth)
        sigma = np.sqrt(G * k * tanh)
        speed = np.maximum(G * (tanh + k * depth * (1 - tanh**2)) / (2 * sigma) + along, 0)
        k = k + (omega - sigma - k * along) / np.where(speed > 0, speed, np.inf)
    return k, sigma, speed


def system(shape: np.ndarray, hs: float, direction: float, s: float) -> np.ndarray:
    """Variance of each component in still water, with cos-2s spreading."""
    spreading = np.abs(np.cos(np.radians(HEADINGS - direction) / 2)) ** (2 * s)
    return (hs / 4) ** 2 * np.outer(shape / shape.sum(), spreading / spreading.sum())


def on_current(still: np.ndarray, current: float, depth: float) -> tuple[np.ndarray, np.ndarray]:
    """Each system's local variances, and the intrinsic frequencies. There is no refraction."""
    k, sigma, speed = dispersion(current, depth)
    _, omega, still_speed = dispersion(0, depth)
    # Ray theory diverges at blocking, where real waves break or reflect.
    floored = np.maximum(speed, 0.1 * still_speed)
    action = sigma / omega * still_speed / floored
    cap = SATURATION / k**3 * 2 * np.pi * DF / floored / (still.sum((0, 2))[:, None] + 1e-30)
    return still * np.minimum(action, cap) * (speed > 0), sigma


def gaussian(rng: np.random.Generator, variance: np.ndarray) -> np.ndarray:
    return np.sqrt(variance) * (rng.normal(size=(*variance.shape, 2)) @ [1, 1j])


def series(amplitudes: np.ndarray) -> np.ndarray:
    return np.fft.irfft(amplitudes * FFT / 2)[..., :SAMPLES]


def sensors(
    rng: np.random.Generator, model: Model, force: np.ndarray, current: float
) -> pd.DataFrame:
    omega = 2 * np.pi * FREQ
    compliance = model.compliance(omega)
    motion = np.zeros((6, len(FREQ)), complex)
    motion[:, BAND] = np.einsum("fij,fj->if", compliance[BAND], force)
    # Von Karman turbulence with a length scale of 25 m, carried past by the current.
    scale, deviation = 25 / max(abs(current), 0.2), rng.uniform(0.06, 0.12) * abs(current)
    density = 4 * deviation**2 * scale / (1 + 70.8 * (FREQ * scale) ** 2) ** (5 / 6)
    gusts = gaussian(rng, density * DF * (FREQ > 0))
    # Thrust acts below the moorings, so the upstream end dips: 1 degree at the peak current.
    trim = np.radians(1) * abs(current) / PEAK_CURRENT**2
    motion += compliance[:, :, 4].T * model.stiffness[4, 4] * 2 * trim * gusts
    roll, pitch = series(motion[3]), -series(motion[4]) - trim * current
    acceleration = series(-(omega**2) * motion[:3]).T * [1, -1, -1]
    attitude = Rotation.from_euler("YX", np.c_[pitch, roll])
    accel = attitude.apply(acceleration - [0, 0, G], inverse=True)
    s = 1j * FREQ / 0.025  # A causal second-order Butterworth high-pass.
    heave = series(motion[2] * s**2 / (s**2 + np.sqrt(2) * s + 1))
    clean = np.c_[np.degrees(pitch), np.degrees(roll), heave, accel, current + series(gusts)]
    noise = rng.normal(size=clean.shape) * [0.02, 0.02, 0.015, 0.01, 0.01, 0.01, 0.03]
    names = ["pitch", "roll", "heave", "accel_x", "accel_y", "accel_z", "tide_speed"]
    return pd.DataFrame(clean + noise, columns=names)


def truth(local: np.ndarray, directions: list[float], waves: np.ndarray) -> dict[str, float | str]:
    spectrum, elevation = local.sum((0, 2)), np.zeros(len(FREQ), complex)
    elevation[BAND] = waves.sum(1)
    m0, direction = spectrum.sum(), directions[local.sum((1, 2)).argmax()] % 360
    along = np.cos(np.radians(direction))
    return {
        "hs": 4 * np.sqrt(m0),
        "hs_realised": 4 * series(elevation).std(),
        "tp": 1 / F[spectrum.argmax()],
        "te": spectrum @ (1 / F) / m0,
        "tz": np.sqrt(m0 / (spectrum @ F**2)),
        "travelling_with": "beam" if abs(along) <= 0.5 else "flood" if along > 0 else "ebb",
        "direction_deg": direction,
    }


def campaign(folder: Path, seed: int, model: Model, spectra: Path) -> None:
    _, sources, off_axis = CAMPAIGNS[folder.name]
    tables = [(pd.read_csv(spectra / name, index_col=0), largest) for name, largest in sources]
    rng, frames, rows = np.random.default_rng(seed), [], []
    for window in range(WINDOWS):
        start = np.datetime64(f"2025-{seed:02}-01T00:00:00") + np.timedelta64(140 * window, "m")
        hours = 140 * window / 60 + 80 * seed  # Each campaign meets springs on another day.
        current = PEAK_CURRENT * np.sin(2 * np.pi * hours / np.array([12.42, 12])) @ [0.74, 0.26]
        table, largest = tables[rng.integers(len(tables))]
        measured = table.iloc[rng.integers(len(table))]
        shape = np.interp(F, table.columns.astype(float), measured, left=0, right=0)
        directions = [rng.uniform(-off_axis, off_axis) + 180 * rng.integers(2)]
        still = [system(shape, rng.uniform(0.3, largest), directions[0], rng.uniform(6, 40))]
        if rng.random() < 0.75:
            hs = rng.uniform(0.15, 1.2)
            x = F * np.sqrt(hs) * rng.uniform(3.8, 5)  # Frequency over a young sea's peak.
            peak = 3.3 ** np.exp(-0.5 * ((x - 1) / np.where(x < 1, 0.07, 0.09)) ** 2)
            directions.append(rng.uniform(0, 360))
            shape = x**-5 * np.exp(-1.25 / x**4) * peak
            still.append(system(shape, hs, directions[1], rng.uniform(2, 10)))
        local, sigma = on_current(np.array(still), current, model.hull.depth)
        waves = gaussian(rng, local.sum(0))
        force = np.einsum("fh,fhj->fj", waves, model.excitation(sigma))
        times = start + np.arange(SAMPLES) * np.timedelta64(1000 // RATE, "ms")
        stamps = pd.Index(np.datetime_as_string(times, timezone="UTC"), name="time")
        frames.append(sensors(rng, model, force, current).set_axis(stamps))
        rows.append({"time": f"{start}Z"} | truth(local, directions, waves))
    folder.mkdir(exist_ok=True)
    packing = {"method": "gzip", "compresslevel": 3, "mtime": 0}
    pd.concat(frames).round(4).to_csv(folder / "imu.csv.gz", compression=packing)
    pd.DataFrame(rows).round(3).to_csv(folder / "reference.csv", index=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--spectra", type=Path, default=ROOT.parent / "shared/data/waves")
    args = parser.parse_args()
    for name, _ in (SHORT, LONG):
        if not (args.spectra / name).is_file():
            parser.error(f"{name} is not in {args.spectra}: name its folder with --spectra")
    args.folder.mkdir(parents=True, exist_ok=True)
    cpt.set_logging("ERROR")  # It warns of the mesh only above 0.54 Hz, where forces are tiny.
    models = {}
    for name, hull in HULLS.items():
        models[name] = Model(hull)
        response(models[name]).round(5).to_csv(args.folder / f"response_{name}.csv")
    for seed, (name, (hull, _, _)) in enumerate(CAMPAIGNS.items(), start=1):
        campaign(args.folder / name, seed, models[hull], args.spectra)


if __name__ == "__main__":
    main()
