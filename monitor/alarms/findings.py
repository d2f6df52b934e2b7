"""Looks over one turbine for whatever could make its figures wrong, or its alarms blind."""

from collections.abc import Mapping

from monitor.alarms.loads import thrust_warnings, torque_mismatches
from monitor.alarms.performance import underperformance
from monitor.alarms.silence import Group
from monitor.alarms.silent_inputs import SilentInputs
from monitor.alarms.system import SystemAlarms
from monitor.pipeline.intake import Intake
from monitor.pipeline.worker import Worker
from monitor.settings import Configuration
from monitor.tides.stored import stored_drift
from processors.event_time import HOUR, SECOND, from_seconds
from processors.fatigue.steps import FATIGUE, NOTABLE_SPIKE_SHARE
from processors.loads.steps import TORQUE
from sinks.store import Store

_STORE_READ_EVERY = 10 * SECOND
# A drift must fall this far back before its alarm clears.
_DRIFT_CLEARS_AT = 0.8
# A clock that is behind takes this much unbroken data to tell from a backlog.
_CLOCK_KNOWN_AFTER = 15 * SECOND


class TurbineChecks:
    def __init__(
        self, configuration: Configuration, store: Store, intake: Intake, worker: Worker
    ) -> None:
        self.alarms = SystemAlarms(intake.alarms.board)
        self._name = intake.turbine
        self._settings = settings = configuration.turbine(intake.turbine)
        self._store, self._intake, self._worker = store, intake, worker
        self._stale_s = configuration.stale_s
        self._members = SilentInputs(configuration.stale_s, settings, intake)
        self._had_sent = bool(store.channels(self._name) or self.alarms.subjects("stale"))
        self._from_store: dict[str, dict[str, str]] = {}
        self._store_read: int | None = None
        self._clock_was_wrong = bool(self.alarms.subjects("clock"))
        self._first_heard: int | None = None

    @property
    def heard(self) -> int | None:
        return self._intake.heard

    @property
    def has_sent(self) -> bool:
        """A turbine that has never sent anything is still being set up."""
        return self._had_sent or self.heard is not None

    def look(self, now: int, silent: bool, losses: Mapping[str, Mapping[str, str]]) -> None:
        intake, worker = self._intake, self._worker
        if self._store_read is None or abs(now - self._store_read) >= _STORE_READ_EVERY:
            self._store_read = now
            self._from_store = {
                "spikes_in_fatigue": self._spiked(),
                "gauge_drift": self._drifting(now),
                "tide_drift": self._tide_drift(),
                "torque_mismatch": torque_mismatches(self._store, self._name, self._settings),
                "peak_thrust": thrust_warnings(self._store, self._name, self._settings),
                "underperformance": underperformance(
                    self._store,
                    self._name,
                    self._settings.power,
                    is_active=bool(self.alarms.subjects("underperformance")),
                    now=now,
                ),
            }
        failures = {key: text for (key, _), text in worker.failures.copy().items()}
        silence = f"no sample has come for over {self._stale_s:g} s, so no limit alarm can raise"
        findings = {
            "processor_failed": failures | intake.live_failures(),
            "clock": intake.clock_faults(),
            "stale": {"": silence} if silent else {},
            "stale_stream": self._members.findings(self.alarms.subjects("stale_stream"), now),
            "stuck_sensor": intake.stuck.findings(self.alarms.subjects("stuck_sensor")),
        }
        unknown = {"processor_failed"} if worker.backlog else set()
        if self.heard is not None and self._first_heard is None:
            self._first_heard = now
        if (self.heard or 0) - (
            self._first_heard or now
        ) < _CLOCK_KNOWN_AFTER and self._clock_was_wrong:
            unknown.add("clock")
        self.alarms.update({**findings, **self._from_store, **losses}, now, unknown)

    def _drifting(self, now: int) -> dict[str, str]:
        found, already = {}, self.alarms.subjects("gauge_drift")
        for name, settings in self._settings.torque.items():
            for rows in self._store.results(TORQUE.name, self._name, newest=1, channel=name):
                shift, limit = (
                    float(rows.fields[0].get(it) or 0) for it in ("zero_shift", "shift_limit")
                )
                is_news = now - rows.time[0] < HOUR and abs(shift) > limit
                if is_news or (name in already and abs(shift) > _DRIFT_CLEARS_AT * limit):
                    unit = f" {it}" if (it := self._settings.unit(name)) else ""
                    found[name] = (
                        f"at rest, {settings.raw} reads {shift:+.3g}{unit} from its earlier line, "
                        f"against a limit of {limit:.3g}{unit}, so {name} may be off by as much"
                    )
        return found

    def _tide_drift(self) -> dict[str, str]:
        drift = self._settings.tide and stored_drift(self._store, self._name)
        return {"": drift} if drift else {}

    def _spiked(self) -> dict[str, str]:
        found = {}
        for channel, settings in self._settings.fatigue.items():
            slope = f"{max(settings.slopes):g}"
            for rows in self._store.results(
                FATIGUE.name, self._name, newest=1, channel=channel, slope=slope
            ):
                if (share := float(rows.fields[0].get("spike_share") or 0)) >= NOTABLE_SPIKE_SHARE:
                    found[channel] = (
                        f"suspected spikes make up {share:.0%} of the lifetime fatigue of "
                        f"{channel}. To count it again without them, set 'min', 'max' or 'spike' "
                        f"under channels.{channel}"
                    )
        return found


class SiteSilence:
    """Which turbines are silent. When all fall silent together, that is one finding."""

    def __init__(self, stale_s: float, turbines: Mapping[str, TurbineChecks]) -> None:
        self._turbines = turbines
        self._broker, self._site = (Group(from_seconds(stale_s)) for _ in range(2))

    def look(self, now: int, listening: bool, site_was_silent: bool) -> tuple[bool, set[str]]:
        if listening:
            self._broker.hear(now)
        senders = {name: it for name, it in self._turbines.items() if it.has_sent}
        heard = max((it.heard for it in senders.values() if it.heard is not None), default=None)
        self._site.hear(heard)
        is_fleet = len(senders) > 1
        group = self._site if is_fleet else self._broker
        silent = {
            name
            for name, it in senders.items()
            if group.is_silent(name, it.heard, bool(it.alarms.subjects("stale")), now)
        }
        watched = is_fleet or site_was_silent
        return watched and self._broker.is_silent("/", heard, site_was_silent, now), silent
