"""The support study against brute force and against the papers, and its speed.

python -m benchmarks.support
"""

import time
import tomllib
from pathlib import Path

import numpy as np
import raschii

from monitor.study.support import SupportFile
from processors.site.overturning import overturning, support_loads
from processors.site.steady_waves import miche_height
from tests.processors.site import support_reference as reference

EXAMPLE = Path(__file__).parents[1] / "config/study/support.toml"
NO_WIND = {"turbulence": 0}
# Table 4 of the paper on yield and loads: MN·m, then wind, current, Hs, Tp and their directions.
TABLE_4 = (
    (82.42, 11.38, 2.86, 1.70, 12.20, 150, 111, 129),
    (98.38, 11.75, 4.40, 1.34, 8.81, 149, 111, 124),
    (68.88, 21.90, 2.93, 2.81, 11.28, 90, 113, 131),
    (88.41, 20.18, 3.85, 2.96, 12.67, 84, 112, 130),
    (95.43, 32.76, 2.73, 3.96, 12.60, 116, 111, 129),
)


def example(**tables: dict[str, object]) -> SupportFile:
    document = tomllib.loads(EXAMPLE.read_text())
    return SupportFile(**document | {name: document[name] | it for name, it in tables.items()})


def speed() -> None:
    steps = np.arange(3 * 365 * 144)
    random = np.random.default_rng(1)
    tide = (2.7 + np.sin(steps / 338)) * np.sin(steps / 11.86)
    hs = 0.2 + 1.5 * random.weibull(1.6, len(steps))
    known = {"period": 4 + 3 * np.sqrt(hs), "wave_from": random.uniform(0, 360, len(steps))}
    for name, waves in (("with", known), ("without", dict.fromkeys(known, np.nan))):
        met = reference.exposure(
            current=abs(tide), current_to=180 * (tide < 0), hs=hs, wind=6 * hs, **waves
        )
        start = time.process_time()
        support_loads(example(), met)
        print(f"Three years {name} periods and directions: {time.process_time() - start:.1f} s")


def against_brute_force(count: int = 100) -> None:
    """Waves are drawn by length, and the product is given the period of their solution."""
    random = np.random.default_rng(2)
    for name, steepness in (("to 85 %", (0.02, 0.85)), ("85 to 92 %", (0.85, 0.92))):
        errors = []
        while len(errors) < count:
            depth, current, angle = random.uniform((22, 0, 0), (60, 4, 360))
            k = np.exp(random.uniform(np.log(0.4), np.log(12))) / depth
            height = float(random.uniform(*steepness) * miche_height(np.array(k), depth))
            try:
                wave = raschii.FentonWave(height, depth, 2 * np.pi / k, N=20, relax=1, maxiter=40)
            except (raschii.RaschiiError, OverflowError):
                continue
            following = current * np.cos(np.radians(angle)) * 2 ** (1 / 7) * 7 / 8
            period, hs = wave.length / (wave.c + following), height / reference.ONE_PERCENT
            is_false = (np.diff(wave.eta) > 0.01 * height).any()
            if is_false or following < -0.4 * wave.c:
                continue
            rotors = len(errors) % 3
            study = reference.settings(sea={"depth_m": depth}, wind=NO_WIND)
            met = reference.exposure(current=current, current_to=angle, hs=hs, period=period)
            (found,) = overturning(study, [("W1", "T1W1", "T2W1")[rotors]], met)
            running = hs <= 3 and current >= 1.117
            expected = reference.brute_moment(wave, current, angle, rotors, running)
            errors.append(100 * (found.moment_mnm[0] / expected - 1))
        print(
            f"{count} waves {name} of breaking: median error {np.median(np.abs(errors)):.2f} %, "
            f"from {min(errors):+.1f} to {max(errors):+.1f} %"
        )


def unknown_waves(count: int = 20_000) -> None:
    """How the moment with no period or direction compares with that of the true ones."""
    random = np.random.default_rng(3)
    hs, current, wind = random.uniform((0.5, 0, 0), (6, 4, 30), (count, 3)).T
    given = {"hs": hs, "current": current, "wind": wind}
    true = {"period": random.uniform(11.1 * np.sqrt(hs / 9.81), 15)}
    true |= {it: random.uniform(0, 360, count) for it in ("wave_from", "wind_from")}
    study = example()
    known = overturning(study, study.kinds, reference.exposure(**given, **true))
    for lacking in (["wave_from", "wind_from"], list(true)):
        met = reference.exposure(**given, **true | dict.fromkeys(lacking, np.nan))
        guessed = overturning(study, study.kinds, met)
        ratio = np.array([a.moment_mnm / b.moment_mnm for a, b in zip(guessed, known, strict=True)])
        print(
            f"Without {', '.join(lacking)}: median {np.median(ratio):.2f} times, least "
            f"{ratio.min():.2f}, and under 0.99 in {100 * (ratio < 0.99).mean():.2f} %"
        )


def against_the_papers() -> None:
    """Table 4's directions are taken as all in one sense, since its maxima have them alike."""
    printed, wind, current, hs, period, wind_to, current_to, wave_to = np.transpose(TABLE_4)
    met = reference.exposure(
        wind=wind,
        current=current,
        hs=hs,
        period=period,
        current_to=current_to,
        wind_from=wind_to + 180,
        wave_from=wave_to + 180,
    )
    print("Table 4, printed:", printed)
    tripod = example(foundation={"type": "tripod", "diameter_m": 3.5})
    for study, kinds in ((tripod, ["T1W1"]), (example(), ["T1W1", "T2W1"])):
        for it in overturning(study, kinds, met):
            print(f"{it.kind} on a {study.foundation.type}:", it.moment_mnm.round(1))
    met = reference.exposure(current=[2.6, 3.5, 4.4], current_to=20, hs=2.95, period=10.5)
    print("T1 on a tripod, printed 39.5:", overturning(tripod, ["T1"], met)[0].moment_mnm.round(1))


if __name__ == "__main__":
    speed()
    against_the_papers()
    unknown_waves()
    against_brute_force()
