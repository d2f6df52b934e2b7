"""Ten-minute statistics and one-second means of a channel."""

import numpy as np

from processors.event_time import SECOND
from processors.records import Rows, Series
from processors.samples import Channel
from processors.steps import Summarise, Summary, Window

STATS = Series(
    "stats",
    ("channel",),
    {"count": int}
    | dict.fromkeys(("coverage", "mean", "min", "max", "std", "rms"), float)
    | {"note": str}
    | dict.fromkeys(("stuck", "spikes", "out_of_range", "excluded"), int),
)
SAMPLES = Series(
    "samples", ("channel",), {"value": float, "note": str, "count": int}, dense=True, span=None
)


def second_means(name: str, channel: Channel) -> Rows:
    whole = channel.time // SECOND
    first = np.flatnonzero(np.concatenate([[True], whole[1:] != whole[:-1]])[: len(whole)])
    seconds, counts = whole[first], np.concatenate([first[1:], [len(whole)]]) - first
    means = np.add.reduceat(channel.value, first) / counts
    # A channel that never has a note saves the space. One that has must be able to clear it.
    notes = {"note": [channel.note] * len(seconds)} if channel.note else {}
    return SAMPLES.rows(
        (seconds * SECOND).tolist(), [name], value=means.tolist(), count=counts.tolist(), **notes
    )


class Statistics(Summarise):
    def __init__(self, channel: str) -> None:
        self.key = f"stats:{channel}"
        self.inputs = (channel,)

    def summarise(self, window: Window) -> Summary:
        (name,) = self.inputs
        channel, screening = window.channel(name), window.screening(name)
        value = channel.value
        moments = {}
        if len(value):
            mean = value.sum() / len(value)
            deviation = value - mean
            std = np.sqrt(np.square(deviation, out=deviation).sum() / len(value))
            moments = {
                "mean": mean,
                "min": value.min(),
                "max": value.max(),
                "std": std,
                "rms": np.hypot(mean, std),
            }
        row = STATS.row(
            window.start,
            [name],
            count=len(value),
            coverage=window.coverage(name, channel.time),
            note=channel.note or None,
            stuck=screening.stuck,
            spikes=screening.spikes,
            out_of_range=screening.out_of_range,
            excluded=screening.excluded,
            **moments,
        )
        return Summary([row])


class SecondMeans(Summarise):
    def __init__(self, channel: str) -> None:
        self.key = f"samples:{channel}"
        self.inputs = (channel,)

    def summarise(self, window: Window) -> Summary:
        (name,) = self.inputs
        return Summary([second_means(name, window.channel(name))])
