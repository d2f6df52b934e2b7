"""The crew's workbook: notes and an index, then a sheet a week."""

import io

from xlsxwriter import Workbook

from monitor.slack_tables import wording
from monitor.slack_tables.cover_sheet import write_cover
from monitor.slack_tables.pages import paginate
from monitor.slack_tables.styles import Styles
from monitor.slack_tables.table import MOST_DAYS, SlackTable
from monitor.slack_tables.week_sheet import WeekSheets
from processors.errors import InputError
from processors.event_time import DAY, to_datetime


def workbook_file(table: SlackTable) -> bytes:
    if table.end - table.start > MOST_DAYS * DAY:
        raise InputError(f"a workbook holds at most {MOST_DAYS} days; give a shorter span")
    pages, content = paginate(table), io.BytesIO()
    footer = f"Made by tidemon on {wording.moment(table.made, table.zone, year=True)}"
    with Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"title": wording.title(table), "created": to_datetime(table.made)})
        styles = Styles(book)
        cover = write_cover(book.add_worksheet("Notes"), table, pages, styles)
        # A year's index would be too small to read on one page.
        cover.fit_to_a4(footer, pages=1 if len(pages) <= 35 else 2)
        sheets = WeekSheets(table, styles)
        for page in pages:
            sheets.write(book.add_worksheet(page.name), page).fit_to_a4(footer)
    return content.getvalue()
