"""What `power-curve` can be told about the turbine and its meters."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from monitor.cli.options import check_flood_heading, check_positive
from processors.errors import InputError

if TYPE_CHECKING:
    from monitor.analysis.power import Assessment
    from processors.power.points import Rules

_SIDES = ("flood", "ebb", "both")
_RATING_OPTIONS = {
    "power_kw": "--rated-power",
    "cut_in_m_s": "--cut-in",
    "rated_m_s": "--rated-speed",
    "cut_out_m_s": "--cut-out",
}


@dataclass(frozen=True)
class CurveOptions:
    # Those that were given, by the names that an Assessment, a Rating and Rules have for them.
    figures: dict[str, float]
    rating: dict[str, float]
    screening: dict[str, Any]
    flood_heading: float | None
    upstream_m: float | None
    reference: Path | None
    diameter_m: float | None
    rotors: int | None
    invert_power: bool

    @property
    def for_files(self) -> str | None:
        """An option that was given, and that could not change a site's stored windows."""
        given = [_RATING_OPTIONS[it] for it in self.rating]
        given += [f"--{it.replace('_', '-')}" for it in self.screening]
        given += ["--invert-power"] * self.invert_power
        return next(iter(given + ["--flood-heading"] * (self.flood_heading is not None)), None)

    def rules(self) -> "Rules":
        from pydantic import ValidationError

        from monitor.settings import explain
        from processors.power.points import Rules
        from processors.power.rating import Rating

        if self.rating and not self.rating.keys() >= set(list(_RATING_OPTIONS)[:3]):
            raise InputError("a rating needs all of --rated-power, --cut-in and --rated-speed")
        try:
            return Rules(Rating(**self.rating) if self.rating else None, **self.screening)
        except ValidationError as error:
            text = explain(error)
            for key, option in _RATING_OPTIONS.items():
                text = text.replace(key, option)
            raise InputError(text) from None

    def apply(self, found: "Assessment", own_rotors: int | None = 1) -> "Assessment":
        from monitor.files.power_curves import read_curve
        from processors.power.curve import swept_area
        from processors.power.performance import Reference

        changes: dict[str, Any] = dict(self.figures)
        if self.diameter_m:
            if not (rotors := self.rotors or own_rotors):
                raise InputError("--diameter needs --rotors, as the site gives only its area_m2")
            changes["area_m2"] = swept_area(self.diameter_m, rotors)
        if self.upstream_m:
            changes["inflow"] = replace(found.inflow, upstream_m=self.upstream_m)
        if self.reference:
            if not found.rating:
                raise InputError("--reference needs the turbine's rating; see --rated-power")
            changes["reference"] = Reference(found.rating, read_curve(self.reference))
            changes["reference_name"] = f"the curve in {self.reference.name}"
        return replace(found, **changes)


def curve_options(
    bin_width: Annotated[float | None, Option(metavar="SPEED", help="Default: 0.1 m/s.")] = None,
    diameter: Annotated[float | None, Option(metavar="M", help="Of a rotor, for Cp.")] = None,
    rotors: Annotated[int | None, Option(metavar="N", help="Default: the site's, or 1.")] = None,
    area: Annotated[
        float | None, Option(metavar="M2", help="The whole swept area, in place of --diameter.")
    ] = None,
    density: Annotated[float | None, Option(metavar="KG_M3", help="Default: 1025.")] = None,
    reference: Annotated[
        Path | None, Option(metavar="FILE", help="A curve to compare with. Default: the rating's.")
    ] = None,
    upstream: Annotated[
        float | None, Option(metavar="M", help="How far ahead of the rotor the flow is measured.")
    ] = None,
    rated_power: Annotated[
        float | None, Option(metavar="KW", help="With the next two, leaves a file's stops out.")
    ] = None,
    cut_in: Annotated[float | None, Option(metavar="SPEED", help="In m/s.")] = None,
    rated_speed: Annotated[float | None, Option(metavar="SPEED", help="In m/s.")] = None,
    cut_out: Annotated[float | None, Option(metavar="SPEED", help="Default: none.")] = None,
    flood_heading: Annotated[
        float | None,
        Option(metavar="DEG", help="Where the flood flows to, for a direction or east and north."),
    ] = None,
    upstream_on: Annotated[
        str | None,
        Option(metavar="flood|ebb", help="On the other tide, a file's flow is from the wake."),
    ] = None,
    min_coverage: Annotated[
        float | None, Option(metavar="SHARE", help="Of a file's window. Default: 0.9.")
    ] = None,
    invert_power: Annotated[
        bool, Option("--invert-power", help="The file has generation as negative.")
    ] = False,
) -> CurveOptions:
    sizes = {"diameter": diameter, "rotors": rotors, "area": area, "density": density}
    for name, value in (sizes | {"upstream": upstream}).items():
        check_positive(value, f"--{name}")
    if bin_width is not None and not 0.001 <= bin_width <= 100:
        raise InputError("--bin-width must be from 0.001 to 100 m/s")
    if (diameter and area) or (rotors and not diameter):
        raise InputError("give --diameter, with --rotors if there are several, or else --area")
    if upstream_on not in (None, *_SIDES):
        raise InputError("--upstream-on must be flood, ebb or both")
    if min_coverage is not None and not 0 <= min_coverage <= 1:
        raise InputError("--min-coverage runs from 0 to 1; give 80 % as 0.8")
    check_flood_heading(flood_heading)
    nameplate = rated_power, cut_in, rated_speed, cut_out
    return CurveOptions(
        _given(bin_width=bin_width, area_m2=area, density=density),
        _given(**dict(zip(_RATING_OPTIONS, nameplate, strict=True))),
        _given(upstream_on=upstream_on, min_coverage=min_coverage),
        flood_heading,
        upstream,
        reference,
        diameter,
        rotors,
        invert_power,
    )


def _given(**values: Any) -> dict[str, Any]:
    return {name: it for name, it in values.items() if it is not None}
