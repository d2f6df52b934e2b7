"""What the ADCP commands share: the tests' settings, and pings from files or from a site."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from monitor.cli.analysis_options import Selection, is_configuration, tell
from processors.errors import InputError

if TYPE_CHECKING:
    from monitor.analysis.pings import Pings
    from processors.adcp.steps import AdcpSettings

Sources = Annotated[
    list[Path],
    Argument(metavar="CONFIG | FILE...", help="A site, or one instrument's PD0 or AD2CP files."),
]
Mounting = Annotated[
    str | None, Option(metavar="WAY", help="up, down or horizontal. Default: as recorded.")
]
Limits = Annotated[
    list[str] | None,
    Option("--limit", metavar="KEY=VALUE", help="Change a test's limit. Repeatable."),
]
Instrument = Annotated[str | None, Option(metavar="NAME", help="Of a site's ADCPs.")]


def changed_settings(
    settings: "AdcpSettings", mounting: str | None, limits: Sequence[str] | None
) -> "AdcpSettings":
    import tomllib

    from pydantic import ValidationError

    from monitor.settings import explain

    table = settings.model_dump(exclude={"flow"})
    try:
        for key, value in tomllib.loads("\n".join(limits or ())).items():
            before = table["limits"].get(key)
            is_table = isinstance(before, dict) and isinstance(value, dict)
            table["limits"][key] = before | value if is_table else value
        return settings.model_validate(table | {"mounting": mounting or settings.mounting})
    except tomllib.TOMLDecodeError:
        raise InputError("--limit: write it like min_correlation_percent=50") from None
    except ValidationError as error:
        raise InputError(explain(error)) from None


def site_among(sources: Sequence[Path]) -> Path | None:
    site = next(filter(is_configuration, sources), None)
    if site and len(sources) > 1:
        raise InputError(f"{site} is taken for a site; give one site, or else only raw files")
    return site


def refuse(given: dict[str, Any], reason: str) -> None:
    for option, value in given.items():
        if value is not None:
            raise InputError(f"{option} {reason}; leave it out")


def pings_of_files(
    files: Sequence[Path],
    selection: Selection,
    instrument: str | None,
    mounting: str | None,
    limits: Sequence[str] | None,
) -> "Pings":
    from monitor.analysis.pings import Pings
    from monitor.files.adcp import Recording
    from processors.adcp.steps import AdcpSettings

    refuse({"--turbine": selection.turbine, "--instrument": instrument}, "is for a site")
    settings = changed_settings(AdcpSettings(), mounting, limits)
    recording = Recording(files, selection.start, selection.end, sys.stderr.isatty())
    settings = settings.model_copy(update={"beam_angle_deg": recording.stated_beam_angle_deg})
    if recording.bad_records:
        tell(f"Skipped {recording.bad_records} damaged records.")
    name = files[0].name + f" and {len(files) - 1} more" * (len(files) > 1)
    return Pings(name, settings, recording.starts, recording.window, sys.stderr.isatty())
