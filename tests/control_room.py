"""The pipeline, the watchdog and the alarms' queues, on a clock that the test sets.

Every time here is in seconds after START.
"""

import threading
from contextlib import ExitStack, closing, suppress
from types import SimpleNamespace

import numpy as np

from monitor.alarms.desk import AlarmDesk
from monitor.data_folder import INFLUXDB, MQTT_ALARMS, notify_queue, open_for_writing
from monitor.payloads.native import encode_payload
from monitor.payloads.routing import decode_native
from monitor.pipeline.runner import PipelineRunner
from monitor.sources.journal import Journal, Message
from monitor.watchdog import Watchdog
from processors.errors import InputError
from processors.event_time import EARLIEST, LATEST, SECOND
from tests.support import START, Site, block, nanoseconds


def moment(seconds):
    return START + round(seconds * SECOND)


def seconds_of(time):
    stamp = nanoseconds([time])[0] if isinstance(time, str) else time
    return round((int(stamp) - START) / SECOND, 3)


class ControlRoom:
    def __init__(self, folder, text):
        self.site = Site(folder, f"retention.low_free_mb = 0\n{text}")
        self.now = 0
        # What went out: (time, turbine, alarm, fields) and (time, route, title, body).
        self.published, self.notified = [], []
        self.broker = SimpleNamespace(
            subscribed=threading.Event(), problem=None, url="mqtt://broker", fresh_sessions=0
        )
        self.broker.subscribed.set()
        self.influxdb = SimpleNamespace(name=INFLUXDB, problem=None, has_delivered=True)
        self.journalled = []
        self._start()

    def close(self):
        self._parts.close()

    def restart(self, text=None):
        """As after a kill: nothing is saved first, and the journal brings its messages back."""
        self.close()
        if text:
            self.site.configure(f"retention.low_free_mb = 0\n{text}")
        self._start()

    def send(self, at, stamps=None, stream="a", turbine="o2", **channels):
        """A message that arrives at this time, and is stamped so unless told otherwise."""
        self.now = at
        payload = encode_payload(block(np.atleast_1d(at if stamps is None else stamps), **channels))
        message = Message(len(self.journalled) + 1, moment(at), "", payload)
        self.journalled.append((turbine, f"data/{stream}", message))
        self._receive(*self.journalled[-1])
        self.wait_until(at)

    def stream(self, times, **options):
        """A message at each time. A channel may be a function of that."""
        for at in times:
            self.send(at, **{key: it(at) if callable(it) else it for key, it in options.items()})

    def wait_until(self, *times):
        for at in times:
            self.now, now = at, moment(at)
            for name, intake in self.pipeline.intakes.items():
                worker, handover = (
                    self.pipeline.workers[name],
                    intake.hand_over(now, provisional=True),
                )
                intake.alarms.tick(now)
                intake.alarms.save(always=bool(handover.closed))
                worker.take(handover, now)
                while worker.run_round(now):
                    pass
            self.watchdog.look(now)
            self._deliver()

    def act(self, at, action, identity, *more, by="operator", comment=None):
        self.wait_until(at)
        board, name = self.desk.find(identity)
        getattr(board, action)(name, moment(at), *map(moment, more), by, comment)
        self._deliver()

    def state(self, identity):
        return self.desk.view(identity).state

    def open_alarms(self):
        return {it.id: it.state for it in self.desk.views(normal=False)}

    def history(self, name, *columns):
        changes = self.desk.history(None, name, EARLIEST, LATEST, 10_000)[::-1]
        return [
            (seconds_of(it.time), it.event, *(getattr(it, column) for column in columns))
            for it in changes
        ]

    def on_mqtt(self, name, *columns):
        return [
            (at, fields["active"], *(fields.get(column) for column in columns))
            for at, _, alarm, fields in self.published
            if alarm == name
        ]

    def notices(self):
        return [(at, route, title) for at, route, title, _ in self.notified]

    def _start(self):
        configuration, self._parts = self.site.configuration, ExitStack()
        self.store = self._parts.enter_context(open_for_writing(configuration, with_mqtt=True))
        journal = self._parts.enter_context(closing(Journal(configuration.data_dir)))
        journal.last_id = lambda: len(self.journalled)
        self.pipeline = pipeline = PipelineRunner(configuration, self.store, journal)
        self.watchdog = Watchdog(
            configuration, self.store, pipeline, self.broker, None, [self.influxdb]
        )
        alarms = {name: intake.alarms for name, intake in pipeline.intakes.items()}
        self.desk = AlarmDesk(self.watchdog.shared.board, alarms, self.store)
        for board in self.watchdog.boards:
            board.start(moment(self.now))
        for each in self.journalled:
            self._receive(*each)

    def _receive(self, turbine, stream, message):
        intake, now = self.pipeline.intakes[turbine], moment(self.now)
        with suppress(InputError):  # impossible stamps
            intake.receive(stream, decode_native, message, now)
        intake.alarms.judge_taken(now)
        intake.raise_alarms(now)

    def _deliver(self):
        def publish(batch):
            for turbine, rows in batch:
                self.published.append((self.now, turbine, rows.tags["name"], rows.fields[0]))

        def notifier(route):
            return lambda batch: self.notified.extend(
                (self.now, route, rows.fields[0]["title"], rows.fields[0]["body"])
                for _, rows in batch
            )

        queues = {notify_queue(it): notifier(it) for it in self.site.configuration.notify}
        for queue, deliver in ({MQTT_ALARMS: publish} | queues).items():
            while self.store.outbox.deliver_next(queue, SimpleNamespace(deliver=deliver)):
                pass
