"""What reprocessing did or would do, in words and as a table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from monitor.pipeline.spans import Span, count_windows, from_and_to
from monitor.reports.wording import counted, listed
from monitor.reprocess.checkpoint import Total
from processors.event_time import HOUR, SECOND
from processors.fatigue.steps import FATIGUE
from processors.records import Rows

_FIGURES = ("del_lifetime", "damage_total", "lifetime_s")
COLUMNS = ["turbine", "channel", "slope"]
COLUMNS += [f"{name}_{when}" for name in _FIGURES for when in ("before", "after")]
# A total that covers less time by this share has not merely been rounded.
_SHRUNK = 1e-9


@dataclass(frozen=True)
class Plan:
    turbine: str
    windows: list[Span]
    kept: list[Span]
    changed: list[str]
    removed: list[Rows]
    resumes: bool

    def lines(self) -> Iterator[str]:
        yield f"would compute {_windows(self.windows)}"
        if self.resumes:
            yield "would go on where the last run stopped"
        if self.kept:
            yield f"would keep the results of {_windows(self.kept)}, which have left the archive"
        if self.changed:
            yield f"has new settings for {listed(self.changed, 10)}"
        if self.removed:
            yield f"would remove what is no longer configured: {_series(self.removed)}"


@dataclass(frozen=True)
class Outcome:
    turbine: str
    done: list[Span]
    kept: list[Span]
    failed: list[Span]
    damaged: list[str]
    failures: list[str]
    removed: list[Rows]
    reminders: list[str]
    before: list[Total]
    after: list[Total]

    def lines(self) -> Iterator[str]:
        done, kept, failed = map(count_windows, (self.done, self.kept, self.failed))
        yield f"{counted(done, 'window')} done, {kept} kept, {failed} failed"
        if not done + kept + failed:
            yield "the archive has no window in this span"
        if self.kept:
            yield (
                f"kept the results of {_windows(self.kept)}, for which samples have expired or "
                "are missing or damaged. Their part of each lifetime total stays as it was"
            )
        for path in self.damaged:
            yield f"{path} is damaged or unreadable; restore it from a backup, and reprocess"
        for failure in self.failures:
            yield f"{failure}. Totals may lack such windows, and the next start tries them again"
        if self.removed:
            yield f"removed what is no longer configured: {_series(self.removed)}"
        yield from self._shrunk()
        yield from self.reminders

    def _shrunk(self) -> Iterator[str]:
        was, now = (
            {it.channel: it.lifetime_s or 0 for it in each} for each in (self.before, self.after)
        )
        removed = {it.tags["channel"] for it in self.removed if it.series == FATIGUE.name}
        for name in sorted(was.keys() - removed):
            old, new = (it.get(name, 0) * SECOND / HOUR for it in (was, now))
            if new < old * (1 - _SHRUNK):
                yield f"the lifetime total of '{name}' covered {old:g} h, and now {new:g} h"

    def totals(self) -> Iterator[list[str | float | None]]:
        """Rows under `COLUMNS`."""
        sides = [{(it.channel, it.slope): it for it in each} for each in (self.before, self.after)]
        for key in sorted(sides[0] | sides[1], key=lambda it: (it[0], float(it[1]))):
            figures = [getattr(it.get(key), name, None) for name in _FIGURES for it in sides]
            yield [self.turbine, *key, *figures]


def _windows(spans: Sequence[Span]) -> str:
    return f"{counted(count_windows(spans), 'window')} {from_and_to(spans)}" if spans else "nothing"


def _series(removed: Sequence[Rows]) -> str:
    names = (" of ".join([rows.series, *list(rows.tags.values())[:1]]) for rows in removed)
    return listed(list(dict.fromkeys(names)), 10)
