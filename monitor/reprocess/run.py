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
from monitor.fleet.ownership import check_folders
from monitor.pipeline.outdated import Outdated
from monitor.pipeline.spans import Span, common, from_and_to, joined, within, without
from monitor.pipeline.units import ChannelUnits
from monitor.reprocess.checkpoint import Checkpoint, forget_checkpoint, lifetime_totals, purpose
from monitor.reprocess.outcome import Outcome, Plan
from monitor.reprocess.pools import Pool
from monitor.reprocess.saving import Saver
from monitor.reprocess.survey import Meter, Survey
from monitor.reprocess.sweep import Sweep
from monitor.settings import Configuration
from processors.errors import InputError
from processors.event_time import EARLIEST, LATEST, WINDOW, floor_time, to_iso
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


def check_free(configuration: Configuration) -> None:
    """Raises if the folder cannot be had, so that a fleet is refused before any of it changes."""
    folder, service = configuration.data_dir, configuration.service
    data_folder.check_has_results(folder, service)
    with suppress(FileNotFoundError), (folder / data_folder.LOCK).open() as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            meanwhile = (
                "the broker keeps its QoS 1 messages, up to its queue's limit, for the next start"
                if configuration.mqtt
                else "the embedded broker is down too, so publishers must keep their messages"
            )
            whom = f"the service {service}" if service else "the service"
            raise InputError(
                f"{folder} is in use by another tidemon. Stop {whom}, reprocess, and start it "
                f"again. Meanwhile no alarm is raised, and {meanwhile}. "
                "--dry-run works while it runs"
            ) from None
    check_folders(configuration)


def reprocess(
    configuration: Configuration, request: Request, pool: Pool, meter: Meter
) -> Iterator[Outcome]:
    """Yields as each turbine is done. Until `conclude`, the same request passes over what is."""
    with _open(configuration) as store, _delivering(configuration, store):
        for turbine in _with_history(configuration, request):
            units = ChannelUnits(turbine, configuration.turbine(turbine), store)
            units.check_history()
            survey = Survey(configuration, store, turbine, units.earlier_labels())
            yield _reprocess_turbine(survey, request, pool, meter)


def conclude(configuration: Configuration, request: Request) -> None:
    """Once every folder of a command is done, so that the next command begins anew."""
    with _open(configuration) as store:
        for turbine in request.turbines_of(configuration):
            forget_checkpoint(store, turbine)


def plan(configuration: Configuration, request: Request, meter: Meter) -> Iterator[Plan]:
    """What `reprocess` would do. It only reads, so the service may run."""
    with data_folder.open_for_reading(configuration) as store:
        for turbine in _with_history(configuration, request):
            settings = configuration.turbine(turbine)
            labels = ChannelUnits(turbine, settings, store).known_labels()
            survey = Survey(configuration, store, turbine, {k: (v, 1.0) for k, v in labels.items()})
            revision, span = survey.revision(meter), _whole_windows(request.span, survey)
            revision.check(settings)
            outdated, checkpoint = revision.outdated(settings), Checkpoint.load(store, turbine)
            _check_span(survey, request, outdated, span)
            same = checkpoint is not None and checkpoint.purpose == purpose(survey, outdated, span)
            yield Plan(
                turbine,
                windows=without(within(survey.present, *span), survey.gone),
                kept=within(survey.gone, *span),
                changed=sorted({*outdated.changed}.union(*revision.changes(settings).values())),
                removed=survey.unmade_series(span),
                resumes=same and not request.restart,
            )


def _with_history(configuration: Configuration, request: Request) -> Iterator[str]:
    """Anything stored for another of a fleet's turbines would pass for its history here."""
    new = check_folders(configuration)
    for turbine in request.turbines_of(configuration):
        if configuration.service and turbine in new:
            log.warning("%s: %s has none of its history", turbine, configuration.data_dir)
        else:
            yield turbine


def _check_span(survey: Survey, request: Request, outdated: Outdated, span: Span) -> None:
    """Windows for which earlier settings are right must not get the present ones unnoticed."""
    turbine = survey.turbine
    for name, table in outdated.tables.items() if request.span == (EARLIEST, LATEST) else ():
        if kept := common(table.kept, survey.present):
            raise InputError(
                f"by --keep-rest, {turbine}'s windows {from_and_to(kept)} have an earlier "
                f"[{name}], and this would give them the present one. To leave them, give a span "
                f"without them, such as --from {to_iso(kept[-1][1])}; a new S-N curve still "
                "reaches them. To change them, give a span that has them"
            )
    begun = without(outdated.unfinished, [span]) if request.keep_rest else []
    for name, table in outdated.changed.items():
        if touched := common(begun, table.outdated):
            raise InputError(
                f"--keep-rest: a run that did not finish may have given {turbine}'s windows "
                f"{from_and_to(touched)} the new [{name}]. Put the earlier settings back and "
                "reprocess; then change them, and give this command again"
            )


def _reprocess_turbine(survey: Survey, request: Request, pool: Pool, meter: Meter) -> Outcome:
    store, turbine, span = survey.store, survey.turbine, _whole_windows(request.span, survey)
    outdated = survey.revision(meter).apply(survey.settings)
    _check_span(survey, request, outdated, span)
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
        outdated.unfinished = joined(outdated.unfinished + within(survey.present, *span))
        outdated.save(change, turbine)
        checkpoint.save(change, turbine)

    saver = Saver(survey, checkpoint, span, time.time_ns())
    removed = survey.unmade_series(span)
    Sweep(survey, checkpoint, saver, outdated, span).run(pool, meter)
    saver.remove_unmade()

    with store.change(turbine, durable=True) as change:
        outdated.clear(span, request.keep_rest)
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
    check_free(configuration)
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
