"""Feeding the service: from files, from the simulator, or with no broker at all."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from monitor.cli.broker import Broker, reaches_broker
from monitor.cli.options import (
    ConfigFile,
    Reading,
    check_positive,
    parse_duration,
    parse_time,
    reads_files,
)
from processors.errors import InputError
from processors.event_time import HOUR, LATEST, SECOND, WINDOW, floor_time, to_iso

if TYPE_CHECKING:
    from monitor.files.streams import FileStream
    from monitor.sources.sending import Piece
    from processors.samples import Block, Frames

Files = Annotated[list[Path], Argument(metavar="FILE...", help="Logger tables or raw ADCP files.")]
Turbine = Annotated[str, Option(metavar="ID", help="The turbine, as the configuration names it.")]
Stream = Annotated[str, Option(metavar="NAME", help="The stream that tables go to.")]
Instrument = Annotated[str, Option(metavar="NAME", help="The instrument that ADCP files are from.")]

# Keeps a message well under a megabyte.
_VALUES_A_MESSAGE = 30_000


@reads_files
@reaches_broker
def publish(
    files: Files,
    broker: Broker,
    turbine: Turbine,
    reading: Reading,
    speed: Annotated[
        float | None, Option(metavar="N", help="N times real time. Default, or 0: all at once.")
    ] = None,
    stream: Stream = "logger",
    instrument: Instrument = "adcp",
) -> None:
    """Send logger or ADCP files over MQTT.

    \b
    Example:
      tidemon publish loads.csv --broker mqtt://127.0.0.1:1883 --turbine o2
    """
    from monitor.files.streams import in_time_order, read_streams
    from monitor.turbine_settings import check_identifier

    check_positive(speed or None, "--speed")
    check_identifier(turbine)
    streams = read_streams(files, reading, stream, instrument)
    length = min(WINDOW, max(1, round(speed)) * SECOND) if speed else WINDOW
    pieces = _with_progress(in_time_order(streams, length, _VALUES_A_MESSAGE), streams)
    _send(broker, ((turbine, name, data) for name, data in pieces), speed)
    _describe("sent", streams)


ScenarioName = Annotated[
    str,
    Option(
        metavar="NAME",
        help="normal, calm, spikes, storm, overload, rare_overload, gauge_drift, gauge_gain, "
        "fouled_adcp, fouled_blades or link_outage.",
    ),
]


@reaches_broker
def simulate(
    broker: Broker,
    turbines: Annotated[int, Option(min=1, max=1000, help="Named o2, o2-2, o2-3 and so on.")] = 1,
    scenario: ScenarioName = "normal",
    start: Annotated[str, Option(metavar="TIME", help="When the simulation begins.")] = "now",
    duration: Annotated[
        str | None, Option(metavar="LENGTH", help="Such as 2h. Default: until stopped.")
    ] = None,
    speed: Annotated[float, Option(metavar="N", help="N times real time; 0 is flat out.")] = 1,
    seed: Annotated[int, Option(min=0, help="The same seed and start give the same data.")] = 0,
) -> None:
    """Publish simulated turbines, which the o2 profile monitors.

    \b
    Example:
      tidemon simulate --broker mqtt://127.0.0.1:1883 --scenario storm
    """
    import signal

    from monitor.simulation import simulated_messages
    from simulators.o2 import O2
    from simulators.scenarios import find_scenario

    check_positive(speed or None, "--speed")
    conditions = find_scenario(scenario)
    length = parse_duration(duration, "--duration") if duration else None
    O2(0).next_minute()  # compiles the rotor, which would otherwise make the first messages late
    first = floor_time(parse_time(start, "--start"), SECOND)
    names = ["o2", *(f"o2-{number}" for number in range(2, turbines + 1))]
    fleet = {name: O2(first, conditions, seed + at) for at, name in enumerate(names)}
    print(f"SIMULATED {', '.join(names)}, from {to_iso(first)}", file=sys.stderr)
    if shift := fleet["o2"].tide_shift:
        print(f"The tide is shifted to that of {to_iso(first + shift)}", file=sys.stderr)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        _send(broker, simulated_messages(fleet, first + length if length else LATEST), speed, first)
    except KeyboardInterrupt:
        raise Exit from None


@reads_files
def replay(
    config: ConfigFile,
    files: Files,
    turbine: Turbine,
    reading: Reading,
    stream: Stream = "logger",
    instrument: Instrument = "adcp",
) -> None:
    """Run files through the pipeline, with no broker.

    \b
    Example:
      tidemon replay site/tidemon.toml loads.csv --turbine o2
    """
    from monitor.files.streams import in_time_order, read_streams
    from monitor.pipeline.replay import replay_streams
    from monitor.settings import load_for_turbine

    configuration = load_for_turbine(config, turbine)
    configuration.turbine(turbine)
    streams = read_streams(files, reading, stream, instrument)
    pieces = _with_progress(in_time_order(streams, HOUR), streams)
    complete = replay_streams(configuration, turbine, pieces)
    _describe("replayed", streams)
    raise Exit(not complete)


def _send(
    target: Broker, pieces: Iterable["Piece"], speed: float | None, origin: int | None = None
) -> None:
    from monitor.sources.sending import send_pieces
    from sinks.mqtt import Publisher
    from sinks.outbox import UnavailableError

    with closing(Publisher(target)) as publisher:
        try:
            publisher.wait_until_connected(5)
            send_pieces(publisher, pieces, speed, origin)
        except UnavailableError as error:
            raise InputError(f"{error}; running this again is safe") from None


def _with_progress(
    pieces: Iterable[tuple[str, "Block | Frames"]], streams: list["FileStream"]
) -> Iterator[tuple[str, "Block | Frames"]]:
    from monitor.files.progress import progress_bar

    done, total = 0, sum(len(each.data) for each in streams)
    with progress_bar("Feeding", total, sys.stderr.isatty()) as report:
        for piece in pieces:
            yield piece
            done += len(piece[1])
            report(done)


def _describe(verb: str, streams: list["FileStream"]) -> None:
    for each in streams:
        first, last = (to_iso(int(each.data.time[at])) for at in (0, -1))
        print(
            f"{verb} {each.path} as {each.stream}: {len(each.data)} records, {first} to {last}",
            file=sys.stderr,
        )
