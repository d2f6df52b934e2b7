"""An array's power at times to come, and what stopping one of its turbines would cost."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from processors.event_time import DAY, WINDOW, floor_time
from processors.samples import Floats, Mask, Times
from processors.site import yaw
from processors.site.array import Array
from processors.site.conditions import heading_deg
from processors.site.turbines import TidalTurbine
from processors.site.undisturbed import REFERENCE_YEAR, Stream

# The cells of the table of losses: in m/s along the rotor's axis, in degrees, and in the cosine.
_SPEED_STEP, _HEADING_STEP, _FACING_STEP = 0.005, 0.5, 0.05
_AT_ONCE = 4096


@dataclass(frozen=True)
class PowerAhead:
    """Powers are in kW, by time and structure."""

    # The undisturbed stream's speed, flood positive.
    current: Floats
    tidal_kw: Floats
    unwaked_kw: Floats
    # Zero for a structure with no wind turbine, and NaN where one's wind is unknown.
    wind_kw: Floats
    stopped_by_waves: Mask
    is_flood: Mask


@dataclass(frozen=True)
class ArrayInStream:
    """What it gives for a time does not depend on which other times are asked for."""

    array: Array
    stream: Stream

    def power(self, time: Times, hs: Floats, wind: Floats) -> PowerAhead:
        """`wind` is at the record's height, from any direction. An Hs of NaN stops nothing."""
        tidal, farm, layout = self.array.tidal, self.array.wind, self.array.layout
        speed, heading, is_flood = self._current(time)
        stopped = hs > (tidal.turbine.max_hs_m or np.inf)
        facing = self._facing(time, speed, heading) * ~stopped
        wind_kw = np.zeros((len(time), len(layout)))
        if farm:
            known, powers = np.isfinite(wind), np.full((len(time), len(farm.east_m)), np.nan)
            if known.any():
                at_hub = farm.turbine.at_hub(wind[known])
                powers[known] = farm.power_kw(at_hub, np.full(len(at_hub), np.nan))
            wind_kw[:, layout.has_wind] = powers
        return PowerAhead(
            np.where(is_flood, speed, -speed),
            tidal.power_kw(speed, heading, facing),
            tidal.turbine.power_at(speed, facing)[:, None] * layout.rotors,
            wind_kw,
            stopped,
            is_flood,
        )

    def lost_kw(self, name: str, time: Times) -> Floats:
        """The array's tidal power while this structure's rotors run, less that while stopped.

        It is negative where those behind would gain more than it makes. Years of minutes repeat the
        same few currents, so the wakes are worked out once for each cell of a fine table.
        """
        tidal, turbine = self.array.tidal, self.array.tidal.turbine
        speed, heading, _ = self._current(time)
        facing, lost = self._facing(time, speed, heading), np.zeros(len(time))
        # Wakes only slow the stream, so under cut-in no rotor runs.
        over = (speed * facing >= turbine.cut_in) & (speed * facing > 0)
        if not over.any():
            return lost
        cells, cell_of = _cells(turbine, speed[over], heading[over], facing[over])
        stopped, table = np.array(self.array.layout.names) == name, []
        for first in range(0, len(cells[0]), _AT_ONCE):
            speeds, headings, facings = (it[first : first + _AT_ONCE] for it in cells)
            running, without = (
                tidal.power_kw(speeds, headings, facings, it) for it in (None, stopped)
            )
            table.append((running - without).sum(axis=1))
        # Within a cell the loss follows a lone turbine's power, for which it is then exact.
        alone = turbine.power_at(speed[over], facing[over])
        in_cell = turbine.power_at(cells[0], cells[2])[cell_of]
        scale = np.divide(alone, in_cell, out=np.ones(len(alone)), where=alone * in_cell > 0)
        lost[over] = np.concatenate(table)[cell_of] * scale
        return lost

    @cached_property
    def _turbine(self) -> TidalTurbine:
        """A fixed rotor is set once, for a year's tides and not for this week's."""
        turbine = self.array.tidal.turbine
        if turbine.yaw != "fixed":
            return turbine
        speed, heading, _ = replace(self, stream=self.stream.uncorrected())._current(REFERENCE_YEAR)
        best = yaw.fixed_heading_deg(turbine, speed, heading)
        return turbine.model_copy(update={"heading_deg": best})

    def _current(self, time: Times) -> tuple[Floats, Floats, Mask]:
        east, north, is_flood = self.stream.at(time)
        return np.hypot(east, north), heading_deg(east, north), is_flood

    def _facing(self, time: Times, speed: Floats, heading: Floats) -> Floats:
        turbine = self._turbine
        if turbine.yaw != "slack" or not len(time):
            return yaw.facing(turbine, speed, heading)
        # A heading is chosen for a whole half-tide, so the days either side are needed too.
        start, end = floor_time(int(time.min()), DAY) - DAY, floor_time(int(time.max()), DAY)
        middles = np.arange(start, end + 2 * DAY, WINDOW) + WINDOW // 2
        held = yaw.slack_headings_deg(turbine, *self._current(middles)[:2])
        return yaw.facing_from(turbine, held[(time - start) // WINDOW], heading)


def _cells(
    turbine: TidalTurbine, speed: Floats, heading: Floats, facing: Floats
) -> tuple[Floats, np.ndarray]:
    """The speed, heading and facing of each cell that is met, and the cell of each value.

    Power and wakes follow the speed along the axis. Facing matters apart from that only to a stall
    or a cut-out, so its step is coarse. No cell straddles cut-in or cut-out.
    """
    places = (
        ((speed * facing - turbine.cut_in) // _SPEED_STEP).astype(np.int64),
        np.rint(heading / _HEADING_STEP).astype(np.int64),
        np.maximum(np.rint(facing / _FACING_STEP), 1).astype(np.int64),
        (speed > turbine.cut_out_m_s).astype(np.int64),
    )
    shape = tuple(int(it.max()) + 1 for it in places)
    keys, cell_of = np.unique(np.ravel_multi_index(places, shape), return_inverse=True)
    speeds, headings, facings, is_out = np.unravel_index(keys, shape)
    axial, cosine = turbine.cut_in + (speeds + 0.5) * _SPEED_STEP, facings * _FACING_STEP
    whole, limit = axial / cosine, turbine.cut_out_m_s
    whole = np.where(is_out, np.maximum(whole, limit + _SPEED_STEP), np.minimum(whole, limit))
    return np.array([whole, headings * _HEADING_STEP, cosine]), cell_of
