"""Fatigue of a channel: count each window, then join the counts over an hour, a day and life."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import Field

from processors.event_time import DAY, HOUR, SECOND, WINDOW
from processors.fatigue.curves import Slope, SnCurve
from processors.fatigue.tally import Counter, Tally
from processors.records import Series
from processors.steps import Fold, ProcessorSettings, State, Step, Summarise, Summary, Window

FATIGUE = Series(
    "fatigue",
    ("channel", "slope"),
    dict.fromkeys(("del", "del_1h", "del_24h", "del_lifetime", "damage", "damage_total"), float)
    | dict.fromkeys(("coverage", "coverage_1h", "coverage_24h", "lifetime_s"), float)
    | {"note": str},
)


class FatigueSettings(ProcessorSettings):
    slopes: list[Slope] = Field([4.0, 10.0], min_length=1)
    sn_curve: SnCurve | None = None

    def steps(self, name: str) -> Sequence[Step]:
        counter = Counter(sorted(set(self.slopes)), self.sn_curve)
        count = WindowCount(name, counter)
        return [count, RollingFatigue(name, counter, count.key)]


class WindowCount(Summarise):
    def __init__(self, channel: str, counter: Counter) -> None:
        self._counter = counter
        self.key = f"rainflow:{channel}"
        self.inputs = (channel,)
        curve = counter.curve.model_dump_json(exclude_none=True) if counter.curve else ""
        self.basis = f"{list(counter.slopes)}{curve}"

    def summarise(self, window: Window) -> Summary:
        (name,) = self.inputs
        load = window.channel(name)
        tally = self._counter.count(load.value, window.seconds_with_data(name))
        return Summary(state=tally.to_state() | {"note": load.note})


class RollingFatigue(Fold):
    """Carries the lifetime tally, so that a new window costs the same at any age."""

    reach = DAY

    def __init__(self, channel: str, counter: Counter, source: str) -> None:
        self._channel = channel
        self._counter = counter
        self.key = f"fatigue:{channel}"
        self.source = source

    def fold(
        self, history: Sequence[tuple[int, State]], first: int, carried: State | None
    ) -> Iterator[Summary]:
        counter = self._counter
        starts = [start for start, _ in history]
        tallies = [Tally.from_state(state) for _, state in history]
        life = Tally.from_state(carried) if carried else counter.count(np.empty(0), 0.0)
        damage_before = counter.damage(life)
        for index in range(first, len(history)):
            start, own = starts[index], tallies[index]
            hour, day = (
                counter.join(tallies[bisect_right(starts, start - span) : index + 1])
                for span in (HOUR, DAY)
            )
            life = counter.join([life, own])
            damage_total = counter.damage(life)
            spans = {"del": own, "del_1h": hour, "del_24h": day, "del_lifetime": life}
            loads = {name: counter.equivalent_loads(tally) for name, tally in spans.items()}
            rows = [
                FATIGUE.row(
                    start,
                    [self._channel, f"{slope:g}"],
                    **{name: by_slope[position] for name, by_slope in loads.items()},
                    damage=damage_total - damage_before,
                    damage_total=damage_total,
                    coverage=_share(own, WINDOW),
                    coverage_1h=_share(hour, HOUR),
                    coverage_24h=_share(day, DAY),
                    lifetime_s=life.seconds,
                    note=history[index][1]["note"] or None,
                )
                for position, slope in enumerate(counter.slopes)
            ]
            damage_before = damage_total
            yield Summary(rows, life.to_state())


def _share(tally: Tally, span: int) -> float:
    return min(1.0, tally.seconds * SECOND / span)
