"""The inputs of the sea state, and which of them a window can use."""

from collections.abc import Collection, Mapping
from typing import Literal

import numpy as np

from processors.physics import GRAVITY
from processors.samples import Channel, Floats, Times, share_with_data
from processors.waves import cleaning
from processors.waves.sea_state import Finding, Quality, noted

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
_MOST_GLITCHES = 0.03


class NoEstimateError(Exception):
    """The window supports no figure. The text says why."""


def coverage(channel: Channel, start: int, end: int) -> float:
    return share_with_data(channel.time, start, end)


def has_gravity(accel_z: float) -> bool:
    """By its mean, in m/s²."""
    return abs(accel_z) > 0.05 * GRAVITY


def _hardly_tilts(pitch: Floats) -> bool:
    """A storm in radians stays under 0.1, and a sensor's own noise under 0.04°."""
    low, high = np.quantile(pitch, [0.16, 0.84])
    return bool(high - low < 2 * 0.04 or max(-low, high) < 0.1)


class Sensors:
    """One window's channels. `findings` gathers what is wrong with them."""

    def __init__(self, channels: Channels, start: int, end: int) -> None:
        self._channels = channels
        self._span = start, end
        self._sound: dict[Role, Channel] = {}
        self._remarks: list[str] = []
        self._doubts: dict[Role, str] = {}
        # The times that were last found to cover enough. Most tests take none of them out.
        self._covering: Times | None = None

    def findings(self, used: Collection[Role]) -> list[Finding]:
        """Only the channels that carry the height can make it suspect."""
        carrying = [role for role in used if role in ("pitch", "heave", "accel_z")]
        doubts = [self._doubts[role] for role in carrying if role in self._doubts]
        if carrying == ["pitch"] and _hardly_tilts(self._channels["pitch"].value):
            doubts.append("a flat calm, a dead sensor, or pitch that is not in degrees")
        return [(Quality.SUSPECT, text) for text in doubts] + noted(self._remarks)

    def cleaned(self, role: Role) -> Channel:
        """Less stuck and interpolated samples, and glitches."""
        given = self._channels.get(role, Channel())
        channel = given.without(np.abs(given.value) > _LARGEST)
        self._check_coverage(channel, f"too little {role} data")
        if cleaning.sampling_rate_hz(channel) < 0.95 * MIN_RATE_HZ:
            raise NoEstimateError(f"{role} is sampled slower than {MIN_RATE_HZ:g} Hz")
        whole = cleaning.unwrapped(channel) if UNITS[role] == "deg" else channel
        channel = cleaning.without_stuck(whole)
        self._check_coverage(channel, f"{role} is stuck")
        moving = cleaning.without_straight_lines(channel)
        self._check_coverage(moving, f"{role} is mostly interpolated")
        channel = cleaning.without_glitches(moving)
        self._check_coverage(channel, f"too little {role} data")
        if cleaning.falls_still(moving) or len(channel) < (1 - _MOST_GLITCHES) * len(moving):
            self._doubts[role] = f"{role} is far from steady over the window"
        elif cleaning.saturates(whole) or cleaning.lacks_its_peaks(channel):
            self._doubts[role] = f"{role} has its peaks cut off, so Hs is too low"
        if removed := len(given) - len(channel):
            plural = "s" * (removed > 1)
            self._remarks.append(f"left out {removed} faulty {role} sample{plural}")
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
            raise NoEstimateError("; ".join(self._remarks) or f"no {', '.join(leading)} or accel_z")
        return {role: self._sound[role] for role in UNITS if role in self._sound}

    def mean_current(self) -> float | None:
        if not (channel := self._channels.get("current")):
            return None
        possible = channel.value[np.abs(channel.value) <= _FASTEST_CURRENT]
        if len(possible) < 0.8 * len(channel):
            self._remarks.append(f"the current reads over {_FASTEST_CURRENT:g} m/s; check its unit")
            return None
        return float(possible.mean())

    def _check_coverage(self, channel: Channel, otherwise: str) -> None:
        if channel.time is not self._covering:
            if coverage(channel, *self._span) < MIN_COVERAGE:
                raise NoEstimateError(otherwise)
            self._covering = channel.time

    def _try(self, *roles: Role) -> None:
        for role in (it for it in roles if self._channels.get(it)):
            try:
                self._sound[role] = self.cleaned(role)
            except NoEstimateError as error:
                self._remarks.append(str(error))

    def _try_accelerations(self) -> None:
        """Gravity, where it is in them, shows their unit."""
        self._try("accel_z")
        if "accel_z" not in self._sound:
            return
        at_rest = float(self._sound["accel_z"].value.mean())
        if not has_gravity(at_rest):
            self._take_without_gravity()
            return
        self._try("accel_x", "accel_y")
        axes = {role: it for role, it in self._sound.items() if role in ACCELERATIONS}
        size = float(np.linalg.norm([it.value.mean() for it in axes.values()]))
        if abs(size - 1) < 0.05:
            self._sound |= {role: it.scaled(GRAVITY) for role, it in axes.items()}
            self._remarks.append("accelerations are taken to be in g")
        elif abs(size / GRAVITY - 1) > 0.1:
            self._drop(*ACCELERATIONS)
            self._remarks.append(
                f"accel_z averages {at_rest:.3g}, which is neither gravity nor zero; check its unit"
            )

    def _take_without_gravity(self) -> None:
        for role in ("accel_x", "accel_y"):
            if (other := self._channels.get(role)) and abs(np.median(other.value)) > 0.7:
                self._drop("accel_z")
                self._remarks.append(f"gravity is on {role}, but accel_z must be the vertical")
                return
        self._remarks.append("accel_z has no gravity to confirm that it is upward and in m/s2")

    def _drop_thin(self, leading: Collection[Role]) -> None:
        shares = {role: coverage(it, *self._span) for role, it in self._sound.items()}
        best = max((shares[role] for role in leading if role in shares), default=0)
        for role in (it for it, share in shares.items() if share < _SHARE_OF_BEST * best):
            self._remarks.append(f"{role} has too many gaps")
            self._drop(role)

    def _drop(self, *roles: Role) -> None:
        for role in roles:
            self._sound.pop(role, None)
