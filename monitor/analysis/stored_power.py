"""A power curve from a turbine's stored results."""

import numpy as np

from monitor.analysis.power import Assessment
from monitor.analysis.windows import StoredWindows
from monitor.names import conversion, converts
from monitor.power_settings import PowerSettings
from processors.adcp.steps import ADCP_CELLS, AdcpSettings
from processors.errors import InputError
from processors.event_time import DAY, HOUR, SECOND, WINDOW
from processors.power.conditions import Inflow
from processors.power.held import held_flow, held_power
from processors.power.points import (
    IN_THE_CURVE,
    Point,
    Points,
    Side,
    Status,
    cubic_mean_from_moments,
    ebbs,
)
from processors.power.steps import POWER, REACH_DAYS
from processors.samples import Floats, Mask

_ROTOR_SPEED = "flow_rotor"
# The share of the fastest flow from which the speeds' ratio is taken. The energy is there.
_RATIO_FROM = 0.4


def power_settings(windows: StoredWindows) -> PowerSettings:
    """The turbine's table, or else what its channels suggest."""
    flow = _ROTOR_SPEED if _ROTOR_SPEED in windows.channels else windows.flow_channel
    usual = PowerSettings.model_construct(channel=windows.power_channel, flow=flow)
    return windows.settings.power or usual


def assess(windows: StoredWindows, settings: PowerSettings) -> Assessment:
    """There must be a window. One with no record of `power` is estimated from its statistics."""
    turbine, stored = windows.settings, windows.read(POWER)
    rules = settings.rules(turbine)
    flow, power = _stats(windows, settings.flow, "m/s"), _stats(windows, settings.channel, "kW")
    if settings.invert_power:
        power |= {"mean": -power["mean"], "min": -power["max"], "max": -power["min"]}
    recorded = stored["recorded"] & bool(turbine.power)
    speed = np.where(recorded, stored["speed"], cubic_mean_from_moments(flow["mean"], flow["std"]))
    power_kw = np.where(recorded, stored["power_kw"], power["mean"])
    status, coverage = stored["status"].copy(), np.minimum(flow["coverage"], power["coverage"])
    for at in np.flatnonzero(~recorded):
        known = speed[at], power_kw[at], coverage[at], power["min"][at], abs(flow["mean"][at])
        status[at] = rules.status(Point(*known))
    step_h = windows.windows_a_value(settings.channel) * WINDOW / HOUR
    frozen = held_flow(flow["min"], flow["max"], windows.hours, turbine.rating).doubted
    frozen |= held_power(
        power["min"], power["max"], windows.hours, step_h, speed, turbine.rating
    ).doubted
    status[frozen & np.isfinite(speed + power_kw)] = Status.FROZEN
    faults = _unstated_periods(windows, settings)
    is_signed = settings.flow_is_signed or _has_ebbed(windows, settings.flow, speed)
    if not is_signed and rules.upstream_on != "both" and np.isfinite(speed).any():
        status[np.isin(status, (*IN_THE_CURVE, Status.WAKE))] = Status.NO_SIGN
        faults.append(
            f"upstream_on needs a speed that is negative on the ebb, and {settings.flow} has not "
            "been, so the wake cannot be left out and nothing is judged."
        )

    # A report cuts some windows in two. Each is one point, in the period that it starts in.
    whole = windows.starts % WINDOW == 0
    points = Points(
        windows.starts[whole],
        speed[whole],
        power_kw[whole],
        status[whole],
        WINDOW / HOUR,
        is_signed,
    )
    estimated = int((points.used & ~recorded[whole]).sum())
    return Assessment(
        points,
        turbine.rating,
        settings.judged_against(turbine),
        settings.reference_name,
        settings.swept_m2,
        settings.density_kg_m3,
        settings.bin_width_m_s,
        _inflow(windows, settings, estimated),
        _speed_ratios(windows, points, whole),
        _assumptions(windows, settings, estimated),
        faults,
    )


def _has_ebbed(windows: StoredWindows, channel: str, speed: Floats) -> bool:
    """In these windows or the days before, as a short span may hold only a flood."""
    rating, first = windows.settings.rating, int(windows.cuts[0]) // WINDOW * WINDOW
    if ebbs(speed, rating).any():
        return True
    cuts = np.arange(first - REACH_DAYS * DAY, first + 1, WINDOW)
    before = StoredWindows(windows.store, windows.name, windows.settings, windows.reports, cuts)
    return bool(ebbs(_stats(before, channel, "m/s")["mean"], rating).any())


def _unstated_periods(windows: StoredWindows, settings: PowerSettings) -> list[str]:
    """A value or two in a window cover none of it, unless their period is known."""
    keys = []
    for channel in (settings.flow, settings.channel):
        stats, stated = windows.stats(channel), windows.settings.channels.get(channel)
        coverage = stats["coverage"][stats["count"] > 0]
        if len(coverage) and np.median(coverage) == 0 and not (stated and stated.period_s):
            keys.append(f"channels.{channel}.period_s")
    remedy = f"Set {' and '.join(keys)}, such as 600 for ten-minute means."
    return [f"Values come too seldom to show what time they cover. {remedy}"] * bool(keys)


def _stats(windows: StoredWindows, channel: str, wanted: str) -> dict[str, Floats]:
    stats, unit = windows.stats(channel), windows.unit(channel)
    if np.isfinite(stats["mean"]).any() and not (unit and converts(unit, wanted)):
        raise InputError(f"{windows.name}: set channels.{channel}.unit, to {wanted} or the like")
    factor = conversion(channel, unit, wanted) if converts(unit, wanted) else 1.0
    scaled = {name: stats[name] * factor for name in ("mean", "std", "min", "max")}
    return scaled | {"std": np.nan_to_num(scaled["std"]), "coverage": stats["coverage"]}


def _instruments(windows: StoredWindows, flow: str) -> dict[str, AdcpSettings]:
    """Those that the flow channel comes from."""
    return {
        name: it
        for name, it in windows.settings.adcp.items()
        if it.flow and flow.removeprefix(f"{name}_") in ("flow_hub", _ROTOR_SPEED)
    }


def _assumptions(windows: StoredWindows, settings: PowerSettings, estimated: int) -> list[str]:
    found = []
    if not settings.flow.endswith(_ROTOR_SPEED):
        found.append(f"The speed is that of {settings.flow}, which tidemon has not rotor-weighted.")
    if estimated:
        found.append(
            f"{estimated} windows have no record of the series power, which a power table makes. "
            "Their speed is estimated from its mean and spread, and curtailment in them is unseen."
        )
    for name, it in _instruments(windows, settings.flow).items():
        if it.flow and it.flow.upstream_on == "both" and not settings.upstream_on:
            found.append(
                f"The ADCP {name} serves both tides, and is taken to be clear of the wake."
            )
    return found


def _inflow(windows: StoredWindows, settings: PowerSettings, estimated: int) -> Inflow:
    instruments, stats = _instruments(windows, settings.flow), windows.stats(settings.flow)
    sampled = (stats["coverage"] > 0) & (stats["count"] > 1)
    rates = stats["count"][sampled] / stats["coverage"][sampled] / (WINDOW / SECOND)
    cells, missed = [], []
    for name, adcp in instruments.items():
        span = int(windows.cuts[0]), int(windows.cuts[-1])
        found = windows.store.results(
            ADCP_CELLS.name, windows.name, *span, 1, instrument=name, beams="slanted"
        )
        latest = max((it.time[0] for it in found), default=0)
        ranges = sorted(float(it.fields[0]["range_m"] or 0) for it in found if it.time[0] == latest)
        if adcp.flow and len(ranges) > 1:
            cell, radius = ranges[1] - ranges[0], adcp.flow.rotor_diameter_m / 2
            near = ranges[0] - cell / 2 - (adcp.flow.hub_distance_m - radius)
            far = adcp.flow.hub_distance_m + radius - (ranges[-1] + cell / 2)
            cells.append(cell)
            missed.append(max(near, 0) + max(far, 0))
    is_weighted = settings.flow.endswith(_ROTOR_SPEED) and not estimated
    return Inflow(
        is_power_weighted=is_weighted if instruments else None,
        rate_hz=float(np.median(rates)) if len(rates) else None,
        cell_m=max(cells, default=None),
        unprofiled_m=max(missed, default=None),
        upstream_m=settings.upstream_m,
        is_on_the_hull=any(it.mounting == "down" for it in instruments.values()),
    )


def _speed_ratios(windows: StoredWindows, points: Points, whole: Mask) -> dict[Side, float]:
    """Shear and turbulence set the curve's speed apart from the mean that a tide model has."""
    channel = windows.flow_channel
    if not converts(unit := windows.unit(channel), "m/s"):
        return {}
    mean = np.abs(windows.stats(channel)["mean"][whole]) * conversion(channel, unit, "m/s")
    strong = points.used & (mean > _RATIO_FROM * np.fmax.reduce(mean, initial=0))
    tides: dict[Side, Mask] = {tide: it & strong for tide, it in points.tides.items()}
    tides["both"] = strong
    return {
        tide: float(np.median(np.abs(points.speed[it]) / mean[it]))
        for tide, it in tides.items()
        if it.any()
    }
