"""A power curve's points from a file, of means or of raw samples."""

from pathlib import Path

import numpy as np

from monitor.analysis.power import Assessment
from monitor.files.formats import read_tables
from monitor.files.opening import open_source
from monitor.files.options import ReadOptions
from monitor.files.power_curves import label_of, read_channel, without_times
from monitor.files.recordings import Recording
from monitor.files.tables import Table
from monitor.files.time_columns import NoTimeColumnError
from processors.errors import InputError, suggest
from processors.event_time import HOUR, MINUTE, SECOND, WINDOW
from processors.power.conditions import Inflow
from processors.power.held import held_flow, held_power
from processors.power.performance import Reference
from processors.power.points import Point, Points, Rules, Status, measure
from processors.samples import (
    Block,
    Channel,
    Floats,
    Times,
    share_with_data,
    spans_with_data,
    usual_interval,
)

_NAMES = ("speed", "power", "direction")
# Rows this far apart are means already.
_MEANS_FROM = 4 * MINUTE
# A sensor's zero may put a speed that has no sign this share of its greatest under zero.
_SIGNED_FROM = 0.1


def assess_file(
    path: Path, options: ReadOptions, rules: Rules, flood_heading_deg: float | None
) -> Assessment:
    for name in options.columns.keys() - {*_NAMES, "time"}:
        raise InputError(f"--map: there is no channel '{name}'; {suggest(name, _NAMES)}")
    with open_source(path, options.show_progress) as source:
        tables = read_tables(source, options)
    homes = [next((it for it in tables if label_of(it, name)), tables[0]) for name in _NAMES[:2]]
    flow_log, has_times = _recording(homes[0])
    power_log = flow_log if homes[1] is homes[0] else Recording.of(homes[1])
    (speed, of_speed), (power, of_power) = map(read_channel, (flow_log, power_log), _NAMES)
    flow_log.check_units_apply(*_NAMES)
    guesses = " and ".join(filter(None, (of_speed, of_power)))
    assumed = [f"{guesses}; see --map and --unit."] if guesses else []
    if flood_heading_deg is not None:
        speed = _signed(speed, flow_log.values("direction", "deg"), flood_heading_deg)
    if not np.isfinite(speed).any() or not np.isfinite(power).any():
        raise InputError(f"{path}: has no values of speed, or none of power; see --map")
    is_signed = flood_heading_deg is not None or (
        np.nanmin(speed) < -_SIGNED_FROM * np.nanmax(np.abs(speed))
    )
    if not is_signed:
        if rules.upstream_on != "both":
            raise InputError("--upstream-on needs a signed speed, or --flood-heading")
        assumed.append(
            "The speed has no sign, so flood and ebb are not told apart; see --flood-heading."
        )

    time = flow_log.time if has_times else None
    step = usual_interval(np.diff(time)) if time is not None and len(time) > 1 else WINDOW
    inflow = Inflow(rate_hz=SECOND / step if step < _MEANS_FROM else None)
    if power_log is flow_log and step >= _MEANS_FROM:
        start, hours = time, step / HOUR
        points = [Point(*it) for it in zip(speed.tolist(), power.tolist(), strict=True)]
        ends = np.array([speed, speed, power, power])
        assumed.append(
            f"Each row is taken as a mean over {step / MINUTE:.3g} minutes, in which a brief stop "
            "is unseen." + " If they are samples, give --rate." * (not has_times)
        )
    else:
        flow, made = (
            Block.of(log.time, {"value": it}).channel("value")
            for log, it in ((flow_log, speed), (power_log, power))
        )
        (start, points, ends), hours = _windows(flow, made), WINDOW / HOUR
    speed, power = (np.array([it[at] for it in points], float) for at in (0, 1))
    status = np.array([rules.status(it) for it in points], object)
    if start is not None:
        lengths = np.full(len(start), hours)
        frozen = held_flow(ends[0], ends[1], lengths, rules.rating).doubted
        frozen |= held_power(ends[2], ends[3], lengths, hours, speed, rules.rating).doubted
        status[frozen & np.isfinite(speed + power)] = Status.FROZEN
    return Assessment(
        Points(start, speed, power, status, hours, bool(is_signed)),
        rules.rating,
        Reference(rules.rating) if rules.rating else None,
        inflow=inflow,
        assumptions=assumed,
    )


def _recording(table: Table) -> tuple[Recording, bool]:
    """With whether it has times."""
    try:
        recording = Recording.of(table)
    except NoTimeColumnError:
        return without_times(table), False
    start = table.options.start
    return recording.placed(start) if start is not None else recording, True


def _signed(speed: Floats, towards_deg: Floats, flood_heading_deg: float) -> Floats:
    """The whole speed, as a turbine that yaws would meet it."""
    return np.abs(speed) * np.sign(np.cos(np.radians(towards_deg - flood_heading_deg)))


def _windows(flow: Channel, power: Channel) -> tuple[Times, list[Point], Floats]:
    """Their starts, their points, and the least and greatest of the flow and then of the power."""
    starts = sorted({it for each in (flow, power) for it in spans_with_data(each.time, WINDOW)})
    points, ends = [], []
    for start in starts:
        parts = [it.between(start, start + WINDOW) for it in (flow, power)]
        coverage = min(share_with_data(it.time, start, start + WINDOW) for it in parts)
        points.append(measure(parts[0], parts[1], coverage))
        ends.append([end(it.value) if it else np.nan for it in parts for end in (np.min, np.max)])
    return np.array(starts, np.int64), points, np.array(ends).T
