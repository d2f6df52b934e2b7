"""An alarm in words, for the log and for notifications."""

from datetime import tzinfo

from monitor.alarms.paging import Notice
from monitor.alarms.states import AlarmState, Definition
from processors.event_time import MINUTE, SECOND, floor_time, to_datetime, to_iso

_OPENINGS = {"raised": "ALARM", "escalated": "UNACKNOWLEDGED", "cleared": "Cleared"}


def finding(definition: Definition, state: AlarmState) -> str:
    if not definition.watches or state.peak is None or state.limit is None:
        return state.note
    unit = f" {definition.unit}" if definition.unit else ""
    # Rounding must not make a value look as though it were at its limit.
    digits = next(
        it for it in range(5, 18) if f"{state.peak:.{it}g}" != f"{state.limit:.{it}g}" or it == 17
    )
    peak, limit = (f"{it:.{digits}g}{unit}" for it in (state.peak, state.limit))
    text = f"{definition.watches} reached {peak} against a limit of {limit}"
    return f"{text} ({state.note})" if state.note else text


def log_line(turbine: str | None, definition: Definition, state: AlarmState) -> str:
    line = f"{turbine or 'service'}: alarm {definition.name} {state.event}"
    if state.event in ("raised", "cleared", "peaked"):
        moment = to_iso(state.time or 0) + " (backfill)" * state.backfill
        return f"{line} at {moment}: {finding(definition, state)}"
    until = (
        f" until {to_iso(floor_time(state.shelved_until, SECOND))}" if state.shelved_until else ""
    )
    return f"{line} by {state.by}{until}" + (f": {state.comment}" if state.comment else "")


def notice_text(
    notice: Notice,
    turbine: str | None,
    definition: Definition,
    state: AlarmState,
    zone: tzinfo,
    now: int,
) -> tuple[str, str]:
    """A title and a body. A delivery can be late, so every statement has its time."""

    def clock(time: int) -> str:
        return f"{to_datetime(time, zone):%a %d %b %Y %H:%M:%S %Z}"

    subject = f"{turbine} {definition.name}" if turbine else definition.name
    condition = "active" if state.active else "clear"
    answer = "acknowledged" if state.acknowledged else "not acknowledged"
    if notice == "escalated" and state.page.since is not None:
        waited = now - state.page.since
        answer += (
            f" after {waited // MINUTE} min"
            if waited >= 2 * MINUTE
            else f" after {waited // SECOND} s"
        )
    is_over = notice == "cleared"
    lines = [
        "While it lasted: " * is_over + finding(definition, state),
        f"Raised {clock(state.raised or now)}.",
        f"At {clock(now)} it was {condition}, and {answer}.",
        None if is_over else definition.description,
    ]
    title = f"{_OPENINGS[notice]} ({definition.priority}): {subject}"
    return title, "\n".join(filter(None, lines))
