"""The `reports` table."""

from datetime import time
from typing import Self

from pydantic import Field, field_validator, model_validator

from monitor.addresses import AddressSettings
from monitor.connections import RelativePath
from monitor.payloads.settings import ChannelName
from monitor.reports.periods import KINDS, Kind
from processors.steps import Settings


class MailSettings(AddressSettings):
    periods: list[Kind] | None = Field(None, min_length=1)


class ReportSettings(Settings):
    at: time = time(0, 30)
    folder: RelativePath | None = None
    periods: list[Kind] = Field(default_factory=lambda: list(KINDS))
    power_channel: ChannelName = "power"
    design_life_years: float = Field(25, gt=0, le=500)
    mail: MailSettings | None = None

    @field_validator("at")
    @classmethod
    def _is_local(cls, at: time) -> time:
        if at.tzinfo:
            raise ValueError('give a time of day in the site\'s zone, such as "06:00"')
        return at

    @model_validator(mode="after")
    def _mails_what_is_made(self) -> Self:
        if self.mail and not self.periods:
            raise ValueError("with no 'periods' there is nothing to mail; remove the mail table")
        for kind in set(self.mailed) - set(self.periods):
            raise ValueError(f"mail.periods has '{kind}', which is not made; add it to 'periods'")
        return self

    @property
    def mailed(self) -> list[Kind]:
        return (self.mail.periods or self.periods) if self.mail else []
