"""Reports as mail, which goes through the outbox in a queue of its own."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence

from monitor.data_folder import REPORT_MAIL
from monitor.fleet.mail import SignedMail
from monitor.reports.gathering import Report
from monitor.reports.summary import Summary
from monitor.reports.wording import counted
from monitor.settings import Configuration
from processors.records import Rows
from sinks.notifications import NotificationSink, notification
from sinks.outbox import Sink

# Encoded, this is under the 10 MB at which many mail servers refuse a message.
_MOST_ATTACHED_BYTES = 7_000_000
_MOST_FINDINGS, _MOST_NAMED, _SLACKS = 10, 60, 4
_WIDTH = 76


def mail_sink(configuration: Configuration) -> Sink:
    """InputError says why the URL cannot be used, and never repeats it."""
    mail = configuration.reports.mail
    assert mail
    sink = NotificationSink(REPORT_MAIL, mail.read_url(REPORT_MAIL), configuration.web.url)
    return SignedMail(sink, configuration.service) if configuration.service else sink


def report_mail(report: Report, files: Mapping[str, bytes], changes: Sequence[str] = ()) -> Rows:
    """With `changes`, it is marked as revised."""
    summary = Summary(report)
    marks = ["SIMULATED"] * bool(summary.simulated) + ["REVISED"] * bool(changes)
    title = " ".join([*marks, f"{report.period.title}: {summary.subject}, {_verdict(summary)}"])

    attention = [it.text for it in summary.attention]
    if (more := len(attention) - _MOST_FINDINGS) > 0:
        attention[_MOST_FINDINGS:] = [f"And {more} more, in the report."]
    figures = [
        f"{it.label}: {it.value}"
        + f" ({it.detail})" * bool(it.detail)
        + f". {it.before}" * bool(it.before)
        for it in summary.tiles
    ]
    fits = sum(map(len, files.values())) <= _MOST_ATTACHED_BYTES
    where = "Attached" if fits else "Too large to attach, and so only in the report folder"
    body = _paragraphs(
        [*filter(None, [summary.simulated]), *summary.warnings, summary.span],
        _bullets("This replaces the report that was sent before:", changes),
        _bullets("Needs attention:", attention),
        _bullets("Summary:", figures) * summary.has_data,
        filter(None, [summary.comparison]),
        _bullets("Next slacks, as forecast:", summary.next_slacks[:_SLACKS]),
        [f"{where}: {' and '.join(files)}."],
    )
    return notification(report.timeline.now, title, body, 0, files if fits else None)


def _verdict(summary: Summary) -> str:
    if not summary.has_data:
        return "no data"
    count = len(summary.attention)
    return f"{counted(count, 'point') if count else 'nothing'} for attention"


def digest_line(report: Report, changes: Sequence[str]) -> str:
    summary = Summary(report)
    text = f"revised. {' '.join(changes[:2])}" if changes else f"{_verdict(summary)}."
    return text + " And more." * (len(changes) > 2) + " SIMULATED." * bool(summary.simulated)


def digest_mail(lines: Sequence[str], now: int) -> Rows:
    """One message in place of a mail for each of many older reports."""
    title = f"{counted(len(lines), 'earlier report')} made or revised"
    named = [
        *lines[:_MOST_NAMED],
        *[f"And {len(lines) - _MOST_NAMED} more."] * (len(lines) > _MOST_NAMED),
    ]
    opening = "These are in the report folder and on the dashboard, and are not mailed singly:"
    return notification(now, title, _paragraphs(_bullets(opening, named)), 0)


def _bullets(title: str, lines: Sequence[str]) -> list[str]:
    return [title, *(f"- {it}" for it in lines)] if lines else []


def _paragraphs(*groups: Iterable[str]) -> str:
    def wrapped(line: str) -> str:
        indent = "  " * line.startswith("- ")
        return textwrap.fill(line, _WIDTH, subsequent_indent=indent, break_on_hyphens=False)

    return "\n\n".join(filter(None, ("\n".join(map(wrapped, lines)) for lines in groups)))
