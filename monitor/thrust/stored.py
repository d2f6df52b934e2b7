"""What the service holds of the outlook for peak thrust."""

from processors.records import Series
from processors.steps import State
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


def stored_warnings(store: Store, turbine: str) -> list[State]:
    """The soonest first. Each has `from`, `until` and `text`."""
    warnings = (store.state_before(turbine, OUTLOOK) or {}).get("warnings", {})
    return sorted(warnings.values(), key=lambda it: it["from"])
