"""Runs the pipeline on samples from files, with no journal."""

import gc
import logging
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from itertools import groupby

from monitor import data_folder
from monitor.pipeline.intake import Intake
from monitor.pipeline.windows import Closing
from monitor.pipeline.worker import Worker
from monitor.settings import Configuration
from processors.event_time import HOUR, MINUTE
from processors.samples import Block, Frames
from sinks.influx import InfluxSink, InfluxTarget
from sinks.outbox import UnavailableError
from sinks.store import Store

log = logging.getLogger(__name__)

# Encoding and syncing a file need no interpreter, so an hour's windows are archived side by side.
_WRITERS = 3
_COLLECT_AFTER_OBJECTS = 50_000


def replay_streams(
    configuration: Configuration,
    turbine: str,
    pieces: Iterable[tuple[str, Block | Frames]],
) -> bool:
    """Store the results of (stream, samples) pairs, and deliver them. False if a step failed."""
    influx = configuration.influxdb.target() if configuration.influxdb else None
    with (
        _fewer_collections(),
        data_folder.open_for_writing(configuration, with_mqtt=False) as store,
    ):
        intake, worker = replay_samples(configuration, store, turbine, pieces)
        if missing := intake.never_received():
            listed = ", ".join(missing[:10]) + " and more" * (len(missing) > 10)
            log.warning("configured, but not in these files: %s", listed)
        if tide := configuration.turbine(turbine).tide:
            from monitor.tides.refresh import refresh_tide  # slow to import

            if problem := refresh_tide(
                store, turbine, tide, configuration.data_dir, time.time_ns()
            ):
                log.warning("no new tide fit: %s", problem)
        if influx:
            _deliver(store, influx)
    return not worker.failures


@contextmanager
def _fewer_collections() -> Iterator[None]:
    """Each round makes thousands of short lists, and the collector would walk them all."""
    usual = gc.get_threshold()
    gc.set_threshold(_COLLECT_AFTER_OBJECTS)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _deliver(store: Store, target: InfluxTarget) -> None:
    with closing(InfluxSink(target)) as sink:
        try:
            while store.outbox.deliver_next(data_folder.INFLUXDB, sink):
                pass
        except UnavailableError as error:
            log.warning("influxdb: %s; results are stored, and the next run will send them", error)


def replay_samples(
    configuration: Configuration,
    store: Store,
    turbine: str,
    pieces: Iterable[tuple[str, Block | Frames]],
) -> tuple[Intake, Worker]:
    """Take (stream, samples) pairs, and return when every result that they affect is stored."""
    # The clock stands still meanwhile, so that only the samples decide when a window closes.
    started = time.time_ns()
    intake = Intake(turbine, configuration, store)
    intake.alarms.is_replay = True
    writers = ThreadPoolExecutor(_WRITERS, "archive")
    worker = Worker(turbine, configuration, store, started, intake.alarms, writers)

    def catch_up(closing: Closing) -> None:
        worker.take(intake.hand_over(started, closing), started)
        while worker.run_round(started, closing):
            pass

    with writers:
        for _, hour in groupby(pieces, lambda piece: int(piece[1].time[0]) // HOUR):
            for stream, data in hour:
                intake.accept(stream, data, 0, started)
            # First the fits, so that alarms on derived channels have them as they would live.
            catch_up(Closing.WHEN_SETTLED)
            intake.raise_alarms(started)
        catch_up(Closing.AT_ONCE)
    intake.alarms.judge_results(started, last=True)
    intake.alarms.tick(started, last=True)
    intake.alarms.board.tick(started + MINUTE)
    intake.alarms.save(always=True)
    while worker.expire(started):
        pass
    return intake, worker
