"""What the studies that run on a site's records share."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from monitor.cli.analysis_options import Selection, selects_results, tell
from monitor.cli.options import (
    Command,
    Reading,
    check_flood_heading,
    offering,
    parse_duration,
    parse_zone,
    reads_files,
)
from processors.errors import InputError
from processors.event_time import HOUR, MINUTE

if TYPE_CHECKING:
    from monitor.study.records import Records


@dataclass(frozen=True)
class RecordSources:
    tide: Path
    weather: Path | None
    step: int
    flood_heading_deg: float | None
    weather_zone: str | None

    def read(self, selection: Selection, reading: Reading) -> "Records":
        from monitor.study.records import read_records

        records = read_records(
            *(self.tide, self.weather, selection, reading),
            *(self.step, self.flood_heading_deg, self.weather_zone),
        )
        for note in records.notes:
            tell(note)
        return records


def _sources(
    tide: Annotated[
        Path, Option(metavar="SOURCE", help="A file of currents, a tide model or a configuration.")
    ],
    weather: Annotated[
        Path | None, Option(metavar="SOURCE", help="A file of waves and wind, or a configuration.")
    ] = None,
    step: Annotated[str, Option(metavar="LENGTH", help="From 1min to 1h.")] = "10min",
    flood_heading: Annotated[
        float | None,
        Option(metavar="DEG", help="Where the flood flows to, for a file of currents."),
    ] = None,
    weather_tz: Annotated[
        str | None, Option(metavar="ZONE", help="In place of --input-tz, for the weather.")
    ] = None,
) -> RecordSources:
    parse_zone(weather_tz, "--weather-tz")
    length = parse_duration(step, "--step")
    if length < MINUTE or HOUR % length:
        raise InputError("--step must divide an hour, and be 1min or more")
    check_flood_heading(flood_heading)
    return RecordSources(tide, weather, length, flood_heading, weather_tz)


def reads_records(command: Command) -> Command:
    """For a command with the parameters `sources`, `selection` and `reading`."""
    return reads_files(selects_results(offering("sources", _sources)(command)))
