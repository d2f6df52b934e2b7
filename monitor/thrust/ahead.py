"""Works out a turbine's peak thrust over the coming hours, from what the store holds."""

from dataclasses import dataclass
from datetime import tzinfo
from typing import Any

import numpy as np

from monitor.stored import records
from monitor.tides.stored import stored_forecast
from monitor.turbine_settings import TurbineSettings
from processors.errors import InputError
from processors.event_time import HOUR, MINUTE, WINDOW, floor_time, to_datetime
from processors.loads.thrust_outlook import MeasuredSea, Outlook, thrust_outlook
from processors.planning.weather import Weather
from processors.samples import Floats, Mask
from processors.tides.forecast import Forecast
from processors.waves.steps import WAVES, WAVES_ROLLING
from sinks.store import Store

_SEA_IS_PRESENT_FOR = 45 * MINUTE


@dataclass(frozen=True)
class Ahead:
    outlook: Outlook
    # With the margin for the model's error.
    high: Floats
    has_forecast: Mask
    limit: float
    unit: str | None

    @property
    def limit_text(self) -> str:
        return f"{self.limit:.9g} {self.unit or ''}".strip()

    def columns(self) -> dict[str, Any]:
        """Rounded, so that only what has really changed is sent again."""
        outlook = self.outlook
        figures = {"current": outlook.current, "hs": outlook.hs, "tp": outlook.tp}
        figures |= {"peak": outlook.peak, "peak_high": self.high}
        rounded = {name: [float(f"{it:.4g}") for it in column] for name, column in figures.items()}
        return rounded | {"sea": outlook.sea}

    def over(self, share_of_limit: float = 1.0) -> Mask:
        return self.high > share_of_limit * self.limit

    def warning(self, over: Mask, zone: tzinfo) -> str:
        outlook, unit = self.outlook, f" {self.unit}" if self.unit else ""
        first, worst = int(over.argmax()), int(np.where(over, outlook.peak, 0).argmax())
        start, at = (
            f"{to_datetime(int(outlook.time[it]), zone):%a %d %b %H:%M %Z}" for it in (first, worst)
        )
        stream = "a flood" if outlook.current[worst] > 0 else "an ebb"
        peak, high = (f"{float(f'{it[worst]:.4g}'):.9g}" for it in (outlook.peak, self.high))
        return (
            f"peak thrust may pass its limit of {self.limit_text} from {start}. The worst is at "
            f"{at}: {peak}{unit}, or {high} with its margin, in the "
            f"{outlook.sea[worst]} sea of Hs {outlook.hs[worst]:.1f} m on {stream} of "
            f"{abs(outlook.current[worst]):.1f} m/s"
        )


def look_ahead(
    store: Store, turbine: str, settings: TurbineSettings, weather: Weather, now: int
) -> Ahead:
    """From the window that holds `now`. It uses no sea that was measured later."""
    if not (own := settings.peak_thrust):
        raise InputError(f"there is no model of thrust; add [turbines.{turbine}.peak_thrust]")
    if not (tide := stored_forecast(store, turbine)):
        raise InputError("there is no tide forecast yet; it needs a survey, or 15 days of flow")
    time = np.arange(floor_time(now, WINDOW), now + round(own.hours * HOUR), WINDOW)
    middles = time + WINDOW // 2
    current, forecast_hs = tide.at(middles), weather.between_steps("hs", middles)
    outlook = thrust_outlook(
        own.model(),
        time,
        current.speed,
        current.error_m_s,
        forecast_hs,
        weather.between_steps("tp", middles),
        _present_sea(store, turbine, settings, tide, now),
    )
    limit, unit = own.limit_with(settings.alarms), settings.unit(own.channels[0])
    return Ahead(outlook, outlook.peak * (1 + own.margin), np.isfinite(forecast_hs), limit, unit)


def _present_sea(
    store: Store, turbine: str, settings: TurbineSettings, tide: Forecast, now: int
) -> MeasuredSea | None:
    """A suspect estimate counts too, since storms are what make them."""
    method = settings.waves.estimator.name
    found = [
        (time + length, fields)
        for series, length in ((WAVES, WAVES.span or 0), (WAVES_ROLLING, 0))
        for time, fields in records(
            store,
            series,
            turbine,
            now - _SEA_IS_PRESENT_FOR - length,
            now - length + 1,
            method=method,
        )
        if "hs" in fields and fields.get("quality") != "failed"
    ]
    if not found:
        return None
    end, sea = max(found, key=lambda it: it[0])
    current = sea.get("current", float(tide.speed(np.array([end - WINDOW]))[0]))
    return MeasuredSea(end, sea["hs"], sea.get("tp", np.nan), sea.get("direction", ""), current)
