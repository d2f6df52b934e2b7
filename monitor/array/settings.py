"""The `array` table. Its files are read when they are used, so a bad one stops no start."""

from pydantic import Field

from monitor.connections import RelativePath
from processors.steps import Settings


class ArrayTable(Settings):
    file: RelativePath
    # A model of the undisturbed stream. Default: the turbines' own.
    tide: RelativePath | None = None
    # Of the weather forecast's wind. Default: the file's `record_height_m`.
    wind_height_m: float | None = Field(None, ge=1, le=400)
    # The turbine that the total is stored under. Default: the first of the array's by name.
    total_under: str | None = None
