"""A turbine's `tide` table."""

from pydantic import Field, PositiveFloat

from monitor.connections import RelativePath
from processors.steps import Settings
from processors.tides.slack import Water


class TideSettings(Settings):
    latitude: float = Field(ge=-90, le=90)
    longitude: float | None = Field(None, ge=-180, le=180)
    flood_heading_deg: float = Field(ge=0, le=360)
    channel: str = "flow_hub"
    survey: RelativePath | None = None
    refit_hours: PositiveFloat = 24
    forecast_days: PositiveFloat = Field(14, le=366)
    correct_next_hours: bool = True
    drift_m_s: PositiveFloat | None = None
    slack_threshold_m_s: PositiveFloat = 0.5
    water_after_flood: Water = "HW"
