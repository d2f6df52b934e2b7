"""Sea state from a file of hull motion, and its calibration."""

import logging
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from monitor.cli.analysis_options import check_plot_name
from monitor.cli.options import (
    Output,
    Reading,
    Zone,
    check_not_overwriting,
    parse_zone,
    reads_files,
)
from monitor.cli.wave_options import WaveTable, describes_hull, wave_settings
from processors.errors import InputError
from processors.event_time import MINUTE, to_iso

if TYPE_CHECKING:
    import pandas as pd

    from processors.records import Rows
    from processors.waves.fitting import Fit, Reference, Trial
    from processors.waves.sensors import Channels

log = logging.getLogger(__name__)
app = Typer(help="Estimate the sea state.\n\n\b\nExample:\n  tidemon waves estimate imu.csv")

MotionPath = Annotated[
    Path,
    Argument(
        metavar="FILE",
        help="Times, with pitch, heave or accel_z; and any of roll, accel_x, accel_y, tide_speed.",
    ),
]
_STAMP_SHARES = {"start": 0.0, "middle": 0.5, "end": 1.0}
_ENOUGH_WINDOWS = 50
_USUAL_GAIN = 1.25


@app.command()
@reads_files
@describes_hull
def estimate(
    file: MotionPath,
    reading: Reading,
    table: WaveTable,
    calibration: Annotated[
        Path | None, Option(metavar="FILE", help="From `tidemon waves calibrate`.")
    ] = None,
    rolling: Annotated[
        bool, Option("--rolling", help="A row each minute, for the 20 minutes before it.")
    ] = False,
    spectrum: Annotated[
        Path | None, Option(metavar="FILE", help="Also write the spectra, in m²/Hz.")
    ] = None,
    zone: Zone = None,
    output: Output = None,
) -> None:
    """Print the sea state of each 20 minutes that has data.

    Angles are in degrees and the rest in SI units, unless the file or --unit says otherwise. Pitch
    is positive bow-up, heave up, and the current from bow to stern.

    \b
    Example:
      tidemon waves estimate imu.csv --hull o2 --calibration waves.json -o waves.csv
    """
    from monitor.cli.output import check_table_name, write_table
    from monitor.files.motion import read_motion
    from monitor.files.progress import counted, progress_bar
    from monitor.results import records_frame
    from processors.steps import Window
    from processors.waves.steps import RECORD, WAVE_SPECTRUM, WAVES, WAVES_ROLLING

    settings = wave_settings(table | ({"calibration": calibration} if calibration else {}))
    if spectrum and (rolling or settings.estimator.name != "spectral"):
        raise InputError("--spectrum needs the spectral method, and no --rolling")
    check_not_overwriting([output, spectrum], file, calibration)
    for path in filter(None, (output, spectrum)):
        check_table_name(path)
    shown_in = parse_zone(zone)
    motion = read_motion(file, reading, settings.channels, settings.leading)
    step, every = settings.step, MINUTE if rolling else RECORD
    starts = motion.starts(every)
    results: list[Rows] = []
    with progress_bar("Estimating", len(starts), reading.show_progress) as report:
        for start in counted(starts, report):
            end = start + every
            channels = motion.channels(end - RECORD, end).items()
            window = Window(end - RECORD, end, {settings.channels[at]: it for at, it in channels})
            results += step.update(window) if rolling else step.summarise(window).rows
    seas = records_frame(WAVES_ROLLING if rolling else WAVES, results)
    if spectrum:
        write_table(records_frame(WAVE_SPECTRUM, results), spectrum, shown_in)
    write_table(seas, output, shown_in)
    if not table.keys() & {"hull", "method"} and not calibration:
        log.warning("the hull is taken to be the Orbital O2's; --hull describes another")


@app.command()
@reads_files
@describes_hull
def calibrate(
    file: MotionPath,
    reference: Annotated[
        Path, Option(metavar="FILE", help="Times and hs; tp and travelling_with if known.")
    ],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="JSON to write.")],
    reading: Reading,
    table: WaveTable,
    stamped_at: Annotated[
        str,
        Option(metavar="start|middle|end", help="Where the reference's stamps lie in 20 minutes."),
    ] = "start",
    reference_time: Annotated[
        str | None, Option(metavar="COLUMN", help="The reference's time column.")
    ] = None,
    reference_tz: Annotated[
        str | None, Option(metavar="ZONE", help="Of its times. Default: as --input-tz.")
    ] = None,
    plot: Annotated[
        Path | None,
        Option(metavar="FILE", help="A .png, .svg or .pdf. Default: the output's name, as .png."),
    ] = None,
) -> None:
    """Fit a method to a reference record, and print how it does on windows left out of the fit.

    --map and --unit serve both files.

    \b
    Example:
      tidemon waves calibrate imu.csv --reference buoy.csv --hull o2 -o waves.json
    """
    from monitor.calibration_files import save_calibration
    from monitor.cli.output import write_table
    from monitor.files.motion import read_motion
    from monitor.files.progress import counted, progress_bar
    from monitor.files.sea_records import REFERENCE_NAMES, read_reference
    from monitor.reports.agreement import plot_trials
    from processors.waves import fitting

    settings, plot = wave_settings(table), plot or output.with_suffix(".png")
    if stamped_at not in _STAMP_SHARES:
        raise InputError("--stamped-at must be start, middle or end")
    check_plot_name(plot)
    parse_zone(reference_tz, "--reference-tz")
    check_not_overwriting([output, plot], file, reference)
    of_reference, of_motion = reading.split(REFERENCE_NAMES)
    of_reference = replace(of_reference, time=reference_time, zone=reference_tz or reading.zone)
    references = read_reference(reference, of_reference, _STAMP_SHARES[stamped_at])
    motion = read_motion(file, of_motion, settings.channels, settings.leading)
    first, last = motion.span
    shared = [it for it in references if it.end > first and it.start < last]
    if not shared:
        raise InputError(
            f"{file} runs from {to_iso(first)} to {to_iso(last)}, and {reference} from "
            f"{to_iso(references[0].start)} to {to_iso(references[-1].end)}; they must overlap"
        )

    def windows() -> Iterator[tuple["Reference", "Channels"]]:
        with progress_bar("Measuring", len(shared), reading.show_progress) as report:
            for each in counted(shared, report):
                yield each, settings.step.as_mounted(motion.channels(each.start, each.end))

    try:
        fit = fitting.calibrate(settings.estimator, windows())
    except fitting.FitError as error:
        raise InputError(f"{file} against {reference}: {error}") from None
    save_calibration(output, fit.calibration)
    plot_trials(plot, fit.trials, f"{file.name} against {reference.name}, cross-validated")
    write_table(agreement_table(fit.trials))
    _describe(fit, output, plot)


def agreement_table(trials: Sequence["Trial"]) -> "pd.DataFrame":
    import pandas as pd

    from processors.waves.agreement import agreement

    rows = []
    for trial in trials:
        for quantity in ("hs", "tp"):
            if found := agreement(*trial.pairs(quantity)):
                row = {"method": trial.method, "inputs": trial.inputs, "quantity": quantity}
                shares = {
                    "within_interval": trial.within_interval,
                    "direction_right": trial.direction_right,
                }
                rows.append(row | asdict(found) | (shares if quantity == "hs" else {}))
    return pd.DataFrame(rows).round(4)


def _describe(fit: "Fit", output: Path, plot: Path) -> None:
    heights = [it.hs for it in fit.trials[0].references]
    for reason, count in Counter(fit.unusable).most_common():
        log.warning("left out %d windows: %s", count, reason)
    for truth, hs in fit.trials[0].outliers()[:5]:
        text = "at %s the reference has %.2f m and the motion %.2f m; check both"
        log.warning(text, to_iso(truth.start), truth.hs, hs)
    if shift := fit.trials[0].better_shift():
        log.warning(
            "the reference would fit far better %+d minutes from its stamps; check "
            "--reference-tz and --stamped-at",
            shift // MINUTE,
        )
    if fit.calibration.method == "spectral":
        gain = next(iter(fit.calibration.corrections.values())).gain
        if not 1 / _USUAL_GAIN < gain < _USUAL_GAIN:
            log.warning("Hs had to be multiplied by %.2f; check the units, and the hull", gain)
    if len(heights) < _ENOUGH_WINDOWS:
        log.warning("under %d windows give only a rough calibration", _ENOUGH_WINDOWS)
    print(
        f"Fitted {len(heights)} windows, with Hs from {min(heights):.2f} to {max(heights):.2f} m. "
        f"Wrote {output} and {plot}.",
        file=sys.stderr,
    )


@app.command()
@reads_files
def parameters(
    file: Annotated[
        Path, Argument(metavar="FILE", help="Times, and m²/Hz in a column for each frequency.")
    ],
    reading: Reading,
    zone: Zone = None,
    output: Output = None,
) -> None:
    """Print Hs, periods, largest wave and power from a table of spectra, such as a buoy's.

    \b
    Example:
      tidemon waves parameters buoy_spectra.csv -o buoy.csv
    """
    import pandas as pd

    from monitor.cli.output import as_times, write_table
    from monitor.files.sea_records import read_spectra
    from processors.waves.parameters import spectral_parameters

    check_not_overwriting([output], file)
    shown_in = parse_zone(zone)
    time, frequency, density = read_spectra(file, reading)
    found = spectral_parameters(frequency, density)
    columns = {name: getattr(found, name) for name in ("hs", "tp", "te", "tz", "hmax", "power")}
    write_table(pd.DataFrame({"time": as_times(time), **columns}), output, shown_in)
