"""What a processor is made of: a settings model, and steps that the pipeline runs.

A step never keeps anything between calls. What it returns depends on its arguments alone, so a
window can be computed live, again after a late sample, or from a file, with the same result.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, get_args

from pydantic import BaseModel, ConfigDict, model_validator

from processors.errors import suggest
from processors.event_time import WINDOW
from processors.records import Rows
from processors.samples import Block, Channel, Frames, Times, seconds_with_data, share_with_data
from processors.screening import Screening, SensorLimits

# What a step stores for a window. It must survive a round trip through JSON.
State = dict[str, Any]


@dataclass(frozen=True)
class Window:
    """A step's inputs from `start` up to `end`, preceded by the lookback that it asked for."""

    start: int
    end: int
    channels: Mapping[str, Channel] = field(default_factory=dict)
    frames: Mapping[str, Frames] = field(default_factory=dict)
    periods_s: Mapping[str, float] = field(default_factory=dict)
    # What each input's first ten minutes were found to hold. `channels` lack what was excluded.
    screenings: Mapping[str, Screening] = field(default_factory=dict)

    def screening(self, name: str) -> Screening:
        return self.screenings.get(name) or Screening.of(self.channel(name), SensorLimits())

    def with_lookback(self, name: str) -> Channel:
        return self.channels.get(name) or Channel()

    def channel(self, name: str) -> Channel:
        return self.channels.get(name, Channel()).between(self.start, self.end)

    def seconds_with_data(self, name: str, time: Times | None = None) -> float:
        time = self.channel(name).time if time is None else time
        return seconds_with_data(time, self.end, self.periods_s.get(name))

    def coverage(self, name: str, time: Times | None = None) -> float:
        """The share of the window in which an input has data."""
        time = self.channel(name).time if time is None else time
        return share_with_data(time, self.start, self.end, self.periods_s.get(name))


@dataclass(frozen=True)
class Summary:
    """A window's records, and the state that a fold builds on."""

    rows: Sequence[Rows] = ()
    state: State | None = None


class WindowStep:
    key: str
    inputs: tuple[str, ...]
    length: int = WINDOW
    lookback: int = 0


class Summarise(WindowStep, ABC):
    """One window of samples to records."""

    # Settings that its states depend on. When this changes, the archive is summarised again.
    basis: str = ""
    # If not zero, `update` runs each time that one of the inputs `paced_by` has gone this much on.
    update_every: int = 0
    paced_by: tuple[str, ...] = ()

    @abstractmethod
    def summarise(self, window: Window) -> Summary: ...

    def update(self, window: Window) -> Sequence[Rows]:
        """Records of the latest `length` of time. They are made live, and never made again."""
        return ()


class Derive(WindowStep, ABC):
    """Samples to new channels. Runs as samples arrive, and for the record when a window closes."""

    outputs: tuple[str, ...]
    # The fold whose state for the window is handed over as `parameters`.
    fitted_by: str | None = None

    @abstractmethod
    def derive(self, window: Window, parameters: State | None) -> Block: ...


class Fold(ABC):
    """A summary step's states to longer spans, or to fitted parameters."""

    key: str
    source: str
    # How far back a window's result looks into the source's states.
    reach: int
    # For a lifetime total, the time from which it counts. It can never do without a state.
    totals_from: int | None = None

    def accepts(self, start: int, state: State) -> bool:
        """Whether a source's state is for this fold. The others are kept, but passed over."""
        return True

    @abstractmethod
    def fold(
        self, history: Sequence[tuple[int, State]], first: int, carried: State | None
    ) -> Iterator[Summary]:
        """Yield a summary for each of `history[first:]`, a list of (window start, state).

        `carried` is the state that this fold yielded for the window before `history[first]`.
        """


Step = Summarise | Derive | Fold


class Settings(BaseModel):
    """A table of the configuration file."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, table: Any) -> Any:
        for key, value in table.items() if isinstance(table, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key '{key}'; {suggest(key, cls.model_fields)}")
            # pydantic would take true for the number 1.
            kind = cls.model_fields[key].annotation
            if isinstance(value, bool) and bool not in (kind, *get_args(kind)):
                raise ValueError(f"'{key}' cannot be true or false")
        return table


class ProcessorSettings(Settings, ABC):
    @abstractmethod
    def steps(self, name: str) -> Sequence[Step]:
        """The steps that this table asks for. `name` is the last part of the table's header."""

    def units(self, name: str) -> dict[str, str]:
        """The units in which its steps need their inputs, and make their channels."""
        return {}
