"""Stores the outlook for peak thrust, and the warning that follows from it."""

from datetime import tzinfo

import numpy as np

from monitor.settings import Configuration
from monitor.thrust.ahead import Ahead, look_ahead
from monitor.thrust.stored import OUTLOOK, PEAK_THRUST
from processors.errors import InputError
from processors.event_time import LATEST, WINDOW
from processors.planning.weather import Weather
from processors.steps import State
from sinks.store import Store

# A forecast that hovers at the limit is one warning, not many.
_CLEARS_AT = 0.98


def refresh_peak_thrust(
    store: Store, configuration: Configuration, turbine: str, weather: Weather, now: int
) -> None:
    """Past windows keep what was last said of them."""
    earlier = (store.state_before(turbine, OUTLOOK) or {}).get("warnings", {})
    standing = {sea: it for sea, it in earlier.items() if it["until"] > now}
    try:
        ahead = look_ahead(store, turbine, configuration.turbine(turbine), weather, now)
    except InputError as error:
        with store.change(turbine) as change:
            change.put_state(OUTLOOK, 0, {"time": now, "problem": str(error), "warnings": standing})
        return
    outlook, warnings = ahead.outlook, _warnings(ahead, standing, configuration.zone)
    limits = np.full(len(outlook.time), ahead.limit)
    rows = PEAK_THRUST.rows(outlook.time, limit=limits, **ahead.columns())
    unknown = outlook.time[np.isnan(outlook.peak)]
    known_until = int(unknown[0] if len(unknown) else outlook.time[-1] + WINDOW)
    with store.change(turbine) as change:
        # The span also removes what a longer `hours` once issued.
        change.put_results([rows], (int(outlook.time[0]), LATEST))
        change.put_state(
            OUTLOOK, 0, {"time": now, "known_until": known_until, "warnings": warnings}
        )


def _warnings(ahead: Ahead, standing: dict[str, State], zone: tzinfo) -> dict[str, State]:
    """By the sea that gives each. Losing the forecast of a storm does not call the storm off."""
    outlook, warnings = ahead.outlook, {}
    over = ahead.over(_CLEARS_AT if standing else 1.0)
    for sea, known in {
        "forecast": ahead.has_forecast,
        "present": np.isfinite(outlook.peak),
    }.items():
        own, earlier = over & (outlook.sea == sea), standing.get(sea)
        if own.any():
            first, last = outlook.time[own][[0, -1]].tolist()
            warnings[sea] = {
                "from": first,
                "until": last + WINDOW,
                "text": ahead.warning(own, zone),
            }
        elif earlier:
            due = (outlook.time >= earlier["from"]) & (outlook.time < earlier["until"])
            if not known[due].all():
                warnings[sea] = earlier
    return warnings
