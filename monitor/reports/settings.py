"""The `reports` table."""

from datetime import time

from pydantic import field_validator

from monitor.connections import RelativePath
from processors.steps import Settings


class ReportSettings(Settings):
    at: time = time(0, 30)
    folder: RelativePath | None = None

    @field_validator("at")
    @classmethod
    def _is_local(cls, at: time) -> time:
        if at.tzinfo:
            raise ValueError('give a time of day in the site\'s zone, such as "06:00"')
        return at
