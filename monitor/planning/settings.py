"""The `jobs` and `weather` tables. The command line and the API describe a job in the same way."""

import re
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PositiveFloat, field_validator, model_validator

from monitor.cli.options import parse_duration
from monitor.connections import RelativePath
from monitor.payloads.settings import ChannelName
from monitor.payloads.topics import check_filter
from processors.event_time import DAY
from processors.steps import Settings

# The job whose limits the overview's go or no-go is for.
ACCESS = "access"
_LONGEST_DAYS = 60


def length_of(text: str | None) -> int:
    """In nanoseconds. Unlike a span, a margin can be nothing."""
    if text is None or re.fullmatch(r"0+ ?(s|min|m|h|d)?", text):
        return 0
    return parse_duration(text, "")


def _is_a_length(given: Any) -> str:
    text = str(given).strip()
    try:
        length = length_of(text)
    except ValueError:
        raise ValueError("should be a length of time with its unit, such as 40min or 2h") from None
    if length > _LONGEST_DAYS * DAY:
        raise ValueError(f"should be at most {_LONGEST_DAYS}d")
    return text


Length = Annotated[str, BeforeValidator(_is_a_length)]


class JobSettings(Settings):
    duration: Length
    max_current_m_s: PositiveFloat = Field(le=1000)
    max_hs_m: PositiveFloat | None = Field(None, le=1000)
    max_wind_m_s: PositiveFloat | None = Field(None, le=1000)
    daylight: bool = False
    transit: Length | None = None
    margin: Length | None = None
    min_part: Length | None = None
    stay_stopped: bool = False
    description: str | None = Field(None, max_length=500)

    @field_validator("duration", "min_part")
    @classmethod
    def _takes_time(cls, text: str | None) -> str | None:
        if text is not None and not length_of(text):
            raise ValueError("should be above zero")
        return text

    @field_validator("max_current_m_s", "max_hs_m", "max_wind_m_s")
    @classmethod
    def _can_be_divided_by(cls, limit: float | None) -> float | None:
        if limit is not None and limit < 0.001:
            raise ValueError("should be at least 0.001")
        return limit


class WeatherSettings(Settings):
    forecast: RelativePath | None = None
    topic: str | None = None
    max_age_h: PositiveFloat = Field(24, le=24 * 31)
    history: RelativePath | None = None
    wind_channel: ChannelName | None = None
    trust_uncalibrated: bool = False

    @model_validator(mode="after")
    def _has_one_topic(self) -> Self:
        if self.topic is not None:
            check_filter(self.topic)
            if set(self.topic) & set("+#"):
                raise ValueError("'topic' has no wildcard: a site has one forecast")
        return self
