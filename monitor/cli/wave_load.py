"""A rotor's loads in one regular wave."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from monitor.cli.analysis_options import Plot, check_outputs, tell
from monitor.cli.options import Reading, reads_files
from processors.errors import InputError

if TYPE_CHECKING:
    from processors.loads.wave_loads import WaveLoads

HARMONICS = 6


@reads_files
def wave_load(
    height: Annotated[float, Option(metavar="M", help="Crest to trough, on the current.")],
    period: Annotated[float, Option(metavar="S", help="As the turbine meets it.")],
    current: Annotated[
        float, Option(metavar="M/S", help="At the hub. Negative opposes the waves.")
    ],
    depth: Annotated[float, Option(metavar="M", help="Of the water.")],
    diameter: Annotated[float, Option(metavar="M", help="Of the rotor.")],
    hub_depth: Annotated[float, Option(metavar="M", help="Under the still surface.")],
    reading: Reading,
    shear: Annotated[
        float, Option(metavar="EXPONENT", help="The current's power law, such as 0.143 for 1/7.")
    ] = 0,
    ct: Annotated[float | None, Option(metavar="N", help="A constant Ct. Adds kN.")] = None,
    cp: Annotated[float | None, Option(metavar="N", help="A constant Cp. Adds kW.")] = None,
    coefficients: Annotated[
        Path | None, Option(metavar="FILE", help="A table of tsr, ct and cp, with --rpm or --tsr.")
    ] = None,
    rpm: Annotated[float | None, Option(metavar="N", help="The rotor's constant speed.")] = None,
    tsr: Annotated[
        float | None, Option(metavar="N", help="Or its tip speed over --current.")
    ] = None,
    density: Annotated[float, Option(metavar="KG/M3", help="Of the water.")] = 1025,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="Also write a table of the wave's cycle."),
    ] = None,
    plot: Plot = None,
) -> None:
    """Print a rotor's peak thrust and power in a regular wave, over those with no wave, as JSON.

    \b
    Example:
      tidemon wave-load --height 3 --period 10 --current -2.2 --depth 35 \\
          --diameter 20 --hub-depth 13
    """
    from monitor.cli.output import to_json, write_table
    from processors.loads.wave_loads import Coefficients, RotorPlace, wave_loads

    _check_ranges(
        {
            "--height": (height, 0, 100),
            "--period": (period, 0.1, 300),
            "--current": (current, -15, 15),
            "--depth": (depth, 0.01, 12_000),
            "--diameter": (diameter, 0.001, 500),
            "--hub-depth": (hub_depth, 0, 12_000),
            "--shear": (shear, 0, 1),
            "--ct": (ct, 0.001, 5),
            "--cp": (cp, 0.001, 5),
            "--rpm": (rpm, 0.01, 10_000),
            "--tsr": (tsr, 0.01, 100),
            "--density": (density, 900, 1300),
        }
    )
    check_outputs(output, plot, coefficients)
    table: Coefficients | tuple[float, float] = ct or math.nan, cp or math.nan
    if coefficients:
        from monitor.files.coefficients import read_coefficients

        if ct or cp:
            raise InputError("give either --coefficients, or --ct and --cp")
        if bool(rpm) == bool(tsr):
            raise InputError("--coefficients needs the rotor's speed: give one of --rpm and --tsr")
        table = read_coefficients(coefficients, reading)
    elif rpm or tsr:
        raise InputError("--rpm and --tsr only choose from a table; give --coefficients too")
    rotor_speed = rpm * math.pi / 30 if rpm else tsr and tsr * abs(current) / (diameter / 2)
    place = RotorPlace(diameter, hub_depth, depth, shear)
    loads = wave_loads(height, period, current, place, table, rotor_speed, density)
    for warning in loads.warnings:
        tell(f"Outside the model: {warning}.")
    print(to_json(_figures(loads)), end="")
    if output or plot:
        from monitor.analysis.wave_cycle import cycle_table, plot_cycle

        if output:
            write_table(cycle_table(loads, period), output)
        if plot:
            way = "with" if current > 0 else "against"
            title = f"A wave of {height:g} m and {period:g} s, {way} {abs(current):g} m/s"
            plot_cycle(plot, loads, period, HARMONICS, title)


def _check_ranges(options: dict[str, tuple[float | None, float, float]]) -> None:
    for option, (value, least, most) in options.items():
        if value is not None and not least <= value <= most:
            raise InputError(f"{option} must be from {least:g} to {most:g}")


def _figures(loads: "WaveLoads") -> dict[str, Any]:
    both = {"thrust": (loads.thrust, "kn"), "power": (loads.power, "kw")}
    figures = {"wavenumber": loads.wavenumber, "wavelength": 2 * math.pi / loads.wavenumber}
    for kind, of in {"peak": "max", "mean": "mean", "least": "min"}.items():
        figures |= {
            f"{kind}_{name}_ratio": getattr(it.ratio, of)() for name, (it, _) in both.items()
        }
    for name, (load, unit) in both.items():
        if math.isfinite(load.steady):
            figures[f"steady_{name}_{unit}"] = load.steady / 1000
            figures[f"peak_{name}_{unit}"] = load.steady * load.ratio.max() / 1000
    harmonics = {
        f"{name}_harmonics": load.harmonics(HARMONICS).round(6).tolist()
        for name, (load, _) in both.items()
    }
    rounded = {name: float(f"{it:.7g}") for name, it in figures.items()}
    return rounded | harmonics | {"warnings": loads.warnings}
