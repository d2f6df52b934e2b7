"""The `alarms` and `notify.<route>` tables, and tidemon's own alarms."""

from typing import NamedTuple

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator

from monitor.addresses import AddressSettings
from monitor.alarms.rules import PRIORITIES, Priority
from processors.errors import suggest
from processors.steps import Settings

# The names of tidemon's own alarms begin with this.
SYSTEM = "system."
_DAY_S = 86_400


class BuiltIn(NamedTuple):
    priority: Priority
    description: str
    # One alarm for the whole service, rather than one for each turbine.
    shared: bool = False


BUILT_IN = {
    "stale": BuiltIn("high", "The turbine has fallen silent"),
    "stale_stream": BuiltIn("medium", "Some of the turbine's data have stopped"),
    "stuck_sensor": BuiltIn("medium", "A sensor repeats one value"),
    "gauge_drift": BuiltIn("low", "A torque gauge's zero has moved"),
    "tide_drift": BuiltIn("medium", "The current has left its forecast"),
    "torque_mismatch": BuiltIn("low", "A rotor's blade and shaft torque disagree"),
    "peak_thrust": BuiltIn("medium", "Thrust is expected to pass its limit"),
    "underperformance": BuiltIn("low", "The turbine gives less power than it should"),
    "clock": BuiltIn("medium", "A stream's clock is wrong"),
    "processor_failed": BuiltIn("medium", "A computation has failed"),
    "spikes_in_fatigue": BuiltIn("low", "Suspected spikes weigh on a fatigue total"),
    "samples_too_late": BuiltIn("low", "Samples came for a window that has left the archive"),
    "site_stale": BuiltIn("high", "Every turbine has fallen silent", shared=True),
    "broker_lost": BuiltIn("high", "The broker cannot be reached", shared=True),
    "influxdb_lost": BuiltIn("medium", "InfluxDB takes no results", shared=True),
    "notifications_failing": BuiltIn("high", "Notifications are not getting out", shared=True),
    "reports_failing": BuiltIn("low", "A report cannot be made or mailed", shared=True),
    "disk_low": BuiltIn("medium", "The disk is nearly full", shared=True),
    "disk_full": BuiltIn("critical", "The disk is full", shared=True),
    "journal_full": BuiltIn("high", "The journal is full", shared=True),
    "session_lost": BuiltIn("medium", "The broker lost the messages that it kept", shared=True),
    "results_dropped": BuiltIn("low", "Results have left the queue undelivered", shared=True),
    "results_refused": BuiltIn("low", "A destination has refused records", shared=True),
    "messages_rejected": BuiltIn("medium", "Many messages are being rejected", shared=True),
}


class AlarmPolicy(Settings):
    backfill_s: float = Field(900, ge=10, le=1e9)
    lost_s: PositiveFloat = Field(30, le=_DAY_S)
    calm_s: NonNegativeFloat = Field(300, le=_DAY_S)
    max_shelve_h: PositiveFloat = Field(24, le=24 * 366)
    priorities: dict[str, Priority] = Field(default_factory=dict)

    @field_validator("priorities")
    @classmethod
    def _are_built_in(cls, priorities: dict[str, Priority]) -> dict[str, Priority]:
        named = {name.removeprefix(SYSTEM): it for name, it in priorities.items()}
        for name in named.keys() - BUILT_IN.keys():
            raise ValueError(f"there is no built-in alarm '{name}'; {suggest(name, BUILT_IN)}")
        return named


class RouteSettings(AddressSettings):
    min_priority: Priority = "medium"
    turbines: list[str] | None = Field(None, min_length=1)
    after_s: NonNegativeFloat = Field(0, le=30 * _DAY_S)
    all_clear: bool = True

    def takes(self, turbine: str | None, priority: Priority) -> bool:
        """An alarm of the whole service, with no turbine, concerns every one."""
        concerned = not turbine or not self.turbines or turbine in self.turbines
        return concerned and PRIORITIES.index(priority) >= PRIORITIES.index(self.min_priority)
