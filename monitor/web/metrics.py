"""Prometheus metrics, read from the service at each scrape."""

import shutil
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from importlib.metadata import version

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CollectorRegistry, Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.exposition import choose_encoder
from prometheus_client.registry import Collector

from monitor.status import Status
from monitor.web.context import Context
from processors.event_time import SECOND

_VERDICTS = ("ok", "degraded", "unavailable")
# Fields of a turbine's status, each with its help.
_TURBINE_COUNTERS = {
    "messages": "Messages taken in.",
    "adcp_skipped_bytes": "ADCP bytes that belonged to no record.",
    "adcp_bad_records": "ADCP records that could not be decoded.",
    "replaced_values": "Samples sent again with another value.",
    "unplaced_samples": "Samples with an impossible time.",
}
_TURBINE_GAUGES = {
    "open_windows": "Windows not yet archived.",
    "pending_jobs": "Computations that are waiting.",
    "failed_jobs": "Computations that have failed.",
}

Samples = Iterable[tuple[Sequence[str], float]]


class ServiceCollector(Collector):
    def __init__(self, context: Context, clock: Callable[[], int]) -> None:
        self._context, self._clock = context, clock
        self._version = version("tidemon")

    def collect(self) -> Iterator[Metric]:
        status = self._context.status()
        yield _gauge("build_info", "The running version.", ["version"], [([self._version], 1)])
        yield from self._service(status)
        yield from self._turbines(status)
        yield from self._alarms()

    def _service(self, status: Status) -> Iterator[Metric]:
        verdicts = [([it], it == status.verdict) for it in _VERDICTS]
        yield _gauge("status", "1 for the verdict that /healthz gives.", ["status"], verdicts)
        yield _single("broker_connected", "1 while subscribed to the broker.", status.subscribed)
        yield _single("accepting_messages", "1 while there is room for more.", status.accepting)
        yield _single("problems", "How many problems /healthz lists.", len(status.problems))
        rejected = [((), status.rejected_messages)]
        yield _counter("rejected_messages", "Messages that could not be used.", [], rejected)
        queues = [([sink], waiting) for sink, waiting in status.undelivered.items()]
        yield _gauge("outbox_entries", "Entries waiting to be delivered.", ["sink"], queues)
        with suppress(OSError):
            total, _, free = shutil.disk_usage(self._context.configuration.data_dir)
            yield _single("disk_free_bytes", "Free space on the data folder's disk.", free)
            yield _single("disk_size_bytes", "Size of the data folder's disk.", total)

    def _turbines(self, status: Status) -> Iterator[Metric]:
        turbines, now = status.turbines.items(), self._clock()
        for family, fields in ((_counter, _TURBINE_COUNTERS), (_gauge, _TURBINE_GAUGES)):
            for field, text in fields.items():
                values = [([name], getattr(it, field)) for name, it in turbines]
                yield family(field, text, ["turbine"], values)
        missing = [([name], len(it.never_received)) for name, it in turbines]
        text = "Configured channels that have not been received."
        yield _gauge("missing_channels", text, ["turbine"], missing)
        # Infinite until the first sample, so that a rule on the age catches that too.
        ages = [
            ([name], float("inf") if it.heard is None else max(0, now - it.heard) / SECOND)
            for name, it in self._context.intakes.items()
        ]
        yield _gauge("sample_age_seconds", "Since a sample last arrived.", ["turbine"], ages)

    def _alarms(self) -> Iterator[Metric]:
        labels = ["turbine", "alarm", "priority"]
        alarms = [
            ([it.turbine or "", it.name, it.priority], it) for it in self._context.alarms.views()
        ]
        active = [(key, it.active) for key, it in alarms]
        yield _gauge("alarm_active", "1 while its condition holds.", labels, active)
        waiting = [(key, it.state in ("active", "cleared")) for key, it in alarms]
        yield _gauge("alarm_unacknowledged", "1 while it waits for an operator.", labels, waiting)
        shelved = [(key, it.state == "shelved") for key, it in alarms]
        yield _gauge("alarm_shelved", "1 while it is shelved.", labels, shelved)


def router(context: Context, clock: Callable[[], int] = time.time_ns) -> APIRouter:
    routes, registry = APIRouter(), CollectorRegistry()
    registry.register(ServiceCollector(context, clock))
    ProcessCollector(registry=registry)

    @routes.get("/metrics", tags=["service"], response_class=PlainTextResponse)
    def metrics(request: Request) -> Response:
        """For Prometheus, in its text format or as OpenMetrics."""
        encode, content_type = choose_encoder(request.headers.get("accept", ""))
        return Response(encode(registry), headers={"Content-Type": content_type})

    return routes


def _single(name: str, text: str, value: float) -> Metric:
    return _gauge(name, text, [], [((), value)])


def _gauge(name: str, text: str, labels: Sequence[str], samples: Samples) -> Metric:
    return _filled(GaugeMetricFamily(f"tidemon_{name}", text, labels=labels), samples)


def _counter(name: str, text: str, labels: Sequence[str], samples: Samples) -> Metric:
    return _filled(CounterMetricFamily(f"tidemon_{name}", text, labels=labels), samples)


def _filled(family: GaugeMetricFamily | CounterMetricFamily, samples: Samples) -> Metric:
    for labels, value in samples:
        family.add_metric(labels, float(value))
    return family
