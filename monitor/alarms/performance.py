"""The finding behind `system.underperformance`."""

from typing import Any

from monitor.power_settings import PowerSettings
from monitor.stored import last_record
from processors.event_time import HOUR
from processors.power.performance import PARTS
from processors.power.steps import PERFORMANCE, RATIO_COLUMNS
from sinks.store import Store


def underperformance(
    store: Store, turbine: str, settings: PowerSettings | None, is_active: bool, now: int
) -> dict[str, str]:
    """One subject however many parts are low, so that one loss raises once."""
    if not settings or not (record := last_record(store, PERFORMANCE, turbine, now)):
        return {}
    time, fields = record
    if not fields.get("low") or not (is_active or now - time < HOUR):
        return {}
    return {"": f"{shortfall(fields, settings)}; check the blades, the pitch and the flow meter"}


def shortfall(fields: dict[str, Any], settings: PowerSettings) -> str:
    """In words, for a record of `performance` that is low."""
    shares = [
        f"{fields[RATIO_COLUMNS[part]]:.0%} {where}"
        if RATIO_COLUMNS[part] in fields
        else f"low {where} when last judged"
        for part, where in PARTS.items()
        if part in fields["low"].split()
    ]
    return (
        f"as a share of {settings.reference_name}, power is {', '.join(shares)}, and the limit is "
        f"{1 - settings.loss:.0%}"
    )
