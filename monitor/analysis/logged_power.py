"""A power curve's points from a file, of means or of raw samples."""

from collections.abc import Sequence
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
from processors.power.points import Point, Points, Rules, Status, ebbs, measure
from processors.samples import (
    Block,
    Channel,
    Floats,
    Times,
    share_with_data,
    spans_with_data,
    usual_interval,
)

_COMPONENTS = ("east", "north")
_NAMES = ("speed", "power", "direction", *_COMPONENTS)
# Rows this far apart are means already.
_MEANS_FROM = 4 * MINUTE
# A flood heading further than this from the flow's own axis cannot tell the tides apart.
_OFF_AXIS_DEG = 60


def assess_file(
    path: Path,
    options: ReadOptions,
    rules: Rules,
    flood_heading_deg: float | None,
    invert_power: bool = False,
) -> Assessment:
    for name in options.columns.keys() - {*_NAMES, "time"}:
        raise InputError(f"--map: there is no channel '{name}'; {suggest(name, _NAMES)}")
    with open_source(path, options.show_progress) as source:
        tables = read_tables(source, options)
    names = _flow_names(tables)
    homes = [
        next((it for it in tables if label_of(it, name)), tables[0]) for name in (names[0], "power")
    ]
    flow_log, has_times = _recording(homes[0])
    power_log = flow_log if homes[1] is homes[0] else Recording.of(homes[1])
    speed, of_speed = _speed(flow_log, names, flood_heading_deg)
    power, of_power = read_channel(power_log, "power")
    power = 0 - power if invert_power else power
    flow_log.check_units_apply(*names, "power", "direction")
    guesses = " and ".join(filter(None, (*of_speed, of_power)))
    assumed = [f"{guesses}; see --map and --unit."] if guesses else []
    if not np.isfinite(speed).any() or not np.isfinite(power).any():
        raise InputError(f"{path}: has no values of speed, or none of power; see --map")
    is_signed = flood_heading_deg is not None or ebbs(speed, rules.rating).any()
    if not is_signed:
        if rules.upstream_on != "both":
            raise InputError("--upstream-on needs a signed speed, or --flood-heading")
        assumed.append(
            "The speed has no sign, so flood and ebb are not told apart; see --flood-heading."
        )

    time = flow_log.time if has_times else None
    step = _step(time) if time is not None else WINDOW
    inflow = Inflow()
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
        if _step(flow.time) < _MEANS_FROM:
            inflow = Inflow(rate_hz=SECOND / _step(flow.time))
        assumed += [
            f"The {name} has a value every {_step(it.time) / MINUTE:.3g} minutes. Each is taken as "
            "a mean within the window that it is stamped in."
            for name, it in (("speed", flow), ("power", made))
            if _period_s(it)
        ]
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


def _flow_names(tables: Sequence[Table]) -> tuple[str, ...]:
    """The speed, or the components if they are asked for or are all that there is."""
    mapped = tables[0].options.columns.keys()
    if mapped & set(_COMPONENTS):
        return _COMPONENTS
    if "speed" not in mapped and not any(label_of(it, "speed") for it in tables):
        for table in tables:
            if all(labels := [label_of(table, it) for it in _COMPONENTS]):
                return _COMPONENTS
            for label in filter(None, labels):
                raise InputError(
                    f"{table.path}: '{label}' may be just one component of the flow; give "
                    "--map speed=COLUMN, or both --map east=COLUMN and --map north=COLUMN"
                )
    return ("speed",)


def _speed(
    log: Recording, names: tuple[str, ...], flood_heading_deg: float | None
) -> tuple[Floats, tuple[str, ...]]:
    """The whole speed, as a turbine that yaws would meet it, with what was assumed."""
    values, assumed = zip(*(read_channel(log, it) for it in names), strict=True)
    speed = np.hypot(*values) if names == _COMPONENTS else values[0]
    if flood_heading_deg is None:
        return speed, assumed
    towards = (
        np.arctan2(*values) if names == _COMPONENTS else np.radians(log.values("direction", "deg"))
    )
    # Doubling the angles lays flood and ebb on each other.
    axis_deg = np.degrees(np.angle(np.nansum(speed**2 * np.exp(2j * towards)))) / 2 % 180
    is_across = abs((flood_heading_deg - axis_deg + 90) % 180 - 90) > _OFF_AXIS_DEG
    if is_across and np.isfinite(speed + towards).any():
        raise InputError(
            f"{log.table.path}: --flood-heading {flood_heading_deg:g} lies across the flow, which "
            f"runs to {axis_deg:.0f} and {axis_deg + 180:.0f} degrees; give the flood's"
        )
    return np.abs(speed) * np.sign(np.cos(towards - np.radians(flood_heading_deg))), assumed


def _step(time: Times) -> float:
    return usual_interval(np.diff(time)) if len(time) > 1 else WINDOW


def _period_s(channel: Channel) -> float | None:
    """Of a channel of means, which a window holds too few of to show their step."""
    step = _step(channel.time)
    return step / SECOND if len(channel.time) > 1 and _MEANS_FROM <= step <= WINDOW else None


def _windows(flow: Channel, power: Channel) -> tuple[Times, list[Point], Floats]:
    """Their starts, their points, and the least and greatest of the flow and then of the power."""
    starts = sorted({it for each in (flow, power) for it in spans_with_data(each.time, WINDOW)})
    points, ends, periods = [], [], (_period_s(flow), _period_s(power))
    for start in starts:
        parts = [it.between(start, start + WINDOW) for it in (flow, power)]
        coverage = min(
            share_with_data(it.time, start, start + WINDOW, period)
            for it, period in zip(parts, periods, strict=True)
        )
        points.append(measure(parts[0], parts[1], coverage))
        ends.append([end(it.value) if it else np.nan for it in parts for end in (np.min, np.max)])
    return np.array(starts, np.int64), points, np.array(ends).T
