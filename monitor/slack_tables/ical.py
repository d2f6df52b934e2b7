"""The slacks as an iCalendar (RFC 5545 and 7986), to import or subscribe to."""

import hashlib
from datetime import timedelta

from icalendar import Calendar, Event

from monitor.slack_tables import wording
from monitor.slack_tables.keys import slack_keys
from monitor.slack_tables.table import SlackTable
from monitor.slack_tables.windows import Window, to_the_minute
from processors.errors import InputError
from processors.event_time import MINUTE, to_datetime


def calendar_file(table: SlackTable) -> bytes:
    if not table.slacks:
        raise InputError(
            "no slack turns in that span, and a calendar needs one; give a longer span"
        )
    name = f"{wording.title(table)} (under {wording.limit(table)})"
    calendar = Calendar()
    calendar.add("prodid", "-//tidemon//Slack water//EN")
    calendar.add("version", "2.0")
    # Each standard property, and then the older one that most clients still read.
    calendar.add("name", name)
    calendar.add("x-wr-calname", name)
    calendar.add("refresh-interval", timedelta(hours=1), parameters={"VALUE": "DURATION"})
    calendar.add("x-published-ttl", "PT1H")
    keys = slack_keys(table)
    # Two sites, or two limits, must not replace each other in one calendar.
    source = f"{table.name or ''} {table.forecast.model.latitude:.2f} {table.threshold:g}"
    site = hashlib.sha256(source.encode()).hexdigest()[:12]
    for slack in table.slacks:
        calendar.add_component(_event(table, to_the_minute(slack), f"{keys[slack]}.{site}@tidemon"))
    return bytes(calendar.to_ical())


def _event(table: SlackTable, window: Window, uid: str) -> Event:
    event = Event()
    event.add("uid", uid)
    event.add("dtstamp", to_datetime(table.made))
    # On import, an event replaces its earlier self only if this is higher.
    event.add("sequence", table.made // MINUTE)
    event.add("dtstart", to_datetime(window.start))
    if window.minutes:
        event.add("dtend", to_datetime(window.end))
    event.add("summary", _summary(table, window))
    event.add("description", "\n".join(_description(table, window)))
    event.add("transp", "TRANSPARENT")
    event.add("x-microsoft-cdo-busystatus", "FREE")
    return event


def _summary(table: SlackTable, window: Window) -> str:
    turns = window.slack.turns
    doubted = turns == 1 and table.forecast.model.flood_heading_assumed
    what = f"{window.label}{'?' * doubted} slack" if turns else window.label
    details = ", ".join(filter(None, (what, f"{window.minutes} min", table.tide(window.slack))))
    return "SIMULATED " * table.simulated + details + (f" ({table.name})" if table.name else "")


def _description(table: SlackTable, window: Window) -> list[str]:
    def at(time: int) -> str:
        return wording.moment(time, table.zone)

    doubt = window.uncertainty_min
    lines = [
        *wording.warnings(table),
        f"Under {wording.limit(table)} from {at(window.start)} to {at(window.end)}.",
        "That is along the axis of flood and ebb. Any set across it is not counted.",
        f"{'Turns' if window.slack.turns else 'Weakest'} at {at(window.centre)}"
        + (". Its uncertainty has not been measured." if doubt is None else f" ± {doubt} min."),
    ]
    if window.firm:
        first, last = window.firm
        lines.append(f"Allowing for forecast error, from {at(first)} to {at(last)}.")
    elif doubt is not None:
        lines.append("Allowing for forecast error, no part of it is sure to be under the limit.")
    if remark := wording.remark(table, window):
        lines.append(remark)
    return [*lines, wording.WEATHER, f"Forecast of {wording.moment(table.made, table.zone, True)}."]
