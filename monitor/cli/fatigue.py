"""Fatigue of a whole file."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from monitor.cli.fatigue_options import (
    FixedMean,
    UltimateLoad,
    check_slopes,
    check_under_ultimate,
    parse_curve,
    parse_goodman,
)
from monitor.cli.options import Output, Reading, check_not_overwriting, reads_files
from processors.errors import InputError

if TYPE_CHECKING:
    from monitor.files.recordings import StoredBlock
    from processors.fatigue.tally import Counter, Tally
    from processors.samples import Times

# The sampling step is found from this many intervals at the most.
_INTERVALS_FOR_THE_STEP = 500_000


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
    ultimate: UltimateLoad = None,
    fixed_mean: FixedMean = None,
    output: Output = None,
) -> None:
    """Rainflow-count a file: cycles and 1 Hz damage-equivalent load.

    \b
    Example:
      tidemon fatigue loads.csv --channel thrust --slope 4 --slope 10
    """
    import pandas as pd

    from monitor.cli.output import write_table
    from monitor.files.progress import counted, progress_bar
    from monitor.files.recordings import LoggerFile, no_channels
    from processors.event_time import SECOND
    from processors.fatigue.tally import Counter

    check_slopes(slopes)
    curve = parse_curve(sn_curve)
    counter = Counter(slopes or [4.0, 10.0], curve, parse_goodman(ultimate, fixed_mean, curve))
    check_not_overwriting([output], file)
    logged = LoggerFile.read(file, reading)
    if channels:
        wanted = [(logged.recording_with(name), name) for name in channels]
    else:
        wanted = [(each, name) for each in logged.recordings() for name in each.numeric_labels()]
    records = []
    with progress_bar("Counting cycles", len(wanted), reading.show_progress) as report:
        for recording, name in counted(wanted, report):
            load = recording.channel(name)
            valid = load.columns[name].count
            if valid < 2 and channels:
                raise InputError(
                    f"{file}: '{name}' has fewer than two values; choose another --channel"
                )
            if valid < 2:
                recording.table.notice(f"'{name}' has fewer than two values, and is left out")
                continue
            if valid < len(load):
                recording.table.notice(f"skipped {len(load) - valid} missing values of '{name}'")
            try:
                tally, cycles = _count(counter, load, name)
            except InputError as error:
                raise InputError(f"{file}: in '{name}', {error} See --missing") from None
            check_under_ultimate(counter.goodman, abs(tally.residue).max(), name)
            flag_spikes(recording.table.notice, load, name)
            whole = {"duration_s": tally.seconds, "cycles": cycles}
            coverage = min(
                1.0, round(tally.seconds * SECOND / int(load.time[-1] - load.time[0]), 9)
            )
            damage = {"damage": counter.damage(tally)} if counter.curve else {}
            dels = {"del": counter.equivalent_loads(tally)}
            if counter.goodman:
                plain = Counter(counter.slopes)
                dels["del_uncorrected"] = plain.equivalent_loads(_count(plain, load, name)[0])
            for at, slope in enumerate(counter.slopes):
                records.append(
                    {
                        "channel": name,
                        "slope": slope,
                        **whole,
                        **{column: values[at] for column, values in dels.items()},
                        **damage,
                        "coverage": coverage,
                    }
                )
    if not records:
        raise no_channels(file)
    table = pd.DataFrame(records)
    if all(slope.is_integer() for slope in counter.slopes):
        table = table.astype({"slope": int})
    write_table(table, output)


def _count(counter: "Counter", load: "StoredBlock", name: str) -> tuple["Tally", float]:
    """The tally and the number of cycles, from batches whose residues join exactly."""
    from dataclasses import replace

    import numpy as np

    from processors.event_time import SECOND
    from processors.fatigue.rainflow import count_cycles
    from processors.samples import seconds_with_data, usual_interval

    def times() -> Iterator["Times"]:
        last = load.time[:0]
        for piece in load.pieces(name):
            yield (time := np.concatenate([last, piece.time]))
            last = time[-1:]

    tallies, closed = [], 0
    for piece in load.pieces(name):
        tallies.append(counter.count(piece.value, 0))
        closed += len(count_cycles(piece.value).ranges)
    cycles = closed + count_cycles(np.concatenate([it.residue for it in tallies])).count

    stride = 1 + load.columns[name].count // _INTERVALS_FOR_THE_STEP
    intervals = np.concatenate([np.diff(time)[::stride].copy() for time in times()])
    step_s = usual_interval(intervals) / SECOND
    seconds = math.fsum(seconds_with_data(time, period_s=step_s) for time in times())
    return replace(counter.join(tallies), seconds=round(seconds, 9)), cycles


def flag_spikes(notice: Callable[[str], None], load: "StoredBlock", name: str) -> None:
    from processors.screening import suspected_spikes

    spikes = [
        it for piece in load.pieces(name) for it in piece.value[suspected_spikes(piece.value)]
    ]
    if spikes:
        notice(
            f"{len(spikes)} values of '{name}' look like spikes, such as "
            f"{max(spikes, key=abs):.9g}, and are counted; --missing leaves a value out"
        )
