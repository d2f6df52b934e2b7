"""What the workbook and the calendar both say."""

from datetime import date, tzinfo

from monitor.slack_tables.table import SlackTable
from monitor.slack_tables.windows import Window
from processors.event_time import to_datetime

WEATHER = "This is a prediction: wind, surge and waves move slacks. Check the stream on site."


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
    if model.flood_heading_assumed:
        found.append(
            f"WARNING: the flood was ASSUMED to run towards {model.flood_heading_deg:03.0f}°. If "
            "the ebb does, HW and LW, and flood and ebb, are swapped. The times hold either way."
        )
    return found


def remark(table: SlackTable, window: Window) -> str:
    """What is unusual about a slack."""
    slack = window.slack
    if slack.start == table.start or slack.end == table.end:
        return "May outlast the table"
    if slack.turns != 1:
        return f"Slack through {slack.turns} turns" if slack.turns else "Does not turn"
    return "" if window.minutes else "Too brief to use"


def zone_name(time: int, zone: tzinfo) -> str:
    """Many zones have only an offset, such as -03, for a name."""
    name = to_datetime(time, zone).tzname() or ""
    return f"UTC{name}" if name.startswith(("+", "-")) else name


def day_name(day: date, year: bool = False) -> str:
    return f"{day:%a} {day.day} {day:%b}" + f" {day.year}" * year


def moment(time: int, zone: tzinfo, year: bool = False) -> str:
    local = to_datetime(time, zone)
    return f"{day_name(local, year)} {local:%H:%M} {zone_name(time, zone)}"
