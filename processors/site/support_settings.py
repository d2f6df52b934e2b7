"""What a study of support structures is given.

Defaults are from Lande-Sudall et al. (yield and loads, section 4; costs, section 4), unless they
are called illustrative.
"""

from typing import Annotated, ClassVar, Literal, Self, get_args

from pydantic import Field, PositiveFloat, model_validator

from processors.site.structures import TIDAL_ROTORS, Kind, has_wind
from processors.site.turbines import Curve, TidalTurbine, Turbine, WindTurbine
from processors.site.wall import Steel
from processors.steps import Settings

Diameter = Annotated[float, Field(ge=0.1, le=20)]
_NEAR_RATED = 0.9


class LoadedTurbine(Turbine):
    near_shutdown_share: ClassVar[float]
    thrust_curve: Curve
    # The area that parked blades show to the flow, as a share of the swept area.
    parked_area_share: float = Field(ge=0, le=1)
    parked_drag: float = Field(1.3, ge=0, le=3)
    # Where the operating cases "rated" and "near_shutdown" begin.
    rated_from_m_s: PositiveFloat | None = None
    near_shutdown_from_m_s: PositiveFloat | None = None

    @model_validator(mode="after")
    def _cases_are_in_order(self) -> Self:
        if not self.cut_in <= self.rated_from < self.near_shutdown_from < self.cut_out_m_s:
            raise ValueError(
                f"the cut-in ({self.cut_in:.3g} m/s), rated_from_m_s ({self.rated_from:.3g}), "
                f"near_shutdown_from_m_s ({self.near_shutdown_from:.3g}) and cut_out_m_s "
                f"({self.cut_out_m_s:.3g}) must rise"
            )
        return self

    @property
    def rated_from(self) -> float:
        return self.rated_from_m_s or max(_NEAR_RATED * self.rated_speed, self.cut_in)

    @property
    def near_shutdown_from(self) -> float:
        usual = max(self.near_shutdown_share * self.cut_out_m_s, self.rated_speed)
        return self.near_shutdown_from_m_s or usual

    @property
    def parked_drag_area_m2(self) -> float:
        return self.parked_drag * self.parked_area_share * self.area_m2


class LoadedTidalTurbine(LoadedTurbine, TidalTurbine):
    near_shutdown_share: ClassVar[float] = 0.6
    cut_out_m_s: PositiveFloat = 5.0
    parked_area_share: float = Field(0.1, ge=0, le=1)  # illustrative
    # Above the bed. Default: mid-depth.
    hub_height_m: PositiveFloat | None = None
    # Of a running rotor, in the waves' oscillating flow.
    wave_drag: float = Field(2.0, ge=0, le=20)


class LoadedWindTurbine(LoadedTurbine, WindTurbine):
    near_shutdown_share: ClassVar[float] = 0.8
    cut_out_m_s: PositiveFloat = 25.0
    parked_area_share: float = Field(0.05, ge=0, le=1)  # illustrative
    # The reference intensity of the normal turbulence model. 0 leaves out gusts.
    turbulence: float = Field(0.087, ge=0, le=0.5)
    # Default: the pile's.
    tower_diameter_m: Diameter | None = None
    tower_drag: float = Field(0.7, ge=0, le=3)  # illustrative


class Sea(Settings):
    depth_m: float = Field(ge=1, le=300)
    shear: float = Field(1 / 7, ge=0, le=0.5)
    turbulence: float = Field(0.1, ge=0, le=0.5)
    # The greatest current that the baseline meets.
    low_current_m_s: PositiveFloat = 2.0
    # The paper's greatest ratio of a breaking wave's force to a steady wave's.
    breaking_factor: float = Field(2.8, ge=1, le=10)
    # For a record with no wave heights at all.
    assumed_hs_m: float | None = Field(None, ge=0, le=25)
    # The longest that is tried where the record has no period. Illustrative.
    longest_period_s: float = Field(15, ge=3, le=30)


class Foundation(Settings):
    type: Literal["monopile", "tripod"] = "monopile"
    # Of the pile or the tripod's column, and of any kinds that differ from that.
    diameter_m: Diameter
    diameters_m: dict[Kind, Diameter] = Field(default_factory=dict)
    drag: float = Field(1.05, ge=0, le=3)
    inertia: float = Field(2.0, ge=0, le=3)
    # Where a tripod's braces meet the column. Default: at the tidal rotor's lowest point.
    brace_height_m: PositiveFloat | None = None
    # Default: a third of the column's.
    brace_diameter_m: Diameter | None = None
    # From the column to each foot. Default, illustrative: the braces' height.
    foot_radius_m: float | None = Field(None, gt=0, le=100)

    @model_validator(mode="after")
    def _braces_are_a_tripods(self) -> Self:
        braces = self.brace_height_m or self.brace_diameter_m or self.foot_radius_m
        if braces and self.type != "tripod":
            raise ValueError('a monopile has no braces or feet; remove them or set type = "tripod"')
        return self

    def diameter(self, kind: Kind) -> float:
        return self.diameters_m.get(kind, self.diameter_m)


class SupportSettings(Settings):
    # Default: every kind whose turbines are described.
    structures: tuple[Kind, ...] | None = Field(None, min_length=1)
    current_factor: float = Field(1.0, gt=0, le=10)
    sea: Sea
    foundation: Foundation
    steel: Steel = Steel()
    tidal: LoadedTidalTurbine | None = None
    wind: LoadedWindTurbine | None = None

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        if not self.kinds:
            raise ValueError("give a [tidal] table, a [wind] table or both")
        for kind in self.kinds:
            if lacking := self._lacking(kind):
                raise ValueError(f"structures: {kind} needs a [{lacking}] table")
        bottom, top = self.rotor_span
        if self.tidal and not 0 < bottom < top < self.sea.depth_m:
            raise ValueError(
                f"the tidal rotor would reach from {bottom:g} to {top:g} m above the bed, in "
                f"{self.sea.depth_m:g} m of water; see tidal.hub_height_m and sea.depth_m"
            )
        highest = self.hub_height if self.tidal else self.sea.depth_m
        if self.brace_height > highest:
            raise ValueError(f"foundation.brace_height_m: must be at most {highest:g}")
        return self

    @property
    def kinds(self) -> tuple[Kind, ...]:
        possible = (it for it in get_args(Kind) if not self._lacking(it))
        return tuple(dict.fromkeys(self.structures or possible))

    @property
    def hub_height(self) -> float:
        """In m above the bed. The record's current is taken to be at this level."""
        return (self.tidal and self.tidal.hub_height_m) or self.sea.depth_m / 2

    @property
    def rotor_span(self) -> tuple[float, float]:
        """Its lowest and highest points. With no tidal rotor, the middle half of the depth."""
        radius = self.tidal.diameter_m / 2 if self.tidal else self.sea.depth_m / 4
        return self.hub_height - radius, self.hub_height + radius

    @property
    def brace_height(self) -> float:
        return self.foundation.brace_height_m or self.rotor_span[0]

    def _lacking(self, kind: Kind) -> str | None:
        if TIDAL_ROTORS[kind] and not self.tidal:
            return "tidal"
        return "wind" if has_wind(kind) and not self.wind else None
