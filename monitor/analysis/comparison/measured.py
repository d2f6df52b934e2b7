"""Measured cases from a site's stored results, less the windows that would mislead."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from monitor.analysis.comparison.channels import side_of
from monitor.analysis.readings import flow_m_s, hs_m
from monitor.analysis.windows import Columns, StoredWindows
from monitor.files.cases import Wanted
from processors.comparison.cases import Cases, slope_of
from processors.errors import InputError, suggest
from processors.fatigue.steps import FATIGUE
from processors.power.energy import LEAST_FLOW_COVERAGE
from processors.records import SERIES
from processors.samples import Mask

log = logging.getLogger(__name__)

# A rotor is running while its power is above this share of the highest that it reaches.
_RUNNING_SHARE = 0.002


def stored_cases(
    windows: StoredWindows, wanted: Wanted, flow_channel: str | None
) -> tuple[Cases, dict[str, dict[str, int]]]:
    """The cases, and for each channel how many windows were left out for each reason."""
    flow_channel = flow_channel or windows.flow_channel
    if flow_channel not in windows.channels:
        raise InputError(
            f"{windows.name} has no channel '{flow_channel}' for the flow; name it with "
            f"--map flow=CHANNEL ({suggest(flow_channel, windows.channels)[:300]})"
        )
    covered = windows.stats(flow_channel)["coverage"] >= LEAST_FLOW_COVERAGE
    flow = np.where(covered, flow_m_s(windows, flow_channel)[0], np.nan)
    values, stated, left_out = {}, {}, {}
    for name, own in wanted.choose(windows.channels).items():
        stats = windows.stats(own)
        faults = _faults(stats, wanted.least_coverage, windows.unit(own))
        sound, spiky = ~np.any(list(faults.values()), axis=0), stats["spikes"] > 0
        for statistic in wanted.statistics:
            if (found := _stored(windows, own, statistic)) is not None:
                usable = sound if statistic == "mean" else sound & ~spiky
                values[name, statistic] = np.where(usable, found, np.nan)
        faults["with spikes, but for the mean"] = sound & spiky
        left_out[name] = {why: count for why, it in faults.items() if (count := int(it.sum()))}
        stated[name] = windows.unit(own)
    return Cases(flow, hs_m(windows), np.zeros(len(flow), bool), values, stated), left_out


def while_running(cases: Cases, channels: Sequence[str], power: str) -> Cases:
    """Without the cases in which a channel's own rotor, or else the turbine, stood or stopped."""
    powers = {
        side_of(it)[0]: it for it in cases.channels if side_of(it)[1] == "power" or it == power
    }
    values, stops, unjudged = dict(cases.values), {}, []
    for channel in channels:
        judge = powers.get(side_of(channel)[0]) or powers.get(None, "")
        lowest = cases.of((judge, "min"))
        lowest = np.where(np.isnan(lowest), cases.of((judge, "mean")), lowest)
        if np.isnan(lowest).all():
            unjudged.append(channel)
            continue
        running = lowest > _RUNNING_SHARE * np.nanmax(np.abs(lowest))
        for key in [it for it in values if it[0] == channel]:
            values[key] = np.where(running, values[key], np.nan)
        stops[judge] = np.count_nonzero(~running)
    for judge, count in stops.items():
        if count:
            log.warning(
                "Left out %d windows in which %s shows a stop or is unknown; --stopped keeps them.",
                *(count, judge),
            )
    if unjudged:
        log.warning("No power is measured, so windows with the rotor stopped are not left out.")
    return replace(cases, values=values)


def _faults(stats: Columns, least_coverage: float, unit: str | None) -> dict[str, Mask]:
    recorded = stats["recorded"]
    return {
        "with low coverage": recorded & ~(stats["coverage"] >= least_coverage),
        "uncorrected": np.array(["uncorrected" in (it or "") for it in stats["note"]], bool),
        # A blade rests at fine pitch below rated, and leaving that out would overstate its travel.
        "with a stuck sensor": (stats["stuck"] > 0) & (unit not in ("deg", "rad")),
    }


def _stored(windows: StoredWindows, channel: str, statistic: str) -> np.ndarray | None:
    """From the first series by channel that has a column of this name."""
    if slope := slope_of(statistic):
        found = windows.read(FATIGUE, channel=channel, slope=f"{slope:g}")
        return found["del"] if found["recorded"].any() else None
    for series in SERIES.values():
        if series.tags == ("channel",) and statistic in series.columns:
            found = windows.read(series, channel=channel)
            if found["recorded"].any():
                return found[statistic]
    return None
