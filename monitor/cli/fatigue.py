"""Fatigue of a whole file."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from monitor.cli.options import Output, Reading, reads_files
from processors.errors import InputError

if TYPE_CHECKING:
    from processors.fatigue.curves import SnCurve


@reads_files
def fatigue(
    file: Annotated[Path, Argument(metavar="FILE", help="A table with a time column.")],
    reading: Reading,
    channels: Annotated[
        list[str] | None, Option("--channel", metavar="NAME", help="Repeatable. Default: all.")
    ] = None,
    slopes: Annotated[
        list[float] | None, Option("--slope", metavar="M", help="Repeatable. Default: 4 and 10.")
    ] = None,
    sn_curve: Annotated[
        str | None,
        Option(metavar="KEYS", help="Adds Miner damage, such as 'slope=3, log_a=12.164'."),
    ] = None,
    output: Output = None,
) -> None:
    """Rainflow-count a file: cycles and 1 Hz damage-equivalent load.

    \b
    Example:
      tidemon fatigue loads.csv --channel thrust --slope 4 --slope 10
    """
    import numpy as np
    import pandas as pd

    from monitor.cli.output import write_table
    from monitor.sources.recordings import read_recording
    from processors.fatigue.curves import MAX_SLOPE
    from processors.fatigue.rainflow import count_cycles
    from processors.fatigue.tally import Counter
    from processors.samples import seconds_with_data

    if not all(1 <= slope <= MAX_SLOPE for slope in slopes or ()):
        raise InputError(f"--slope must be between 1 and {MAX_SLOPE}")
    counter = Counter(slopes or [4.0, 10.0], _curve(sn_curve) if sn_curve else None)
    recording = read_recording(file, reading)
    records = []
    for name in channels or recording.numeric_labels():
        load = recording.values(name)
        valid = np.isfinite(load)
        if valid.sum() < 2:
            raise InputError(
                f"{file}: '{name}' has fewer than two values; choose another --channel"
            )
        if not valid.all():
            print(f"{file}: skipped {np.sum(~valid)} missing values of '{name}'", file=sys.stderr)
        tally = counter.count(load, seconds_with_data(recording.time[valid]))
        whole = {"duration_s": tally.seconds, "cycles": count_cycles(load).count}
        damage = {"damage": counter.damage(tally)} if counter.curve else {}
        for slope, value in zip(counter.slopes, counter.equivalent_loads(tally), strict=True):
            records.append({"channel": name, "slope": slope, **whole, "del": value, **damage})
    table = pd.DataFrame(records)
    if all(slope.is_integer() for slope in counter.slopes):
        table = table.astype({"slope": int})
    write_table(table, output)


def _curve(text: str) -> "SnCurve":
    import tomllib

    from pydantic import ValidationError

    from monitor.settings import explain
    from processors.fatigue.curves import SnCurve

    try:
        return SnCurve.model_validate(tomllib.loads(f"curve = {{{text}}}")["curve"])
    except tomllib.TOMLDecodeError:
        raise InputError("--sn-curve: write it like 'slope=3, log_a=12.164'") from None
    except ValidationError as error:
        raise InputError(f"--sn-curve: {explain(error)}") from None
