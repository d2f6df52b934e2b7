"""The compiled loops against plain Python and numpy."""

import calendar
import subprocess
import sys
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from processors.adcp.decoder import FrameFinder, decode_frames, has_pings
from processors.adcp.quality import NOT_EVALUATED, PASS, TESTS, Limits, check_profiles
from processors.adcp.steps import AdcpSettings, FlowSettings, UpstreamFlow, load_kernels
from processors.event_time import MINUTE, SECOND
from processors.samples import Channel, Frames
from processors.steps import Window
from simulators.frames import Ping, ad2cp_record, pd0_ensemble
from tests.support import ROOT, START

ROTOR = {"flood_bearing_deg": 30, "hub_distance_m": 4, "rotor_diameter_m": 4}


def ping(second, bins=7, beams=4):
    random = np.random.default_rng(second)
    counts = random.integers(60, 95, (2, bins, beams))
    velocity = random.normal(0, 0.1, (bins, beams)).round(1)
    return Ping(START + second * SECOND, velocity, counts[0], counts[1] + 15)


def ensemble(second, bins=7, coordinates=0):
    return pd0_ensemble(ping(second, bins), second, 1, coordinates)


def sealed(record):
    return bytes(record) + (sum(record) & 0xFFFF).to_bytes(2, "little")


def find(records):
    return FrameFinder().feed(b"".join(records), final=True)


def test_dates_are_the_calendars_and_impossible_ones_are_bad_records():
    record = bytearray(ensemble(0)[:-2])
    clock = int.from_bytes(record[8:10], "little") + 4
    dates = product((1980, 1999, 2000, 2023, 2024, 2079), range(14), (0, 1, 28, 29, 30, 31, 32))
    moments = [(*date, 23, 59, 59, 99) for date in dates]
    moments += [(2024, 1, 1, *np.eye(4, dtype=int)[at] * (24, 60, 60, 100)) for at in range(4)]
    finder, found, expected = FrameFinder(), [], []
    for year, month, day, *time, hundredths in moments:
        record[clock : clock + 7] = [year % 100, month, day, *time, hundredths]
        found += finder.feed(sealed(record), final=True).time.tolist()
        if 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1] and time[2] == 59:
            seconds = calendar.timegm((year, month, day, *time))
            expected.append(seconds * SECOND + hundredths * 10**7)
    assert (found, finder.bad_records) == (expected, len(moments) - len(expected))


def test_records_are_found_among_false_headers_that_claim_them():
    false = b"\x7f\x7f\xf0\xff\x00\x02\x0a\x00" * 20_000
    records = [ensemble(0), ad2cp_record(ping(1), 1), ensemble(2)]
    finder = FrameFinder()
    assert finder.feed(false.join([b"\0", *records, b""]), final=True).data == records
    assert finder.skipped_bytes == 1 + 4 * len(false)


def test_any_number_of_short_records_and_set_ups_is_read():
    wave_packet = sealed(b"\x7f\x79\x09\x00\x00\x01\x08\x00\x00")
    records = [ensemble(second, bins=1 + second % 20) for second in range(60)]
    finder = FrameFinder()
    frames = finder.feed(wave_packet * 2000 + b"".join(records))
    assert (frames.data, finder.other_records) == (records, 2000)
    decoded = decode_frames(frames)
    assert [it.layout.bins for it in decoded] == list(range(1, 21))
    for first, profiles in enumerate(decoded):
        sent = [ping(second, 1 + first).velocity for second in range(first, 60, 20)]
        np.testing.assert_allclose(profiles.velocity, sent)


def test_records_come_in_time_order_without_repeats():
    first, second, third = map(ensemble, range(3))
    assert find([third, first, second]).data == [first, second, third]
    assert find([first, second, second, third]).data == [first, second, third]
    assert (has_pings(b"junk" + first), has_pings(first[:-1])) == (True, False)


def test_what_would_be_read_out_of_bounds_is_refused():
    frames = find([ensemble(0), ensemble(1)])
    with pytest.raises(ValueError, match="not all whole"):
        decode_frames(Frames(frames.time, [frames.data[0], frames.data[1][:-9]]))
    (profiles,) = decode_frames(frames)
    for change in ({"amplitude": profiles.amplitude[:, :3]}, {"roll": profiles.roll[:1]}):
        with pytest.raises(ValueError, match=r"do not fit|readings of a sensor"):
            check_profiles(replace(profiles, **change))
    assert check_profiles(profiles.of_pings(slice(0))).overall.shape == (0, 7, 4)


def test_spikes_are_judged_only_between_sound_pings_that_follow_on():
    seconds = [0, 1, 2, 3, 4, 9, 14, 15, 20, 21, 22, 23, 24, 25]
    (profiles,) = decode_frames(find(map(ensemble, seconds)))
    profiles.amplitude[:] = 100
    profiles.correlation[10, 2, 1] = 0
    limits = Limits(spike_suspect_m_s=0.05, spike_fail_m_s=0.15)
    flags = check_profiles(profiles, limits).tests["spike"]
    for at, cell, beam in np.ndindex(flags.shape):
        expected = NOT_EVALUATED
        is_between = {seconds[at] - 1, seconds[at] + 1} <= set(seconds)
        if is_between and profiles.correlation[at - 1 : at + 2, cell, beam].all():
            before, value, after = profiles.velocity[at - 1 : at + 2, cell, beam]
            outside = max(value - max(before, after), min(before, after) - value)
            expected = 4 if outside > 0.15 else 3 if outside > 0.05 else 1
        assert flags[at, cell, beam] == expected
    assert set(flags.ravel()) == {1, 2, 3, 4}


@pytest.mark.parametrize("coordinates", [0, 0x1C])
def test_counts_and_the_overall_flag_follow_from_each_tests_flags(coordinates):
    (profiles,) = decode_frames(find(ensemble(at, 7, coordinates) for at in range(30)))
    profiles.sound_speed[7] = 1300
    limits = Limits(boundary_m=7, max_range_m={"2": 5}, max_gradient_m_s=0.2)
    result = check_profiles(profiles, limits)
    for test in TESTS:
        flags = result.tests[test]
        expected = [(flags == PASS).sum(axis=(0, 2)), (flags != NOT_EVALUATED).sum(axis=(0, 2))]
        np.testing.assert_array_equal(result.counts_by_bin(test), expected)
    worst = np.max([np.where(it == NOT_EVALUATED, PASS, it) for it in result.tests.values()], 0)
    worst[:] = worst.max(axis=2, keepdims=True) if coordinates else worst
    np.testing.assert_array_equal(result.overall, worst)
    np.testing.assert_array_equal(result.good_vectors, (worst == PASS).all(axis=2))


def test_the_flow_of_a_few_pings_is_that_of_the_whole_window():
    load_kernels()
    _, step = AdcpSettings(flow=ROTOR, limits={"max_echo_rise_counts": 99}).steps("a")
    frames = {"adcp/a": find(map(ensemble, range(20)))}
    start, end = START + 12 * SECOND, START + 19 * SECOND
    whole = step.derive(Window(START, START + MINUTE, frames=frames), None).between(start, end)
    part = step.derive(Window(start, end, frames=frames), None)
    assert (part.time.tolist(), np.isfinite(part.values).any()) == (whole.time.tolist(), True)
    np.testing.assert_allclose(part.values, whole.values, rtol=1e-14)


def test_the_upstream_instrument_is_chosen_by_the_mean_of_the_past_minute():
    random = np.random.default_rng(0)
    sides = {"bow": "flood", "stern": "ebb"}
    step = UpstreamFlow({name: FlowSettings(upstream_on=sides[name], **ROTOR) for name in sides})
    channels, expected = {}, {"flow_hub": {}, "flow_rotor": {}}
    for name, output in product(sides, expected):
        time = np.flatnonzero(random.random(400) < 0.7) * SECOND
        channels[f"{name}_{output}"] = speed = Channel(time, random.normal(0, 1, len(time)))
        for stamp, value in zip(time.tolist(), speed.value.tolist(), strict=True):
            is_flood = speed.between(stamp - MINUTE + 1, stamp + 1).value.mean() >= 0
            if is_flood == (name == "bow") and MINUTE <= stamp < 6 * MINUTE:
                expected[output][stamp] = value
    block = step.derive(Window(MINUTE, 6 * MINUTE, channels), None)
    assert block.time.tolist() == sorted({*expected["flow_hub"], *expected["flow_rotor"]})
    for output, values in expected.items():
        channel = block.channel(output)
        assert dict(zip(channel.time.tolist(), channel.value.tolist(), strict=True)) == values


def test_the_steps_and_a_look_at_a_text_file_import_nothing_heavy():
    script = (
        "import sys, processors.adcp.steps; from processors.adcp.decoder import has_pings;"
        "print(has_pings(b'time,load'), *{'numba', 'scipy', 'pandas'} & set(sys.modules))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True)
    assert printed.strip() == "False"
