"""Finds PD0 and AD2CP records in a byte stream that may be cut anywhere or damaged."""

import re
from dataclasses import replace
from functools import lru_cache

import numpy as np

from processors.adcp import ad2cp, scanning
from processors.adcp.fields import NO_VELOCITY, Integers
from processors.adcp.profiles import Profiles
from processors.adcp.scanning import END, SETUP, START, TIME
from processors.adcp.unpacking import Plan, unpack
from processors.samples import Frames

_START = re.compile(rb"\x7f[\x7f\x79]|\xa5[\x0a\x0c]")


class FrameFinder:
    """Feed it bytes, and it returns the whole velocity records whose checksums hold.

    After a false start it moves on by one byte, so a corrupt length costs no good record.
    """

    def __init__(self) -> None:
        self._buffer = b""
        self.skipped_bytes = 0  # in no sound record
        self.bad_records = 0  # a plausible header, but a wrong checksum or impossible contents
        self.other_records = 0  # sound, but not a velocity profile
        self.stated_beam_angle_deg: float | None = None

    @property
    def waiting(self) -> bytes:
        """The start of a record that is not finished yet."""
        return self._buffer

    @property
    def waiting_bytes(self) -> int:
        return len(self._buffer)

    def feed(self, data: bytes, final: bool = False) -> Frames:
        """With `final`, a record that is still incomplete is given up."""
        buffer = self._buffer + data
        scan = scanning.scan(buffer, final)
        self._buffer = buffer[scan.stop :]
        self.skipped_bytes += scan.skipped_bytes
        self.bad_records += scan.bad_records
        records = scan.records if scan.is_orderly else self._pings_in_order(buffer, scan.records)
        spans = zip(records[START].tolist(), records[END].tolist(), strict=True)
        time, found = records[TIME].copy(), [buffer[start:end] for start, end in spans]
        if scan.is_orderly or (time[1:] > time[:-1]).all():
            return Frames(time, found)
        return Frames.of(list(zip(time.tolist(), found, strict=True)))

    def _pings_in_order(self, buffer: bytes, records: Integers) -> Integers:
        is_other = records[TIME] == NO_VELOCITY
        for start, end, _, _ in records.T[is_other].tolist():
            self.other_records += 1
            if angle := ad2cp.stated_beam_angle(buffer[start:end]):
                self.stated_beam_angle_deg = angle
        pings = records[:, ~is_other]
        return pings[:, np.argsort(pings[TIME], kind="stable")]


def has_pings(content: bytes) -> bool:
    """Text is turned down without loading a kernel."""
    return bool(_START.search(content) and FrameFinder().feed(content, final=True))


def decode_frames(frames: Frames, beam_angle_deg: float | None = None) -> list[Profiles]:
    """Decode records into a set of profiles for each layout, slanted beams and most pings first."""
    scan = scanning.scan(b"".join(frames.data), final=True, checksums=False)
    starts, setup_of = scan.records[START], scan.records[SETUP]
    if scan.skipped_bytes or len(starts) != len(frames):
        raise ValueError("these frames are not all whole PD0 or AD2CP records")
    setups: dict[Plan, list[int]] = {}
    for number in range(len(scan.setups)):
        for plan in _plans(scan.setups[number].tobytes()):
            setups.setdefault(plan, []).append(number)
    decoded: list[Profiles] = []
    for plan, numbers in sorted(setups.items(), key=lambda it: it[0].layout.make != "rdi"):
        chosen = setup_of == numbers[0] if len(numbers) == 1 else np.isin(setup_of, numbers)
        part = unpack(plan, scan.data, starts[chosen], frames.time[chosen])
        # Records that differ only in their other blocks are decoded apart, but are one series.
        for index, earlier in enumerate(decoded):
            if earlier.continues(part):
                decoded[index] = earlier.joined(part)
                break
        else:
            decoded.append(part)
    if beam_angle_deg:
        decoded = [
            replace(profiles, layout=replace(profiles.layout, beam_angle_deg=beam_angle_deg))
            for profiles in decoded
        ]
    return sorted(decoded, key=lambda profiles: (profiles.layout.central, -len(profiles.time)))


@lru_cache(maxsize=256)
def _plans(setup: bytes) -> tuple[Plan, ...]:
    return tuple(scanning.plans(setup))
