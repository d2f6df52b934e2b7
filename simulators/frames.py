"""Writes pings as the instruments do: Workhorse PD0 ensembles and Signature AD2CP records."""

import struct
from dataclasses import dataclass

import numpy as np

from processors.event_time import SECOND, to_datetime
from processors.samples import Floats


@dataclass(frozen=True)
class Ping:
    """Profiles are (bins, beams): velocity in m/s, NaN where bad, and raw counts."""

    time: int
    velocity: Floats
    amplitude: Floats
    correlation: Floats
    heading: float = 0.0
    pitch: float = 0.0
    roll: float = 0.0
    sound_speed: float = 1490.0

    @property
    def attitude(self) -> tuple[int, int, int]:
        """In hundredths of a degree."""
        return round(self.heading * 100) % 36000, round(self.pitch * 100), round(self.roll * 100)


def pd0_ensemble(
    ping: Ping, number: int, first_bin_m: float, coordinates: int = 0, upward: bool = False
) -> bytes:
    """600 kHz, 20° convex beams, 1 m cells. `coordinates` is the instrument's EX bit field."""
    when = to_datetime(ping.time)
    clock = (when.year % 100, *when.timetuple()[1:6], when.microsecond // 10_000)
    fixed = bytearray(59)
    struct.pack_into("<BBBB", fixed, 2, 51, 41, 0x4B | upward << 7, 0x41)
    struct.pack_into("<BBHHHBB", fixed, 8, 4, len(ping.velocity), 1, 100, 88, 1, 64)
    struct.pack_into("<3BB", fixed, 22, 0, 1, 0, coordinates)
    struct.pack_into("<BBHH", fixed, 30, 0x7D, 0x3D, round(first_bin_m * 100), 118)
    fixed[58] = 20
    leader = bytearray(65)
    struct.pack_into("<HH7BB", leader, 0, 0x0080, number & 0xFFFF, *clock, number >> 16 & 0xFF)
    struct.pack_into("<HHHhhHh", leader, 14, round(ping.sound_speed), 15, *ping.attitude, 35, 1000)
    struct.pack_into("<8B", leader, 57, when.year // 100, *clock)
    blocks = [
        bytes(fixed),
        bytes(leader),
        b"\x00\x01" + _millimetres(ping.velocity),
        b"\x00\x02" + _counts(ping.correlation),
        b"\x00\x03" + _counts(ping.amplitude),
    ]
    offsets = np.cumsum([6 + 2 * len(blocks), *map(len, blocks)]).tolist()
    header = struct.pack(
        f"<BBHxB{len(blocks)}H", 0x7F, 0x7F, offsets[-1] + 2, len(blocks), *offsets[:-1]
    )
    body = header + b"".join(blocks) + b"\x00\x00"
    return body + struct.pack("<H", sum(body) & 0xFFFF)


def ad2cp_record(ping: Ping, number: int, coordinates: int = 2, facing: int = 2) -> bytes:
    """A burst record with 1 m cells, or an interleaved one if the ping has a single beam.

    `coordinates` is 0 for earth, 1 for instrument and 2 for beam. `facing` is 2 for Y up, which
    looks sideways, 4 for Z up and 5 for Z down.
    """
    bins, beams = ping.velocity.shape
    when = to_datetime(ping.time)
    clock = (
        when.year - 1900,
        when.month - 1,
        *when.timetuple()[2:6],
        ping.time % SECOND // 100_000,
    )
    common = bytearray(76)
    struct.pack_into("<BBHI6BH", common, 0, 3, 76, 0xEF, 100_000, *clock)
    struct.pack_into(
        "<HhIHhh", common, 16, round(ping.sound_speed * 10), 1000, 7500, *ping.attitude
    )
    struct.pack_into("<HHHB", common, 30, beams << 12 | coordinates << 10 | bins, 1000, 50, 100)
    struct.pack_into("<HHHb", common, 52, 10_000, 0x4321 if beams == 4 else 5, 0, -3)
    struct.pack_into("<II", common, 68, 2 << 28 | facing << 25 | 2, number)
    body = b"".join(
        [
            common,
            _millimetres(ping.velocity.T),
            _counts(ping.amplitude.T),
            _counts(ping.correlation.T),
        ]
    )
    kind = 0x18 if beams == 1 else 0x15
    header = struct.pack("<4BHH", 0xA5, 10, kind, 0x10, len(body), _nortek_checksum(body))
    return header + struct.pack("<H", _nortek_checksum(header)) + body


def _nortek_checksum(data: bytes) -> int:
    return (0xB58C + int(np.frombuffer(data, "<u2").sum())) & 0xFFFF


def _millimetres(velocity: Floats) -> bytes:
    return np.where(np.isnan(velocity), -32768, np.rint(velocity * 1000)).astype("<i2").tobytes()


def _counts(values: Floats) -> bytes:
    return np.minimum(np.maximum(values, 0), 255).astype(np.uint8).tobytes()
