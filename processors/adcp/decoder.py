"""Finds PD0 and AD2CP records in a byte stream that may be cut anywhere or damaged."""

import re
from dataclasses import replace

from processors.adcp import ad2cp, pd0
from processors.adcp.profiles import Profiles
from processors.event_time import LATEST
from processors.samples import Frames

# A lone first byte at the very end may be the start of a record too. Looking ahead to PD0's count
# of blocks passes quickly over a line that is stuck at its sync byte.
_START = re.compile(rb"\x7f[\x7f\x79](?!...[\x40-\xff])|\xa5[\x0a\x0c]|[\x7f\xa5]\Z", re.DOTALL)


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
        found: list[tuple[int, bytes]] = []
        at = framed = 0
        while match := _START.search(buffer, at):
            at = match.start()
            make = pd0 if buffer[at] == pd0.SYNC else ad2cp
            size = make.frame_size(buffer, at)
            if size is None or at + size > len(buffer):
                if not final:
                    break
            elif size and self._accept(buffer[at : at + size], found):
                at += size
                framed += size
                continue
            at += 1
        else:
            at = len(buffer)
        self.skipped_bytes += at - framed
        self._buffer = buffer[at:]
        return Frames.of(found)

    def _accept(self, frame: bytes, found: list[tuple[int, bytes]]) -> bool:
        make = pd0 if frame[0] == pd0.SYNC else ad2cp
        try:
            if not make.checksum_holds(frame):
                raise ValueError("wrong checksum")
            time = make.ping_time(frame)
            if time is not None and not 0 <= time < LATEST:
                raise ValueError("impossible date")
        except ValueError:
            self.bad_records += 1
            return False
        if time is not None:
            found.append((time, frame))
        else:
            self.other_records += 1
            if make is ad2cp and (angle := ad2cp.stated_beam_angle(frame)):
                self.stated_beam_angle_deg = angle
        return True


def decode_frames(frames: Frames, beam_angle_deg: float | None = None) -> list[Profiles]:
    """Decode records into a set of profiles for each layout, slanted beams and most pings first."""
    stamped = list(zip(frames.time.tolist(), frames.data, strict=True))
    decoded: list[Profiles] = []
    for make in (pd0, ad2cp):
        for part in make.decode([pair for pair in stamped if pair[1][0] == make.SYNC]):
            # Records that differ only in their other blocks are decoded apart, but are one series.
            index = next((at for at, each in enumerate(decoded) if each.continues(part)), None)
            if index is None:
                decoded.append(part)
            else:
                decoded[index] = decoded[index].joined(part)
    if beam_angle_deg:
        decoded = [
            replace(profiles, layout=replace(profiles.layout, beam_angle_deg=beam_angle_deg))
            for profiles in decoded
        ]
    return sorted(decoded, key=lambda profiles: (profiles.layout.central, -len(profiles.time)))
