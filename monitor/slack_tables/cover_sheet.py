"""The first sheet: what the table rests on, how to read it, and an index of its weeks."""

from typing import Any

from monitor.slack_tables import wording
from monitor.slack_tables.pages import Page
from monitor.slack_tables.styles import RULE, Lines, Styles
from monitor.slack_tables.table import SlackTable
from processors.event_time import to_datetime

_COLUMNS = (
    *(("Week of", 130), ("Slacks", 60), ("Longest, min", 96)),
    *(("Springs, and peak stream", 190), ("Neaps, and peak stream", 190), ("Clocks", 130)),
)
_KNOT_M_S = 1852 / 3600


def write_cover(sheet: Any, table: SlackTable, pages: list[Page], styles: Styles) -> Lines:
    lines = Lines(sheet, [width for _, width in _COLUMNS])
    lines.text(wording.title(table), styles(bold=True, font_size=15, text_wrap=True))
    first, last = (wording.moment(it, table.zone, year=True) for it in (table.start, table.end))
    lines.text(f"From {first} up to {last}.", styles(font_size=11))
    for warning in wording.warnings(table):
        lines.text(warning, styles.warning())
    lines.advance(8)
    for heading, note in _notes(table).items():
        sheet.write_string(lines.row, 0, heading, styles(bold=True, valign="top"))
        lines.text(note, styles(text_wrap=True, valign="top"), first_column=1)
    lines.advance(8)
    for column, (heading, _) in enumerate(_COLUMNS):
        sheet.write_string(lines.row, column, heading, styles.heading(_align(column)))
    lines.advance(22)
    for page in pages:
        _write_week(lines, page, styles)
    return lines


def _notes(table: SlackTable) -> dict[str, str]:
    model, zone = table.forecast.model, table.zone
    first, last = (
        wording.day_name(to_datetime(it, zone), year=True)
        for it in (model.fitted_from_ns, model.fitted_to_ns)
    )
    return {
        "Weather": wording.WEATHER,
        "Slack": f"The stream along the axis of flood and ebb is under {wording.limit(table)} "
        f"({table.threshold / _KNOT_M_S:.1f} knots). Any set across that axis is not counted. The "
        f"flood runs towards {model.flood_heading_deg:03.0f}° true.",
        "Times": f"Clock time in {zone}, each with its zone. Start is rounded up to the minute and "
        "end down. Minutes are those that pass, even when the clocks change. A slack is listed "
        "once, in the week in which it starts.",
        "Water": f"{table.after_flood} is the slack that ends the flood; it need not be when the "
        "level turns. HW+LW: a whole tide stays under the limit, and Turn is the one nearest the "
        "middle. Lull: the stream drops under the limit and picks up without turning.",
        "Uncertainty": _uncertainty(table),
        "Springs, neaps": "The strongest and the weakest streams of each fortnight. Slacks within "
        "a day and a half are marked. Some neaps are far weaker than others: see the peak stream.",
        "Model": f"{len(model.constituents)} tidal constituents, fitted on "
        f"{model.days_with_data:.0f} days of current data from {first} to {last}, at latitude "
        f"{model.latitude:g}°. It holds for the place and depth of that record.",
    }


def _uncertainty(table: SlackTable) -> str:
    if not (errors := table.forecast.model.errors):
        return (
            "NOT MEASURED. This model has not been tried on data that it had not seen, so the "
            "sheets show ? for the uncertainty and the firm window. Allow a margin of your own."
        )
    return (
        f"From errors measured on {errors.days:.0f} days of data that the forecast had not seen "
        f"(RMS {errors.rmse_m_s:.2f} m/s). ± min is how far the turn moves with the error that "
        "95 % of them were within. The firm window stays under the limit even with that error. "
        "A storm, or another season, can bring larger errors."
    )


def _write_week(lines: Lines, page: Page, styles: Styles) -> None:
    sheet, zone = lines.sheet, page.week.zone
    rule = {"bottom": 1, "bottom_color": RULE}
    link = styles(**rule, font_color="#1f5a85", underline=1)
    monday = wording.day_name(page.week.monday, year=True)
    sheet.write_url(lines.row, 0, f"internal:'{page.name}'!A1", link, monday)
    marked = [
        "; ".join(
            f"{wording.day_name(to_datetime(it.time, zone))}, {it.peak_m_s:.1f} m/s"
            for it in page.springs_and_neaps
            if it.kind == kind
        )
        for kind in ("springs", "neaps")
    ]
    clocks = dict.fromkeys(wording.zone_name(it, zone) for it in (page.start, page.end - 1))
    longest = max((it.minutes for it in page.listed), default="")
    for column, value in enumerate((len(page.listed), longest, *marked, " to ".join(clocks)), 1):
        write = sheet.write_string if isinstance(value, str) else sheet.write_number
        write(lines.row, column, value, styles(**rule, align=_align(column), shrink=True))
    lines.advance(20)


def _align(column: int) -> str:
    return "center" if column in (1, 2) else "left"
