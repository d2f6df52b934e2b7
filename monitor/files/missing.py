"""Numbers that stand for no value, such as -9999."""

import math
import re
from collections import Counter
from contextlib import suppress

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from monitor.files import ndbc
from monitor.files.cells import words_of
from monitor.files.tables import Table
from processors.samples import Floats

_NINES = [
    float("9" * whole + "." + "9" * decimals) for whole in range(2, 10) for decimals in range(5)
]
_EITHER_SIGN = [*_NINES, 9.99, 9.999, 9.9999, 6999, 7777, 7999, 8888, 999.25, 2**31 - 1]
# A 16-bit register is often scaled by a power of ten before it is logged.
_REGISTER_ENDS = [it / 10**places for it in (-32768, -32767, 32767, 65535) for places in range(4)]
_WRITTEN = np.array(
    [*_EITHER_SIGN, *(-it for it in _EITHER_SIGN), *_REGISTER_ENDS, -(2**31), 2**32 - 1]
)
# A binary format may have held the code in single precision.
_CODES = np.unique([*_WRITTEN, *_WRITTEN[np.abs(_WRITTEN) < 1e5].astype(np.float32)])
_NO_MEASUREMENT = 1e20
# Only below zero, since "Missing values: 12" is a count.
_IN_A_TITLE = re.compile(
    r"(?i)(?:missing|fill|no.?data)[ _]?(?:values?|data|code)?[ :=]+"
    r"(-\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)"
)


def _marks(values: Floats) -> NDArray[np.uint16]:
    return values.astype(np.float32).view(np.uint32).astype(np.uint16)


_CODE_MARKS = np.bincount(_marks(_CODES), minlength=1 << 16) > 0


class CodeFinder:
    """Shown a whole column, it tells the codes from values that only look like them."""

    def __init__(self, table: Table, label: str) -> None:
        self._table, self._label = table, label
        self._declared = [*_given_codes(table), *ndbc.missing_codes(table, label)]
        self._guessing = not table.options.keep_codes and not ndbc.missing_codes(table, label)
        self._counts = Counter[float]()
        self._huge = self._ordinary = 0
        self._low, self._high = math.inf, -math.inf

    def add(self, values: Floats) -> Floats:
        """Returns the values, less any that are too large to be a measurement."""
        low, high = _extremes(values)
        if not self._table.options.keep_codes and max(-low, high) >= _NO_MEASUREMENT:
            huge = np.abs(values) >= _NO_MEASUREMENT
            self._huge += int(np.count_nonzero(huge))
            values = np.where(huge, np.nan, values)
            low, high = _extremes(values)
        suspect = np.isin(values, self._declared)
        if self._guessing:
            suspect[_usual_codes_at(values)] = True
        codes, counts = np.unique(values[suspect], return_counts=True)
        self._counts.update(dict(zip(codes.tolist(), counts.tolist(), strict=True)))
        if low in codes or high in codes:
            low, high = _extremes(values[~suspect])
        self._ordinary += len(values) - int(counts.sum() + np.count_nonzero(np.isnan(values)))
        self._low, self._high = min(self._low, low), max(self._high, high)
        return values

    def finish(self) -> tuple[list[float], int]:
        """The codes that mean missing, and how many values are left."""
        table, label = self._table, self._label
        codes = [it for it in self._counts if it in self._declared or self._is_out_of_reach(it)]
        found = [f"{self._counts[code]:,} of {code:.9g}" for code in codes]
        found += [f"{self._huge:,} beyond {_NO_MEASUREMENT:g}"] * bool(self._huge)
        if found:
            table.notice(f"in column '{label}', taken as missing: {', '.join(found)}")
        kept = {code: count for code, count in self._counts.items() if code not in codes}
        for code, count in kept.items():
            outside = not self._low <= code <= self._high
            if outside or code <= -999 or count > 2 + self._ordinary / 50:
                table.notice(
                    f"in column '{label}', {code:.9g} could be a real value, and {count:,} of them "
                    f"are kept; give --missing={code:.9g} if it means no value"
                )
        return codes, self._ordinary + sum(kept.values())

    def _is_out_of_reach(self, code: float) -> bool:
        low, high = self._low, self._high
        if abs(code) < 10:  # too ordinary a size to drop unasked
            return False
        if not low < high:
            # With no spread to compare with, 99 or 999 may well be the other level of a switch.
            return (code <= -999 or code >= 9999) and not 0.4 < low / code < 2.5
        if low <= code <= high:
            return False
        nearest = high if code > high else low
        factor = 5 if abs(code) < 100 else 2.5
        distance = abs(code - nearest)
        if abs(code) < 999 or abs(code) < abs(nearest) / factor:
            return distance > high - low and not 1 / factor < nearest / code < factor
        return nearest / code <= 1 / factor


def point_out_bad_quality(table: Table) -> None:
    """A historian writes 0 or the last value in such a row. Which columns it means is unsaid."""
    for label in table.columns:
        if table.is_text(label) and "quality" in words_of(label):
            marks = (pc.starts_with(it, "bad", ignore_case=True) for _, it in table.cells(label))
            if count := sum(it.true_count for it in marks):
                table.notice(
                    f"column '{label}' marks {count:,} rows as bad, but their values are used; "
                    "empty those cells to leave them out"
                )


def _extremes(values: Floats) -> tuple[float, float]:
    """NaN is passed over."""
    low, high = np.fmin.reduce(values, initial=math.inf), np.fmax.reduce(values, initial=-math.inf)
    return float(low), float(high)


def _usual_codes_at(values: Floats) -> NDArray[np.intp]:
    """Sixteen bits of each value rule out nearly all, far sooner than a search of the codes."""
    possible = np.flatnonzero(_CODE_MARKS.take(_marks(values)))
    nearest = np.searchsorted(_CODES, values[possible]).clip(max=len(_CODES) - 1)
    return np.asarray(possible[_CODES[nearest] == values[possible]])


def _given_codes(table: Table) -> list[float]:
    codes = []
    for text in (*table.options.missing, *_IN_A_TITLE.findall("\n".join(table.title))):
        with suppress(ValueError), np.errstate(over="ignore"):
            code = float(text.replace(",", "."))
            codes += [code, float(np.float32(code))]
    return codes
