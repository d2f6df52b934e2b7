"""One report: a self-contained HTML page and a workbook, for a day, a week or a month."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from monitor.reports.gathering import FEW, Report, gather
from monitor.reports.html import render_page
from monitor.reports.periods import Period
from monitor.reports.revisions import find_edition
from monitor.settings import Configuration
from sinks.archive import write_durably
from sinks.store import Store

__all__ = ["Period", "render_files", "write_files", "write_report"]


def write_report(
    configuration: Configuration,
    store: Store,
    period: Period,
    now: int,
    turbines: Sequence[str] = (),
    path: Path | None = None,
) -> Path:
    """A report on demand. It takes another name rather than replace a scheduled one."""
    report = gather(configuration, store, period, now, turbines)
    if not path:
        names = turbines if len(turbines) <= FEW else [turbines[0], f"and-{len(turbines) - 1}-more"]
        path = configuration.report_folder / f"{'-'.join([period.name, *names])}.html"
        if not turbines and path.exists() and find_edition(store, period):
            path = path.with_stem(f"{period.name}-on-demand")
    write_files(render_files(report, path))
    return path


def render_files(
    report: Report, page: Path, checkpoint: Callable[[], None] = lambda: None
) -> dict[Path, bytes]:
    """In the order in which to write them: the page, which links to the workbook, comes last."""
    from monitor.reports.workbook import render_workbook  # XlsxWriter is slow to load

    workbook = page.with_suffix(".xlsx")
    return {
        workbook: render_workbook(report, checkpoint),
        page: render_page(report, workbook.name, checkpoint),
    }


def write_files(files: Mapping[Path, bytes]) -> None:
    for path, content in files.items():
        write_durably(path, content)
