"""What each of several load limits would have cost."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple, cast

from typer import Option

from monitor.cli import fatigue_options as shared
from monitor.cli.analysis_options import (
    Plot,
    Selection,
    check_outputs,
    is_configuration,
    selects_results,
    tell,
)
from monitor.cli.fatigue_options import SiteOrFile
from monitor.cli.options import Output, Reading, parse_duration, reads_files
from processors.errors import InputError
from processors.event_time import DAY

if TYPE_CHECKING:
    import pandas as pd

    from monitor.analysis.limit_cost import Record
    from monitor.analysis.windows import StoredWindows
    from processors.loads.limit_cost import Cost, Side

_SIDES = ("abs", "above", "below")
_LONGEST_STOP = 30 * DAY


class _Source(NamedTuple):
    record: "Record"
    unit: str | None
    # The limits of the channels' alarm rules, as severities.
    present: Sequence[float] = ()
    simulated: bool = False


@reads_files
@selects_results
def limit_cost(
    source: SiteOrFile,
    channels: Annotated[
        list[str], Option("--channel", metavar="NAME", help="Repeatable: any one stops it.")
    ],
    selection: Selection,
    reading: Reading,
    limits: Annotated[
        list[float] | None,
        Option("--limit", metavar="LOAD", help="Repeatable. Default: some round the peaks."),
    ] = None,
    stop: Annotated[str, Option(metavar="LENGTH", help="After each alarm.")] = "10min",
    side: Annotated[
        str, Option(metavar="abs|above|below", help="Which loads pass a limit.")
    ] = "abs",
    power: Annotated[
        str | None, Option(metavar="NAME", help="The power that a stop loses. Default: power.")
    ] = None,
    statistics_only: Annotated[
        bool, Option("--statistics-only", help="Read no archive: quicker, and coarser.")
    ] = False,
    output: Output = None,
    plot: Plot = None,
) -> None:
    """Alarms raised and energy lost, for each candidate load limit.

    \b
    Example:
      tidemon limit-cost site/tidemon.toml --channel port_thrust --limit 850 --limit 900
    """
    from processors.loads.limit_cost import candidate_limits, limit_costs

    check_outputs(output, plot, source)
    length, channels = parse_duration(stop, "--stop"), list(dict.fromkeys(channels))
    if length > _LONGEST_STOP:
        raise InputError(f"--stop can be {_LONGEST_STOP // DAY}d at most")
    if side not in _SIDES:
        raise InputError("--side must be abs, above or below")
    if not all(map(math.isfinite, limits or ())):
        raise InputError("--limit must be a number")
    if side == "abs" and min(limits or [1]) <= 0:
        raise InputError("--limit must be above zero; for a signed one, give --side above or below")
    watched, sign = cast("Side", side), -1 if side == "below" else 1

    def costs_of(found: _Source) -> "list[Cost]":
        usual = [] if limits else [*candidate_limits(found.record.peaks), *found.present]
        tried = {it for it in usual if it > 0 or side != "abs"} or {1.0}
        ordered = sorted({sign * it for it in limits} if limits else tried)
        stretches = found.record.stretches(ordered[0], length, shared.with_progress)
        return limit_costs(stretches, ordered, length)

    if is_configuration(source):
        shared.check_no_file_options(reading)
        with selection.windows(source) as windows:
            found = _of_site(windows, None if statistics_only else source, channels, power, watched)
            costs = costs_of(found)
    else:
        found = _of_file(source, reading, selection, channels, power or "power", watched)
        costs = costs_of(found)
    table, present = _table(costs, found.record, sign), [sign * it for it in found.present]
    shared.write_figures(table, output, exact=["limit"])
    tell(*found.record.notices, *_caveats(costs, found, present))
    if plot:
        from monitor.analysis.fatigue_plots import plot_limit_costs

        title = f"{' or '.join(channels)}: a stop of {stop} for each alarm, in {_length(found)}"
        plot_limit_costs(plot, title, table, found.unit, present, found.simulated)


def _of_site(
    windows: "StoredWindows",
    config: Path | None,
    names: list[str],
    power: str | None,
    side: "Side",
) -> _Source:
    import numpy as np

    from monitor.analysis.archived_loads import ArchivedLoads, stored_channel
    from monitor.analysis.limit_cost import SiteRecord
    from monitor.settings import load_for_turbine

    channels = [stored_channel(windows, it, "--channel") for it in names]
    for name in (it for it in channels if np.isnan(windows.stats(it)["max"]).all()):
        raise InputError(f"'{name}' has no samples in this span; see --from and --to")
    unit = _one_unit({it: windows.unit(it) for it in channels})
    power = stored_channel(windows, power, "--power") if power else windows.power_channel
    archive = (
        ArchivedLoads(windows, load_for_turbine(config, windows.name).data_dir) if config else None
    )
    rules = [it for it in windows.settings.alarms.values() if it.channel in channels]
    levels = [it.below if side == "below" else it.above for it in rules]
    present = {-it if side == "below" else it for it in levels if it is not None}
    present |= {it.abs_above for it in rules if it.abs_above}
    present |= {-it.below for it in rules if side == "abs" and it.below and it.below < 0}
    record = SiteRecord(windows, archive, channels, power, side)
    return _Source(record, unit, sorted(present), windows.simulated)


def _of_file(
    path: Path, reading: Reading, selection: Selection, names: list[str], power: str, side: "Side"
) -> _Source:
    from monitor.analysis.limit_cost import FileRecord
    from monitor.cli.fatigue import flag_spikes

    logged = shared.open_file(path, reading, selection)
    loads = [shared.file_channel(logged, it) for it in names]
    unit = _one_unit({it: shared.file_unit(logged, it) for it in names})
    record = FileRecord(loads, shared.file_channel(logged, power, "kW"), side)
    logged.recording_with(power).check_units_apply(power, *names)
    for name, load in zip(names, loads, strict=True):
        flag_spikes(logged.recording_with(name).table.notice, load, name)
    if not shared.file_unit(logged, power, "kW"):
        record.notices.append(f"'{power}' is taken to be in kW; --unit {power}=MW says otherwise.")
    return _Source(record, unit)


def _one_unit(units: dict[str, str | None]) -> str | None:
    from monitor.names import standard_unit

    if len(stated := {standard_unit(it) for it in units.values() if it}) > 1:
        each = ", ".join(f"'{name}' is in {unit}" for name, unit in units.items() if unit)
        raise InputError(f"--channel: {each}, so no one limit suits them; give one at a time")
    return next(iter(stated), None)


def _table(costs: "list[Cost]", record: "Record", sign: int) -> "pd.DataFrame":
    import numpy as np
    import pandas as pd

    from processors.fatigue.life import YEAR_S

    records_a_year = YEAR_S / 3600 / (record.hours or np.nan)
    alarms, lost_kwh = (
        np.array([len(it.alarms) for it in costs]),
        np.array([it.lost_kwh for it in costs]),
    )
    columns = {
        "limit": [sign * it.limit + 0.0 for it in costs],
        "alarms": alarms,
        "stopped_h": [it.stopped_h for it in costs],
        "lost_mwh": lost_kwh / 1000,
        "lost_share": np.minimum(lost_kwh / (record.generated_kwh or np.nan), 1),
        "alarms_a_year": alarms * records_a_year,
        "lost_mwh_a_year": lost_kwh / 1000 * records_a_year,
        "unmetered_h": [it.unmetered_h for it in costs],
        "untimed_alarms": [it.placed_alarms for it in costs],
    }
    return pd.DataFrame(columns)


def _length(source: _Source) -> str:
    hours = source.record.hours
    return f"{hours / 24:.1f} days" if hours >= 48 else f"{hours:.3g} h"


def _caveats(costs: "list[Cost]", source: _Source, present: list[float]) -> list[str]:
    from processors.fatigue.life import SPRING_NEAP_S, YEAR_S

    seconds, yearly = source.record.hours * 3600, f"Yearly figures scale up {_length(source)}"
    limit = " and ".join(f"{it:g}" for it in present)
    said = {
        f"{yearly}, less than a spring-neap cycle: do not rely on them.": seconds < SPRING_NEAP_S,
        f"{yearly}, which has not seen every season.": SPRING_NEAP_S <= seconds < YEAR_S,
        "Untimed alarms come from a window's statistics alone, and are put at its middle.": any(
            it.placed_alarms for it in costs
        ),
        "The lost energy omits the unmetered hours, in which power is unknown.": any(
            it.unmetered_h > 0.001 * it.stopped_h for it in costs
        ),
        f"The record was made under the present limit{f' of {limit}' * bool(limit)}: any stops "
        "for it hide loads and energy.": True,
    }
    return [text for text, holds in said.items() if holds]
