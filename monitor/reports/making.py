"""Works out a scheduled report. It writes nothing, so it can run in another process."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from monitor.data_folder import open_for_reading
from monitor.reports import revisions
from monitor.reports.gathering import gather
from monitor.reports.mail import digest_line, report_mail
from monitor.reports.periods import Period
from monitor.reports.report import render_files
from monitor.reports.revisions import Edition, find_edition
from monitor.settings import Configuration
from processors.records import Rows
from sinks.store import Store


@dataclass(frozen=True)
class Made:
    edition: Edition
    page: Path
    files: dict[Path, bytes]
    # If readers are to be told: a mail of its own, or else a line for a digest.
    mail: Rows | None
    line: str | None


def make_report(
    configuration: Configuration,
    store: Store,
    period: Period,
    now: int,
    is_recent: bool,
    checkpoint: Callable[[], None] = lambda: None,
) -> Made | None:
    """None if it would say the same as its last edition."""
    if earlier := find_edition(store, period):
        configuration = configuration.model_copy(update={"timezone": earlier.zone})
    report = gather(configuration, store, period, now, checkpoint=checkpoint)
    report.revision = earlier.revision + 1 if earlier else 1
    edition = Edition(
        report.revision,
        now,
        configuration.timezone,
        revisions.digests(report),
        revisions.headlines(report),
    )
    if earlier and earlier.digests == edition.digests:
        return None
    report.changes = revisions.what_changed(earlier, edition) if earlier else []
    page = configuration.report_folder / f"{period.name}.html"
    files, news = render_files(report, page, checkpoint), []
    if earlier:
        told = earlier.told or earlier.headlines
        news = revisions.changed_figures(told, edition.headlines, only_material=True)
        edition.told = None if news else told
    is_told = period.kind in configuration.reports.mailed and (news or not earlier)
    attached = {path.name: files[path] for path in reversed(files)}
    mail = report_mail(report, attached, news) if is_told and is_recent else None
    line = digest_line(report, news) if is_told and not mail else None
    return Made(edition, page, files, mail, line)


def make_from_folder(
    configuration: Configuration, period: Period, now: int, is_recent: bool
) -> Made | None:
    with open_for_reading(configuration) as store:
        return make_report(configuration, store, period, now, is_recent)
