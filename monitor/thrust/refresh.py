"""Stores the outlook for peak thrust, and the warning that follows from it."""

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
    earlier = store.state_before(turbine, OUTLOOK) or {}
    warning = earlier.get("warning")
    if warning and warning["until"] <= now:
        warning = None
    try:
        ahead = look_ahead(store, turbine, configuration.turbine(turbine), weather, now)
    except InputError as error:
        with store.change(turbine) as change:
            change.put_state(OUTLOOK, 0, {"time": now, "problem": str(error), "warning": warning})
        return
    outlook = ahead.outlook
    if (over := ahead.over(_CLEARS_AT if warning else 1.0)).any():
        span = outlook.time[over][[0, -1]].tolist()
        text = ahead.warning(over, configuration.zone)
        warning = {"from": span[0], "until": span[1] + WINDOW, "text": text}
    elif warning and _is_known_through(ahead, warning):
        warning = None
    limits = np.full(len(outlook.time), ahead.limit)
    rows = PEAK_THRUST.rows(outlook.time, limit=limits, **ahead.columns())
    unknown = outlook.time[np.isnan(outlook.peak)]
    known_until = int(unknown[0] if len(unknown) else outlook.time[-1] + WINDOW)
    with store.change(turbine) as change:
        # The span also removes what a longer `hours` once issued.
        change.put_results([rows], (int(outlook.time[0]), LATEST))
        change.put_state(OUTLOOK, 0, {"time": now, "known_until": known_until, "warning": warning})


def _is_known_through(ahead: Ahead, warning: State) -> bool:
    """Losing the forecast of a storm does not call the storm off."""
    time, peak = ahead.outlook.time, ahead.outlook.peak
    return not np.isnan(peak[(time >= warning["from"]) & (time < warning["until"])]).any()
