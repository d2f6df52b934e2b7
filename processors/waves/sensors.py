"""The inputs of the sea state, and which of them a window can use."""

from collections.abc import Collection, Mapping
from typing import Literal

import numpy as np

from processors.event_time import SECOND
from processors.physics import GRAVITY
from processors.samples import Channel, seconds_with_data
from processors.waves import cleaning

Role = Literal["pitch", "heave", "roll", "accel_x", "accel_y", "accel_z", "current"]
Channels = Mapping[Role, Channel]
UNITS: dict[Role, str] = {
    "pitch": "deg",
    "heave": "m",
    "roll": "deg",
    "accel_x": "m/s2",
    "accel_y": "m/s2",
    "accel_z": "m/s2",
    "current": "m/s",
}
ACCELERATIONS: tuple[Role, ...] = ("accel_x", "accel_y", "accel_z")
MIN_RATE_HZ = 2.0
MIN_COVERAGE = 0.5

# A channel that has much less data than another would cut that one short.
_SHARE_OF_BEST = 0.85
_FASTEST_CURRENT = 8.0  # m/s
# In any unit, a value this large is a code for none.
_LARGEST = 1e6


class NoEstimateError(Exception):
    """The window supports no figure. The text says why."""


def coverage(channel: Channel, start: int, end: int) -> float:
    return min(1.0, seconds_with_data(channel.time, end) * SECOND / (end - start))


def has_gravity(accel_z: float) -> bool:
    """By its mean, in m/s²."""
    return abs(accel_z) > 0.05 * GRAVITY


class Sensors:
    """One window's channels. `remarks` gathers what was left out of them, and why."""

    def __init__(self, channels: Channels, start: int, end: int) -> None:
        self._channels = channels
        self._span = start, end
        self._sound: dict[Role, Channel] = {}
        self.remarks: list[str] = []

    def cleaned(self, role: Role) -> Channel:
        """Less stuck samples and glitches."""
        given = self._channels.get(role, Channel())
        channel = given.without(np.abs(given.value) > _LARGEST)
        self._check_coverage(channel, f"too little {role} data")
        if cleaning.sampling_rate_hz(channel) < 0.95 * MIN_RATE_HZ:
            raise NoEstimateError(f"{role} is sampled slower than {MIN_RATE_HZ:g} Hz")
        channel = cleaning.without_stuck(channel)
        self._check_coverage(channel, f"{role} is stuck")
        if UNITS[role] == "deg":
            channel = cleaning.unwrapped(channel)
        channel = cleaning.without_glitches(channel)
        self._check_coverage(channel, f"too little {role} data")
        if removed := len(given) - len(channel):
            plural = "s" * (removed > 1)
            self.remarks.append(f"left out {removed} stuck or spiking {role} sample{plural}")
        return channel

    def best_motion(self, tilts: bool) -> dict[Role, Channel]:
        """Without `tilts`, pitch and roll serve only to find the vertical."""
        leading: tuple[Role, ...] = ("pitch", "heave") if tilts else ("heave",)
        self._try(*leading)
        self._drop_thin(leading)
        if "heave" not in self._sound:
            self._try_accelerations()
        if not tilts and "accel_x" in self._sound:
            self._try("pitch")
        if "pitch" in self._sound:
            self._try("roll")
        self._drop_thin((*leading, "accel_z"))
        if not self._sound.keys() >= set(ACCELERATIONS):
            self._drop("accel_x", "accel_y")
        if self._sound.keys().isdisjoint((*leading, "accel_z")):
            raise NoEstimateError("; ".join(self.remarks) or f"no {', '.join(leading)} or accel_z")
        return {role: self._sound[role] for role in UNITS if role in self._sound}

    def mean_current(self) -> float | None:
        if not (channel := self._channels.get("current")):
            return None
        possible = channel.value[np.abs(channel.value) <= _FASTEST_CURRENT]
        if len(possible) < 0.8 * len(channel):
            self.remarks.append(f"the current reads over {_FASTEST_CURRENT:g} m/s; check its unit")
            return None
        return float(possible.mean())

    def _check_coverage(self, channel: Channel, otherwise: str) -> None:
        if coverage(channel, *self._span) < MIN_COVERAGE:
            raise NoEstimateError(otherwise)

    def _try(self, *roles: Role) -> None:
        for role in (it for it in roles if self._channels.get(it)):
            try:
                self._sound[role] = self.cleaned(role)
            except NoEstimateError as error:
                self.remarks.append(str(error))

    def _try_accelerations(self) -> None:
        """Gravity, where it is in them, shows their unit."""
        self._try("accel_z")
        if "accel_z" not in self._sound:
            return
        at_rest = float(self._sound["accel_z"].value.mean())
        if not has_gravity(at_rest):
            return
        self._try("accel_x", "accel_y")
        axes = {role: it for role, it in self._sound.items() if role in ACCELERATIONS}
        size = float(np.linalg.norm([it.value.mean() for it in axes.values()]))
        if abs(size - 1) < 0.05:
            self._sound |= {role: it.scaled(GRAVITY) for role, it in axes.items()}
            self.remarks.append("accelerations are taken to be in g")
        elif abs(size / GRAVITY - 1) > 0.1:
            self._drop(*ACCELERATIONS)
            self.remarks.append(
                f"accel_z averages {at_rest:.3g}, which is neither gravity nor zero; check its unit"
            )

    def _drop_thin(self, leading: Collection[Role]) -> None:
        shares = {role: coverage(it, *self._span) for role, it in self._sound.items()}
        best = max((shares[role] for role in leading if role in shares), default=0)
        for role in (it for it, share in shares.items() if share < _SHARE_OF_BEST * best):
            self.remarks.append(f"{role} has too many gaps")
            self._drop(role)

    def _drop(self, *roles: Role) -> None:
        for role in roles:
            self._sound.pop(role, None)
