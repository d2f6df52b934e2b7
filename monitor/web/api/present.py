"""Each turbine's present figures, with their times and whatever qualifies them."""

from collections.abc import Callable
from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from monitor.alarms.rules import AlarmSettings
from monitor.data_folder import SIMULATED_CHANNEL, is_simulated
from monitor.pipeline.units import ChannelUnits
from monitor.stored import last_record, records
from monitor.tides.series import SLACK
from monitor.web.api.recent import Answer, Recent
from monitor.web.context import Context
from processors.event_time import DAY, MINUTE, SECOND, from_seconds, to_datetime
from processors.tides.slack import Water
from processors.waves.steps import RECORD, WAVES, WAVES_ROLLING

POWER = "power"
_FRESH_S, _PERIODS_FRESH = 30, 3
# What a result may take to compute, once its window has closed.
_COMPUTING = 2 * MINUTE
# A slack can last through neaps, so its key can lie this far from now.
_SLACK_SEARCH = 8 * DAY
_USUAL_SLACK_M_S = 0.5
_HEIGHTS = {f"{it.name}.{column}" for it in (WAVES, WAVES_ROLLING) for column in ("hs", "hs_high")}
_STUCK_KEPT_S, _SEA_KEPT_S, _FACTS_KEPT_S = 1, 5, 20


class Limit(BaseModel):
    alarm: str = Field(description="The rule that sets it.")
    side: Literal["above", "below"] = Field(description="On which side of it a value is abnormal.")
    value: float
    conditional: bool = Field(description="Whether the rule has a `when`.")

    def is_passed_by(self, value: float | None) -> bool:
        if value is None:
            return False
        return value > self.value if self.side == "above" else value < self.value


class Reading(BaseModel):
    """A channel's newest sample."""

    channel: str
    value: float | None = Field(description="Null if none has come since the service started.")
    unit: str | None
    time: datetime | None
    fresh_s: float = Field(description="The age at which it goes stale.")
    stale: bool
    note: str | None = Field(description="`uncorrected` torque, a `stuck` sensor, or both.")
    limits: list[Limit]


class Sea(BaseModel):
    """The newest sea state, in m, s and kW/m. `time` is when its 20 minutes ended."""

    time: datetime
    fresh_s: float
    stale: bool
    quality: Literal["good", "uncalibrated", "suspect", "failed"]
    reason: str | None = None
    coverage: float | None = None
    hs: float | None = None
    hs_low: float | None = None
    hs_high: float | None = None
    hmax: float | None = None
    tp: float | None = None
    te: float | None = None
    tz: float | None = None
    power: float | None = None
    direction: str | None = None
    inputs: str | None = None


class Slack(BaseModel):
    """A forecast slack water."""

    start: datetime
    centre: datetime
    end: datetime
    minutes: float
    water: Water
    turns: int = Field(1, description="More if a whole tide is under the limit, and 0 in a lull.")
    uncertainty_min: float | None = Field(None, description="Of `centre`, at 95 %.")
    firm_start: datetime | None = Field(None, description="Under the limit even with that error.")
    firm_end: datetime | None = None


class TurbineFigures(BaseModel):
    name: str
    simulated: bool
    power: Reading
    flow: Reading = Field(description="Flood positive.")
    stream: Literal["flood", "ebb", "slack"] | None = Field(description="Null if `flow` is stale.")
    slack: Slack | None = Field(description="The one in progress, or else the next.")
    sea: Sea | None
    hs_limit: Limit | None = Field(description="The lowest that a rule sets on Hs.")
    loads: list[Reading] = Field(description="Each channel on which a rule sets a limit.")


class Present:
    """Samples come from memory. What needs the store is kept for a few seconds."""

    def __init__(self, context: Context) -> None:
        self._context, self._store = context, context.store
        self._turbines = context.configuration.turbines
        self._recent = Recent(most=1000 + 50 * len(self._turbines))
        self._limits: dict[str, dict[str, list[Limit]]] = {name: {} for name in self._turbines}
        for turbine, settings in self._turbines.items():
            for name, rule in settings.alarms.items():
                if rule.channel and rule.levels:
                    self._limits[turbine].setdefault(rule.channel, []).extend(limits_of(name, rule))

    def figures(self, turbine: str, now: int) -> TurbineFigures:
        flow = self.reading(turbine, self.flow_channel(turbine), now)
        return TurbineFigures(
            name=turbine,
            simulated=self.is_simulated(turbine),
            power=self.reading(turbine, POWER, now),
            flow=flow,
            stream=self._stream(turbine, flow),
            slack=next(iter(self.slacks(turbine, now)), None),
            sea=self.sea(turbine, now),
            hs_limit=self.hs_limit(turbine),
            loads=[self.reading(turbine, name, now) for name in self._limits[turbine]],
        )

    def reading(self, turbine: str, channel: str, now: int) -> Reading:
        stated = self._turbines[turbine].channels.get(channel)
        fresh_s = max(_FRESH_S, _PERIODS_FRESH * ((stated and stated.period_s) or 0))
        intake, note = self._context.intakes[turbine], self._note(turbine, channel)
        newest = intake.latest.get(channel)
        # The last believable value says nothing about a sensor that has since left its range.
        if newest and newest[0] < intake.out_of_range.get(channel, 0) <= now + MINUTE:
            fresh_s, note = 0, "now out of range"
        return Reading(
            channel=channel,
            value=newest[1] if newest else None,
            unit=self.unit(turbine, channel),
            time=to_datetime(newest[0]) if newest else None,
            fresh_s=fresh_s,
            stale=not newest or abs(now - newest[0]) > from_seconds(fresh_s),
            note=note,
            limits=self.limits(turbine, channel),
        )

    def sea(self, turbine: str, now: int) -> Sea | None:
        waves = self._turbines[turbine].waves

        def newest() -> tuple[int, dict[str, object]] | None:
            # A record that ends in the future has a wrong clock, and would hide the true ones.
            end, method = now + MINUTE, waves.estimator.name
            seas = [
                (found[0] + length, found[1])
                for series, length in ((WAVES, RECORD), (WAVES_ROLLING, 0))
                if (found := last_record(self._store, series, turbine, end - length, method=method))
            ]
            return max(seas, key=lambda it: it[0], default=None)

        if not (sea := self._recent.get(("sea", turbine), _SEA_KEPT_S, newest)):
            return None
        fresh_s = self.result_fresh_s(MINUTE if waves.rolling else RECORD)
        # Stamps that run ahead would pass an old record off as the present one.
        latest = self._context.intakes[turbine].latest
        if any(latest.get(it, (0,))[0] > now + 2 * MINUTE for it in waves.step.paced_by):
            fresh_s = 0
        stale = abs(now - sea[0]) > from_seconds(fresh_s)
        return Sea.model_validate(
            sea[1] | {"time": to_datetime(sea[0]), "fresh_s": fresh_s, "stale": stale}
        )

    def slacks(self, turbine: str, now: int) -> list[Slack]:
        """Those that have not ended."""
        if not self._turbines[turbine].tide:
            return []

        def stored() -> list[Slack]:
            found = records(self._store, SLACK, turbine, now - _SLACK_SEARCH, now + _SLACK_SEARCH)
            return [Slack.model_validate(it) for _, it in found if not it["withdrawn"]]

        moment = to_datetime(now)
        return [it for it in self._kept("slacks", turbine, stored) if it.end > moment]

    def result_fresh_s(self, every: int) -> float:
        """By when, after the end of one window, the next one's result is due."""
        configuration = self._context.configuration
        return (every + _COMPUTING) / SECOND + configuration.grace_s + configuration.wait_s

    def limits(self, turbine: str, channel: str) -> list[Limit]:
        return self._limits[turbine].get(channel, [])

    def hs_limit(self, turbine: str) -> Limit | None:
        limits = (
            limit
            for name, rule in self._turbines[turbine].alarms.items()
            if rule.result in _HEIGHTS
            for limit in limits_of(name, rule)
            if limit.side == "above"
        )
        return min(limits, key=lambda it: it.value, default=None)

    def flow_channel(self, turbine: str) -> str:
        settings = self._turbines[turbine]
        if settings.tide:
            return settings.tide.channel
        measured = any(it.flow for it in settings.adcp.values())
        sent = "flow_hub" in self._context.intakes[turbine].latest
        return "flow_hub" if measured or sent else "tide_speed"

    def unit(self, turbine: str, channel: str) -> str | None:
        if stated := self._turbines[turbine].unit(channel):
            return stated
        torque = self._turbines[turbine].torque.get(channel)
        sent, units = (
            torque.raw if torque else channel,
            ChannelUnits(turbine, self._turbines[turbine], self._store),
        )
        return self._kept(f"unit of {sent}", turbine, lambda: units.recorded_unit(sent))

    def is_simulated(self, turbine: str) -> bool:
        return (
            self._context.all_simulated
            or SIMULATED_CHANNEL in self._context.intakes[turbine].latest
            or self._kept("simulated", turbine, lambda: is_simulated(self._store, turbine))
        )

    def _stream(self, turbine: str, flow: Reading) -> Literal["flood", "ebb", "slack"] | None:
        if flow.value is None or flow.stale:
            return None
        tide = self._turbines[turbine].tide
        if abs(flow.value) < (tide.slack_threshold_m_s if tide else _USUAL_SLACK_M_S):
            return "slack"
        return "flood" if flow.value > 0 else "ebb"

    def _note(self, turbine: str, channel: str) -> str | None:
        sensors = self._context.intakes[turbine].stuck
        stuck = self._recent.get(("stuck", turbine), _STUCK_KEPT_S, lambda: sensors.findings([]))
        torque = self._turbines[turbine].torque.get(channel)
        notes = ["uncorrected"] * self._is_uncorrected(turbine, channel)
        notes += ["stuck"] * ((torque.raw if torque else channel) in stuck)
        return ", ".join(notes) or None

    def _is_uncorrected(self, turbine: str, channel: str) -> bool:
        step = f"drift:{channel}"
        return channel in self._turbines[turbine].torque and self._kept(
            step, turbine, lambda: not self._store.state_before(turbine, step)
        )

    def _kept(self, what: str, turbine: str, work_out: Callable[[], Answer]) -> Answer:
        return self._recent.get((what, turbine), _FACTS_KEPT_S, work_out)


def limits_of(name: str, rule: AlarmSettings) -> list[Limit]:
    return [
        Limit(
            alarm=name,
            side="above" if level == rule.highest else "below",
            value=level,
            conditional=bool(rule.when),
        )
        for level in rule.levels
    ]
