"""Each service mails its own reports, and their titles would otherwise be the same."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from processors.records import Rows
from sinks.outbox import Sink


@dataclass(frozen=True)
class SignedMail:
    sink: Sink
    service: str

    def deliver(self, batch: Sequence[tuple[str, Rows]]) -> Sequence[tuple[str, str]]:
        return self.sink.deliver([(turbine, self._signed(rows)) for turbine, rows in batch])

    def _signed(self, rows: Rows) -> Rows:
        fields = [it | {"title": f"[{self.service}] {it['title']}"} for it in rows.fields]
        return replace(rows, fields=fields)
