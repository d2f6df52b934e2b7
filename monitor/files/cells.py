"""What a cell of text looks like. These patterns suit both Python's and Arrow's engines."""

import re

from monitor.names import name_key, split_unit

PADDING = " \t\n\"'\xa0\u202f\u200b\ufeff"
SPREADSHEET_ERRORS = ("#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!", "#nv")
MISSING_WORDS = frozenset(
    (
        *("", "nan", "-nan", "+nan", "nan(ind)", "-nan(ind)", "nat", "na", "n/a", "n.a.", "<na>"),
        *("null", "none", "nil", "missing", "nodata", "no data", "nd", "mm", "\\n", "?", "."),
        *("inf", "+inf", "-inf", "infinity", "+infinity", "-infinity", "∞", "-∞"),
        *("1.#inf", "-1.#inf", "1.#qnan", "-1.#qnan", "1.#ind", "-1.#ind", "\u2013", "\u2014"),
        *(mark * count for mark in "-*" for count in range(1, 17)),
        *SPREADSHEET_ERRORS,
    )
)

_MONTH_NAMES = (
    *("jan ene gen", "feb fév fev", "mar mär mrz mrt", "apr avr abr", "may mai mei mag maj"),
    *("jun juin giu", "jul juil lug", "aug aoû aou ago", "sep set", "oct okt ott out", "nov"),
    "dec dez déc dic des",
)
MONTHS = {start: at for at, starts in enumerate(_MONTH_NAMES, 1) for start in starts.split()}

_MONTH = rf"(?:{'|'.join(MONTHS)})[a-zäéû]{{0,7}}\.?"
_DAY = r"\d{1,2}(?:st|nd|rd|th|\.)?"
_YEAR = r"(?:\d{4}|\d\d)"
WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? +)?"
DATE = (
    r"(?:\d{4}[-/.年]\d{1,2}[-/.月]\d{1,2}日?"
    rf"|\d{{1,2}}[-/.]\d{{1,2}}[-/.]{_YEAR}"
    rf"|\d{{4}}[-/ ]{_MONTH}[-/ ]\d{{1,2}}"
    rf"|{_DAY}[-/ ]?{_MONTH}[-/, ]{{0,2}}{_YEAR}"
    rf"|{_MONTH}[-/ ] ?{_DAY}[-/, ]{{1,2}}{_YEAR})"
)
_ZONE = r"(?: ?[a-z]{1,5})?(?: ?[+-]\d{1,2}(?::?\d\d)?)?"
_HALF_DAY = "(?:[ \u202f]?[ap][.]?m[.]?)?"
CLOCK = rf"\d{{1,4}}:\d{{1,2}}(?::\d{{1,2}})?(?:[.,:]\d+)?{_HALF_DAY}{_ZONE}"
_ANY_CLOCK = rf"(?:{CLOCK}|\d\d[-.]\d\d[-.]\d\d(?:\.\d+)?z?|\d{{1,6}}(?:\.\d+)?{_HALF_DAY}{_ZONE})"
# As pandas and MATLAB write a duration.
_DURATION = rf"\d{{1,4}} days {CLOCK}|\d{{1,9}}(?:\.\d+)? sec"
# As C's ctime has it: Thu Jan  1 00:00:00 2026.
YEAR_LAST = rf"{WEEKDAY}({_MONTH} +\d{{1,2}}) ({CLOCK}) (\d{{4}})"
STAMP = (
    rf"(?:{WEEKDAY}{DATE}(?:[T _,:-]{{1,3}}{_ANY_CLOCK})?|\d{{8}}[T _-]{_ANY_CLOCK}|{YEAR_LAST})"
)

GROUP_MARKS = " '\u2019\xa0\u202f\u2009"
SIGN = "[-+\u2212]?"
EXPONENT = f"(?:[eEdD]{SIGN}[0-9]+)?"
_GROUPED = rf"\d{{1,3}}(?:[.,{GROUP_MARKS}]\d{{3}})+"
NUMBER = rf"{SIGN}(?:(?:\d+|{_GROUPED})(?:[.,]\d*)?|[.,]\d+){EXPONENT}"
VALUE = rf"(?i)^(?:{NUMBER}|{STAMP}|{CLOCK}|{_DURATION})$"

is_number = re.compile(NUMBER).fullmatch
is_stamp = re.compile(STAMP, re.IGNORECASE).fullmatch
is_clock = re.compile(f"{CLOCK}|{_DURATION}", re.IGNORECASE).fullmatch
is_half_day = re.compile(r"(?i)[ap]\.?m\.?").fullmatch
_is_value = re.compile(VALUE).match

# The likeliest first.
TIME_NAMES = (
    *("time", "timestamp", "datetime", "date_time", "date/time", "time_stamp", "time_utc", "t"),
    *("elapsed", "elapsed_time", "date", "zeit", "temps", "tiempo", "tijd", "tid"),
)
_TIME_WORDS = {
    *TIME_NAMES,
    *("epoch", "utc", "gmt", "unix", "unixtime", "tmstamp", "datenum", "seconds", "millis"),
    *("zeitstempel", "uhrzeit", "datum", "heure", "fecha", "hora", "year", "yy", "yyyy"),
} - {"t"}


def is_value(cell: str) -> bool:
    """Whether it is a number, a date or a time."""
    return len(cell) < 400 and bool(_is_value(cell))


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING_WORDS


def words_of(label: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).lower())


def bare_name(label: str) -> str:
    return name_key(split_unit(label)[0])


def names_a_time(label: str) -> bool:
    return bare_name(label) == "t" or not _TIME_WORDS.isdisjoint(words_of(label))


def shown(cell: object) -> str:
    """A cell as a message quotes it."""
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")
