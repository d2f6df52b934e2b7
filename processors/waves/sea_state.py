"""What either method reports for a window."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import IntEnum

from processors.samples import Floats


class Quality(IntEnum):
    GOOD = 0
    UNCALIBRATED = 1
    SUSPECT = 2
    FAILED = 3


Finding = tuple[Quality, str]


@dataclass(frozen=True)
class SeaState:
    """Metres, seconds, kW/m and m/s. A figure that the method cannot give is None."""

    coverage: float
    findings: list[Finding] = field(default_factory=list)
    inputs: tuple[str, ...] = ()
    hs: float | None = None
    hs_low: float | None = None
    hs_high: float | None = None
    tp: float | None = None
    te: float | None = None
    tz: float | None = None
    direction: str | None = None
    hmax: float | None = None
    power: float | None = None
    current: float | None = None
    spectrum: Floats | None = None  # m²/Hz, in each band

    @property
    def quality(self) -> str:
        return max((grade for grade, _ in self.findings), default=Quality.GOOD).name.lower()

    @property
    def reason(self) -> str:
        """The gravest finding comes first."""
        return "; ".join(text for _, text in sorted(self.findings, key=lambda it: -it[0]))


def noted(remarks: Iterable[str]) -> list[Finding]:
    """Findings that leave the figures good."""
    return [(Quality.GOOD, text) for text in remarks]
