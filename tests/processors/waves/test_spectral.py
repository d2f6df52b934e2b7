"""The spectral method on imperfect sensors. Its accuracy is tested through the commands."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from processors.event_time import DAY, HOUR
from processors.waves.hull import O2
from processors.waves.methods import Dispersion, Spectral
from processors.waves.sensors import UNITS
from tests.campaign import END, SECONDS, campaign, campaign_window, channels, simulated_motion
from tests.support import START

# Hs from 0.7 to 3.7 m, with and against currents of 1.5 to 3 m/s.
WINDOWS = (0, 1, 3, 9, 10, 18)
BUOY = Spectral(hull="buoy")


def estimate(found, method=Spectral()):  # noqa: B008 - it is frozen
    return method.estimate(found, START, END)


def at_rate(hertz, jitter_s=0.0):
    def resample(motion, random):
        seconds = np.arange(0, 1200, 1 / hertz)
        fine = {name: signal.resample(it, 120_000) for name, it in motion.items()}
        values = {name: np.interp(seconds, np.arange(120_000) / 100, fine[name]) for name in fine}
        return channels(seconds + random.uniform(0, jitter_s, len(seconds)), **values)

    return resample


def with_dropouts(count, seconds, fill=lambda _: np.nan):
    def drop(motion, random):
        for first in random.integers(0, 5900, count):
            for values in (motion["pitch"], motion["heave"]):
                values[first : first + round(5 * seconds)] = fill(values[first])
        return channels(**motion)

    return drop


def with_straight_lines(motion, _):
    kept = SECONDS % 200 < 180
    return channels(**{it: np.interp(SECONDS, SECONDS[kept], motion[it][kept]) for it in motion})


def adding_to_pitch(addition):
    return lambda motion, random: channels(**motion | {"pitch": motion["pitch"] + addition(random)})


def at_two_rates(motion, random):
    return channels(**motion) | {"heave": at_rate(8)(motion, random)["heave"]}


def as_acceleration(sign, gravity):
    def differentiate(motion, _):
        heave = motion.pop("heave")
        upward = np.append(0, np.append(np.diff(heave, 2) * 25, 0))
        return channels(**motion, accel_z=sign * (upward + gravity))

    return differentiate


IMPERFECTIONS = {
    "2 Hz": at_rate(2),
    "3.3 Hz": at_rate(3.3),
    "50 Hz": at_rate(50),
    "jitter": at_rate(10, jitter_s=0.08),
    "two rates": at_two_rates,
    "single samples lost": with_dropouts(600, 0.2),
    "short dropouts": with_dropouts(30, 2),
    "long dropouts": with_dropouts(4, 20),
    "held values": with_dropouts(10, 5, fill=lambda last: last),
    "zeros": with_dropouts(10, 1, fill=lambda _: 0),
    "straight lines": with_straight_lines,
    "spikes": adding_to_pitch(lambda random: 10 * (random.random(6000) < 0.003)),
    "a burst": adding_to_pitch(lambda _: 20 * (np.abs(SECONDS - 600) < 3)),
    "rotors starting": adding_to_pitch(lambda _: np.clip(SECONDS / 20 - 25, 0, 1)),
    "blade passing": adding_to_pitch(lambda _: 0.05 * np.sin(2 * np.pi * 0.37 * SECONDS)),
    "vibration": adding_to_pitch(lambda _: 0.2 * np.sin(2 * np.pi * 1.9 * SECONDS)),
    "0 to 360": lambda motion, _: channels(**motion | {"pitch": motion["pitch"] % 360}),
    "z down": as_acceleration(-1, 9.81),
    "z up": as_acceleration(1, 9.81),
    "gravity taken off": as_acceleration(1, 0),
}


@pytest.mark.parametrize("name", IMPERFECTIONS)
def test_an_imperfect_record_gives_the_same_sea(name):
    random = np.random.default_rng(0)
    for index in WINDOWS:
        clean = estimate(channels(**campaign_window(index)))
        sea = estimate(IMPERFECTIONS[name](campaign_window(index), random))
        assert (sea.hs, sea.tp) == pytest.approx((clean.hs, clean.tp), rel=0.08), index
        assert (sea.direction, sea.quality) == (
            campaign()[1].travelling_with[index],
            "uncalibrated",
        )


def test_it_uses_what_there_is_and_says_which():
    motion, truth = campaign_window(9), campaign()[1].hs[9]
    widths = {}
    for names in ("pitch heave current", "pitch heave", "pitch current", "pitch", "heave"):
        sea = estimate(channels(**{name: motion[name] for name in names.split()}))
        assert sea.inputs == tuple(names.split())
        assert sea.hs_low < truth < sea.hs_high
        assert ("no current" in sea.reason) == ("current" not in names)
        assert sea.direction == ("flood" if "pitch heave" in names else None)
        widths[names] = sea.hs_high - sea.hs_low
    assert widths["pitch heave current"] < widths["pitch current"] < widths["pitch"]


@pytest.mark.parametrize(
    ("heave", "remark"),
    [
        (0.25, "heave is stuck"),
        (np.where(SECONDS < 300, np.sin(SECONDS), np.nan), "too little heave data"),
        (np.where(SECONDS < 800, np.sin(SECONDS), np.nan), "heave has too many gaps"),
    ],
    ids=["stuck", "mostly missing", "partly missing"],
)
def test_a_failed_heave_sensor_leaves_the_estimate_from_pitch(heave, remark):
    motion = campaign_window(9)
    sea = estimate(channels(**motion | {"heave": heave}))
    del motion["heave"]
    assert (sea.hs, sea.inputs) == (estimate(channels(**motion)).hs, ("pitch", "current"))
    assert remark in sea.reason


@pytest.mark.parametrize(
    ("factors", "quality", "reason"),
    [
        ({"pitch": -1}, "suspect", "check the signs"),
        ({"current": -1}, "suspect", "check the signs"),
        ({"pitch": np.pi / 180}, "failed", "check their units"),
        ({"heave": 100}, "failed", "check their units"),
        ({"heave": 0.4}, "suspect", "check their units"),
        ({"pitch": np.pi / 180, "heave": np.nan}, "suspect", "not in degrees"),
        ({"pitch": np.nan, "heave": 1000}, "failed", "check units"),
        ({"current": 100}, "uncalibrated", "check its unit"),
    ],
)
def test_wrong_signs_and_units_are_pointed_out(factors, quality, reason):
    motion = {name: it * factors.get(name, 1) for name, it in campaign_window(1).items()}
    sea = estimate(channels(**motion))
    assert (sea.quality, reason in sea.reason) == (quality, True), sea.reason
    assert (sea.hs is None) == (quality == "failed")
    assert sea.direction is None or quality == "uncalibrated"


@pytest.mark.parametrize(
    ("seconds", "quality", "reason"),
    [
        (SECONDS[:2900], "failed", "too little pitch data"),
        (SECONDS[::5], "failed", "pitch is sampled slower than 2 Hz"),
        (SECONDS[:3600], "suspect", "data for only 60% of the window"),
    ],
    ids=["half", "slow", "three fifths"],
)
def test_a_thin_record_is_flagged(seconds, quality, reason):
    sea = estimate(
        channels(seconds, pitch=np.interp(seconds, SECONDS, campaign_window(1)["pitch"]))
    )
    assert (sea.quality, sea.reason.partition("; ")[0]) == (quality, reason)


NOISE = np.random.default_rng(0).normal(0, 0.02, 6000)
DAMAGE = {
    "in radians": (np.radians, "not in degrees"),
    "dead": (lambda it: 0.5 + NOISE, "dead sensor"),
    "dying": (lambda it: np.where(SECONDS < 300, it, it.mean() + NOISE), "far from steady"),
    "saturating": (lambda it: np.clip(it, -1, 2.5), "peaks cut off"),
    "out of range": (lambda it: np.where(np.abs(it - 0.8) < 1.8, it, np.nan), "peaks cut off"),
    "from a historian": (lambda it: np.interp(SECONDS, SECONDS[::25], it[::25]), "interpolated"),
}


@pytest.mark.parametrize("name", DAMAGE)
@pytest.mark.parametrize("method", [Spectral(), Dispersion()], ids=lambda it: it.name)
def test_a_storm_is_never_passed_off_as_a_lower_sea(method, name):
    damage, reason = DAMAGE[name]
    sea = estimate(channels(pitch=damage(campaign_window(13)["pitch"])), method)
    assert sea.quality in ("suspect", "failed")
    assert reason in sea.reason or sea.reason == "too few waves"


def test_an_accelerometer_on_its_side_is_not_used():
    sea = estimate(channels(accel_y=NOISE - 9.81, accel_z=np.sin(SECONDS)), BUOY)
    assert (sea.hs, sea.reason.startswith("gravity is on accel_y")) == (None, True)


def test_sensor_noise_alone_is_a_calm_or_a_fault():
    noise = np.random.default_rng(0).normal(0, [[0.02], [0.015]], (2, 6000))
    sea = estimate(channels(pitch=noise[0], heave=noise[1], current=0.0))
    assert (sea.hs < 0.2, sea.quality) == (True, "suspect")


def test_a_sensor_away_from_the_middle_is_corrected_for():
    motion = campaign_window(9)
    expected = estimate(channels(**motion)).hs
    motion["heave"] += 25 * np.radians(motion["pitch"])
    hull = O2.model_copy(update={"sensor_forward_m": 25})
    assert estimate(channels(**motion), Spectral(hull=hull)).hs == pytest.approx(expected, rel=1e-3)
    assert estimate(channels(**motion)).hs != pytest.approx(expected, rel=0.05)
    assert estimate(channels(heave=motion["heave"]), Spectral(hull=hull)).quality == "suspect"


@pytest.mark.parametrize(
    ("bearing", "direction"), [(10, "flood"), (170, "ebb"), (90, "beam"), (270, "beam")]
)
def test_direction_and_height_of_a_simulated_storm(bearing, direction):
    start = START + 4 * DAY + 4 * HOUR  # the ebb is at 3.2 m/s
    columns, hs = simulated_motion(20, start, hs_m=6, tp_s=12, wave_bearing_deg=bearing)
    columns["current"] = columns.pop("tide_speed")
    sea = estimate(channels(np.arange(4800) / 4, **columns))
    assert (sea.direction, sea.inputs) == (direction, ("pitch", "heave", "roll", "current"))
    assert sea.hs == pytest.approx(hs.mean(), rel=0.12)
    assert sea.reason == "no calibration"


def test_roll_tells_a_beam_sea_without_heave():
    columns, _ = simulated_motion(20, hs_m=2, tp_s=13, wave_bearing_deg=90)
    tilts = {name: columns[name] for name in ("pitch", "roll")}
    assert estimate(channels(np.arange(4800) / 4, **tilts)).direction == "beam"


@pytest.mark.parametrize("period", [3.3, 8.0, 17.0])
def test_a_buoy_in_a_regular_wave(period):
    omega = 2 * np.pi / period
    heave = 0.5 * np.sin(omega * SECONDS)
    for found in (channels(heave=heave), channels(accel_z=9.81 - omega**2 * heave)):
        sea = estimate(found, BUOY)
        assert sea.hs == pytest.approx(np.sqrt(2), rel=0.01)
        assert (sea.tp, sea.te, sea.tz) == pytest.approx([period] * 3, rel=0.04)
        assert (sea.quality, sea.direction) == ("good", None)


@pytest.mark.parametrize("axes", [(1, 1, 1), (1, -1, -1), (-1, 1, -1)])
def test_accelerations_are_turned_to_the_vertical_whichever_way_the_axes_point(axes):
    random = np.random.default_rng(0)
    band = signal.butter(4, (0.15, 0.4), "bandpass", fs=5, output="sos")
    pitch, roll, surge, sway = signal.sosfilt(band, random.normal(size=(4, 6000)))
    pitch, roll = 0.6 * pitch, 0.6 * roll
    down = -9.81 + 0.5 * 0.8**2 * np.sin(0.8 * SECONDS)
    forward = np.cos(pitch) * 3 * surge - np.sin(pitch) * down
    tilted = np.sin(pitch) * 3 * surge + np.cos(pitch) * down
    body = (
        forward,
        np.cos(roll) * 3 * sway + np.sin(roll) * tilted,
        np.cos(roll) * tilted - np.sin(roll) * 3 * sway,
    )
    found = {f"accel_{name}": sign * it for name, sign, it in zip("xyz", axes, body, strict=True)}
    sea = estimate(channels(pitch=np.degrees(pitch), roll=np.degrees(roll), **found), BUOY)
    assert sea.hs == pytest.approx(np.sqrt(2), rel=0.005)


def test_gravity_shows_an_accelerometers_unit():
    in_g = 1 - 0.5 * 0.8**2 / 9.81 * np.sin(0.8 * SECONDS)
    sea = estimate(channels(accel_z=in_g), BUOY)
    assert (sea.hs, "in g" in sea.reason) == (pytest.approx(np.sqrt(2), rel=0.01), True)
    sea = estimate(channels(accel_z=32.2 * in_g), BUOY)
    assert (sea.hs, "check its unit" in sea.reason) == (None, True)
    sea = estimate(channels(accel_z=32.2 * in_g, pitch=campaign_window(1)["pitch"]))
    assert (sea.inputs, "check its unit" in sea.reason) == (("pitch",), True)


@given(
    st.sampled_from([Spectral(), BUOY, Dispersion()]),
    st.dictionaries(
        st.sampled_from(list(UNITS)),
        st.tuples(
            st.sampled_from([0, 1e-300, 1e-6, 1, 1e5, 1e300]),
            st.sampled_from([0, -9.81, 180, 1e9]),
            st.sampled_from([1, 2, 5, 41]),
            st.sampled_from([0, 0.3, 0.49, 0.9]),
            st.sampled_from([np.sin, np.sign, np.floor, lambda it: np.sin(it**2)]),
        ),
    ),
)
def test_any_record_gives_ordered_figures_or_a_reason(method, sensors):
    found = {}
    for role, (size, offset, hertz, lost, shape) in sensors.items():
        seconds = np.arange(0, 1200, 1 / hertz)
        seconds = seconds[(seconds / 7) % 1 >= lost]
        found |= channels(seconds, **{role: offset + size * shape(seconds - 600)})
    sea = estimate(found, method)
    if sea.quality == "failed":
        assert sea.reason and sea.hs is None
    else:
        assert 0 <= (sea.hs_low or 0) <= sea.hs <= (sea.hs_high or 20) < np.inf
        assert 1.9 < sea.tp < 27


def test_a_buoys_interval_holds_the_true_height_19_times_in_20():
    frequency, random = np.fft.rfftfreq(9600, 0.5)[1:], np.random.default_rng(0)
    density = frequency**-5 * np.exp(-1.25 * (0.11 / frequency) ** 4)
    amplitude = np.append(0, np.sqrt(density / density.sum()) * 2 / 4)
    inside = []
    for _ in range(50):
        heave = np.fft.irfft(amplitude * (random.normal(size=(4801, 2)) @ [1, 1j])) * 4800
        for part in heave.reshape(4, -1):
            sea = estimate(channels(np.arange(2400) / 2, heave=part), BUOY)
            inside.append(sea.hs_low < 2 < sea.hs_high)
    assert 0.92 < np.mean(inside) <= 0.99
