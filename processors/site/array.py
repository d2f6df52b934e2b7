"""An array as its file describes it, checked against the currents that it is to meet."""

from dataclasses import dataclass, replace

from pydantic import Field

from processors.errors import InputError
from processors.samples import Floats
from processors.site.layout import Layout, LayoutSettings, Places
from processors.site.spacing import check_tidal_spacing, check_wind_spacing
from processors.site.tidal_wakes import TidalArray
from processors.site.turbines import TidalTurbine, WindTurbine
from processors.site.wake_laws import WakeSettings
from processors.site.wind_wakes import WindFarm
from processors.steps import Settings


@dataclass(frozen=True)
class Array:
    tidal: TidalArray
    # Its turbines are on the layout's structures that have wind, in their order.
    wind: WindFarm | None = None

    @property
    def layout(self) -> Layout:
        return self.tidal.layout

    def check_spacing(self, speed: Floats, heading_deg: Floats) -> list[str]:
        """Raises InputError, or returns what a reader should know."""
        if self.wind:
            check_wind_spacing(self.layout, self.wind.turbine)
        return check_tidal_spacing(self.tidal, speed, heading_deg)

    def without_wind(self) -> "Array":
        return Array(replace(self.tidal, layout=self.layout.without_wind()))


class ArraySettings(Settings):
    # What takes the record's current to that at the array's hubs.
    current_factor: float = Field(1, ge=0.1, le=10)
    tidal: TidalTurbine
    wind: WindTurbine | None = None
    layout: LayoutSettings
    wakes: WakeSettings = WakeSettings()

    def array(self, axis_deg: float, listed: Places | None = None) -> Array:
        """`axis_deg` is the flood's heading, for a layout that states none."""
        layout = self.layout.layout(self.tidal.diameter_m, axis_deg, listed)
        tidal, has_wind = TidalArray(layout, self.tidal, self.wakes), layout.has_wind
        if not layout.rotors.any():
            raise InputError("layout: no structure has a tidal rotor; give one the kind T1")
        if not has_wind.any():
            return Array(tidal)
        if not self.wind:
            raise InputError(
                f"layout: {layout.names[has_wind.argmax()]} has a wind turbine; describe it in a "
                "[wind] table"
            )
        if has_wind.sum() > 1 and not self.wind.thrust_curve:
            raise InputError("wind.thrust_curve: the wakes between wind turbines need it")
        return Array(tidal, WindFarm(self.wind, layout.east_m[has_wind], layout.north_m[has_wind]))
