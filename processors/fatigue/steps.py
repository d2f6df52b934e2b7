"""Fatigue of a channel: count each window, then join the counts over an hour, a day and life."""

import zlib
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from processors.event_time import DAY, EARLIEST, HOUR, SECOND, WINDOW, from_datetime
from processors.fatigue.curves import Goodman, Slope, SnCurve
from processors.fatigue.tally import Counter, Tallies, Tally
from processors.records import Series
from processors.steps import Fold, ProcessorSettings, State, Step, Summarise, Summary, Window

FATIGUE = Series(
    "fatigue",
    ("channel", "slope"),
    dict.fromkeys(("del", "del_1h", "del_24h", "del_lifetime", "damage", "damage_total"), float)
    | dict.fromkeys(("coverage", "coverage_1h", "coverage_24h", "lifetime_s"), float)
    | {"note": str, "coverage_lifetime": float}
    | dict.fromkeys(("stuck", "spikes", "excluded", "excluded_lifetime"), int)
    | {"spike_share": float, "frozen_share": float},
)
# From this share of a lifetime total on, people are told that suspected spikes are in it.
NOTABLE_SPIKE_SHARE = 0.1
_FLAGS = ("stuck", "spikes", "excluded")


class FatigueSettings(ProcessorSettings):
    slopes: list[Slope] = Field([4.0, 10.0], min_length=1)
    sn_curve: SnCurve | None = None
    goodman: Goodman | None = None
    count_from: datetime | None = None
    # These bear only on the projected life, so a change counts nothing again.
    in_service_from: datetime | None = None
    prior_damage: float | None = Field(None, ge=0, lt=1)
    load_uncertainty: float = Field(0, ge=0, lt=1)

    @field_validator("count_from", "in_service_from")
    @classmethod
    def _has_a_zone(cls, moment: datetime) -> datetime:
        if not 1970 <= moment.year < 2200:
            raise ValueError("give a date such as 2026-01-31")
        return moment if moment.tzinfo else moment.replace(tzinfo=UTC)

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        if self.goodman:
            self.goodman.check_agrees(self.sn_curve)
        if self.prior_damage is not None and not self.in_service_from:
            raise ValueError("'prior_damage' needs 'in_service_from', the date the part was new")
        return self

    @property
    def counter(self) -> Counter:
        return Counter(sorted(set(self.slopes)), self.sn_curve, self.goodman)

    @property
    def since(self) -> int:
        return from_datetime(self.count_from) if self.count_from else EARLIEST

    def steps(self, name: str) -> Sequence[Step]:
        count = WindowCount(name, self.counter)
        return [count, RollingFatigue(name, self.counter, count, self.since)]


class WindowCount(Summarise):
    def __init__(self, channel: str, counter: Counter) -> None:
        self._counter = counter
        self.key = f"rainflow:{channel}"
        self.inputs = (channel,)
        curve = counter.curve.model_dump_json(exclude_none=True) if counter.curve else ""
        self.basis = f"slopes {list(counter.slopes)} {curve}"
        if counter.goodman:
            self.basis += f" goodman {counter.goodman.model_dump_json()}"
        self.mark = zlib.crc32(self.basis.encode())

    def summarise(self, window: Window) -> Summary:
        (name,) = self.inputs
        screening, seconds = window.screening(name), window.seconds_with_data(name)
        load = screening.kept
        state = self._counter.count(load.value, seconds).to_state()
        state |= {"note": load.note, "basis": self.mark}
        state |= {flag: count for flag in _FLAGS if (count := getattr(screening, flag))}
        if screening.suspect.any():
            despiked = self._counter.count(load.value[~screening.suspect], seconds)
            state["despiked"] = despiked.to_state()
        return Summary(state=state)


class RollingFatigue(Fold):
    """Carries the lifetime tally, so that a new window costs the same at any age."""

    reach = DAY

    def __init__(self, channel: str, counter: Counter, source: WindowCount, since: int) -> None:
        self._channel = channel
        self._counter = counter
        self.key = f"fatigue:{channel}"
        self.source = source.key
        self._mark = source.mark
        self._since = self.totals_from = since

    def accepts(self, start: int, state: State) -> bool:
        return start >= self._since and state.get("basis") == self._mark

    def fold(
        self, history: Sequence[tuple[int, State]], first: int, carried: State | None
    ) -> Iterator[Summary]:
        counter = self._counter
        starts = [start for start, _ in history]
        tallies = Tallies([state for _, state in history])
        life = Tally.from_state(carried) if carried else counter.count(np.empty(0), 0.0)
        carried = carried or {}
        # The same life without the suspected spikes, from the first window that has any.
        despiked = Tally.from_state(carried["despiked"]) if "despiked" in carried else None
        began, excluded = carried.get("began", starts[0]), carried.get("excluded", 0)
        frozen_s = carried.get("frozen_s", 0.0)
        damage_before = counter.damage(life)
        for index in range(first, len(history)):
            (start, state), own = history[index], tallies.pooled(index, index + 1)
            hour, day = (
                counter.closed(tallies.pooled(bisect_right(starts, start - span), index + 1))
                for span in (HOUR, DAY)
            )
            if despiked or "despiked" in state:
                cleaned = Tally.from_state(state.get("despiked", state))
                despiked = counter.join([despiked or life, cleaned])
            life = counter.join([life, own])
            excluded += state.get("excluded", 0)
            frozen_s += own.seconds * is_frozen(state)
            spike_shares = counter.shares_beyond(life, despiked or life)
            damage_total = counter.damage(life)
            spans = {"del": own, "del_1h": hour, "del_24h": day, "del_lifetime": life}
            loads = counter.equivalent_loads_of_each(list(spans.values()))
            rows = [
                FATIGUE.row(
                    start,
                    [self._channel, f"{slope:g}"],
                    **{
                        name: by_slope[position]
                        for name, by_slope in zip(spans, loads, strict=True)
                    },
                    damage=damage_total - damage_before,
                    damage_total=damage_total,
                    coverage=_share(own, WINDOW),
                    coverage_1h=_share(hour, HOUR),
                    coverage_24h=_share(day, DAY),
                    lifetime_s=life.seconds,
                    note=state["note"] or None,
                    coverage_lifetime=_share(life, start + WINDOW - began),
                    **{flag: state.get(flag, 0) for flag in _FLAGS},
                    excluded_lifetime=excluded,
                    spike_share=spike_shares[position],
                    frozen_share=frozen_s / (life.seconds or 1),
                )
                for position, slope in enumerate(counter.slopes)
            ]
            damage_before = damage_total
            carry = life.to_state() | {"began": began, "excluded": excluded, "frozen_s": frozen_s}
            yield Summary(rows, carry | ({"despiked": despiked.to_state()} if despiked else {}))


def is_frozen(count: State) -> bool:
    """Whether a window held one value throughout. A load may truly rest at zero."""
    return bool(count.get("stuck")) and len(count["residue"]) == 1 and count["residue"] != [0]


def _share(tally: Tally, span: int) -> float:
    return min(1.0, tally.seconds * SECOND / span)
