"""Loads from strain bridges, each of which also feels a little of the others' loads."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, PositiveFloat, model_validator

from processors.errors import InputError
from processors.loads.aligning import aligned, lookback_for
from processors.samples import Block, Floats
from processors.steps import Derive, ProcessorSettings, State, Step, Window

# Past this, a part in a thousand of noise on the signals is as large as the fitted terms.
_WORST_CONDITION = 1e3


def bridge_loads(signals: ArrayLike, matrix: ArrayLike, offsets: ArrayLike = 0.0) -> Floats:
    """matrix @ (signals - offsets), as (loads, samples), for signals as (bridges, samples).

    The matrix has a row for each load, and the offsets are what the bridges read with none.
    """
    zeroed = np.asarray(signals, np.float64) - np.reshape(offsets, (-1, 1))
    loads: Floats = np.asarray(matrix, np.float64) @ zeroed
    return loads


@dataclass(frozen=True)
class BridgeFit:
    matrix: Floats
    offsets: Floats


def fit_bridges(signals: Floats, loads: Floats) -> BridgeFit:
    """Least squares, from as many known loads as bridges. A sample with a NaN is left out."""
    whole = np.isfinite(signals).all(axis=0) & np.isfinite(loads).all(axis=0)
    signals, loads, count = signals[:, whole], loads[:, whole], len(signals)
    if len(loads) != count:
        raise InputError("a fit needs as many loads as signals")
    if whole.sum() < count + 2:
        raise InputError(f"a fit needs {count + 2} complete rows, and there are {whole.sum()}")
    for name, values in (("signals", signals), ("loads", loads)):
        spread = values.std(axis=1, keepdims=True)
        centred = values - values.mean(axis=1, keepdims=True)
        if not np.ptp(values, axis=1).all() or np.linalg.cond(centred / spread) > _WORST_CONDITION:
            raise InputError(
                f"the {name} do not vary independently; load each direction on its own"
            )
    # The applied loads are the known ones, so the noise is taken to be in the signals.
    terms = np.column_stack([loads.T / spread.T, np.ones(loads.shape[1])])
    solution = np.linalg.lstsq(terms, signals.T)[0]
    return BridgeFit(np.linalg.inv(solution[:-1].T / spread.T), solution[-1])


class BridgeSettings(ProcessorSettings):
    signals: list[str] = Field(min_length=1, max_length=12)
    loads: list[str] = Field(min_length=1, max_length=12)
    matrix: list[list[float]]
    offsets: list[float] | None = None
    unit: str | None = None
    hold_s: PositiveFloat | None = Field(None, le=3600)

    @model_validator(mode="after")
    def _shapes_agree(self) -> Self:
        for key, names in (("signals", self.signals), ("loads", self.loads)):
            if len(set(names)) < len(names):
                raise ValueError(f"'{key}' names a channel twice")
        if [len(row) for row in self.matrix] != [len(self.signals)] * len(self.loads):
            raise ValueError(
                f"'matrix' needs a row for each of the {len(self.loads)} loads, with a number "
                f"for each of the {len(self.signals)} signals"
            )
        if not all(map(any, self.matrix)):
            raise ValueError("a row of 'matrix' is all zeros, so its load would always be 0")
        if self.offsets is not None and len(self.offsets) != len(self.signals):
            raise ValueError(
                f"'offsets' needs a number for each of the {len(self.signals)} signals"
            )
        return self

    def steps(self, name: str) -> Sequence[Step]:
        return [BridgeLoads(name, self)]

    def units(self, name: str) -> dict[str, str]:
        return dict.fromkeys(self.loads, self.unit) if self.unit else {}


class BridgeLoads(Derive):
    def __init__(self, name: str, settings: BridgeSettings) -> None:
        self._settings = settings
        self.key = f"bridges:{name}"
        self.inputs, self.outputs = tuple(settings.signals), tuple(settings.loads)
        self.lookback = lookback_for(settings.hold_s)

    def derive(self, window: Window, parameters: State | None) -> Block:
        settings, made = self._settings, []
        offsets = np.array(settings.offsets or [0.0] * len(self.inputs))
        for name, row in zip(self.outputs, np.array(settings.matrix), strict=True):
            # A lost bridge takes with it only the loads that it counts in.
            used = np.flatnonzero(row)
            time, signals = aligned(window, [self.inputs[it] for it in used], settings.hold_s)
            made.append(Block(time, (name,), bridge_loads(signals, [row[used]], offsets[used])))
        if all(np.array_equal(it.time, made[0].time) for it in made):
            return Block(made[0].time, self.outputs, np.concatenate([it.values for it in made]))
        return Block.merge(made)
