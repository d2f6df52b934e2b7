"""The channel, statistic and unit in a heading such as `thrust_max_kN` or `DEL4 Thrust (kN)`."""

import re
from dataclasses import dataclass

from monitor.names import split_unit
from processors.comparison.cases import STATISTICS, del_name

_SPELLINGS = {name: name for name in (*STATISTICS, "coverage")} | {
    **dict.fromkeys(("avg", "average"), "mean"),
    **dict.fromkeys(("sd", "stdev", "stddev", "std_dev"), "std"),
    "maximum": "max",
    "minimum": "min",
}
_WORDS = "|".join(sorted(_SPELLINGS, key=len, reverse=True)).replace("_", "[ _]")
_STATISTIC = rf"(?P<word>{_WORDS}|del(?:[ _]?(?:m[ =_]?)?(?P<slope>\d+(?:\.\d+)?))?)"
# A word at the end counts first, so that `mean_line_tension_max` is a maximum.
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"(?P<before>.+?)[ _]*[(\[]{_STATISTIC}[)\]](?P<after>.*)",
        rf"(?P<before>.+?)[ _.:-]+{_STATISTIC}(?P<after>)",
        rf"(?P<before>){_STATISTIC}[ _.:-]+(?P<after>.+)",
    )
]


@dataclass(frozen=True)
class Heading:
    """`statistic` is None where none is named, and `del` for a DEL of no stated slope."""

    channel: str
    statistic: str | None
    unit: str | None


def parse_heading(label: str) -> Heading:
    bare, unit = split_unit(label)
    for form in _FORMS:
        for text, outer in ((label, None), (bare, unit)):
            if found := form.fullmatch(text):
                word = found["word"].lower().replace(" ", "_")
                statistic = del_name(float(found["slope"])) if found["slope"] else word
                channel, inner = split_unit((found["before"] + found["after"]).strip())
                return Heading(channel, _SPELLINGS.get(statistic, statistic), outer or inner)
    return Heading(bare, None, unit)
