"""Where a site's fatigue damage is done, and the life that it leaves."""

import math
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated

from typer import Option

from monitor.cli.analysis_options import Plot, Selection, check_outputs, selects_results, tell
from monitor.cli.fatigue_options import counted_channels, write_figures
from monitor.cli.options import ConfigFile, Output, Zone, check_positive, parse_time, parse_zone
from processors.errors import InputError, suggest
from processors.event_time import EARLIEST, LATEST

if TYPE_CHECKING:
    from monitor.analysis.damage import ChannelDamage
    from monitor.analysis.life import Life

Channels = Annotated[
    list[str] | None, Option("--channel", metavar="NAME", help="Repeatable. Default: all.")
]
_PART_COLUMNS = (
    *("state", "hours", "time_share", "damage", "damage_share"),
    *("damage_per_hour", "relative_rate"),
)
_MOST_HS_EDGES = 40


@selects_results
def damage(
    config: ConfigFile,
    selection: Selection,
    channels: Channels = None,
    groupings: Annotated[
        list[str] | None,
        Option(
            "--by",
            metavar="tide|operation|hs",
            help="Repeatable; tide,hs crosses two. Default: each of the three.",
        ),
    ] = None,
    slopes: Annotated[
        list[float] | None,
        Option("--slope", metavar="M", help="Share out Σ n Rᵐ, not Miner damage. Repeatable."),
    ] = None,
    slack: Annotated[
        float | None, Option(metavar="M/S", help="Slack is under this. Default: the tide table's.")
    ] = None,
    hs_edges: Annotated[
        str, Option(metavar="M,M,...", help="Between the classes of Hs.")
    ] = "0.5,1,1.5,2,3",
    generating_above: Annotated[
        float | None, Option(metavar="KW", help="Default: from the turbine's rating.")
    ] = None,
    output: Output = None,
    plot: Plot = None,
) -> None:
    """Fatigue damage by tide, operating state and wave height.

    \b
    Example:
      tidemon damage site/tidemon.toml --channel port_leg_bending --by tide,operation
    """
    import numpy as np
    import pandas as pd

    from monitor.analysis.damage import Conditions, channel_damage, measure_name

    check_outputs(output, plot, config)
    check_positive(slack, "--slack")
    if generating_above is not None and not 0 <= generating_above < math.inf:
        raise InputError("--generating-above must be a number, zero or more")
    crossings, edges = _crossings(groupings), _hs_edges(hs_edges)
    with selection.windows(config) as windows:
        found = [channel_damage(windows, it) for it in counted_channels(windows, channels)]
        notices = [text for it in found for text in it.notices]
        notices += [f"{it.channel}: nothing was counted." for it in found if not len(it.places)]
        if not (found := [it for it in found if len(it.places)]):
            raise InputError(
                " ".join(notices) + " See --from and --to; `tidemon run` or `replay` counts the "
                "archive after a fatigue table has changed"
            )
        _check_slopes_are_counted(found, slopes or [])
        conditions = Conditions(windows, slack, generating_above, edges)
        classes = {",".join(by): conditions.classes(by) for by in crossings}
        places = np.unique(np.concatenate([it.places for it in found]))
        notices += conditions.notices(places, [name for by in crossings for name in by])
        simulated = windows.simulated
    splits = {
        (it.channel, measure_name(slope)): {by: it.parts(classes[by], slope) for by in classes}
        for it in found
        for slope in ([m for m in slopes if m in it.counter.slopes] if slopes else it.usual_slopes)
    }
    shown = {channel for channel, _ in splits}
    notices += [
        f"{it.channel}: not counted at that slope." for it in found if it.channel not in shown
    ]
    rows = [
        (*subject, by, *(getattr(part, name) for name in _PART_COLUMNS))
        for subject, each in splits.items()
        for by, parts in each.items()
        for part in parts
    ]
    write_figures(pd.DataFrame(rows, columns=["channel", "measure", "by", *_PART_COLUMNS]), output)
    tell(*notices, "Long cycles have a whole window between peak and trough, and so no one state.")
    if plot:
        from monitor.analysis.fatigue_plots import plot_damage

        plot_damage(plot, splits, simulated)


def _crossings(texts: list[str] | None) -> list[list[str]]:
    from monitor.analysis.damage import GROUPINGS

    crossings = [[it.strip().lower() for it in text.split(",")] for text in texts or GROUPINGS]
    for name in (it for by in crossings for it in by if it not in GROUPINGS):
        raise InputError(f"--by: there is no '{name}'; {suggest(name, GROUPINGS)}")
    return [list(dict.fromkeys(by)) for by in crossings]


def _hs_edges(text: str) -> list[float]:
    try:
        edges = [float(it) for it in text.split(",")]
    except ValueError:
        edges = []
    rise = all(low < high for low, high in pairwise([0, *edges, math.inf]))
    if not (rise and 0 < len(edges) <= _MOST_HS_EDGES):
        raise InputError(
            f"--hs-edges: give up to {_MOST_HS_EDGES} rising heights above zero, such as 1,2,3"
        )
    return edges


def _check_slopes_are_counted(found: "list[ChannelDamage]", slopes: list[float]) -> None:
    counted = sorted({slope for it in found for slope in it.counter.slopes})
    for slope in (it for it in slopes if it not in counted):
        raise InputError(
            f"--slope: {slope:g} is not counted; choose from {', '.join(f'{m:g}' for m in counted)}"
            ", or add it to the fatigue table's slopes"
        )


def life(
    config: ConfigFile,
    channels: Channels = None,
    load_uncertainty: Annotated[
        float | None,
        Option(metavar="SHARE", help="Of every range, such as 0.05. Default: the fatigue table's."),
    ] = None,
    design_life: Annotated[
        float | None, Option(metavar="YEARS", help="Default: reports.design_life_years.")
    ] = None,
    turbine: Annotated[
        str | None, Option(metavar="ID", help="Needed if there are several.")
    ] = None,
    last: Annotated[str | None, Option("--to", metavar="TIME", help="As it stood then.")] = None,
    zone: Zone = None,
    output: Output = None,
    plot: Plot = None,
) -> None:
    """Fatigue life projected against the design life, with its interval.

    \b
    Example:
      tidemon life site/tidemon.toml --load-uncertainty 0.05 --plot life.png
    """
    import pandas as pd

    from monitor.analysis.life import WHAT_IT_HOLDS, life_of

    check_outputs(output, plot, config)
    check_positive(design_life, "--design-life")
    if load_uncertainty is not None and not 0 <= load_uncertainty < 1:
        raise InputError("--load-uncertainty is a share from 0 to under 1; 5 % is 0.05")
    stated = {} if load_uncertainty is None else {"load_uncertainty": load_uncertainty}
    shown_in = parse_zone(zone)
    until = parse_time(last, "--to", shown_in) if last else LATEST
    with Selection(turbine, EARLIEST, until, shown_in).windows(config) as windows:
        counted, design = windows.settings.fatigue, design_life or windows.reports.design_life_years
        names = counted_channels(windows, channels)
        curved = [it for it in names if counted[it].sn_curve]
        if not curved or (channels and curved != names):
            lacking = ", ".join(it for it in names if it not in curved)
            raise InputError(f"a life needs an sn_curve; add one to the fatigue table of {lacking}")
        found = {
            it: life_of(
                windows.store,
                windows.name,
                it,
                counted[it].model_copy(update=stated),
                design,
                until,
            )
            for it in curved
        }
        simulated = windows.simulated
        for name in (it for it in curved if not windows.settings.unit(it)):
            unit = windows.unit(name) or "whatever unit it is sent in"
            tell(f"{name}'s S-N curve is taken to be for {unit}; set channels.{name}.unit.")
    uncounted = [
        f"{name} has no damage counted by its present curve."
        for name, it in found.items()
        if not it
    ]
    if not (lives := list(filter(None, found.values()))):
        raise InputError(" ".join([*uncounted, "`tidemon run` or `replay` counts it"]))
    write_figures(pd.DataFrame(map(_life_row, lives)), output)
    tell(*uncounted, f"The design life is {design:g} years.")
    if any(it.is_brief for it in lives):
        tell("Do not rely on a life from under 14.8 days of data, a spring-neap cycle.")
    if any(it.has_interval for it in lives):
        tell(WHAT_IT_HOLDS)
    if plot:
        from monitor.analysis.fatigue_plots import plot_lives

        plot_lives(plot, lives, simulated)


def _life_row(life: "Life") -> dict[str, str | float]:
    projection = life.projection
    return {
        "channel": life.channel,
        "days": life.record_days,
        "damage": life.damage,
        "used": projection.used,
        "due": projection.due,
        "life_years": projection.years,
        "life_low": projection.low_years,
        "life_high": projection.high_years,
        "years_left": projection.remaining_years,
        "verdict": life.verdict,
        "remarks": "; ".join(life.remarks),
    }
