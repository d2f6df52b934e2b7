"""The waves table. The `waves` commands fill in the same one from their options."""

import re
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    PlainValidator,
    PrivateAttr,
    TypeAdapter,
    ValidationInfo,
    model_validator,
)

from monitor.calibration_files import load_calibration
from monitor.connections import RelativePath
from monitor.payloads.settings import ChannelName
from processors.errors import suggest
from processors.steps import ProcessorSettings, Step
from processors.waves.calibration import DispersionCalibration, Line, SpectralCalibration
from processors.waves.hull import BUOY, O2, Body, Hull, resonance_of
from processors.waves.methods import USUAL_DEPTH_M, Dispersion, Method, Spectral
from processors.waves.sensors import UNITS, Role
from processors.waves.steps import SeaStates

_NAMED_HULLS: dict[str, Body] = {"o2": O2, BUOY: BUOY}
_PATH: TypeAdapter[RelativePath] = TypeAdapter(RelativePath)


def _as_body(hull: Any, info: ValidationInfo) -> Body:
    if isinstance(hull, str) and hull.lower() in _NAMED_HULLS:
        return _NAMED_HULLS[hull.lower()]
    keys = _hull_keys(hull) if isinstance(hull, str) else hull
    if isinstance(keys, dict) and "like" in keys:
        if keys["like"] != "o2":
            raise ValueError("'like' can only be \"o2\"")
        keys = O2.model_dump(exclude_none=True) | {it: keys[it] for it in keys if it != "like"}
    if isinstance(keys, dict) and "response" in keys:
        from monitor.files.responses import read_response  # the file readers load pandas

        table = read_response(_PATH.validate_python(keys["response"], context=info.context))
        keys = resonance_of(table) | keys | {"response": table}
    return Hull.model_validate(keys)


def _hull_keys(text: str) -> dict[str, Any]:
    if sizes := re.fullmatch(r"(\d+\.?\d*)x(\d+\.?\d*)x(\d+\.?\d*)", text.lower()):
        return dict(zip(("length_m", "beam_m", "draft_m"), map(float, sizes.groups()), strict=True))
    if re.search(r"\.[a-z]+$", text.lower()):
        return {"response": text}
    choices = [*_NAMED_HULLS, "length, beam and draft in metres as 72x3.5x2.6", "a response table"]
    raise ValueError(f"there is no hull '{text}'; {suggest(text, choices)}")


class WaveSettings(ProcessorSettings):
    method: Literal["spectral", "dispersion"] | None = None
    hull: Annotated[Body | None, PlainValidator(_as_body)] = None
    depth_m: float | None = Field(None, ge=3, le=11_000)
    calibration: RelativePath | None = None
    pitch: ChannelName = "pitch"
    heave: ChannelName = "heave"
    roll: ChannelName = "roll"
    accel_x: ChannelName = "accel_x"
    accel_y: ChannelName = "accel_y"
    accel_z: ChannelName = "accel_z"
    current: ChannelName = "tide_speed"
    ignore: tuple[Role, ...] = ()
    invert: tuple[Role, ...] = ()
    rolling: bool = True
    hs_calibration: Line | None = None
    tp_calibration: Line | None = None
    # Files are read once, so that every thread works with the same figures.
    _estimator: Method = PrivateAttr()

    @model_validator(mode="after")
    def _set_up(self) -> Self:
        self._estimator = self._build()
        if not self.leading:
            raise ValueError("'ignore' leaves this method no motion to use")
        if len(set(self.channels.values())) < len(self.channels):
            raise ValueError("one channel is named for two of the inputs")
        return self

    def _build(self) -> Method:
        fitted = load_calibration(self.calibration) if self.calibration else None
        method = self.method or (fitted.method if fitted else Spectral.name)
        if fitted and fitted.method != method:
            raise ValueError(f"{self.calibration} calibrates the {fitted.method} method")
        by_hand = self.hs_calibration or self.tp_calibration
        if by_hand and (fitted or method != Dispersion.name):
            raise ValueError(
                "'hs_calibration' and 'tp_calibration' need method = \"dispersion\", and no "
                "'calibration' file"
            )
        if isinstance(fitted, SpectralCalibration):
            if self.hull not in (None, fitted.hull):
                raise ValueError(
                    f"{self.calibration} is for another hull; name none, or calibrate again"
                )
            depth_m = self.depth_m or fitted.depth_m
            if abs(depth_m / fitted.depth_m - 1) > 0.25:
                raise ValueError(
                    f"{self.calibration} is for a depth of {fitted.depth_m:g} m; calibrate again"
                )
            return Spectral(hull=fitted.hull, depth_m=depth_m, calibration=fitted)
        if method == Spectral.name:
            return Spectral(hull=self.hull or O2, depth_m=self.depth_m or USUAL_DEPTH_M)
        lines = DispersionCalibration(hs=self.hs_calibration, tp=self.tp_calibration or Line())
        return Dispersion(calibration=fitted or lines)

    @property
    def estimator(self) -> Method:
        return self._estimator

    @property
    def channels(self) -> dict[Role, str]:
        """The channel in each role that is to be used, if it is there."""
        return {it: getattr(self, it) for it in self._estimator.roles if it not in self.ignore}

    @property
    def leading(self) -> list[Role]:
        return [role for role in self._estimator.leading if role not in self.ignore]

    def units(self, name: str) -> dict[str, str]:
        return {channel: UNITS[role] for role, channel in self.channels.items()}

    @property
    def optional_channels(self) -> set[str]:
        """Those that have only their default names."""
        return {name for role, name in self.channels.items() if role not in self.model_fields_set}

    @cached_property
    def step(self) -> SeaStates:
        return SeaStates(self._estimator, self.channels, self.invert, self.rolling)

    def steps(self, name: str) -> Sequence[Step]:
        return [self.step]
