"""The site's weather forecast: from a file or an MQTT message, and only while it is fresh."""

import logging
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from monitor.names import conversion, matching_labels, split_unit
from monitor.payloads import documents
from monitor.sources.journal import Message
from processors.errors import InputError
from processors.event_time import DAY, MINUTE, to_iso
from processors.planning.weather import PERIOD, QUANTITIES, Weather, plausible_periods
from processors.samples import Floats
from sinks.store import Store

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
_FACT, _REFUSED = "weather forecast", "weather forecast refused"
_MOST_BYTES, _MOST_STEPS = 1 << 20, 5000
# An issue from the future would stand in the way of every true one until then.
_CLOCK_TOLERANCE = 10 * MINUTE
_EXAMPLE = '{"issued": ..., "time": [...], "hs": [...], "wind": [...]}'


@dataclass(frozen=True)
class Issue:
    issued: int
    weather: Weather
    source: str


class UnreadableError(InputError):
    """A forecast that came at `time`. It may have been of a gale, so no earlier one will do."""

    def __init__(self, reason: str, time: int) -> None:
        super().__init__(reason)
        self.time = time


def issue_of_file(path: Path, weather: Weather) -> Issue:
    """Copying an old forecast renews the file's date, but not its first row."""
    issued = min(path.stat().st_mtime_ns, int(weather.time[0]) + DAY)
    return Issue(issued, weather, path.name)


def keep_forecast(store: Store, message: Message) -> None:
    """Stores it unless a later issue is held. InputError says why it cannot be used."""
    try:
        _keep(store, _decode(message))
    except InputError as error:
        refusal = {"received": message.received, "issued": _stated_issue(message)}
        store.set_fact(_REFUSED, refusal | {"reason": str(error)})
        raise


def _stated_issue(message: Message) -> int:
    """0 if it cannot be read, or cannot be true."""
    with suppress(InputError):
        content = len(message.payload) <= _MOST_BYTES and documents.parse_document(message.payload)
        if isinstance(content, dict):
            issued = int(_times("issued", [content.get("issued")])[0])
            return issued if issued <= message.received else 0
    return 0


def _keep(store: Store, new: dict[str, Any]) -> None:
    held = store.fact(_FACT)
    if not held or held["version"] != FORMAT_VERSION or new["issued"] > held["issued"]:
        store.set_fact(_FACT, new)
    elif new["issued"] < held["issued"]:
        log.info("a weather forecast of %s is older than the one held", to_iso(new["issued"]))
    elif new | {"received": None} != held | {"received": None}:
        raise InputError(
            f"another forecast issued at {to_iso(new['issued'])} is held; give this one a later "
            "'issued'"
        )


def kept_forecast(store: Store, topic: str) -> Issue | None:
    held, refused = store.fact(_FACT) or {}, store.fact(_REFUSED)
    if refused and (
        refused["received"] >= held.get("received", 0) or refused["issued"] > held["issued"]
    ):
        reason = f"the latest on {topic} was rejected: {refused['reason']}"
        raise UnreadableError(reason, refused["received"])
    if not held:
        return None
    if held["version"] > FORMAT_VERSION:
        raise InputError("the stored weather forecast is from a later tidemon; upgrade tidemon")
    values = {
        name: documents.to_floats(held[name]) for name in (*QUANTITIES, PERIOD) if name in held
    }
    return Issue(held["issued"], Weather(np.array(held["time"], np.int64), values), topic)


def _decode(message: Message) -> dict[str, Any]:
    if len(message.payload) > _MOST_BYTES:
        raise InputError(f"a forecast can have at most {_MOST_BYTES >> 20} MiB")
    content = documents.parse_document(message.payload)
    if not isinstance(content, dict) or not isinstance(content.get("time"), list):
        raise InputError(f"the forecast is not an object such as {_EXAMPLE}")
    if "issued" not in content:
        raise InputError("the forecast has no 'issued', without which its age is unknown")
    if not 2 <= len(content["time"]) <= _MOST_STEPS:
        raise InputError(f"a forecast has from 2 to {_MOST_STEPS} times")
    issued = int(_times("issued", [content["issued"]])[0])
    if issued > message.received + _CLOCK_TOLERANCE:
        raise InputError(f"'issued' is {to_iso(issued)}, after the forecast arrived; check it")
    time, order = np.unique(_times("time", content["time"]), return_index=True)
    if len(time) < len(content["time"]):
        raise InputError("the forecast has a time twice")
    if time[-1] <= issued:
        raise InputError("the forecast ends before it was issued; check its times")
    given = {name: it for name in QUANTITIES if (it := _column(content, name)) is not None}
    if not given:
        raise InputError(f"the forecast has neither 'hs' nor 'wind', as in {_EXAMPLE}")
    try:
        if (periods := _numbers(content, PERIOD, "s")) is not None:
            given[PERIOD] = plausible_periods(periods[1])
    except InputError as error:
        log.warning("in the weather forecast, %s; the periods are left out", error)
    columns = {
        name: [None if np.isnan(it) else it for it in values[order].tolist()]
        for name, values in given.items()
    }
    stamps = {"issued": min(issued, message.received), "received": message.received}
    return {"version": FORMAT_VERSION, **stamps, "time": time.tolist(), **columns}


def _times(key: str, stamps: list[Any]) -> np.ndarray:
    try:
        time, zone_assumed = documents.to_times(stamps)
    except InputError as error:
        raise InputError(str(error).replace("'time'", f"'{key}'")) from None
    # Forecasts are often in local time, and an hour's slip would go unseen.
    if zone_assumed:
        raise InputError(f"'{key}' states no zone; end each time with Z or an offset")
    return time


def _column(content: dict[Any, Any], name: str) -> Floats | None:
    _, unit, highest = QUANTITIES[name]
    if not (found := _numbers(content, name, unit)):
        return None
    label, values = found
    if ((values < 0) | (values > highest)).any():
        raise InputError(f"{label!r} is not from 0 to {highest:g} {unit}; use null for gaps")
    return values


def _numbers(content: dict[Any, Any], name: str, unit: str) -> tuple[str, Floats] | None:
    labels = matching_labels(name, (key for key in content if isinstance(key, str)))
    if not labels:
        return None
    if len(labels) > 1:
        raise InputError(f"{labels[0][:40]!r} and {labels[1][:40]!r} could each be '{name}'")
    label, given = labels[0][:40], content[labels[0]]
    is_numbers = isinstance(given, list) and set(map(type, given)) <= {int, float, type(None)}
    if not is_numbers or len(given) != len(content["time"]):
        raise InputError(f"{label!r} should have a number or null for each time")
    factor = conversion(label, split_unit(labels[0])[1], unit)
    with np.errstate(over="ignore"):  # infinity is then out of range, like any huge value
        return label, np.round(documents.to_floats(given) * factor, 9)
