"""What the service holds of the outlook for peak thrust."""

from processors.records import Series
from sinks.store import Store

PEAK_THRUST = Series(
    "peak_thrust",
    (),
    dict.fromkeys(("peak", "peak_high", "limit", "current", "hs", "tp"), float) | {"sea": str},
    dense=True,
    span=None,
)
# The name of a state.
OUTLOOK = "peak thrust"


def stored_warning(store: Store, turbine: str) -> str | None:
    warning = (store.state_before(turbine, OUTLOOK) or {}).get("warning")
    return warning["text"] if warning else None
