"""Part of `benchmarks.year`: the start of a real service, and its pages over HTTP."""

import os
import time
from contextlib import closing
from pathlib import Path

from benchmarks import planting
from benchmarks.planting import TURBINE
from monitor.sources.sending import send_pieces
from monitor.web.dashboard.pages import PAGES
from processors.event_time import HOUR, MINUTE, SECOND
from processors.samples import Block
from simulators.o2 import O2
from sinks.connection import BrokerTarget
from sinks.mqtt import Publisher
from sinks.store import FILE_NAME
from tests.servers import Tidemon, fetch, free_port
from tests.support import Site

_FLEET = 100
_PAGE_MS = 1000
# A Trends page takes six channels, and they are slowest if each has a file of its own.
_TRENDS = "".join(
    f"&channel={it}"
    for it in ("power", "pitch", "port_thrust", "starboard_thrust", "port_shaft_torque", "flow_hub")
)
# Long enough for whatever the service keeps for a second or two to expire.
_POLL_S = 2.1


def verdict(figure: float, target: float) -> str:
    return f"target {target:g}: {'met' if figure <= target else 'MISSED'}"


def time_service(site: Site, stretch_end: int) -> None:
    for count in (1, _FLEET):
        port, broker = free_port(), free_port()
        top = f"embedded_broker.port = {broker}\n"
        site.configure(planting.fleet_text(count, top).replace("port = 8080", f"port = {port}"))
        if count > 1:
            planting.add_fleet(site, stretch_end - HOUR)
        _evict(site.configuration.data_dir / FILE_NAME)
        began = time.perf_counter()
        service = Tidemon(["run", site.path], port, site.path.parent)
        try:
            took, cpu = time.perf_counter() - began, _cpu_s(service)
            _settle(service)
            print(f"\nA service of {count}: up in {took:.1f} s, with {cpu:.1f} s of CPU")
            print(f"  after its first round of tides it holds {_resident_mb(service)} MB")
            _send_a_second(site, broker)
            _settle(service)
            (_time_pages if count == 1 else _time_fleet)(service)
            print(f"  after these pages it holds {_resident_mb(service)} MB")
        finally:
            service.stop()


def _time_pages(service: Tidemon) -> None:
    print("  ms for a page and its charts       cold   warm  CPU when cold")
    slowest = 0.0
    for page in PAGES.values():
        # The longest that can be asked for. Trends takes any, and reads samples for up to 6 h.
        spans = ("6h", "365d") if page.name == "trends" else (page.longest,)
        for span in spans:
            query = f"turbine={TURBINE}&span={span}" + _TRENDS * (page.name == "trends")
            charts = [f"/_page/{page.name}/charts?{query}"] * bool(page.charts)
            before = _cpu_s(service)
            cold = _milliseconds(service, f"{page.path}?{query}", *charts)
            cpu = 1000 * (_cpu_s(service) - before)
            # Another span, so that no answer is merely kept from the first.
            other = f"{int(span[:-1]) * {'h': 60, 'd': 1440}[span[-1]] - 10}min"
            again = [it.replace(span, other) for it in (f"{page.path}?{query}", *charts)]
            warm = _milliseconds(service, *again)
            print(
                f"  {page.name:24}{span * bool(page.spans):>8} {cold:6.0f} {warm:6.0f} {cpu:6.0f}"
            )
            slowest = max(slowest, cold, warm)
    print(f"  slowest: {slowest:.0f} ms, {verdict(slowest, _PAGE_MS)}")


def _time_fleet(service: Tidemon) -> None:
    addresses = ["/fleet", "/alarms", "/health", "/healthz", "/metrics"]
    addresses += [f"/_page/{it}" for it in ("fleet/view", "fleet/banner", "alarms/view")]
    cold, warm = [_milliseconds(service, it) for it in addresses], []
    for address in addresses:
        time.sleep(_POLL_S if "_page" in address else 0)
        warm.append(_milliseconds(service, address))
    print("  ms for the whole fleet             cold   warm")
    for address, first, second in zip(addresses, cold, warm, strict=True):
        print(f"  {address:32} {first:6.0f} {second:6.0f}")
    print(f"  slowest: {max(cold + warm):.0f} ms, {verdict(max(cold + warm), _PAGE_MS)}")


def _milliseconds(service: Tidemon, *addresses: str) -> float:
    began = time.perf_counter()
    for address in addresses:
        status, text = fetch(service.url + address)
        assert status == 200, (address, status, text)
    return 1000 * (time.perf_counter() - began)


def _send_a_second(site: Site, port: int) -> None:
    """So that every turbine has readings to show."""
    now = time.time_ns() // SECOND * SECOND
    streams = O2(now - MINUTE).next_minute(20).streams.items()
    blocks = [
        (name, it.between(now - SECOND, now)) for name, it in streams if isinstance(it, Block)
    ]
    with closing(Publisher(BrokerTarget("127.0.0.1", port))) as publisher:
        publisher.wait_until_connected(10)
        send_pieces(
            publisher, [(name, *it) for name in site.configuration.turbines for it in blocks]
        )


def _evict(path: Path) -> None:
    """From the system's cache, so that a first view reads the disk."""
    with path.open("rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _settle(service: Tidemon) -> None:
    for _ in range(60):
        before = _cpu_s(service)
        time.sleep(0.5)
        if _cpu_s(service) - before < 0.12:
            return


def _cpu_s(service: Tidemon) -> float:
    fields = Path(f"/proc/{service.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def _resident_mb(service: Tidemon) -> int:
    pages = Path(f"/proc/{service.process.pid}/statm").read_text().split()[1]
    return int(pages) * os.sysconf("SC_PAGE_SIZE") // 10**6
