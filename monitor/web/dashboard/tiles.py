"""The page's headline figures, each with its unit and its age."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from monitor.data_folder import SIMULATED_CHANNEL
from monitor.reports.digest import Digest
from monitor.results import results_frame
from processors.event_time import DAY, HOUR, MINUTE, SECOND, from_seconds
from processors.loads.steps import TORQUE
from processors.waves.steps import RECORD, WAVES, WAVES_ROLLING

_MOST_CHANNELS = 8


@dataclass(frozen=True)
class Tile:
    label: str
    value: float | None
    unit: str
    detail: str
    stale: bool


def present_tiles(digest: Digest, latest: Mapping[str, tuple[int, float]]) -> list[Tile]:
    """`digest` ends now, and `latest` has each channel's newest time and value."""
    settings, now = digest.settings, digest.end
    fits = results_frame(digest.store, TORQUE, digest.name, newest=1)
    uncorrected = set(settings.torque) - set(fits["channel"][fits["corrected"]])
    names = settings.featured_channels() or sorted(set(latest) - {SIMULATED_CHANNEL})
    tiles = []
    for name in names[:_MOST_CHANNELS]:
        if name not in latest:
            tiles.append(Tile(name, None, "", "no data", stale=True))
            continue
        time, value = latest[name]
        period_s = settings.channels[name].period_s if name in settings.channels else None
        stale = abs(now - time) > max(30 * SECOND, 3 * from_seconds(period_s or 0))
        detail = _age(now - time) + ", uncorrected" * (name in uncorrected)
        tiles.append(Tile(name, value, settings.unit(name) or "", detail, stale))

    tiles += _sea_tiles(digest)
    for slack in digest.slacks(1):
        until_start, until_end = slack["start"].value - now, slack["end"].value - now
        label, wait = ("Slack in", until_start) if until_start > 0 else ("Slack ends in", until_end)
        detail = f"{slack['water']}, lasts {slack['minutes']:.0f} min, forecast"
        tiles.append(Tile(label, wait // MINUTE, "min", detail, stale=False))
    return tiles


def _sea_tiles(digest: Digest) -> list[Tile]:
    """From the record or the rolling update, whichever ends later."""
    now, method = digest.end, digest.settings.waves.estimator.name
    seas = [
        (sea["time"].value + length, sea)
        for series, length in ((WAVES, RECORD), (WAVES_ROLLING, 0))
        for sea in results_frame(
            digest.store, series, digest.name, end=now, newest=1, method=method
        ).to_dict("records")
    ]
    if not seas:
        return []
    end, sea = max(seas, key=lambda it: it[0])
    age = max(0, now - end)
    stale = age > (3 * MINUTE if digest.settings.waves.rolling else RECORD + 2 * MINUTE)
    # On a tile, "good" would be read as the weather.
    details = [_age(age)] + [sea["quality"]] * (sea["quality"] != "good")
    if sea["quality"] in ("suspect", "failed"):
        details[1] += f": {sea['reason'].partition('; ')[0]}"
    if not math.isnan(sea["hs_low"]):
        details.insert(1, f"{sea['hs_low']:.2f} to {sea['hs_high']:.2f} m".replace(" ", "\xa0"))
    return [Tile("Wave height Hs", sea["hs"], "m", ", ".join(details), stale)]


def _age(elapsed: int) -> str:
    if elapsed < -2 * SECOND:
        return "stamped in the future"
    for size, unit in ((DAY, "d"), (HOUR, "h"), (MINUTE, "min")):
        if elapsed >= 2 * size:
            return f"{elapsed // size} {unit} ago"
    return f"{max(0, elapsed) // SECOND} s ago"
