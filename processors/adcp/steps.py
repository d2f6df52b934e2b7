"""An ADCP in the pipeline: quality and inflow every ten minutes, and flow speed ping by ping."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from processors.adcp import flow, scanning, summary, transform
from processors.adcp.decoder import decode_frames
from processors.adcp.inflow import INFLOW, Placing, measure_inflow, vertical_profile
from processors.adcp.profiles import Layout, Profiles
from processors.adcp.quality import (
    TESTS,
    Limits,
    Mounting,
    Quality,
    check_profiles,
    reported_mounting,
)
from processors.adcp.unpacking import Plan, unpack
from processors.event_time import MINUTE
from processors.records import Rows, Series
from processors.samples import Block, Frames
from processors.steps import (
    Derive,
    ProcessorSettings,
    Settings,
    State,
    Step,
    Summarise,
    Summary,
    Window,
)

_SHARES = dict.fromkeys(("pass_share", *(f"pass_{test}" for test in TESTS)), float)
ADCP = Series(
    "adcp", ("instrument",), {"ensembles": int, "coverage": float} | _SHARES | {"note": str}
)
ADCP_CELLS = Series(
    "adcp_cells",
    ("instrument", "beams", "bin"),
    dict.fromkeys(("range_m", "x", "y", "z"), float) | _SHARES | {"coverage": float},
    dense=True,
)
FLOW_CHANNELS = ("flow_hub", "flow_rotor")


def instrument_input(name: str) -> str:
    """The name by which steps ask for an instrument's frames."""
    return f"adcp/{name}"


class FlowSettings(Settings):
    flood_bearing_deg: float
    hub_distance_m: PositiveFloat
    rotor_diameter_m: PositiveFloat
    upstream_on: Literal["flood", "ebb", "both"] = "both"
    bed_distance_m: NonNegativeFloat | None = None


class AdcpSettings(ProcessorSettings):
    mounting: Mounting | None = None
    beam_angle_deg: float | None = Field(None, gt=0, lt=90)
    limits: Limits = Limits()
    flow: FlowSettings | None = None

    @model_validator(mode="after")
    def _flow_needs_a_vertical_profile(self) -> Self:
        if self.flow and self.mounting == "horizontal":
            raise ValueError("'flow' needs an instrument that looks up or down; remove it")
        bed = self.flow.bed_distance_m if self.flow and self.mounting == "down" else None
        if self.flow and bed is not None and bed <= self.flow.hub_distance_m:
            raise ValueError("'flow.bed_distance_m' must be beyond the hub, since it looks down")
        return self

    def steps(self, name: str) -> Sequence[Step]:
        measures_flow = [InstrumentFlow(name, self, self.flow)] if self.flow else []
        return [InstrumentQuality(name, self), *measures_flow]

    def bed_distance_m(self, profiles: Profiles) -> float | None:
        """The boundary of an instrument that looks down is the bed."""
        if self.flow and self.flow.bed_distance_m is not None:
            return self.flow.bed_distance_m
        return self.limits.boundary_m if reported_mounting(profiles) == "down" else None

    def check(self, frames: Frames) -> tuple[list[Profiles], list[Quality]]:
        decoded = decode_frames(frames, self.beam_angle_deg)
        return decoded, [check_profiles(each, self.limits, self.mounting) for each in decoded]


def load_kernels() -> None:
    """Compile them, or read them from the cache, so that an instrument's first message need not."""
    scan, no_pings = scanning.scan(b"", final=False), np.empty(0, np.int64)
    layout = Layout("nortek", False, 4, 1, 1.0, 1.0, 25.0, "beam", "up")
    profiles = unpack(Plan(layout, 0, 0, 0, 0, 0, 0, 0), scan.data, no_pings, no_pings)
    check_profiles(profiles)
    flow.place_upstream(no_pings, np.empty(0), MINUTE, True, True, no_pings, np.empty(0))


class InstrumentQuality(Summarise):
    def __init__(self, name: str, settings: AdcpSettings) -> None:
        self._name = name
        self._settings = settings
        self.key = f"adcp:{name}"
        self.inputs = (instrument_input(name),)

    def summarise(self, window: Window) -> Summary:
        decoded, results = self._settings.check(window.frames[self.inputs[0]])
        time = summary.ensemble_times(decoded)
        note = "relative to the instrument"
        facing, mounting = reported_mounting(decoded[0]), self._settings.mounting
        if mounting not in (None, facing):
            note += f"; it reports facing {facing}, but its mounting is set to {mounting}"
        shares = summary.pass_share_by_test(results)
        rows = [
            ADCP.row(
                window.start,
                [self._name],
                ensembles=len(time),
                coverage=window.coverage(self.inputs[0], np.unique(time)),
                pass_share=summary.pass_share(results),
                note=note,
                **{f"pass_{test}": value for test, value in shares.items()},
            )
        ]
        # Layouts come with most pings first. Only that one of each kind is listed cell by cell.
        listed: dict[bool, tuple[Profiles, Quality]] = {}
        for profiles, result in zip(decoded, results, strict=True):
            listed.setdefault(profiles.layout.central, (profiles, result))
        for profiles, result in listed.values():
            rows.extend(self._cells(window, profiles, result))
        if rotor := self._settings.flow:
            record = {"note": "no current profile: it needs four beams that look up or down"}
            if found := vertical_profile(decoded, results):
                bed: State = {"bed_distance_m": self._settings.bed_distance_m(found[0])}
                record = measure_inflow(*found, Placing(**rotor.model_dump() | bed))
            rows.append(INFLOW.row(window.start, [self._name], **record))
        return Summary(rows)

    def _cells(self, window: Window, profiles: Profiles, result: Quality) -> Iterator[Rows]:
        layout = profiles.layout
        columns = {"range_m": layout.range_m}
        columns["pass_share"] = summary.share(*result.counts_by_bin("overall"))
        columns |= {f"pass_{test}": summary.share(*result.counts_by_bin(test)) for test in TESTS}
        good = result.good_vectors
        if transform.has_vectors(layout):
            vector = transform.to_instrument(profiles)
            for axis, name in enumerate("xyz"):
                columns[name] = summary.valid_mean(np.where(good, vector[..., axis], np.nan), 0)
        elif layout.central:
            speed = np.where(good[..., None], profiles.velocity, np.nan)
            columns["z"] = summary.valid_mean(speed, (0, 2))
        beams = "central" if layout.central else "slanted"
        coverage = window.coverage(self.inputs[0], np.unique(profiles.time))
        for number, cell in enumerate(np.array(list(columns.values())).T.tolist(), 1):
            tags, values = [self._name, beams, str(number)], dict(zip(columns, cell, strict=True))
            yield ADCP_CELLS.row(window.start, tags, coverage=coverage, **values)


class InstrumentFlow(Derive):
    def __init__(self, name: str, settings: AdcpSettings, rotor: FlowSettings) -> None:
        self._settings = settings
        self._rotor = rotor
        self.key = f"flow:{name}"
        self.inputs = (instrument_input(name),)
        self.outputs = tuple(f"{name}_{channel}" for channel in FLOW_CHANNELS)

    def derive(self, window: Window, parameters: State | None) -> Block:
        rotor = self._rotor
        settings, parts = self._settings, []
        for profiles in decode_frames(window.frames[self.inputs[0]], settings.beam_angle_deg):
            layout = profiles.layout
            if transform.has_vectors(layout) and reported_mounting(profiles) != "horizontal":
                # The pings outside the window serve only to judge those in it.
                wanted = slice(*profiles.time.searchsorted((window.start, window.end)).tolist())
                good = check_profiles(profiles, settings.limits, settings.mounting).good_vectors
                pings = profiles.of_pings(wanted)
                speed = flow.axial_speed(pings, good[wanted], rotor.flood_bearing_deg)
                hub = flow.hub_speed(speed, layout, rotor.hub_distance_m)
                weighted = flow.power_weighted_speed(
                    speed, layout, rotor.hub_distance_m, rotor.rotor_diameter_m
                )
                parts.append(Block(pings.time, self.outputs, np.array([hub, weighted])))
        if len(parts) == 1 and len(set(parts[0].time.tolist())) == len(parts[0]):
            return parts[0]
        return Block.merge([Block(np.empty(0, np.int64), self.outputs, np.empty((2, 0))), *parts])


class UpstreamFlow(Derive):
    """The turbine's inflow. An instrument in the rotors' wake never stands in for a lost one."""

    key = "flow"
    outputs = FLOW_CHANNELS
    # The stream's direction is the sign of this much of the past, so that waves do not flip it.
    lookback = MINUTE

    def __init__(self, instruments: Mapping[str, FlowSettings]) -> None:
        # For each input, the output that it goes to, and whether it does on the flood and the ebb.
        self._uses = [
            (row, settings.upstream_on != "ebb", settings.upstream_on != "flood")
            for settings in instruments.values()
            for row in range(len(self.outputs))
        ]
        self.inputs = tuple(f"{name}_{output}" for name in instruments for output in self.outputs)

    def derive(self, window: Window, parameters: State | None) -> Block:
        """Where two instruments are upstream at one time, the later in the settings is taken."""
        channels = [window.with_lookback(name) for name in self.inputs]
        # Joined, they are of one kind to the kernel, whether they came from a file or a message.
        time = np.concatenate([channel.time for channel in channels])
        speed = np.concatenate([channel.value for channel in channels])
        slots = time[(time >= window.start) & (time < window.end)]
        slots.sort()
        values, end = np.full((len(self.outputs), len(slots)), np.nan), 0
        for channel, (row, on_flood, on_ebb) in zip(channels, self._uses, strict=True):
            start, end = end, end + len(channel.time)
            flow.place_upstream(
                time[start:end],
                speed[start:end],
                self.lookback,
                on_flood,
                on_ebb,
                slots,
                values[row],
            )
        is_used = np.isfinite(values).any(axis=0)
        return Block(slots[is_used], self.outputs, values.compress(is_used, axis=1))
