"""One pass over raw bytes that finds the sound records of either make, their times and set-ups."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from processors.adcp import ad2cp, pd0
from processors.adcp.compiling import kernel, part
from processors.adcp.fields import NO_VELOCITY, TOO_SOON, UNSOUND, Bytes, Integers, Sums, byte
from processors.adcp.unpacking import Plan

# The rows of `Scan.records`. A record without velocities has NO_VELOCITY for its time and set-up.
START, END, TIME, SETUP = range(4)
# A set-up is the sync byte, the record's size, and then the numbers of its make.
_SETUP_LENGTH = 18
# An instrument takes turns between a few set-ups. One that comes back later is listed again.
_SETUPS_COMPARED = 8
_NO_SUMS = np.empty(0, np.uint16)


class Scan(NamedTuple):
    data: Bytes
    records: Integers
    setups: Integers
    # Where an unfinished record begins, or else the end of the data.
    stop: int
    skipped_bytes: int
    bad_records: int
    # Whether every record has velocities, and is later than the one before.
    is_orderly: bool


def scan(content: bytes, final: bool, checksums: bool = True) -> Scan:
    """With `final`, a record that is still incomplete is given up."""
    data = np.frombuffer(content, np.uint8)
    sums = np.empty(len(data) + 2, np.uint16) if checksums else _NO_SUMS
    most_records, most_setups = len(data) // 200 + 8, 16
    while True:
        records = np.empty((most_records, 4), np.int64)
        setups = np.empty((most_setups, _SETUP_LENGTH), np.int64)
        found, listed, stop, skipped, bad, is_orderly = _scan(data, final, sums, records, setups)
        if found == most_records:
            most_records *= 8
        elif listed == most_setups:
            most_setups *= 8
        else:
            break
    return Scan(data, records[:found].T, setups[:listed], stop, skipped, bad, is_orderly)


def plans(setup: bytes) -> Iterator[Plan]:
    """Of the bytes of one of `Scan.setups`."""
    sync, size, *numbers = np.frombuffer(setup, np.int64).tolist()
    return pd0.plans(size, numbers) if sync == pd0.SYNC else ad2cp.plans(size, numbers)


@kernel
def _scan(
    data: Bytes, final: bool, sums: Sums, records: Integers, setups: Integers
) -> tuple[int, int, int, int, int, bool]:
    """After a false start it moves on by one byte, so a corrupt length costs no good record.

    It stops early if `records` or `setups` is full. Without room for `sums` it trusts checksums.
    """
    at = summed = found = listed = skipped = bad = 0
    latest, is_orderly = -1, True
    while at < len(data) and found < len(records) and listed < len(setups):
        sync = byte(data, at)
        if sync != pd0.SYNC and sync != ad2cp.SYNC:
            at, skipped = at + 1, skipped + 1
            continue
        size = pd0.frame_size(data[at:]) if sync == pd0.SYNC else ad2cp.frame_size(data[at:])
        time = UNSOUND
        if size == TOO_SOON or at + size > len(data):
            if not final:
                break
        elif size:
            if len(sums) and summed < at + size:
                _add_up(data, summed, at + size, sums)
                summed = at + size
            time = _read_header(data[at : at + size], sums[at:], setups[listed])
            bad += time == UNSOUND
        if time == UNSOUND:
            at, skipped = at + 1, skipped + 1
            continue
        setup = NO_VELOCITY if time == NO_VELOCITY else _first_like(setups, listed)
        listed += setup == listed
        record = records[found]
        record[START], record[END], record[TIME], record[SETUP] = at, at + size, time, setup
        is_orderly &= time > latest
        at, found, latest = at + size, found + 1, time
    return found, listed, at, skipped, bad, is_orderly


@part
def _add_up(data: Bytes, start: int, end: int, sums: Sums) -> None:
    """Each byte is added once, however many false headers claim it."""
    if start == 0:
        sums[0] = sums[1] = 0
    this, other = np.int64(sums[start]), np.int64(sums[start + 1])
    fresh, totals = data[start:end], sums[start + 2 :]
    for at in range(len(fresh)):
        this, other = other, this + byte(fresh, at)
        totals[at] = other & 0xFFFF


@part
def _read_header(record: Bytes, sums: Sums, setup: Integers) -> int:
    for index in range(_SETUP_LENGTH):
        setup[index] = 0
    setup[0], setup[1] = byte(record, 0), len(record)
    if setup[0] == pd0.SYNC:
        is_whole = len(sums) == 0 or pd0.checksum_holds(record, sums)
        return pd0.read_header(record, setup[2:]) if is_whole else UNSOUND
    is_whole = len(sums) == 0 or ad2cp.checksum_holds(record, sums)
    return ad2cp.read_header(record, setup[2:]) if is_whole else UNSOUND


@part
def _first_like(setups: Integers, newest: int) -> int:
    for earlier in range(max(newest - _SETUPS_COMPARED, 0), newest):
        differences = 0
        for index in range(_SETUP_LENGTH):
            differences |= setups[earlier, index] ^ setups[newest, index]
        if differences == 0:
            return earlier
    return newest
