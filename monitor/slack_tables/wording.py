"""What the workbook and the calendar both say."""

from datetime import date, tzinfo

from monitor.slack_tables.table import SlackTable
from monitor.slack_tables.windows import Window
from processors.event_time import to_datetime

WEATHER = "This is a prediction: wind, surge and waves move slacks. Check the stream on site."
DRIFTING = (
    "WARNING: the measured stream has lately differed from this forecast by more than usual. "
    "Allow more margin on these times."
)


def title(table: SlackTable) -> str:
    return (
        "SIMULATED " * table.simulated + "Slack water" + (f": {table.name}" if table.name else "")
    )


def limit(table: SlackTable) -> str:
    return f"{table.threshold:g} m/s"


def warnings(table: SlackTable) -> list[str]:
    found, model = [], table.forecast.model
    if table.simulated:
        found.append("SIMULATED data. No time here describes a real site.")
    if table.drifting:
        found.append(DRIFTING)
    if model.flood_heading_assumed:
        found.append(
            f"WARNING: the flood was ASSUMED to run towards {model.flood_heading_deg:03.0f}°. If "
            "the ebb does, HW and LW, and flood and ebb, are swapped. The times hold either way."
        )
    return found


def remark(table: SlackTable, window: Window) -> str:
    """What is unusual about a slack."""
    slack, (hours, minutes) = window.slack, divmod(window.minutes, 60)
    offsets = {to_datetime(it, table.zone).utcoffset() for it in (window.start, window.end)}
    remarks = {
        f"Slack through {slack.turns} turns: {hours} h {minutes} min unbroken.": slack.turns > 1,
        "Does not turn.": not slack.turns,
        "Too brief to use.": not window.minutes,
        "The clocks change during this slack.": len(offsets) > 1,
        # The search for a slack's ends gives up after some days, and stops it at the table's.
        "May outlast the table.": slack.start == table.start or slack.end == table.end,
    }
    return " ".join(text for text, applies in remarks.items() if applies)


def zone_name(time: int, zone: tzinfo) -> str:
    """Many zones have only an offset, such as -03, for a name."""
    name = to_datetime(time, zone).tzname() or ""
    return f"UTC{name}" if name.startswith(("+", "-")) else name


def day_name(day: date, year: bool = False) -> str:
    return f"{day:%a} {day.day} {day:%b}" + f" {day.year}" * year


def moment(time: int, zone: tzinfo, year: bool = False) -> str:
    local = to_datetime(time, zone)
    return f"{day_name(local, year)} {local:%H:%M} {zone_name(time, zone)}"
