"""How a hull moves in a wave of unit amplitude: from its dimensions, or from a table."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from processors.physics import GRAVITY
from processors.samples import Floats
from processors.steps import Settings

# With the usual radius of gyration, a quarter of the length, against a uniform bar's 0.289.
_PITCH_INERTIA_SHARE = 0.75
_VISCOUS_DAMPING = 0.04
# Theory's blind spots are perfect. A real hull's ends and fittings fill them in a little.
_BLIND_SPOT_FILL = 0.003
# Roll resonates, at a period that the main dimensions do not give. Longer waves just tilt the hull.
_ROLL_FOLLOWS_BELOW_HZ = 0.1

Grid = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Waves:
    """Regular waves, in arrays that broadcast together."""

    omega: Floats  # rad/s, as the moored hull meets them
    wavenumber: Floats  # rad/m
    heading: Floats  # rad; 0 runs from bow to stern
    depth_m: float

    @property
    def intrinsic(self) -> Floats:
        """The frequency in rad/s that they would have in still water."""
        return np.sqrt(GRAVITY * self.wavenumber * np.tanh(self.wavenumber * self.depth_m))


@dataclass(frozen=True)
class Gains:
    """Squared motion (m or rad) over squared wave amplitude. Roll is NaN where it is unknown."""

    heave: Floats
    pitch: Floats
    roll: Floats
    # The product of the pitch and heave amplitudes, positive where pitch leads.
    lead: Floats


class Adjustment(Settings):
    """What a calibration changes in a hull's response."""

    decay_m: float = Field(0.0, ge=-20, le=20)
    period_factor: float = Field(1.0, ge=0.3, le=3)
    damping_factor: float = Field(1.0, ge=0.1, le=10)


class ResponseTable(Settings):
    """Still-water amplitudes by rising period and heading: heave in m/m, and angles in deg/m."""

    period_s: tuple[PositiveFloat, ...] = Field(min_length=2)
    heading_deg: tuple[NonNegativeFloat, ...] = Field(min_length=1)
    heave: Grid
    pitch: Grid
    roll: Grid | None = None
    # The sine of pitch's lead over heave.
    lead: Grid

    def gains(self, waves: Waves) -> Gains:
        from scipy import interpolate  # slow to import, and only a table needs it

        along = np.cos(waves.heading)
        intrinsic, heading = np.broadcast_arrays(waves.intrinsic, np.degrees(waves.heading))
        if len(self.heading_deg) == 1:
            # A slender hull feels an oblique wave as the longer one that it makes along the keel.
            projected = waves.wavenumber * np.abs(along)
            intrinsic = Waves(waves.omega, projected, waves.heading, waves.depth_m).intrinsic
            side = np.sign(along) * (1 if self.heading_deg[0] < 90 else -1)
        elif self.heading_deg[-1] <= 90 or self.heading_deg[0] >= 90:
            side = np.sign(along) * (1 if self.heading_deg[0] < 90 else -1)
            heading = np.where(side > 0, heading, 180 - heading)
        else:
            side = np.ones_like(along)
        known = 2 * np.pi / np.array(self.period_s[::-1])
        grids = [self.heave, self.pitch, self.roll or self.pitch, self.lead]
        look_up = interpolate.RegularGridInterpolator(
            (known, self.heading_deg), np.stack(grids, axis=-1)[::-1]
        )
        nearest = np.clip(intrinsic, known[0], known[-1])
        found = look_up((nearest, np.clip(heading, self.heading_deg[0], self.heading_deg[-1])))
        heave, pitch, roll, lead = np.moveaxis(found, -1, 0)
        # Past the table's short end the response dies away. Past its long end, slope falls with k.
        fade = np.minimum(nearest / intrinsic, 1) ** 8
        slope = np.radians(fade * np.minimum(intrinsic / nearest, 1))
        heave, pitch, roll = heave * fade, pitch * slope, roll * slope
        has_roll = self.roll is not None and len(self.heading_deg) > 1
        roll = roll if has_roll else np.full_like(roll, np.nan)
        return Gains(heave**2, pitch**2, roll**2, heave * pitch * lead * side)


class Hull(Settings):
    """A period or damping that is left out follows from the dimensions, by strip theory."""

    length_m: float | None = Field(None, ge=1, le=500)
    beam_m: float | None = Field(None, ge=0.1, le=100)
    draft_m: float | None = Field(None, ge=0.05, le=30)
    response: ResponseTable | None = None
    heave_period_s: float | None = Field(None, ge=0.5, le=60)
    pitch_period_s: float | None = Field(None, ge=0.5, le=60)
    damping: float | None = Field(None, ge=0.01, le=2)
    # Where heave or acceleration is measured, from the middle of the hull.
    sensor_forward_m: float = Field(0.0, ge=-250, le=250)
    sensor_starboard_m: float = Field(0.0, ge=-50, le=50)

    @model_validator(mode="after")
    def _is_described_once(self) -> Self:
        dimensions = (self.length_m, self.beam_m, self.draft_m)
        if self.response and any(dimensions):
            raise ValueError("give either a 'response' table or the dimensions, not both")
        if not self.response and not all(dimensions):
            raise ValueError("give 'length_m', 'beam_m' and 'draft_m', or a 'response' table")
        if self.response and not (self.heave_period_s and self.pitch_period_s and self.damping):
            raise ValueError("a table needs 'heave_period_s', 'pitch_period_s' and 'damping'")
        if self.length_m and self.beam_m and self.beam_m > self.length_m / 2:
            raise ValueError(
                "strip theory needs a hull at least twice as long as its beam at the waterline; "
                "give a 'response' table"
            )
        return self

    @property
    def resonance(self) -> tuple[float, float, float]:
        """The natural periods of heave and pitch in seconds, and the damping ratio."""
        if self.heave_period_s and self.pitch_period_s and self.damping:
            return self.heave_period_s, self.pitch_period_s, self.damping
        assert self.draft_m
        depth = self._moving_depth_m
        inertia = depth - (1 - _PITCH_INERTIA_SHARE) * self.draft_m
        return (
            self.heave_period_s or float(2 * np.pi * np.sqrt(depth / GRAVITY)),
            self.pitch_period_s or float(2 * np.pi * np.sqrt(inertia / GRAVITY)),
            self.damping or float(self._radiation(np.array(1 / depth))) / 2 + _VISCOUS_DAMPING,
        )

    def gains(self, waves: Waves, adjustment: Adjustment) -> Gains:
        base = self.response.gains(waves) if self.response else self._forcing(waves)
        heave_period, pitch_period, damping = self.resonance
        decay = np.exp(-2 * waves.intrinsic**2 / GRAVITY * adjustment.decay_m)

        def magnified(period_s: float) -> Floats:
            factor = decay * _amplification(
                waves.omega,
                period_s * adjustment.period_factor,
                damping * adjustment.damping_factor,
            )
            if not self.response:
                return factor
            # A table holds the resonance at the still-water frequency, which a current shifts.
            return factor / _amplification(waves.intrinsic, period_s, damping)

        heave, pitch = magnified(heave_period), magnified(pitch_period)
        lead = base.lead * np.sqrt(heave * pitch)
        return Gains(base.heave * heave, base.pitch * pitch, base.roll, lead)

    @property
    def _moving_depth_m(self) -> float:
        """The draft, and the water that moves with a section: half a circle on its beam."""
        assert self.draft_m and self.beam_m
        return self.draft_m + np.pi * self.beam_m / 8

    def _radiation(self, k: Floats) -> Floats:
        """A section's damping force over its buoyancy force, in heave (Jensen et al. 2004)."""
        assert self.draft_m and self.beam_m
        sent_out = 2 * np.sin(np.minimum(k * self.beam_m, np.pi) / 2) * np.exp(-k * self.draft_m)
        ratio: Floats = sent_out**2 / (k * self.beam_m)
        return ratio

    def _forcing(self, waves: Waves) -> Gains:
        """The wave's pressure at the keel, averaged along a slender hull."""
        assert self.length_m and self.beam_m and self.draft_m
        along = waves.wavenumber * np.cos(waves.heading)
        across = waves.wavenumber * np.sin(waves.heading)
        x = along * self.length_m / 2
        deep = waves.intrinsic**2 / GRAVITY
        decay = np.exp(-2 * deep * self._moving_depth_m)
        decay = decay + (np.exp(-deep * self.draft_m) * self._radiation(deep)) ** 2
        heave = np.sin(x) / x
        pitch = 3 * along * (np.sin(x) - x * np.cos(x)) / x**3
        fill = _BLIND_SPOT_FILL * (x / (1 + x**2)) ** 2
        follows = waves.omega < 2 * np.pi * _ROLL_FOLLOWS_BELOW_HZ
        return Gains(
            decay * (heave**2 + fill),
            decay * (pitch**2 + fill * 9 * along**2 / (1 + x**2)),
            np.where(follows, (heave * across) ** 2, np.nan),
            decay * heave * pitch,
        )


def _amplification(omega: Floats, period_s: float, damping: float) -> Floats:
    ratio = omega * period_s / (2 * np.pi)
    return 1 / ((1 - ratio**2) ** 2 + (2 * damping * ratio) ** 2)


def resonance_of(table: ResponseTable) -> dict[str, float]:
    """That of the box whose response is most like the table's, under the names that `Hull` uses."""
    from scipy import optimize  # slow to import, and only a table needs it

    omega = 2 * np.pi / np.array(table.period_s)[:, None]
    # Never exactly abeam, where a box's pitch is 0/0.
    heading = np.radians(table.heading_deg) + 1e-3
    waves = Waves(omega, omega**2 / GRAVITY, heading, depth_m=1000)
    wanted = np.sqrt(table.gains(waves).heave)

    def box(logarithms: Floats) -> Hull:
        length, beam, draft = np.exp(logarithms)
        return Hull(length_m=length, beam_m=min(beam, length / 2), draft_m=draft)

    def misfit(logarithms: Floats) -> Floats:
        return np.ravel(np.sqrt(box(logarithms).gains(waves, Adjustment()).heave) - wanted)

    guesses = [np.log([length, length / 8, length / 25]) for length in np.geomspace(5, 300, 40)]
    start = min(guesses, key=lambda it: float(np.sum(misfit(it) ** 2)))
    bounds = np.log([2, 0.2, 0.1]), np.log([400, 90, 29])
    found = box(optimize.least_squares(misfit, start, bounds=bounds).x).resonance
    names = "heave_period_s", "pitch_period_s", "damping"
    return {name: round(value, 2) for name, value in zip(names, found, strict=True)}


# 680 t on a box of this length and beam.
O2 = Hull(length_m=72, beam_m=3.5, draft_m=2.63)
BUOY: Literal["buoy"] = "buoy"
# A buoy rides the surface, so it has no response to divide by.
Body = Hull | Literal["buoy"]
