"""A rotor's loads, from stored results: past, and to come."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option, Typer

from monitor.cli.analysis_options import (
    Plot,
    Selection,
    check_outputs,
    one_turbine,
    selects_results,
    tell,
)
from monitor.cli.bridge import bridge
from monitor.cli.options import ConfigFile, Output, Zone, parse_time, parse_zone
from processors.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

app = Typer(help="Blade, rotor and pitch loads.\n\n\b\nExample:\n  tidemon loads rotor site")
app.command()(bridge)


@app.command()
@selects_results
def rotor(
    config: ConfigFile, selection: Selection, output: Output = None, plot: Plot = None
) -> None:
    """Print each window's thrust, hub bending and torque from the blades, beside the shaft's.

    \b
    Example:
      tidemon loads rotor site/tidemon.toml --plot rotor.png
    """
    from monitor.analysis.rotors import rotor_table
    from monitor.cli.brief_tables import even_decimals
    from monitor.cli.output import write_table

    check_outputs(output, plot)
    with selection.windows(config) as windows:
        rotors = windows.settings.rotors
        table = _joined((rotor_table(windows, it) for it in rotors), "rotors.<name>", windows.name)
    for name, rows in table.groupby("rotor", sort=False):
        if not rotors[str(name)].shaft:
            continue
        if not (minutes := rows["minutes"].sum()):
            tell(f"{name}: no whole minute was loaded, below rated and with both torques.")
            continue
        apart = (rows["difference"] * rows["minutes"]).sum() / minutes
        tell(f"{name}: blades less shaft is {apart:+.1%}, over {minutes:.0f} minutes below rated.")
    if plot:
        from monitor.analysis.load_plots import plot_rotors

        units = " or ".join(dict.fromkeys(it.unit for it in rotors.values()))
        plot_rotors(plot, table, units, windows.simulated)
    write_table(table, output, selection.zone, even_decimals)


@app.command()
@selects_results
def pitch(
    config: ConfigFile, selection: Selection, output: Output = None, plot: Plot = None
) -> None:
    """Print each window's pitch travel, range and rate.

    \b
    Example:
      tidemon loads pitch site/tidemon.toml --plot pitch.png
    """
    from monitor.analysis.rotors import pitch_table
    from monitor.cli.brief_tables import even_decimals
    from monitor.cli.output import write_table

    check_outputs(output, plot)
    with selection.windows(config) as windows:
        tables = (pitch_table(windows, it) for it in windows.settings.blade_pitch)
        table = _joined(tables, "blade_pitch.<channel>", windows.name)
    if plot:
        from monitor.analysis.load_plots import plot_pitch

        plot_pitch(plot, table, windows.simulated)
    write_table(table, output, selection.zone, even_decimals)


@app.command()
@selects_results
def peaks(
    config: ConfigFile, selection: Selection, output: Output = None, plot: Plot = None
) -> None:
    """Hold the model of peak thrust against each past window, and fit its response time.

    \b
    Example:
      tidemon loads peaks site/tidemon.toml --plot peaks.png
    """
    import pandas as pd

    from monitor.analysis.peaks import PastPeaks
    from monitor.cli.brief_tables import even_decimals
    from monitor.cli.output import as_times, write_table

    check_outputs(output, plot)
    with selection.windows(config) as windows:
        past, settings = PastPeaks.of(windows), windows.settings.peak_thrust
        assert settings
        unit = windows.unit(settings.channels[0]) or "unit not set"
    if not (known := past.comparable).any():
        raise InputError(
            "no window has a flow, a sound sea state and a running rotor; check the span, and "
            f"that peak_thrust.curve is in {unit}"
        )
    columns = {name: getattr(past, name)[known] for name in ("current", "hs", "tp", "measured")}
    table = pd.DataFrame({"time": as_times(windows.starts[known]), **columns})
    table["modelled"] = past.modelled(known)
    table["ratio"] = table["measured"] / table["modelled"]
    if len(high := table[past.high[known]]):
        beyond = int((high["ratio"] > 1 + settings.margin).sum())
        tell(
            f"In {len(high)} windows of high thrust, with Hs up to {high['hs'].max():.1f} m, "
            f"measured over modelled is {high['ratio'].median():.2f}; {beyond} passed the margin."
        )
    best = past.best_response_s()
    tell(f"response_s = {best:.2g} fits best." if best else "No response_s fits these windows.")
    if plot:
        from monitor.analysis.load_plots import plot_peaks

        plot_peaks(plot, table, unit, settings.margin, windows.simulated)
    write_table(table, output, selection.zone, even_decimals)


@app.command()
def ahead(
    config: ConfigFile,
    turbine: Annotated[
        str | None, Option(metavar="ID", help="Needed if there are several.")
    ] = None,
    at: Annotated[str, Option(metavar="TIME", help="When to look ahead from.")] = "now",
    forecast: Annotated[
        Path | None, Option(metavar="FILE", help="time, hs and tp. Default: the site's forecast.")
    ] = None,
    zone: Zone = None,
    output: Output = None,
    plot: Plot = None,
) -> None:
    """Print the peak thrust to expect over the coming hours, from the tide and the sea.

    \b
    Example:
      tidemon loads ahead site/tidemon.toml --forecast waves.csv --plot ahead.png
    """
    import pandas as pd

    from monitor.cli.output import as_times, write_table
    from monitor.data_folder import is_simulated, open_for_reading
    from monitor.planning.sources import Sources, forecast_file
    from monitor.settings import load_for_turbine
    from monitor.thrust.ahead import look_ahead

    check_outputs(output, plot, forecast)
    now = parse_time(at, "--at", shown_in := parse_zone(zone))
    configuration = load_for_turbine(config, turbine)
    name = one_turbine(configuration, turbine)
    with open_for_reading(configuration) as store:
        if forecast:
            weather = forecast_file(forecast).content().weather
        else:
            in_use = Sources(configuration, store).weather(now)
            weather = in_use.weather
            for problem in in_use.problems:
                tell(f"Note that {problem}.")
        found = look_ahead(store, name, configuration.turbine(name), weather, now)
        if simulated := is_simulated(store, name):
            tell(f"{name}'s data are SIMULATED.")
    table = pd.DataFrame({"time": as_times(found.outlook.time), **found.columns()})
    if (unknown := table["peak"].isna()).all():
        raise InputError("the sea is unknown then: none was measured, and no forecast covers it")
    if (over := found.over()).any():
        tell(f"WARNING: {found.warning(over, shown_in)}.")
    else:
        tell(f"Wherever the sea is known, peak thrust stays under {found.limit_text}.")
    if unknown.any():
        tell(f"The sea is unknown for {unknown.mean():.0%} of the time, and so is the thrust.")
    if plot:
        from monitor.analysis.load_plots import plot_ahead

        plot_ahead(plot, table, found.limit, found.unit or "unit not set", shown_in, simulated)
    write_table(table.assign(over=pd.Series(over, dtype="boolean").mask(unknown)), output, shown_in)


def _joined(tables: Iterable["pd.DataFrame"], key: str, turbine: str) -> "pd.DataFrame":
    import pandas as pd

    from monitor.cli.output import as_times

    if not (parts := list(tables)):
        raise InputError(f"this needs a table [turbines.{turbine}.{key}]; see docs/loads.md")
    table = pd.concat(parts).sort_values("time", kind="stable", ignore_index=True)
    if table.empty:
        raise InputError(f"{turbine} has no such results in this span; do its channels come?")
    return table.assign(time=as_times(table["time"]))
