"""Sea state from a file of hull motion."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from monitor.cli.options import (
    Output,
    Reading,
    Zone,
    check_not_overwriting,
    parse_zone,
    reads_files,
)
from processors.errors import InputError, suggest

app = Typer(help="Estimate the sea state.\n\n\b\nExample:\n  tidemon waves estimate imu.csv")

_METHODS = ("dispersion",)


@app.command()
@reads_files
def estimate(
    file: Annotated[Path, Argument(metavar="FILE", help="A table of time and pitch.")],
    reading: Reading,
    method: Annotated[str, Option(metavar="NAME", help="dispersion.")] = "dispersion",
    zone: Zone = None,
    output: Output = None,
) -> None:
    """Print the sea state of each 20 minutes that has data.

    Pitch is in degrees unless the file or --unit says otherwise.

    \b
    Example:
      tidemon waves estimate imu.csv --map pitch=imu_y -o waves.csv
    """
    import pandas as pd

    from monitor.cli.output import as_times, write_table
    from monitor.files.progress import counted, progress_bar
    from monitor.files.recordings import LoggerFile
    from processors.samples import spans_with_data
    from processors.steps import Window
    from processors.waves.steps import WAVES, DispersionWaves, WaveSettings

    if method not in _METHODS:
        raise InputError(f"--method: there is no '{method}'; {suggest(method, _METHODS)}")
    check_not_overwriting(output, file)
    shown_in = parse_zone(zone)
    recording = LoggerFile.read(file, reading).recording_with("pitch")
    recording.check_units_apply("pitch")
    if recording.elapsed and reading.start is None:
        recording.table.notice("has elapsed times, which are counted from 1970; see --start")
    motion = recording.placed(reading.start or 0).channel("pitch", "deg")
    valid = motion.columns["pitch"].count
    if not valid:
        raise InputError(f"{file}: 'pitch' has no values; name another column with --map")
    if valid < len(motion):
        recording.table.notice(f"skipped {len(motion) - valid} missing values of 'pitch'")

    step = DispersionWaves(WaveSettings())
    starts = list(spans_with_data(motion.time, step.length))
    time, records = [], []
    with progress_bar("Estimating", len(starts), reading.show_progress) as report:
        for start in counted(starts, report):
            end = start + step.length
            window = Window(start, end, {"pitch": motion.between(start, end).channel("pitch")})
            for rows in step.summarise(window).rows:
                time += rows.time
                records += rows.fields
    table = pd.DataFrame(records, columns=list(WAVES.columns))
    table = table.astype(
        {name: "string" if it is str else it for name, it in WAVES.columns.items()}
    )
    table.insert(0, "time", as_times(time))
    write_table(table, output, shown_in)
