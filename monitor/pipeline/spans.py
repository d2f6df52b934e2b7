"""Sets of windows as sorted spans of time that do not touch, which stay small over years."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence

from processors.event_time import LATEST, WINDOW, to_iso

# From a start up to an end.
Span = tuple[int, int]


def joined(spans: Iterable[Span]) -> list[Span]:
    result: list[Span] = []
    for start, end in sorted(spans):
        if result and start <= result[-1][1]:
            result[-1] = result[-1][0], max(result[-1][1], end)
        elif start < end:
            result.append((start, end))
    return result


def spans_of(starts: Iterable[int], length: int = WINDOW) -> list[Span]:
    return joined((start, start + length) for start in starts)


def without(spans: Sequence[Span], unwanted: Sequence[Span]) -> list[Span]:
    result = []
    for start, end in spans:
        at = max(bisect_right(unwanted, (start, LATEST)) - 1, 0)
        while at < len(unwanted) and unwanted[at][0] < end:
            result.append((start, unwanted[at][0]))
            start = max(start, unwanted[at][1])
            at += 1
        result.append((start, end))
    return joined(result)


def common(spans: Sequence[Span], others: Sequence[Span]) -> list[Span]:
    return without(spans, without(spans, others))


def within(spans: Sequence[Span], first: int, last: int) -> list[Span]:
    return joined((max(start, first), min(end, last)) for start, end in spans)


def count_windows(spans: Sequence[Span]) -> int:
    return sum(end - start for start, end in spans) // WINDOW


def from_and_to(spans: Sequence[Span]) -> str:
    return f"from {to_iso(spans[0][0])} to {to_iso(spans[-1][1])}"
