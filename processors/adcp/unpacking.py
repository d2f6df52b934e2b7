"""Reads the values out of records that share a plan."""

from typing import NamedTuple

import numpy as np

from processors.adcp.compiling import kernel
from processors.adcp.fields import ABSENT, Bytes, Integers, byte, signed_word, word
from processors.adcp.profiles import Counts, Layout, Profiles
from processors.samples import Floats, Times

_BAD_VELOCITY = -32768
# By the byte that holds the signed exponent.
_POWERS_OF_TEN = 10 ** np.arange(256, dtype=np.uint8).view(np.int8).astype(np.float64)


class Plan(NamedTuple):
    """The offsets at which one layout's values lie in a record of this size, or ABSENT."""

    layout: Layout
    size: int
    velocity: int
    correlation: int
    amplitude: int
    # Pitch and roll follow it.
    heading: int
    sound_speed: int
    # The power of ten of the velocities' unit. Without one they are in mm/s.
    exponent: int


def unpack(plan: Plan, data: Bytes, starts: Integers, time: Times) -> Profiles:
    """The records that begin at `starts` must have been found to fit the plan."""
    layout = plan.layout
    shape = len(starts), layout.bins, layout.beams
    # Nortek lists the cells of each beam, and RDI the beams of each cell.
    is_nortek = layout.make == "nortek"
    steps = (1, layout.bins) if is_nortek else (layout.beams, 1)

    def counts(offset: int) -> Counts | None:
        if offset == ABSENT:
            return None
        values = np.empty(shape, np.uint8)
        _read_counts(data, starts, offset, *steps, values)
        return values

    velocity, sensors = np.empty(shape), np.empty((4, len(starts)))
    _read_velocities(data, starts, plan.velocity, *steps, plan.exponent, _POWERS_OF_TEN, velocity)
    _read_sensors(data, starts, plan.heading, plan.sound_speed, 10 if is_nortek else 1, sensors)
    amplitude, correlation = counts(plan.amplitude), counts(plan.correlation)
    heading, pitch, roll, sound = sensors[0], sensors[1], sensors[2], sensors[3]
    return Profiles(layout, time, velocity, amplitude, correlation, heading, pitch, roll, sound)


@kernel
def _read_counts(
    data: Bytes, starts: Integers, offset: int, bin_step: int, beam_step: int, counts: Counts
) -> None:
    pings, bins, beams = counts.shape
    for ping in range(pings):
        for beam in range(beams):
            first = starts[ping] + offset + beam * beam_step
            for cell in range(bins):
                counts[ping, cell, beam] = byte(data, first + cell * bin_step)


@kernel
def _read_velocities(
    data: Bytes,
    starts: Integers,
    offset: int,
    bin_step: int,
    beam_step: int,
    exponent: int,
    powers_of_ten: Floats,
    velocity: Floats,
) -> None:
    pings, bins, beams = velocity.shape
    for ping in range(pings):
        unit = 0.0 if exponent == ABSENT else powers_of_ten[byte(data, starts[ping] + exponent)]
        for beam in range(beams):
            first = starts[ping] + offset + 2 * beam * beam_step
            for cell in range(bins):
                raw = signed_word(data, first + 2 * cell * bin_step)
                value = raw / 1000 if exponent == ABSENT else raw * unit
                velocity[ping, cell, beam] = np.nan if raw == _BAD_VELOCITY else value


@kernel
def _read_sensors(
    data: Bytes, starts: Integers, heading: int, sound: int, sound_steps: int, sensors: Floats
) -> None:
    for ping in range(len(starts)):
        start = starts[ping]
        sensors[0, ping] = word(data, start + heading) / 100
        sensors[1, ping] = signed_word(data, start + heading + 2) / 100
        sensors[2, ping] = signed_word(data, start + heading + 4) / 100
        sensors[3, ping] = word(data, start + sound) / sound_steps
