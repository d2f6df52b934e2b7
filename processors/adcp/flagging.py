"""The loops of the quality tests. T-numbers are those of Dillenburger-Keenan (2024), chapter 7.

Each fills `flags` with its own verdicts, and raises `worst` to them. Arrays have a row for each
ping, which holds the beams of each bin in turn; `quality` sees to it that their shapes agree.
The inner loops choose between values and do not branch, so that they compile to vector code.
"""

import math

import numpy as np
from numpy.typing import NDArray

from processors.adcp.compiling import kernel, part
from processors.adcp.profiles import Counts
from processors.event_time import SECOND
from processors.samples import Floats, Mask, Times

PASS, NOT_EVALUATED, SUSPECT, FAIL, MISSING = map(np.uint8, (1, 2, 3, 4, 9))
Flags = NDArray[np.uint8]
Flag = np.uint8


@part
def _flag(size: float, suspect_above: float, fail_above: float) -> Flag:
    flag = SUSPECT if size > suspect_above else PASS
    flag = FAIL if size > fail_above else flag
    return NOT_EVALUATED if math.isnan(size) else flag


@part
def _worse(worst: Flag, flag: Flag) -> Flag:
    return flag if (flag > worst) & (flag != NOT_EVALUATED) else worst


@kernel
def flag_pings(
    steps: Times,
    longest_step: float,
    sensors: Floats,
    max_tilt: float,
    min_sound_speed: float,
    max_sound_speed: float,
    max_motion: float,
    follows_on: Mask,
    flags: Flags,
) -> None:
    """The rows of `sensors` are tilt, the speed of sound, and the angles that T15 watches.

    Those of `flags` are tilt, the speed of sound, T15 and their worst. `follows_on` gets whether
    each ping comes straight after the one before.
    """
    for ping in range(len(follows_on)):
        follows_on[ping] = ping > 0 and 0 < steps[ping - 1] <= longest_step
        rate = _turn_deg(sensors, ping) / (steps[ping - 1] / SECOND) if follows_on[ping] else np.nan
        is_off = (sensors[1, ping] < min_sound_speed) | (sensors[1, ping] > max_sound_speed)
        tilt, sound_speed = _flag(sensors[0, ping], np.inf, max_tilt), FAIL if is_off else PASS
        motion = _flag(rate, np.inf, max_motion)
        flags[0, ping], flags[1, ping], flags[2, ping] = tilt, sound_speed, motion
        flags[3, ping] = _worse(_worse(sound_speed, tilt), motion)


@part
def _turn_deg(sensors: Floats, ping: int) -> float:
    """T15: the largest change of pitch, roll or heading since the previous ping."""
    largest = 0.0
    for row in range(2, len(sensors)):
        turn = abs((sensors[row, ping] - sensors[row, ping - 1] + 180) % 360 - 180)
        largest = turn if turn > largest or math.isnan(turn) else largest
    return largest


@kernel
def begin(velocity: Floats, by_ping: Flags, by_cell: Flags, worst: Flags) -> None:
    """What is missing, and the flags that hold for a whole ping or for a cell in every ping."""
    pings, width = velocity.shape
    for ping in range(pings):
        whole = by_ping[ping]
        for at in range(width):
            flag = _worse(whole, by_cell[at])
            worst[ping, at] = MISSING if math.isnan(velocity[ping, at]) else flag


@kernel
def flag_weak(counts: Counts, least: float, flags: Flags, worst: Flags) -> None:
    """T6 and T8: too little amplitude or correlation."""
    pings, width = counts.shape
    for ping in range(pings):
        for at in range(width):
            flags[ping, at] = flag = FAIL if counts[ping, at] < least else PASS
            worst[ping, at] = _worse(worst[ping, at], flag)


@kernel
def flag_echoes(amplitude: Counts, beams: int, max_rise: float, flags: Flags, worst: Flags) -> None:
    """T18: an echo that jumps marks the surface, the bed or a structure. Beyond is no water."""
    pings, width = amplitude.shape
    for ping in range(pings):
        for beam in range(beams):
            flag, before = PASS, np.inf
            for cell in range(width // beams):
                at = np.uint64(cell * beams + beam)
                echo = float(amplitude[ping, at])
                flag, before = FAIL if echo - before > max_rise else flag, echo
                flags[ping, at], worst[ping, at] = flag, _worse(worst[ping, at], flag)


@kernel
def flag_spikes(
    velocity: Floats,
    sound: Mask,
    follows_on: Mask,
    suspect: float,
    fail: float,
    flags: Flags,
    worst: Flags,
) -> None:
    """By how far a value lies outside the range of the pings either side of it.

    The distance from their mean would also blame a spike's two sound neighbours. The rows are
    laid end to end here, and a run of pings that follow on is one loop.
    """
    pings = len(follows_on)
    width, first = len(velocity) // max(pings, 1), 0
    for at in range(len(flags)):
        flags[at] = NOT_EVALUATED
    for end in range(1, pings + 1):
        if end < pings and follows_on[end]:
            continue
        early, middle, late = first * width, (first + 1) * width, (first + 2) * width
        before, value, after = velocity[early:], velocity[middle:], velocity[late:]
        was_sound, is_sound, stays_sound = sound[early:], sound[middle:], sound[late:]
        own, worsts = flags[middle:], worst[middle:]
        for at in range(end * width - late):
            size = abs(value[at] - (before[at] + after[at]) / 2) - abs(after[at] - before[at]) / 2
            are_sound = was_sound[at] & is_sound[at] & stays_sound[at]
            own[at] = flag = _flag(size if are_sound else np.nan, suspect, fail)
            worsts[at] = _worse(worsts[at], flag)
        first = end


@kernel
def flag_flat_lines(
    velocity: Floats,
    sound: Mask,
    tolerance: float,
    suspect: float,
    fail: float,
    runs: Floats,
    flags: Flags,
    worst: Flags,
) -> None:
    """By how many valid values in a row, this one included, agree. Missing ones break no run.

    `runs` is room for each cell's level and the length of its run.
    """
    pings, width = velocity.shape
    for at in range(width):
        runs[0, at], runs[1, at] = np.inf, 0
    for ping in range(pings):
        for at in range(width):
            value, level, length = velocity[ping, at], runs[0, at], runs[1, at]
            is_valid = sound[ping, at] & (not math.isnan(value))
            is_new = is_valid & (abs(value - level) > tolerance)
            length = 1.0 if is_new else length + is_valid
            runs[0, at], runs[1, at] = value if is_new else level, length
            flags[ping, at] = flag = _flag(length if is_valid else np.nan, suspect, fail)
            worst[ping, at] = _worse(worst[ping, at], flag)


@kernel
def flag_vectors(
    values: Floats,
    max_speed: float,
    max_gradient: float,
    error_suspect: float,
    error_fail: float,
    flags: Flags,
    worst: Flags,
) -> None:
    """T10, T20 and error velocity, which are the first axis of `flags`.

    These arrays are (pings, bins, beams). Four values a cell are a vector and its error, which
    are judged if all four beams are sound.
    """
    pings, bins, beams = values.shape
    for ping in range(pings):
        for lane in range(flags.shape[3]):
            before = np.nan
            for cell in range(bins):
                value, worsts = values[ping, cell], worst[ping, cell]
                if beams == 4:
                    is_sound = (worsts[0] < FAIL) & (worsts[1] < FAIL)
                    is_sound &= (worsts[2] < FAIL) & (worsts[3] < FAIL)
                    x, y, z = value[0], value[1], value[2]
                    speed, error = math.sqrt(x * x + y * y + z * z), abs(value[3])
                else:
                    is_sound, speed, error = worsts[lane] < FAIL, abs(value[lane]), np.nan
                speed, error = (speed, error) if is_sound else (np.nan, np.nan)
                possible = speed if speed <= max_speed else np.nan
                too_fast = _flag(speed, np.inf, max_speed)
                too_steep = _flag(abs(possible - before), np.inf, max_gradient)
                uneven = _flag(error, error_suspect, error_fail)
                flags[0, ping, cell, lane], flags[1, ping, cell, lane] = too_fast, too_steep
                flags[2, ping, cell, lane], before = uneven, possible
                flag = _worse(_worse(_worse(PASS, too_fast), too_steep), uneven)
                if flag != PASS:
                    for beam in range(lane, 4 if beams == 4 else lane + 1):
                        worsts[beam] = _worse(worsts[beam], flag)


@kernel
def count_passes(flags: Flags, counts: Times) -> None:
    """Down each column of `flags`, add up the passes and the values that were judged."""
    pings, width = flags.shape
    for ping in range(pings):
        for at in range(width):
            counts[0, at] += flags[ping, at] == PASS
            counts[1, at] += flags[ping, at] != NOT_EVALUATED
