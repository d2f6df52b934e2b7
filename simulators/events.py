"""What can befall the turbine. Each is a function of the seconds since the scenario's onset."""

from dataclasses import dataclass

import numpy as np

from processors.samples import Floats, Mask


@dataclass(frozen=True)
class Storm:
    hs_m: float = 4.4  # the incoming sea at its height; the flood flattens it to about 3.5 m
    builds_s: float = 3600
    holds_s: float = 3600
    eases_s: float = 3 * 3600

    def strength(self, elapsed_s: float) -> float:
        """0 before and after, and 1 at its height."""
        corners = np.cumsum([0, self.builds_s, self.holds_s, self.eases_s])
        return float(np.sin(np.pi / 2 * np.interp(elapsed_s, corners, [0, 1, 1, 0])) ** 2)


@dataclass(frozen=True)
class Gusts:
    """Large eddies, each a lull and then a gust. The port rotor's pitch sticks on its fine stop.

    The lull brings it there. Turbulence can otherwise hold the flow above rated, and a rotor that
    is already pitching rides the gust out.
    """

    every_s: float
    first_s: float = 30
    length_s: float = 20
    share: float = 0.5  # of the tide's speed, at the peak: enough on top of a slow eddy
    lull_s: float = 15
    lull_share: float = 0.25

    def speed_up(self, elapsed_s: Floats) -> Floats:
        gust = self._pulse(elapsed_s - self.first_s, self.length_s)
        lull = self._pulse(elapsed_s - self.first_s + self.lull_s, self.lull_s)
        return self.share * gust - self.lull_share * lull

    def pitch_sticks(self, elapsed_s: Floats) -> Mask:
        return self._since(elapsed_s - self.first_s + self.lull_s) < self.lull_s + self.length_s

    def _pulse(self, seconds: Floats, length_s: float) -> Floats:
        into = self._since(seconds)
        return np.where(into < length_s, np.sin(np.pi * into / length_s) ** 2, 0.0)

    def _since(self, seconds: Floats) -> Floats:
        return np.where(seconds < 0, self.every_s, seconds % self.every_s)


@dataclass(frozen=True)
class ZeroDrift:
    """The port shaft gauge's zero creeps, as when its bond fails."""

    knm_an_hour: float = -6.0
    lasts_s: float = 24 * 3600

    def error_knm(self, elapsed_s: Floats) -> Floats:
        return self.knm_an_hour * np.clip(elapsed_s, 0, self.lasts_s) / 3600


@dataclass(frozen=True)
class Fouling:
    """Growth on the forward ADCP's transducers, with weeks of it pressed into an hour."""

    grows_s: float = 3600

    def cover(self, elapsed_s: Floats) -> Floats:
        return np.clip(elapsed_s / self.grows_s, 0, 1)


@dataclass(frozen=True)
class BladeFouling:
    """Growth on both rotors' blades, which spoils their lift and leaves their drag."""

    lost_share: float = 0.15  # of the torque at any flow and speed
    grows_s: float = 600

    def lost(self, elapsed_s: float) -> float:
        return self.lost_share * float(np.clip(elapsed_s / self.grows_s, 0, 1))


@dataclass(frozen=True)
class GaugeGain:
    """The port shaft gauge loses sensitivity, as when water reaches its bridge."""

    gain: float = 0.8

    def at(self, elapsed_s: Floats) -> Floats:
        return np.where(elapsed_s >= 0, self.gain, 1.0)


@dataclass(frozen=True)
class Outage:
    """The link to shore is down, and the turbine's logger keeps what it cannot send."""

    from_s: float = 20
    lasts_s: float = 360

    def covers(self, elapsed_s: float) -> bool:
        return 0 <= elapsed_s - self.from_s < self.lasts_s
