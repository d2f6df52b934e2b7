"""Sea state every 20 minutes, and each minute between."""

import hashlib
from collections.abc import Collection, Mapping, Sequence

from processors.event_time import MINUTE
from processors.records import Rows, Series
from processors.steps import Summarise, Summary, Window
from processors.waves.bands import PUBLISHED_HZ, as_published
from processors.waves.methods import Method
from processors.waves.sea_state import SeaState
from processors.waves.sensors import Channels, Role

RECORD = 20 * MINUTE

_COLUMNS: dict[str, type] = (
    dict.fromkeys(("hs", "hs_low", "hs_high", "tp", "te", "tz"), float)
    | dict.fromkeys(("direction", "quality"), str)
    | dict.fromkeys(("hmax", "power", "current", "coverage"), float)
    | dict.fromkeys(("inputs", "reason"), str)
)
WAVES = Series("waves", ("method",), _COLUMNS, span=RECORD)
WAVES_ROLLING = Series("waves_rolling", ("method",), _COLUMNS, span=0, every=MINUTE)
WAVE_SPECTRUM = Series(
    "wave_spectrum", (), {f"{it:.3f}": float for it in PUBLISHED_HZ}, span=RECORD
)


class SeaStates(Summarise):
    key = "waves"
    length = RECORD

    def __init__(
        self,
        method: Method,
        channels: Mapping[Role, str],
        inverted: Collection[Role] = (),
        rolling: bool = False,
    ) -> None:
        """`channels` names the channel in each role that the method is to use."""
        self._method = method
        self._channels = channels
        self._inverted = inverted
        self.inputs = tuple(self._channels.values())
        self.paced_by = tuple(channels[role] for role in method.leading if role in channels)
        self.update_every = MINUTE * rolling
        settings = method.name, method.model_dump_json(), self._channels, sorted(inverted)
        self.basis = hashlib.sha256(repr(settings).encode()).hexdigest()

    def summarise(self, window: Window) -> Summary:
        if not (sea := self._estimate(window)):
            return Summary()
        spectrum = WAVE_SPECTRUM.rows([])
        if sea.spectrum is not None:
            densities = (float(f"{it:.5g}") for it in as_published(sea.spectrum))
            spectrum = WAVE_SPECTRUM.row(
                window.start, **dict(zip(WAVE_SPECTRUM.columns, densities, strict=True))
            )
        return Summary([self._row(WAVES, window.start, sea), spectrum])

    def update(self, window: Window) -> Sequence[Rows]:
        sea = self._estimate(window)
        return [self._row(WAVES_ROLLING, window.end, sea)] if sea else []

    def as_mounted(self, channels: Channels) -> Channels:
        """With the signs that the methods expect."""
        return {
            role: it.scaled(-1) if role in self._inverted else it for role, it in channels.items()
        }

    def _estimate(self, window: Window) -> SeaState | None:
        if not any(name in window.channels for name in self.paced_by):
            return None
        channels = {role: window.channel(name) for role, name in self._channels.items()}
        return self._method.estimate(self.as_mounted(channels), window.start, window.end)

    def _row(self, series: Series, time: int, sea: SeaState) -> Rows:
        values = {name: getattr(sea, name) for name in series.columns}
        values |= {"inputs": "+".join(sea.inputs) or None, "reason": sea.reason or None}
        return series.row(time, [self._method.name], **values)
