"""The workbook's colours and cell formats, and how any of its sheets is set for printing."""

from typing import Any

INK, FAINT, RULE, ALERT = "#14212b", "#56626c", "#b9c1c8", "#b3261e"
# HW is the darker, so that the two still differ on a black and white printer.
SHADES = {"HW": "#b4d0ea", "LW": "#fff4d6", "HW+LW": "#d3e8cf", "Lull": "#ffffff"}

_A4 = 9


class Styles:
    """Called with XlsxWriter's properties, it gives one format for each set of them."""

    def __init__(self, book: Any) -> None:
        self._book = book
        self._made: dict[frozenset[tuple[str, Any]], Any] = {}

    def __call__(self, **properties: Any) -> Any:
        key = frozenset(properties.items())
        if key not in self._made:
            usual = {"font_name": "Arial", "font_size": 10, "font_color": INK, "valign": "vcenter"}
            self._made[key] = self._book.add_format(usual | properties)
        return self._made[key]

    def heading(self, align: str = "center") -> Any:
        return self(bold=True, font_color="#ffffff", bg_color=INK, align=align, font_size=9)

    def warning(self) -> Any:
        return self(bold=True, font_color="#ffffff", bg_color=ALERT, text_wrap=True, indent=1)


class Lines:
    """Writes a sheet from the top down. Text is always text, never a formula or a link."""

    def __init__(self, sheet: Any, widths_px: list[int]) -> None:
        self.sheet, self.row, self._widths = sheet, 0, widths_px
        for column, width in enumerate(widths_px):
            sheet.set_column_pixels(column, column, width)
        sheet.hide_gridlines(2)

    def text(self, text: str, style: Any, first_column: int = 0) -> None:
        """Across the page. No spreadsheet fits a row to merged text, so its height is reckoned."""
        letter_px = style.font_size * (0.73 if style.bold else 0.66)
        lines = 1 + int(len(text) * letter_px / sum(self._widths[first_column:]))
        self.sheet.merge_range(self.row, first_column, self.row, len(self._widths) - 1, "", style)
        self.sheet.write_string(self.row, first_column, text, style)
        self.advance(round(lines * style.font_size * 1.65) + 6)

    def advance(self, height_px: int) -> None:
        self.sheet.set_row_pixels(self.row, height_px)
        self.row += 1

    def fit_to_a4(self, footer: str, pages: int = 1) -> None:
        sheet = self.sheet
        sheet.set_paper(_A4)
        sheet.set_margins(left=0.45, right=0.45, top=0.45, bottom=0.6)
        sheet.center_horizontally()
        sheet.print_area(0, 0, self.row - 1, len(self._widths) - 1)
        sheet.fit_to_pages(1, pages)
        font = '&8&"Arial,Regular"'
        sheet.set_footer(f"&L{font}{footer}&R{font}Page &P of &N", {"margin": 0.3})
