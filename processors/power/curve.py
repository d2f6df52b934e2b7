"""The method of bins, and a curve through its bins."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from processors.physics import SEAWATER_DENSITY
from processors.power.points import Points, Side
from processors.samples import Floats, Mask, Times

USUAL_BIN_M_S = 0.1  # as MHKiT reads IEC TS 62600-200
COMPLETE_HOURS, _COMPLETE_WINDOWS = 0.5, 3
# No rotor in open water takes more of the flow's power.
BETZ_LIMIT = 16 / 27
_SIGNED: tuple[Side, ...] = ("flood", "ebb")


def swept_area(diameter_m: float, rotors: int = 1) -> float:
    return rotors * np.pi * diameter_m**2 / 4


def power_coefficient(
    power_kw: Floats, speed_m_s: Floats, area_m2: float, density: float = SEAWATER_DENSITY
) -> Floats:
    """P / (½ density A U³), in kg/m³. Of electrical power, it includes the drive train's loss."""
    flowing_w = 0.5 * density * area_m2 * np.abs(speed_m_s) ** 3
    return 1000 * power_kw / np.where(flowing_w > 0, flowing_w, np.nan)


def bin_number(speed_m_s: Floats, width_m_s: float) -> Times:
    """Bins are centred on multiples of their width, and hold their lower edge."""
    return np.floor(np.abs(speed_m_s) / width_m_s + 0.5 + 1e-9).astype(np.int64)


@dataclass(frozen=True)
class Bins:
    """One tide's bins that have data, slowest first. Speeds are sizes in m/s, and powers in kW."""

    width: float
    number: Times
    count: Times
    speed: Floats
    power: Floats
    # Of the windows' means. With one window, the standard deviation is NaN.
    std: Floats
    least: Floats
    most: Floats
    complete: Mask

    @classmethod
    def of(cls, speed: Floats, power: Floats, width: float, hours_each: float) -> Self:
        number, place, count = np.unique(
            bin_number(speed, width), return_inverse=True, return_counts=True
        )
        mean = np.bincount(place, power) / count
        squares = np.bincount(place, (power - mean[place]) ** 2)
        least, most = np.full(len(number), np.inf), np.full(len(number), -np.inf)
        np.minimum.at(least, place, power)
        np.maximum.at(most, place, power)
        return cls(
            width,
            number,
            count,
            speed=np.bincount(place, np.abs(speed)) / count,
            power=mean,
            std=np.sqrt(squares / np.where(count > 1, count - 1, np.nan)),
            least=least,
            most=most,
            complete=(count * hours_each >= COMPLETE_HOURS - 1e-9) & (count >= _COMPLETE_WINDOWS),
        )

    @property
    def centre(self) -> Floats:
        return np.round(self.number * self.width, 9)

    @property
    def standard_error(self) -> Floats:
        """It takes the windows as independent, and holds nothing of the instruments' error."""
        return self.std / np.sqrt(self.count)


def method_of_bins(points: Points, width_m_s: float = USUAL_BIN_M_S) -> dict[Side, Bins]:
    """Mean speed and mean power in each bin, for each tide that has a usable window."""
    return {
        tide: Bins.of(points.speed[used], points.power_kw[used], width_m_s, points.hours_each)
        for tide, during in points.tides.items()
        if (used := during & points.used).any()
    }


def between_points(speed: Floats, speeds: Floats, powers: Floats) -> Floats:
    """Linear in the cube of speed, as a chord would overstate the power. NaN beyond the ends."""
    return np.asarray(np.interp(np.abs(speed) ** 3, speeds**3, powers, np.nan, np.nan))


@dataclass(frozen=True)
class Curve:
    """For each tide that it knows, rising speeds in m/s and their powers in kW.

    A power of NaN marks a gap, which runs from the point before it to the point after.
    """

    tides: Mapping[Side, tuple[Floats, Floats]]

    def power_at(self, speed: Floats) -> Floats:
        """For a signed speed. NaN in a gap, and where the curve does not reach."""
        flood, ebb = (
            between_points(speed, *known) if known else np.full(np.shape(speed), np.nan)
            for known in (self.tides.get(it, self.tides.get("both")) for it in _SIGNED)
        )
        return np.where(speed >= 0, flood, ebb)
