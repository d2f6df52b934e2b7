"""A turbine's `alarms.<name>` tables."""

from collections.abc import Mapping
from functools import cached_property
from typing import Literal, Self, get_args

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from processors.errors import suggest
from processors.loads.steps import Condition
from processors.records import SERIES, Series
from processors.steps import Settings

Priority = Literal["low", "medium", "high", "critical"]
PRIORITIES: tuple[Priority, ...] = get_args(Priority)

_DAY_S = 86_400
# A rate needs its whole span in memory, at the channel's own sampling rate.
_LONGEST_CHANNEL_RATE_S = 3600


class When(Condition):
    hold_s: PositiveFloat = Field(300, le=30 * _DAY_S)


class AlarmSettings(Settings):
    channel: str | None = None
    result: str | None = None
    tags: dict[str, str | float] = Field(default_factory=dict)
    above: float | None = None
    below: float | None = None
    abs_above: PositiveFloat | None = None
    rate_above: PositiveFloat | None = None
    rate_per_s: float = Field(1, ge=0.001, le=30 * _DAY_S)
    deadband: NonNegativeFloat = 0.0
    delay_s: NonNegativeFloat = Field(0.0, le=30 * _DAY_S)
    off_delay_s: NonNegativeFloat = Field(0.0, le=30 * _DAY_S)
    when: When | None = None
    priority: Priority = "medium"
    description: str | None = Field(None, max_length=500)
    waveform_s: NonNegativeFloat = Field(30, le=600)

    @field_validator("result")
    @classmethod
    def _is_a_column(cls, result: str) -> str:
        name, _, column = result.partition(".")
        watchable = sorted(it.name for it in SERIES.values() if it.span is not None)
        if name not in watchable:
            raise ValueError(
                f"give a series and a column, such as \"waves.hs\". For '{name}', "
                + suggest(name, watchable)
            )
        numeric = [it for it, kind in SERIES[name].columns.items() if kind is not str]
        if column not in numeric:
            raise ValueError(
                f"'{name}' has no numeric column '{column}'; {suggest(column, numeric)}"
            )
        return result

    @model_validator(mode="after")
    def _watches_one_thing(self) -> Self:
        if bool(self.channel) == bool(self.result):
            raise ValueError(
                "give either 'channel' or 'result'; a result's channel goes in its tags, as in "
                'tags = { channel = "thrust" }'
            )
        if self.tags and not self.result:
            raise ValueError("'tags' choose among the records of a 'result'; remove them")
        if self.channel and self.rate_per_s > _LONGEST_CHANNEL_RATE_S:
            raise ValueError(
                f"on a channel, 'rate_per_s' can be {_LONGEST_CHANNEL_RATE_S} at most; for longer, "
                'watch result = "stats.mean"'
            )
        return self

    @model_validator(mode="after")
    def _can_raise_and_clear(self) -> Self:
        level = self.above is not None or self.below is not None
        kinds = level + bool(self.abs_above) + bool(self.rate_above)
        if not kinds:
            raise ValueError("give a limit: 'above', 'below', 'abs_above' or 'rate_above'")
        if kinds > 1:
            raise ValueError("'abs_above' and 'rate_above' each need an alarm of their own")
        if "rate_per_s" in self.model_fields_set and not self.rate_above:
            raise ValueError("'rate_per_s' needs 'rate_above'")
        if self.lowest + self.deadband >= self.highest - self.deadband:
            remedy = "'below' must be under 'above' by two deadbands"
            raise ValueError(f"no value is normal; {remedy if level else 'lessen the deadband'}")
        return self

    @cached_property
    def lowest(self) -> float:
        if size := self.abs_above or self.rate_above:
            return -size
        return -np.inf if self.below is None else self.below

    @cached_property
    def highest(self) -> float:
        return self.abs_above or self.rate_above or (np.inf if self.above is None else self.above)

    @property
    def levels(self) -> list[float]:
        """The limits that can be drawn across a chart of what it watches."""
        return [it for it in (self.highest, self.lowest) if np.isfinite(it) and not self.rate_above]

    @property
    def main_limit(self) -> float:
        return self.highest if np.isfinite(self.highest) else self.lowest

    @property
    def series(self) -> Series:
        return SERIES[str(self.result).partition(".")[0]]

    @property
    def column(self) -> str:
        return str(self.result).partition(".")[2]

    def resolve_tags(self, known: Mapping[str, list[str]]) -> dict[str, str]:
        """The tags of the one set of records that it watches.

        `known` has the values that the configuration allows a tag. A lone one need not be given.
        """
        tags = {key: it if isinstance(it, str) else f"{it:g}" for key, it in self.tags.items()}
        series = self.series
        for key in tags.keys() - set(series.tags):
            raise ValueError(f"'{series.name}' has no tag '{key}'; {suggest(key, series.tags)}")
        for key in series.tags:
            choices = known.get(key)
            if key not in tags and choices and len(choices) == 1:
                tags[key] = choices[0]
            if choices == []:
                raise ValueError(f"this turbine makes no such '{series.name}' results")
            if key not in tags:
                example = choices[0] if choices else "..."
                raise ValueError(f'say which {key}, as in tags = {{ {key} = "{example}" }}')
            if choices and tags[key] not in choices:
                raise ValueError(
                    f"no '{series.name}' results have the {key} '{tags[key]}'; "
                    + suggest(tags[key], choices)
                )
        return {key: tags[key] for key in series.tags}
