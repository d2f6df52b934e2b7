"""Reprocessing one data folder: what a start would follow up, and then the whole span."""

import fcntl
import logging
import math
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass

from monitor import data_folder
from monitor.pipeline.spans import Span, joined, within, without
from monitor.pipeline.units import ChannelUnits
from monitor.reprocess.checkpoint import Checkpoint, forget_checkpoint, lifetime_totals, purpose
from monitor.reprocess.outcome import Outcome, Plan
from monitor.reprocess.pools import Pool
from monitor.reprocess.saving import Saver
from monitor.reprocess.survey import Meter, Survey
from monitor.reprocess.sweep import Sweep
from monitor.settings import Configuration
from processors.errors import InputError
from processors.event_time import EARLIEST, LATEST, WINDOW, floor_time
from sinks.outbox import Courier
from sinks.store import Store

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Request:
    # None is all. Those that a configuration lacks are passed over.
    turbines: Sequence[str] | None = None
    span: Span = (EARLIEST, LATEST)
    # Take the windows outside the span as right, whatever settings they were made with.
    keep_rest: bool = False
    restart: bool = False

    def turbines_of(self, configuration: Configuration) -> list[str]:
        return [it for it in configuration.turbines if self.turbines is None or it in self.turbines]


def reprocess(
    configuration: Configuration, request: Request, pool: Pool, meter: Meter
) -> Iterator[Outcome]:
    """Yields as each turbine is done. Until `conclude`, the same request passes over what is."""
    with _open(configuration) as store, _delivering(configuration, store):
        for turbine in request.turbines_of(configuration):
            units = ChannelUnits(turbine, configuration.turbine(turbine), store)
            units.check_history()
            survey = Survey(configuration, store, turbine, units.earlier_labels())
            yield _reprocess_turbine(survey, request, pool, meter)


def conclude(configuration: Configuration, request: Request) -> None:
    """Once every folder of a command is done, so that the next command begins anew."""
    with _open(configuration) as store:
        for turbine in request.turbines_of(configuration):
            with store.change(turbine, durable=True) as change:
                forget_checkpoint(change, turbine)


def plan(configuration: Configuration, request: Request, meter: Meter) -> Iterator[Plan]:
    """What `reprocess` would do. It only reads, so the service may run."""
    with data_folder.open_for_reading(configuration) as store:
        for turbine in request.turbines_of(configuration):
            settings = configuration.turbine(turbine)
            labels = ChannelUnits(turbine, settings, store).known_labels()
            survey = Survey(configuration, store, turbine, {k: (v, 1.0) for k, v in labels.items()})
            revision, span = survey.revision(meter), _whole_windows(request.span, survey)
            revision.check(settings)
            outdated, checkpoint = revision.outdated(settings), Checkpoint.load(store, turbine)
            same = checkpoint is not None and checkpoint.purpose == purpose(survey, outdated, span)
            yield Plan(
                turbine,
                windows=without(within(survey.present, *span), survey.gone),
                kept=within(survey.gone, *span),
                changed=sorted({*outdated.changed}.union(*revision.changes(settings).values())),
                removed=survey.unmade_series(span),
                resumes=same and not request.restart,
            )


def _reprocess_turbine(survey: Survey, request: Request, pool: Pool, meter: Meter) -> Outcome:
    store, turbine, span = survey.store, survey.turbine, _whole_windows(request.span, survey)
    outdated = survey.revision(meter).apply(survey.settings)
    earlier, wanted = Checkpoint.load(store, turbine), purpose(survey, outdated, span)
    if earlier and earlier.purpose == wanted and not request.restart:
        checkpoint = earlier
        log.warning("%s: going on where the last run stopped", turbine)
    else:
        checkpoint = Checkpoint(
            wanted, earlier.before if earlier else lifetime_totals(store, turbine)
        )
        if earlier and not request.restart:
            log.warning(
                "%s: starting over, since the settings, the span or tidemon itself have changed "
                "since the last run stopped",
                turbine,
            )
    with store.change(turbine, durable=True) as change:
        outdated.interrupted = True
        outdated.save(change, turbine)
        checkpoint.save(change, turbine)

    saver = Saver(survey, checkpoint, span, time.time_ns())
    removed = survey.unmade_series(span)
    Sweep(survey, checkpoint, saver, outdated, span).run(pool, meter)
    saver.remove_unmade()

    with store.change(turbine, durable=True) as change:
        outdated.interrupted = False
        outdated.clear((EARLIEST, LATEST) if request.keep_rest else span)
        outdated.save(change, turbine)
    kept = without(joined(within(survey.gone, *span) + checkpoint.kept), saver.failed)
    return Outcome(
        turbine,
        done=without(within(survey.present, *span), joined(kept + saver.failed)),
        kept=kept,
        failed=saver.failed,
        damaged=checkpoint.damaged,
        failures=list(saver.failures.values()),
        removed=removed,
        reminders=list(outdated.reminders()),
        before=checkpoint.before,
        after=lifetime_totals(store, turbine),
    )


def _whole_windows(span: Span, survey: Survey) -> Span:
    """Every window that it touches. An end past the archive is open, so `--to now` can resume."""
    start, end = span
    if end != LATEST:
        is_past = not survey.present or end >= survey.present[-1][1]
        end = LATEST if is_past else -floor_time(-end, WINDOW)
    return (start if start == EARLIEST else floor_time(start, WINDOW)), end


@contextmanager
def _open(configuration: Configuration) -> Iterator[Store]:
    folder = configuration.data_dir
    data_folder.check_has_results(folder)
    with suppress(FileNotFoundError), (folder / data_folder.LOCK).open() as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            meanwhile = (
                "the broker keeps its QoS 1 messages, up to its queue's limit, for the next start"
                if configuration.mqtt
                else "the embedded broker is down too, so publishers must keep their messages"
            )
            raise InputError(
                f"{folder} is in use by another tidemon. Stop the service, reprocess, and start it "
                f"again. Meanwhile no alarm is raised, and {meanwhile}. "
                "--dry-run works while it runs"
            ) from None
    with data_folder.open_for_writing(configuration, with_mqtt=False) as store:
        yield store


@contextmanager
def _delivering(configuration: Configuration, store: Store) -> Iterator[None]:
    """InfluxDB gets the changes as they are made, so that the outbox does not grow by years."""
    if not configuration.influxdb:
        yield
        return
    from sinks.influx import InfluxSink

    with closing(InfluxSink(configuration.influxdb.target())) as sink:
        courier = Courier(store.outbox, data_folder.INFLUXDB, sink)
        thread = threading.Thread(target=courier.run, daemon=True)
        thread.start()
        try:
            yield
            courier.stop(math.inf)
            thread.join()
        finally:
            courier.stop(0)
            thread.join()
    if store.outbox.waiting(data_folder.INFLUXDB):
        log.warning("influxdb: some changes are not sent yet; the service's next start sends them")
