import numpy as np
import pytest

from monitor.files.lookup import as_rows, read_table
from monitor.files.options import ReadOptions
from processors.errors import InputError
from processors.loads.bridges import bridge_loads, fit_bridges
from processors.loads.pitch import pitch_duty
from processors.loads.rotor import rotor_loads
from processors.loads.torque_check import comparable_minutes
from tests.support import block, reference, shared

SECONDS = np.arange(6000) / 10


def channel(values, seconds=SECONDS):
    return block(seconds, it=values).channel("it")


class TestBridges:
    @pytest.fixture
    def blade(self):
        columns = np.loadtxt(shared("loads/blade_cal.csv"), delimiter=",").T
        return columns[:2], columns[2:], reference("loads/blade_cal.csv")["published_calibration"]

    def test_the_published_matrix_reproduces_the_recording(self, blade):
        signals, moments, published = blade
        found = bridge_loads(signals, published["matrix"], published["offsets_flap_edge"])
        # The file has five figures, and so has the reference's own difference from it.
        assert np.abs(found - moments).max() < 0.011

    def test_a_fit_finds_the_published_matrix(self, blade):
        signals, moments, published = blade
        signals[0, 7] = np.nan
        fit = fit_bridges(signals, moments)
        assert fit.matrix == pytest.approx(np.array(published["matrix"]), rel=3e-5)
        assert fit.offsets == pytest.approx(published["offsets_flap_edge"], rel=3e-5)

    @pytest.mark.parametrize("other", [0 * SECONDS, 2 * SECONDS + 1])
    def test_loads_that_move_together_tell_nothing_apart(self, other):
        signals = np.random.default_rng(0).normal(size=(2, 6000))
        with pytest.raises(InputError, match="loads do not vary independently"):
            fit_bridges(signals, np.array([SECONDS, other]))


@pytest.mark.parametrize("blades", [2, 3])
@pytest.mark.parametrize("pitch", [0.0, 25.0, 190.0])
def test_point_forces_on_pitched_blades(blades, pitch):
    """Vectors from first principles: x runs downstream, and the rotor turns about it."""
    random, axis, turned = np.random.default_rng(blades), np.eye(3)[0], np.radians(pitch)
    flap, edge, force, moment = [], [], np.zeros(3), np.zeros(3)
    for spacing in 2 * np.pi * np.arange(blades) / blades:
        span = np.array([0, np.sin(spacing), np.cos(spacing)])
        across, load = np.cross(span, axis), random.normal(size=3)
        at_gauge = np.cross(6 * span, load)
        edge.append([at_gauge @ (axis * np.cos(turned) - across * np.sin(turned))])
        flap.append([at_gauge @ (axis * np.sin(turned) + across * np.cos(turned))])
        force, moment = force + load, moment + np.cross(7.5 * span, load)
    loads = rotor_loads(np.array(flap), np.array(edge), np.full((blades, 1), pitch), 6, 1.5)
    found = [loads.thrust, loads.torque, loads.hub_bending, -loads.hub_bending_across]
    assert np.ravel(found) == pytest.approx([force[0], *moment], abs=1e-12)


@pytest.mark.parametrize(("run", "arm_m"), [(1, 35.2), (2, 33.9)])
def test_against_the_shaft_loads_that_fast_computed(run, arm_m):
    """NREL's 5 MW rotor. Its roots are 1.5 m out, and its shaft's gauge is 1.912 m from the hub."""
    value = as_rows(read_table(shared(f"loads/original/Test{run}.outb"), ReadOptions())).values
    flap, edge, force = (
        np.array([value(f"Root{it}c{blade}") for blade in (1, 2, 3)]) for it in ("My", "Mx", "Fx")
    )
    # These moments do not turn with the pitch.
    loads = rotor_loads(flap, edge, np.zeros_like(flap), arm_m, 1.5)
    assert loads.torque.mean() == pytest.approx(value("RotTorq").mean(), rel=0.01)
    assert loads.thrust.mean() == pytest.approx(force.sum(axis=0).mean(), rel=0.002)
    pairs = [
        (loads.torque, value("RotTorq"), 0.03),
        (loads.hub_bending, value("LSSGagMya") - 1.912 * value("LSSGagFza"), 0.15),
        (loads.hub_bending_across, value("LSSGagMza") + 1.912 * value("LSSGagFya"), 0.15),
    ]
    for found, expected, share in pairs:
        assert (found - expected).std() < share * expected.std()


class TestPitch:
    SWING = 5 * np.sin(2 * np.pi * SECONDS / 10)

    def test_a_sine(self):
        duty = pitch_duty(channel(self.SWING))
        found = duty.travel, duty.range, duty.rate_rms, duty.rate_max, duty.distance
        assert found == pytest.approx((2, 10, np.pi / np.sqrt(2), np.pi, 1200), rel=1e-3)

    def test_travel_is_the_sum_of_the_steps(self):
        walk = np.cumsum(np.random.default_rng(0).normal(0, 0.1, 6000))
        assert pitch_duty(channel(walk)).distance == pytest.approx(np.abs(np.diff(walk)).sum())

    def test_a_deadband_takes_out_noise_and_leaves_movement(self):
        noise = np.random.default_rng(0).normal(0, 0.005, 6000)
        assert pitch_duty(channel(noise)).travel > 0.05
        assert pitch_duty(channel(noise), 0.05).travel == 0
        assert pitch_duty(channel(self.SWING + noise), 0.05).travel == pytest.approx(2, rel=0.005)

    def test_a_gap_a_wrap_and_a_crowded_stamp_are_no_movement(self):
        seconds = SECONDS + 0.099 * (np.arange(6000) == 50)
        angle = (self.SWING + 180 + 40 * (SECONDS > 250) + 180) % 360 - 180
        kept = (SECONDS < 200) | (SECONDS >= 300)
        duty = pitch_duty(channel(angle[kept], seconds[kept]))
        assert (duty.travel, duty.rate_max, duty.range) == pytest.approx((2, np.pi, 50), rel=0.005)

    def test_a_lone_sample_has_no_duty(self):
        assert np.isnan(pitch_duty(channel([3.0], [0])).travel)


def test_torques_are_compared_only_under_load_below_rated_and_with_the_pitch_still():
    minute = (SECONDS // 60).astype(int)
    shaft = np.array([5, 100, 300, -400, 0, 500, 900, 1000, 600, 600.0])[minute]
    blades = np.array([50, 140, 330, -440, 500, 400, 700, 600, 600, 600.0])[minute]
    pitch = np.where(minute == 5, np.sin(SECONDS), 0)
    blades[(minute == 8) & (SECONDS % 60 > 30)] = np.nan
    found = comparable_minutes(channel(blades), channel(shaft), [channel(pitch)], 1000)
    assert np.array(found).T.tolist() == [[330, 300], [440, 400], [500, 0], [600, 600]]


def test_a_slow_shaft_gauge_at_its_rail_is_still_compared():
    slow = channel(2000.0, SECONDS[::150])
    assert (
        np.array(comparable_minutes(channel(300.0), slow, [], 1000)).T.tolist()
        == [[300, 2000]] * 10
    )


@pytest.mark.parametrize("heavier", [0, 1, 2])
def test_an_imbalance_bends_the_hub_alike_on_any_blade(heavier):
    flap = 1000 + 400 * np.eye(3)[heavier][:, None]
    assert rotor_loads(flap, 0 * flap, 0 * flap, 5).hub_bending_resultant == pytest.approx([400])
