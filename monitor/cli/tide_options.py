"""Arguments that the commands on a tide model share."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

if TYPE_CHECKING:
    from processors.tides.model import TideModel

Model = Annotated[Path, Argument(metavar="MODEL", help="From `tidemon tide fit`.")]
From = Annotated[str, Option("--from", metavar="TIME", help="ISO 8601, or now. Included.")]
To = Annotated[str, Option("--to", metavar="TIME", help="Not included.")]


def warn_if_assumed(model: "TideModel") -> None:
    if model.flood_heading_assumed:
        print(
            f"The flood is assumed to flow towards {model.flood_heading_deg:.0f}°. "
            "If it is the ebb that does, signs and HW/LW are swapped: fit with --flood-heading.",
            file=sys.stderr,
        )
