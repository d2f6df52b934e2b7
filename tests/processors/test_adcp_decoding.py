from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from processors.adcp import transform
from processors.adcp.decoder import FrameFinder, decode_frames
from processors.adcp.quality import check_profiles
from processors.event_time import SECOND
from processors.samples import Frames
from simulators.frames import Ping, ad2cp_record, pd0_ensemble
from tests.support import ADCP_FILES, START, nanoseconds, reference, shared


def find_frames(pieces):
    finder = FrameFinder()
    return Frames.merge([*map(finder.feed, pieces), finder.feed(b"", final=True)]), finder


def decode(name):
    return decode_frames(find_frames([shared(f"adcp/{name}").read_bytes()])[0])


def mean(parts):
    cells = np.concatenate([part.reshape(-1, part.shape[-1]) for part in parts]).astype(float)
    return np.ma.masked_invalid(cells).mean(axis=0).filled(np.nan)


def close(values, expected, tolerance=2e-6):
    np.testing.assert_allclose(values, np.array(expected, float), rtol=tolerance, atol=tolerance)


def test_every_reference_file_is_listed():
    on_disk = {path.name for path in shared("adcp").iterdir() if path.suffix != ".json"}
    assert on_disk == set(ADCP_FILES)


@pytest.mark.parametrize("name", ADCP_FILES)
def test_matches_dolfyn(name):
    expected, decoded = reference(f"adcp/{name}"), decode(name)
    slanted = [each for each in decoded if not each.layout.central]
    layout = slanted[0].layout
    time = np.sort(np.concatenate([each.time for each in slanted]))
    amplitude_unit = 0.5 if layout.make == "nortek" else 1

    assert len(time) == expected["ensembles"]
    stated = nanoseconds([expected["first_time"], expected["last_time"]])
    assert np.abs(time[[0, -1]] - stated).max() <= 1_000_000
    assert (layout.bins, layout.beams) == (expected["bins"], expected["beams"])
    assert layout.coordinates == expected["coordinate_system"]
    assert layout.orientation == expected["orientation"].replace("AHRS", "free")
    for ours, theirs in (
        ("cell_size_m",) * 2,
        ("beam_angle_deg",) * 2,
        ("first_bin_m", "first_bin_range_m"),
    ):
        assert getattr(layout, ours) == pytest.approx(expected[theirs])
    close(mean([each.velocity for each in slanted]), expected["velocity_mean"])
    close(mean([each.amplitude for each in slanted]) * amplitude_unit, expected["amplitude_mean"])
    close(mean([each.correlation for each in slanted]), expected["correlation_mean"])
    first = min(slanted, key=lambda each: each.time[0])
    close(first.velocity[0, 0], expected["first_ensemble_first_bin_velocity"])
    # Nortek's header rounds the matrix to four decimals.
    close(transform.beam_matrix(layout), expected["beam_to_instrument_matrix"], 2e-4)

    # DOLfYN holds one orientation for a whole file; RDI_withBT.000 was turned over on deck.
    as_dolfyn = [replace(each, layout=layout) for each in slanted]
    x, y, z, last = np.array(expected["instrument_velocity_mean"], float)
    z = (z + last) / 2 if layout.make == "nortek" else z
    close(mean([transform.to_instrument(each) for each in as_dolfyn]), [x, y, z], 2e-4)


@pytest.mark.parametrize("name", ADCP_FILES)
def test_the_fifth_beam_matches_dolfyn(name):
    expected = reference(f"adcp/{name}")
    central = [each for each in decode(name) if each.layout.central]
    assert len(central) == expected["vertical_beam"]
    for profiles in central:
        records = expected["framing"]["checksum_valid_records"]
        assert len(profiles.time) == records.get("0x18", expected["ensembles"])
        # DOLfYN drops a fifth-beam ping that has no burst after it, and puts zeros for a lost one.
        pings = expected["beam5"]["pings"]
        share = min(1, len(profiles.time) / pings)
        unit = 0.5 if profiles.layout.make == "nortek" else 1
        arrays = (profiles.velocity, profiles.amplitude * unit, profiles.correlation)
        keys = ("velocity_mean", "amplitude_mean", "correlation_mean")
        close(
            [it[:pings].mean() * share for it in arrays], [expected["beam5"][key] for key in keys]
        )


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        # Means after MHKiT's dolfyn.rotate2(ds, "earth"), with Nortek's two verticals averaged.
        ("RDI_test01.000", [0.38301, -0.37097, -0.01316]),
        ("sentinelv_b5.pd0", [0.25258, 0.01157, -0.00704]),
        ("BenchFile01.ad2cp", [0.33037, 0.05819, 1.17032]),
        ("Sig1000_online.ad2cp", [-0.61575, 1.52436, 0.03840]),
        ("Sig500_last_ensemble_is_whole.ad2cp", [-0.90294, 1.73672, -0.88566]),
    ],
)
def test_earth_frame_matches_dolfyn(name, expected):
    close(mean([transform.to_earth(decode(name)[0])]), expected, 3e-4)


@pytest.mark.parametrize("name", ADCP_FILES)
def test_random_pieces_give_the_same_records_as_the_whole(name):
    content = shared(f"adcp/{name}").read_bytes()
    whole, finder = find_frames([content])
    random = np.random.default_rng(0)
    cuts = np.cumsum(random.choice([1, 2, 7, 11, 100, 999, 5000], len(content) // 500)).tolist()
    pieces = [content[start:end] for start, end in zip([0, *cuts], [*cuts, None], strict=True)]
    cut, cut_finder = find_frames(pieces)

    assert (cut.data, cut_finder.skipped_bytes) == (whole.data, finder.skipped_bytes)
    framing = reference(f"adcp/{name}")["framing"]
    unframed = framing["bytes_after_last_valid_record"] + framing["other_bytes_before_it"]
    if name == "RDI_7f79.000":  # its wave packets are sound records, which the reference leaves out
        assert finder.other_records > 0
        assert finder.skipped_bytes + finder.other_records * 80 == pytest.approx(unframed, rel=0.01)
    else:
        assert finder.skipped_bytes == unframed


@pytest.mark.parametrize("name", ["RDI_test01.000", "Sig_SkippedPings01.ad2cp"])
@pytest.mark.parametrize("offset", [0, 3, 5, 8, 200])
def test_a_corrupt_byte_costs_only_its_own_record(name, offset):
    records = list(find_frames([shared(f"adcp/{name}").read_bytes()])[0].data)
    damaged = bytearray(records[4])
    damaged[offset] ^= 0x50
    found, finder = find_frames([*records[:4], bytes(damaged), *records[5:]])
    assert found.data == records[:4] + records[5:]
    assert finder.skipped_bytes == len(damaged)


def ping(components, seconds=0, **attitude):
    velocity = np.tile(np.array(components, float), (3, 1))
    return Ping(
        START + seconds * SECOND, velocity, velocity * 0 + 120, velocity * 0 + 99, **attitude
    )


@pytest.mark.parametrize(
    ("record", "frame", "level", "earth"),
    [
        # With a heading of 90° the mark points east, so forward is east and right is south.
        (
            pd0_ensemble(ping([1, 2, 0.5, 0], heading=90), 1, 2, 0x08),
            "instrument",
            [1, 2, 0.5],
            [2, -1, 0.5],
        ),
        (
            pd0_ensemble(ping([1, 2, 0.5, 0], heading=90), 1, 2, 0x08, True),
            "instrument",
            [-1, 2, -0.5],
            [2, 1, -0.5],
        ),
        (
            pd0_ensemble(ping([1, 2, 0.5, 0], heading=90, pitch=9), 1, 2, 0x14),
            "ship",
            [1, 2, 0.5],
            [2, -1, 0.5],
        ),
        (
            pd0_ensemble(ping([0, 2, 0, 0], pitch=30), 1, 2, 0x10),
            "ship",
            [0, 3**0.5, 1],
            [0, 3**0.5, 1],
        ),
        (
            pd0_ensemble(ping([2, -1, 0.5, 0], heading=90), 1, 2, 0x1C),
            "earth",
            [1, 2, 0.5],
            [2, -1, 0.5],
        ),
        (
            ad2cp_record(ping([2, 1, 0.4, 0.6], heading=90), 1, 1, 4),
            "instrument",
            [-1, 2, 0.5],
            [2, 1, 0.5],
        ),
        (
            ad2cp_record(ping([2, 1, 0.4, 0.6], heading=90), 1, 0, 4),
            "earth",
            [-1, 2, 0.5],
            [2, 1, 0.5],
        ),
    ],
    ids=range(7),
)
def test_each_recorded_frame_turns_to_level_and_earth(record, frame, level, earth):
    (profiles,) = decode_frames(find_frames([record])[0])
    assert profiles.layout.coordinates == frame
    close(transform.to_level(profiles)[0, 0], level)
    close(transform.to_earth(profiles)[0, 0], earth)


@given(st.booleans(), st.lists(st.tuples(st.integers(0, 160), st.integers(0, 255)), max_size=6))
def test_nonsense_under_a_correct_checksum_never_raises(is_pd0, edits):
    good = ping([1, 2, 3, 4])
    record = bytearray(pd0_ensemble(good, 1, 2) if is_pd0 else ad2cp_record(good, 1))
    for at, value in edits:
        record[at % len(record)] = value
    if is_pd0:
        record[-2:] = (sum(record[:-2]) & 0xFFFF).to_bytes(2, "little")
    else:
        for at, part in ((6, slice(10, None)), (8, slice(0, 8))):
            total = 0xB58C + int(np.frombuffer(bytes(record[part]), "<u2").sum())
            record[at : at + 2] = (total & 0xFFFF).to_bytes(2, "little")
    after = pd0_ensemble(ping([4, 3, 2, 1], seconds=9), 2, 2)
    frames, _ = find_frames([bytes(record), after])
    assert after in frames.data
    for profiles in decode_frames(frames):
        assert check_profiles(profiles).overall.shape == profiles.velocity.shape


def test_five_beams_in_one_record_are_four_slanted_and_a_central_one():
    slanted, central = decode_frames(find_frames([ad2cp_record(ping([1, 2, 3, 4, 5]), 1)])[0])
    assert (slanted.velocity[0, 0].tolist(), central.velocity[0, 0].tolist()) == ([1, 2, 3, 4], [5])
    assert (slanted.layout.central, central.layout.central) == (False, True)
