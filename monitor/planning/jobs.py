"""A job from its name, from explicit limits, or from both."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from monitor.planning.settings import JobSettings, length_of
from monitor.settings import explain
from processors.errors import InputError, suggest
from processors.planning.job import Job, whole_minutes


def describe_job(
    jobs: Mapping[str, JobSettings], name: str | None, given: Mapping[str, Any]
) -> JobSettings:
    """What is given, and is not None, overrides the named job's."""
    if name is not None and name not in jobs:
        raise InputError(f"there is no job '{name[:64]}'; {suggest(name[:64], jobs)}")
    table = jobs[name].model_dump(exclude_none=True) if name else {}
    try:
        return JobSettings.model_validate(
            table | {key: it for key, it in given.items() if it is not None}
        )
    except ValidationError as error:
        raise InputError(explain(error).replace("this key is", "is")) from None


def as_job(settings: JobSettings) -> Job:
    def minutes(text: str | None) -> int:
        return whole_minutes(length_of(text))

    return Job(
        minutes=minutes(settings.duration),
        max_current=settings.max_current_m_s,
        max_hs=settings.max_hs_m,
        max_wind=settings.max_wind_m_s,
        daylight=settings.daylight,
        transit=minutes(settings.transit),
        margin=minutes(settings.margin),
        min_part=minutes(settings.min_part) or None,
        stay_stopped=settings.stay_stopped,
    )
