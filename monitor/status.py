"""How the service is doing, for `/healthz`, the page and the `health` series."""

from dataclasses import dataclass

from processors.records import Rows, Series

HEALTH = Series(
    "health",
    (),
    dict.fromkeys(("messages", "adcp_skipped_bytes", "adcp_bad_records", "replaced_values"), int)
    | dict.fromkeys(("pending_jobs", "failed_jobs", "rejected_messages", "undelivered"), int)
    | {"unplaced_samples": int},
    span=None,
)


@dataclass(frozen=True)
class TurbineStatus:
    """Counts run from the start of the service."""

    messages: int
    adcp_skipped_bytes: int
    adcp_bad_records: int
    replaced_values: int
    unplaced_samples: int
    open_windows: int
    pending_jobs: int
    failed_jobs: int
    active_alarms: list[str]
    system_alarms: dict[str, str]
    never_received: list[str]


@dataclass(frozen=True)
class Status:
    subscribed: bool
    # False while there is no room for more messages.
    accepting: bool
    broker: str
    rejected_messages: int
    undelivered: dict[str, int]
    problems: list[str]
    turbines: dict[str, TurbineStatus]

    @property
    def verdict(self) -> str:
        if not (self.subscribed and self.accepting):
            return "unavailable"
        troubled = self.problems or any(it.system_alarms for it in self.turbines.values())
        return "degraded" if troubled else "ok"

    def health_record(self, turbine: str, time: int) -> Rows:
        own = {
            key: value
            for key, value in vars(self.turbines[turbine]).items()
            if key in HEALTH.columns
        }
        return HEALTH.row(
            time,
            **own,
            rejected_messages=self.rejected_messages,
            undelivered=sum(self.undelivered.values()),
        )
