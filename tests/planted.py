"""Records planted straight into a store, and reports read back as plain values."""

from contextlib import ExitStack

import numpy as np

from monitor.data_folder import REPORT_MAIL, open_for_writing
from monitor.reports.gathering import gather
from monitor.reports.periods import Period
from monitor.reports.schedule import ReportSchedule
from processors.event_time import DAY, MINUTE, WINDOW
from processors.statistics import STATS
from tests.support import Site, nanoseconds

TURBINE = """
rating = { power_kw = 1000, cut_in_m_s = 1, rated_m_s = 2 }
channels.power.unit = "kW"
"""
LONDON = f'timezone = "Europe/London"\n[turbines.o2]{TURBINE}'


def at(stamp):
    return int(nanoseconds([stamp])[0])


class Plot:
    """A site whose store stays open, and its schedule on a clock that the test sets."""

    def __init__(self, folder, text=LONDON):
        self.site, self._open = Site(folder, text), ExitStack()
        self.store = self._open.enter_context(open_for_writing(self.site.configuration, True))
        self.folder, self.schedule = self.site.configuration.report_folder, None

    def kill(self):
        self._open.close()

    def plant(self, series, tags, first, count, turbine="o2", **columns):
        """Each column is one value, or one for each record."""
        time = at(first) + np.arange(count) * (series.span or WINDOW)
        columns = {name: np.broadcast_to(it, count).tolist() for name, it in columns.items()}
        self.put([series.rows(time, tags, **columns)], turbine)

    def put(self, rows, turbine="o2"):
        with self.store.change(turbine) as change:
            change.put_results(rows)

    def stats(self, channel, first, count, mean, **more):
        # A live sensor is never quite still.
        usual = {"count": 600, "coverage": 1, "min": np.nextafter(mean, -np.inf), "max": mean}
        turbine = more.pop("turbine", "o2")
        rows = STATS.rows(
            at(first) + np.arange(count) * WINDOW,
            [channel],
            **{
                key: np.broadcast_to(it, count)
                for key, it in (usual | more | {"mean": mean}).items()
            },
        )
        self.put([rows], turbine)

    def report(self, name, now=None):
        period = Period.named(name)
        end = period.span(self.site.configuration.zone)[1]
        return gather(self.site.configuration, self.store, period, at(now) if now else end + DAY)

    def start(self, stamp, text=None):
        """As the service does, which finds nothing ready in its first moments."""
        if text:
            self.site.configure(text)
        self.schedule = ReportSchedule(self.site.configuration, self.store, at(stamp))
        assert self.look(stamp) == []

    def look(self, stamp, minutes=0):
        """The reports that the schedule deals with then."""
        now = at(stamp) + round(minutes * MINUTE)
        return [it.name for it in iter(lambda: self.schedule.step(now), None)]

    def mail(self):
        """Empties the queue, and gives each message's fields."""
        self._taken = []
        while self.store.outbox.deliver_next(REPORT_MAIL, self):
            pass
        return self._taken

    def deliver(self, batch):
        self._taken += [rows.fields[0] for _, rows in batch]


def rows_of(report, title):
    (table,) = (it for section in report.sections for it in section.tables if it.title == title)
    return [
        dict(zip((it.title for it in table.columns), row.cells, strict=True)) for row in table.rows
    ]


def said(report):
    """Every finding, and every reason for an empty section, with plain spaces."""
    texts = [it.text for section in report.sections for it in section.findings]
    return " ".join(" ".join([*texts, *(it.empty or "" for it in report.sections)]).split())
