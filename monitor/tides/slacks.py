"""Keeps the stored slack times in step with the forecast."""

from datetime import UTC
from itertools import pairwise
from typing import Any

from monitor.sources.stamps import from_iso
from monitor.stored import records
from monitor.tides.series import SLACK
from monitor.tides.settings import TideSettings
from processors.event_time import DAY, HOUR, floor_time, to_iso
from processors.records import Rows
from processors.tides.correction import LASTS
from processors.tides.forecast import Forecast
from processors.tides.slack import Slack
from sinks.store import Store

# Slacks are six hours apart, so a stored one this near is the same one, predicted earlier.
_SAME_SLACK = (0, -HOUR, HOUR, -2 * HOUR, 2 * HOUR)
# How far a slack's key can lie from its centre.
_KEY_REACH = HOUR + max(_SAME_SLACK)
# A slack can last through neaps, so its key can lie this far back while it goes on.
_LONGEST_SLACK = 8 * DAY
# Ordinary slacks turn once, and are so short and so far apart that none is taken for another.
_ORDINARY_MINUTES, _ORDINARY_GAP = 180, 4 * HOUR

Stored = dict[int, dict[str, Any]]


def slack_basis(forecast: Forecast, settings: TideSettings) -> list[Any]:
    """All that the slacks depend on, besides the model and its correction."""
    errors = forecast.model.errors
    bounds = errors and [errors.speed_m_s, errors.bound_m_s]
    return [settings.slack_threshold_m_s, settings.water_after_flood, bounds]


def slack_records(
    store: Store,
    turbine: str,
    settings: TideSettings,
    forecast: Forecast,
    span: tuple[int, int],
    issued_until: int | None,
) -> list[Rows]:
    """Those that end after the span's start.

    With `issued_until`, the stored ones up to then are of this model and basis. Only those that a
    correction can move, and those that are new, are then looked for.
    """
    (start, end), limits = span, (settings.slack_threshold_m_s, settings.water_after_flood)
    stored = dict(records(store, SLACK, turbine, start - _LONGEST_SLACK))
    near = start - 4 * _KEY_REACH, start + LASTS + 2 * _KEY_REACH
    if issued_until and (far := (issued_until - 2 * _KEY_REACH, end))[0] > near[1]:
        found = {part: forecast.slacks(*part, *limits) for part in (near, far)}
        if _are_ordinary(stored, [slack for each in found.values() for slack in each]):
            return [
                rows
                for (first, last), slacks in found.items()
                for rows in _records(slacks, stored, start, (first + _KEY_REACH, last))
            ]
    whole = start - _LONGEST_SLACK, end
    return _records(forecast.slacks(*whole, *limits), stored, start, whole)


def _are_ordinary(stored: Stored, found: list[Slack]) -> bool:
    shapes = [(it.get("turns"), it["minutes"]) for it in stored.values()]
    shapes += [(it.turns, it.minutes) for it in found]
    times = (list(stored), [it.centre for it in found])
    return all(turns == 1 and minutes < _ORDINARY_MINUTES for turns, minutes in shapes) and all(
        later - earlier >= _ORDINARY_GAP for each in times for earlier, later in pairwise(each)
    )


def _records(
    slacks: list[Slack], stored: Stored, start: int, searched: tuple[int, int]
) -> list[Rows]:
    """Each keeps the key that it first had, the hour of its centre.

    Keyed by the centre itself, each refit would leave a near-duplicate in InfluxDB.
    """
    results, unmatched = [], dict(stored)
    for slack in slacks:
        key = floor_time(slack.centre, HOUR)
        key = next((key + it for it in _SAME_SLACK if key + it in unmatched), key)
        if _goes_on(unmatched.pop(key, None), start) or slack.end > start:
            results.append(_record(key, slack))
    results.extend(
        SLACK.row(time, **(fields | {"withdrawn": True}))
        for time, fields in unmatched.items()
        if searched[0] <= time < searched[1] - _KEY_REACH and _goes_on(fields, start)
    )
    return results


def _goes_on(stored: dict[str, str] | None, time: int) -> bool:
    return stored is not None and from_iso(stored["end"], UTC)[0] > time


def _record(key: int, slack: Slack) -> Rows:
    times = {
        name: to_iso(moment) if (moment := getattr(slack, name)) else None
        for name in ("start", "centre", "end", "firm_start", "firm_end")
    }
    return SLACK.row(
        key,
        **times,
        minutes=slack.minutes,
        water=slack.water,
        turns=slack.turns,
        withdrawn=False,
        uncertainty_min=slack.uncertainty_min,
    )
