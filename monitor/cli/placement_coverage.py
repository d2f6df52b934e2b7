"""The share of a rotor that a vertical ADCP sees."""

import math
from typing import Annotated

from typer import Option

from monitor.cli.analysis_options import Plot, check_outputs, tell
from monitor.cli.options import Output, check_positive
from processors.errors import InputError

_LARGEST_BIN_M = 1.0
_LEVELS_TRIED = 401


def coverage(
    depth: Annotated[float, Option(metavar="M", help="Of the water, at the lowest tide.")],
    diameter: Annotated[float, Option(metavar="M", help="Of one rotor.")],
    tip_depth: Annotated[
        float | None, Option(metavar="M", help="Of a floating rotor's top, below the surface.")
    ] = None,
    hub_height: Annotated[
        float | None, Option(metavar="M", help="Of a fixed rotor, above the bed.")
    ] = None,
    tidal_range: Annotated[float, Option(metavar="M", help="Lowest tide to highest.")] = 0,
    mounting_height: Annotated[
        float | None, Option(metavar="M", help="Of an ADCP that looks up, above the bed.")
    ] = None,
    mounting_depth: Annotated[
        float | None, Option(metavar="M", help="Of one that looks down, below the surface.")
    ] = None,
    frequency: Annotated[float | None, Option(metavar="KHZ", help="For typical blanking.")] = None,
    blanking: Annotated[float | None, Option(metavar="M", help="The instrument's own.")] = None,
    beam_angle: Annotated[float, Option(metavar="DEG", help="From the vertical.")] = 25,
    bin_size: Annotated[float, Option(metavar="M", help="With 0, no bins.")] = 1,
    max_range: Annotated[float | None, Option(metavar="M", help="If its range is short.")] = None,
    output: Output = None,
    plot: Plot = None,
) -> None:
    """The share of the rotor's area that is seen, after blanking and side lobes.

    \b
    Example:
      tidemon placement coverage --depth 35 --tidal-range 3 --diameter 20 --tip-depth 3 \\
        --mounting-height 0.7 --frequency 600
    """
    import numpy as np
    import pandas as pd

    from monitor.cli.output import write_table
    from processors.placement.coverage import Coverage, Profiler, rotor_coverage

    check_outputs(output, plot)
    for name, value in {"depth": depth, "diameter": diameter, "max-range": max_range}.items():
        check_positive(value, f"--{name}")
    for name, value in {
        "tidal-range": tidal_range,
        "bin-size": bin_size,
        "blanking": blanking,
    }.items():
        if value is not None and not 0 <= value < math.inf:
            raise InputError(f"--{name} must be zero or more")
    if not 0 <= beam_angle <= 60:
        raise InputError("--beam-angle must be from 0 to 60 degrees")
    level = _one_of({"--tip-depth": tip_depth, "--hub-height": hub_height}, depth)
    offset = _one_of(
        {"--mounting-height": mounting_height, "--mounting-depth": mounting_depth}, depth
    )
    blank = _blanking(frequency) if blanking is None else blanking
    profiler = Profiler(
        mounting_depth is None, offset, blank, beam_angle, bin_size, max_range or math.inf
    )

    def at(water: float) -> tuple[float, float, Coverage]:
        hub = level if tip_depth is None else water - level - diameter / 2
        return water, hub, rotor_coverage(profiler, water, hub, diameter)

    if not diameter / 2 <= at(depth)[1] <= depth - diameter / 2:
        raise InputError(
            f"the rotor does not fit in {depth:g} m of water; check --diameter and its level"
        )
    levels = {"low": at(depth)}
    if tidal_range:
        # Bins come and go as the water rises, so the worst can lie between the two ends.
        every = [at(it) for it in np.linspace(depth, depth + tidal_range, _LEVELS_TRIED).tolist()]
        worst = min(every, key=lambda it: round(it[2].seen, 9))
        levels |= {"mid": at(depth + tidal_range / 2), "high": every[-1], "worst": worst}
    rows = [
        {"water": name, "depth_m": water}
        | {"rotor_bottom_m": hub - diameter / 2, "rotor_top_m": hub + diameter / 2}
        | {"seen_from_m": it.lowest, "seen_to_m": it.highest, "share_seen": it.seen}
        | {"lost_near": it.lost_near, "lost_far": it.lost_far}
        | {"whole": "yes" if it.seen > 1 - 1e-12 else "no"}
        for name, (water, hub, it) in levels.items()
    ]
    write_table(pd.DataFrame(rows).round(4), output)
    if blanking is None:
        tell(f"Blanking is taken as {blank:.2g} m, which is typical at {frequency:g} kHz.")
    if bin_size > _LARGEST_BIN_M:
        tell(f"IEC TS 62600-200 wants bins of {_LARGEST_BIN_M:g} m at the most.")
    if plot:
        from monitor.analysis.placement.plots import plot_coverage

        plot_coverage(plot, levels, diameter)


def _one_of(options: dict[str, float | None], depth: float) -> float:
    given = {name: it for name, it in options.items() if it is not None}
    if len(given) != 1:
        raise InputError(f"give either {' or '.join(options)}")
    ((name, value),) = given.items()
    if not 0 <= value < depth:
        raise InputError(f"{name} must be from 0 to less than --depth")
    return value


def _blanking(frequency_khz: float | None) -> float:
    from processors.placement.coverage import BLANKING_M, typical_blanking

    low, high = min(BLANKING_M), max(BLANKING_M)
    if frequency_khz is None or not low <= frequency_khz <= high:
        raise InputError(f"give --blanking, or a --frequency from {low} to {high} kHz")
    return typical_blanking(frequency_khz)
