"""A strain-bridge calibration: fitted to known loads, or applied to a file."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from monitor.cli.analysis_options import Plot, check_outputs, tell
from monitor.cli.options import Output, Reading, reads_files
from processors.errors import InputError

if TYPE_CHECKING:
    from processors.loads.bridges import BridgeSettings


@reads_files
def bridge(
    file: Annotated[Path, Argument(metavar="FILE", help="A table. It needs no times.")],
    signals: Annotated[
        list[str], Option("--signal", metavar="COLUMN", help="A bridge's output. Repeatable.")
    ],
    loads: Annotated[
        list[str],
        Option("--load", metavar="NAME", help="A known load, or one to make. Repeatable."),
    ],
    reading: Reading,
    matrix: Annotated[
        str | None,
        Option(metavar="ROWS", help="Apply this, in place of a fit: '[[1, 0.1], [0.2, 1]]'."),
    ] = None,
    offsets: Annotated[
        str | None, Option(metavar="LIST", help="With --matrix, the signals at no load: '[0, 0]'.")
    ] = None,
    output: Output = None,
    plot: Plot = None,
) -> None:
    """Fit the matrix that turns strain bridges' signals into loads, or apply one.

    \b
    Example:
      tidemon loads bridge pulls.csv --signal flap_raw --signal edge_raw --load my --load mx
    """
    import numpy as np
    import pandas as pd

    from monitor.cli.output import write_table
    from monitor.files.lookup import as_rows, read_table
    from processors.loads.bridges import bridge_loads, fit_bridges

    check_outputs(output, plot, file)
    if offsets and not matrix:
        raise InputError("--offsets goes with --matrix; a fit finds its own")
    if len({*signals, *loads}) < len(signals) + len(loads):
        raise InputError("give each --signal and --load a name of its own")
    given = _stated(signals, loads, matrix, offsets) if matrix else None
    recording = as_rows(read_table(file, reading))
    raw = np.array([recording.values(name) for name in signals])
    known = {
        name: recording.values(name)
        for name in loads
        if not given or recording.table.matches(reading.columns.get(name, name), recording.labels)
    }
    if given:
        found = dict(zip(loads, bridge_loads(raw, given.matrix, given.offsets or 0.0), strict=True))
        table = pd.DataFrame(dict(zip(signals, raw, strict=True)) | found)
    else:
        try:
            fit = fit_bridges(raw, np.array(list(known.values())))
        except InputError as error:
            raise InputError(f"{file}: {error}") from None
        found = dict(zip(loads, bridge_loads(raw, fit.matrix, fit.offsets), strict=True))
        table = pd.DataFrame([*fit.matrix, fit.offsets], columns=signals)
        table.insert(0, "row", [*loads, "offsets"], allow_duplicates=True)
        rows = [[float(f"{it:.7g}") for it in row] for row in (*fit.matrix, fit.offsets)]
        tell(f"matrix = {rows[:-1]}", f"offsets = {rows[-1]}")
    for name, truth in known.items():
        if len(errors := pd.Series(found[name] - truth).dropna()):
            tell(
                f"{name}: within {errors.abs().max():.3g} of the file's, which spans "
                f"{np.nanmax(truth) - np.nanmin(truth):.4g}, in {len(errors)} rows"
            )
    if plot:
        from monitor.analysis.load_plots import plot_bridge

        plot_bridge(plot, found, known)
    write_table(table, output)


def _stated(
    signals: list[str], loads: list[str], matrix: str, offsets: str | None
) -> "BridgeSettings":
    import tomllib

    from pydantic import ValidationError

    from monitor.settings import explain
    from processors.loads.bridges import BridgeSettings

    try:
        numbers = tomllib.loads(f"matrix = {matrix}\n" + f"offsets = {offsets}" * bool(offsets))
        return BridgeSettings.model_validate(numbers | {"signals": signals, "loads": loads})
    except tomllib.TOMLDecodeError:
        raise InputError(
            "write --matrix like '[[1, 0.1], [0.2, 1]]', and --offsets like '[0, 0]'"
        ) from None
    except ValidationError as error:
        raise InputError(explain(error)) from None
