"""OpenFAST's output files, written as its format defines them."""

import struct

import numpy as np


def binary_output(time, channels, layout=2):
    """`channels` has values by name and unit."""
    values = np.column_stack(list(channels.values()))
    width = 20 if layout == 4 else 10
    content = struct.pack("<h", layout) + struct.pack("<h", width) * (layout == 4)
    content += struct.pack("<ii", *values.shape[::-1])
    time_scale = (2**32 - 1) / np.ptp(time)
    time_offset = -(2**31) - time_scale * time[0]
    timing = (time_scale, time_offset) if layout == 1 else (time[0], time[1] - time[0])
    content += struct.pack("<dd", *timing)
    scale = (65_000 / np.maximum(np.ptp(values, axis=0), 1)).astype("<f4")
    offset = (-32_500 - scale * values.min(axis=0)).astype("<f4")
    content += (scale.tobytes() + offset.tobytes()) * (layout != 3)
    content += struct.pack("<i", 6) + b"A test"
    names, units = zip(("Time", "s"), *channels, strict=True)
    texts = [*names, *(f"({it})" for it in units)]
    content += "".join(it.ljust(width) for it in texts).encode("latin-1")
    if layout == 1:
        packed = np.rint(time * time_scale + time_offset).clip(-(2**31), 2**31 - 1)
        content += packed.astype("<i4").tobytes()
    if layout == 3:
        return content + values.astype("<f8").tobytes()
    return content + np.rint(values * scale + offset).astype("<i2").tobytes()


def text_output(time, channels):
    names, units = zip(("Time", "s"), *channels, strict=True)
    rows = np.column_stack([time, *channels.values()])
    lines = [
        "",
        "Predictions were generated on 04-Jan-2026 at 10:15:00 using OpenFAST, compiled as 64-bit",
        " linked with  NWTC Subroutine Library; ElastoDyn; InflowWind; AeroDyn; SeaState",
        "",
        "Description from the FAST input file: a 20 m rotor, case 3",
        "",
        "\t".join(names),
        "\t".join(f"({it})" for it in units),
        *("\t".join([f"{row[0]:10.4f}", *(f"{it:11.4E}" for it in row[1:])]) for row in rows),
    ]
    return "\n".join(lines).encode() + b"\n"
