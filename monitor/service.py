"""The service: starts every part, watches over its threads, and stops them in order."""

import logging
import signal
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from functools import partial
from typing import Self

from monitor import data_folder, runtime
from monitor.alarms.desk import AlarmDesk
from monitor.alarms.routes import notification_sinks
from monitor.background import Child
from monitor.fleet.record import session_name
from monitor.pipeline.runner import PipelineRunner
from monitor.reports.mail import mail_sink
from monitor.reports.schedule import ReportSchedule
from monitor.scheduled import ScheduledWork
from monitor.settings import Configuration
from monitor.sources.journal import Journal
from monitor.sources.subscriber import Subscriber
from monitor.status import Status, TurbineStatus
from monitor.watchdog import Watchdog
from monitor.web.app import create_app
from monitor.web.context import Context
from monitor.web.server import WebServer
from processors.adcp.steps import load_kernels
from sinks.connection import BrokerTarget
from sinks.database import StorageError
from sinks.influx import InfluxSink
from sinks.mqtt import AlarmSink, Publisher, ResultSink
from sinks.outbox import Courier, Sink

log = logging.getLogger(__name__)

_DRAIN_S = 2.0
# Alarms with one cause come within moments of each other, and make one notification.
_GATHER_S = 1.0
_GATHER_A_TURBINE_S = 0.01
# An array's messages are taken in rounds, which costs half as much as taking each as it comes.
_READ_S, _READ_A_TURBINE_S = 0.05, 0.001
_FIRST_SUBSCRIPTION_S = 3.0


class Service:
    """Runs inside a `with` block."""

    def __init__(self, configuration: Configuration, simulated: bool = False) -> None:
        self.configuration = configuration
        self._simulated = simulated
        self.stopping = threading.Event()
        self.failed = False
        self._parts = ExitStack()
        self._couriers: list[Courier] = []

    def __enter__(self) -> Self:
        with self._parts:
            self._start()
            self._parts = self._parts.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        log.info("stopping")
        self.stopping.set()
        self._parts.close()
        log.info("stopped")

    def stop_on_signals(self) -> None:
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: threading.Thread(target=self.stopping.set).start())

    def spawn(self, name: str, work: Callable[[], None]) -> threading.Thread:
        """If the thread fails, the service stops: half a pipeline would look like a quiet sea."""

        def guarded() -> None:
            try:
                work()
            except StorageError as error:
                log.error(
                    "the %s stops with work undone, which the next start does: %s", name, error
                )
                self.failed = True
                self.stopping.set()
            except Exception:
                log.exception("the %s failed, so the service stops; the journal is kept", name)
                self.failed = True
                self.stopping.set()

        thread = threading.Thread(target=guarded, name=name, daemon=True)
        thread.start()
        return thread

    def status(self) -> Status:
        problems = [f"broker: {self._subscriber.problem}"] if self._subscriber.problem else []
        problems += [f"{it.name}: {it.problem}" for it in self._couriers if it.problem]
        problems += [it.doubt for it in self.pipeline.router.sparkplug_nodes if it.doubt]
        problems += self._reports.problems().values()
        if array_problem := self._scheduled.tides.array.problem:
            problems.append(f"no array forecast: {array_problem}")
        turbines, shared_alarms = {}, self._watchdog.shared.active
        for name, intake in self.pipeline.intakes.items():
            worker = self.pipeline.workers[name]
            system_alarms = self._watchdog.turbines[name].alarms.active | shared_alarms
            states = intake.alarms.board.states
            if tide_problem := self._scheduled.tides.problems.get(name):
                problems.append(f"{name}: no new tide fit: {tide_problem}")
            turbines[name] = TurbineStatus(
                messages=intake.counts["messages"],
                adcp_skipped_bytes=intake.counts["adcp_skipped_bytes"],
                adcp_bad_records=intake.counts["adcp_bad_records"],
                replaced_values=worker.replaced_values,
                unplaced_samples=intake.counts["unplaced_samples"],
                open_windows=self.pipeline.unarchived_windows(name),
                pending_jobs=worker.backlog,
                failed_jobs=len(worker.failures),
                active_alarms=[
                    *(it for it in intake.alarms.watches if states[it].active),
                    *system_alarms,
                ],
                system_alarms=system_alarms,
                never_received=intake.never_received(),
            )
        return Status(
            self._subscriber.subscribed.is_set(),
            not (self.pipeline.room.disk_fault() or self.pipeline.room.journal_full),
            self._subscriber.url,
            self.pipeline.dispatch.rejected,
            {it.name: self.store.outbox.waiting(it.name) for it in self._couriers},
            problems,
            turbines,
        )

    def refresh_tides_now(self) -> None:
        self._scheduled.refresh_tides_now()

    def _start(self) -> None:
        """Parts stop in the reverse of this order, so each outlives those that feed it."""
        runtime.share_one_heap()
        configuration, parts = self.configuration, self._parts
        influx = configuration.influxdb.target() if configuration.influxdb else None
        broker = configuration.mqtt.target() if configuration.mqtt else None
        routes = notification_sinks(configuration)
        mail = mail_sink(configuration) if configuration.reports.mail else None
        self.store = parts.enter_context(
            data_folder.open_for_writing(configuration, with_mqtt=True)
        )
        journal = parts.enter_context(closing(Journal(configuration.data_dir)))
        self.web = parts.enter_context(closing(WebServer(configuration.web)))
        self.pipeline = pipeline = PipelineRunner(configuration, self.store, journal)
        if any(it.adcp for it in configuration.turbines.values()):
            load_kernels()
        self.broker = broker or self._embedded_broker()
        publisher = parts.enter_context(closing(Publisher(self.broker)))
        sinks: dict[str, Sink] = {
            data_folder.MQTT_ALARMS: AlarmSink(publisher),
            data_folder.MQTT_RESULTS: ResultSink(publisher),
        }
        if influx:
            sinks[data_folder.INFLUXDB] = parts.enter_context(closing(InfluxSink(influx)))
        self._start_couriers(sinks, routes, mail)
        for_reports = parts.enter_context(data_folder.open_for_reading(configuration))
        self._reports = ReportSchedule(
            configuration,
            self.store,
            time.time_ns(),
            for_reports,
            self.stopping,
            Child(self.stopping),
        )
        self._scheduled = ScheduledWork(configuration, self.store, self.status, self.stopping)

        topics, earlier = configuration.subscriptions(), self.store.fact("topics") or []
        self.store.set_fact("topics", sorted({*topics, *earlier}))
        self._subscriber = Subscriber(
            self.broker, session_name(configuration, self.store), topics, earlier, pipeline.submit
        )
        turbines = configuration.turbines.values()
        # Values that take their time of arrival would be bunched into the rounds.
        if not any(it.may_lack_stamps for each in turbines for it in each.sources.values()):
            self._subscriber.read_every(min(_READ_S, _READ_A_TURBINE_S * len(turbines)))
        self._watchdog = Watchdog(
            configuration,
            self.store,
            pipeline,
            self._subscriber,
            publisher,
            self._couriers,
            self._reports.problems,
        )
        for board in self._watchdog.boards:
            board.start(time.time_ns())
        # It closes after the pipeline, so that the last acknowledgements still reach the broker.
        parts.callback(self._subscriber.close)
        acknowledge = self._subscriber.acknowledge
        parts.callback(self.spawn("worker", pipeline.run_worker).join)
        parts.callback(self.spawn("intake", pipeline.run_intake).join)
        parts.callback(self.spawn("journal", partial(pipeline.run_journal, acknowledge)).join)
        parts.callback(pipeline.stop)
        parts.callback(self.spawn("watchdog", lambda: self._watchdog.run(self.stopping)).join)
        parts.callback(self.stopping.set)
        self._subscriber.start()
        self._subscriber.subscribed.wait(_FIRST_SUBSCRIPTION_S)

        reading = parts.enter_context(data_folder.open_for_reading(configuration))
        alarms = {name: intake.alarms for name, intake in pipeline.intakes.items()}
        desk = AlarmDesk(self._watchdog.shared.board, alarms, reading)
        self.context = Context(
            configuration, reading, pipeline.intakes, desk, self.status, self._simulated
        )
        app = create_app(self.context)
        parts.callback(self.spawn("web server", lambda: self.web.serve(app)).join)
        parts.callback(self.web.stop)
        self._scheduled.start()
        parts.callback(self._scheduled.stop)
        parts.callback(self.spawn("reports", self._reports.run).join)
        parts.callback(self.stopping.set)
        runtime.favour_alarms()
        log.info("watching %s; the page is at %s", ", ".join(configuration.turbines), self.web.url)

    def _embedded_broker(self) -> BrokerTarget:
        from monitor.sources.broker import EmbeddedBroker

        broker = EmbeddedBroker(self.configuration.embedded_broker.port)
        self._parts.callback(broker.close)
        return BrokerTarget(*broker.address)

    def _start_couriers(
        self, sinks: Mapping[str, Sink], routes: Mapping[str, Sink], mail: Sink | None
    ) -> None:
        outbox = self.store.outbox
        # An array's results never pause, and would otherwise go one turbine's at a time.
        gather_s = min(_GATHER_S, _GATHER_A_TURBINE_S * len(self.configuration.turbines))
        unhurried = partial(Courier, gather_s=gather_s, give_way=self.pipeline.precedence.give_way)
        self._couriers = [
            (Courier if name == data_folder.MQTT_ALARMS else unhurried)(outbox, name, sink)
            for name, sink in sinks.items()
        ]
        self._couriers += [Courier(outbox, name, sink, _GATHER_S) for name, sink in routes.items()]
        if mail:
            self._couriers.append(Courier(outbox, data_folder.REPORT_MAIL, mail, entries=1))
        threads = [self.spawn(f"{courier.name} sink", courier.run) for courier in self._couriers]

        def stop() -> None:
            deadline = time.monotonic() + _DRAIN_S + 1
            for courier in self._couriers:
                courier.stop(_DRAIN_S)
            for thread in threads:
                thread.join(max(0, deadline - time.monotonic()))

        self._parts.callback(stop)
