"""What NDBC's text files leave unsaid: their zone, and each column's unit and missing code."""

from monitor.files.cells import is_number
from monitor.files.tables import Table

_COLUMNS = {
    **dict.fromkeys(("WD", "WDIR", "MWD", "GDR", "DIR"), ("deg", 999.0)),
    **dict.fromkeys(("WSPD", "GST", "GSP"), ("m/s", 99.0)),
    **dict.fromkeys(("WVHT", "SwH", "WWH"), ("m", 99.0)),
    **dict.fromkeys(("DPD", "APD", "SwP", "WWP"), ("s", 99.0)),
    **dict.fromkeys(("BAR", "PRES"), ("hPa", 9999.0)),
    **dict.fromkeys(("ATMP", "WTMP", "DEWP"), ("degC", 999.0)),
    "VIS": ("nmi", 99.0),
    "TIDE": ("ft", 99.0),
}
_SPECTRAL_CODE = 999.0


def is_ndbc(table: Table) -> bool:
    names = list(table.columns)
    if names[:4] not in (["YY", "MM", "DD", "hh"], ["YYYY", "MM", "DD", "hh"]):
        return False
    # Other loggers head their times in the same way.
    return table.units[names[0]] == "yr" or any(it in _COLUMNS or is_number(it) for it in names)


def missing_codes(table: Table, label: str) -> list[float]:
    if not is_ndbc(table):
        return []
    return [_COLUMNS[label][1]] if label in _COLUMNS else [_SPECTRAL_CODE] * bool(is_number(label))


def usual_unit(table: Table, label: str) -> str | None:
    return _COLUMNS[label][0] if label in _COLUMNS and is_ndbc(table) else None
