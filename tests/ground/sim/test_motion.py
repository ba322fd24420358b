import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from flight.errors import InputError
from flight.geometry.rotations import ARCSEC_PER_RAD, attitude_error_rad
from ground.sim.motion import Motion, MotionSettings, Pulse, Slew
from ground.sim.random_motion import KINDS, random_dropouts, random_motion

INERTIA = ((0.04, 0.003, -0.002), (0.003, 0.05, 0.001), (-0.002, 0.001, 0.02))


def turn_deg(motion, start_s, end_s):
    attitudes = (motion.at(time_s).icrs_from_camera for time_s in (end_s, start_s))
    return np.degrees(attitude_error_rad(*attitudes))


@pytest.mark.parametrize("time_s", [7.3, -4.1])
def test_constant_rate_is_a_turn_about_a_fixed_camera_axis(time_s):
    motion = Motion(MotionSettings(rate_deg_s=(1, -2, 3)))
    turn = Rotation.from_rotvec(np.array([1, -2, 3]) * time_s, degrees=True).as_matrix()
    expected = motion.at(0).icrs_from_camera @ turn
    assert motion.at(time_s).icrs_from_camera == pytest.approx(expected, abs=1e-9)


def test_constant_acceleration_turns_by_half_a_t_squared():
    motion = Motion(MotionSettings(acceleration_deg_s2=(0, 0.2, 0)))
    assert turn_deg(motion, 0, 10) == pytest.approx([0, 10, 0], abs=1e-6)
    assert np.degrees(motion.at(10).rate_rad_s) == pytest.approx([0, 2, 0])


def test_tumbling_keeps_momentum_and_energy():
    motion = Motion(MotionSettings(rate_deg_s=(3, -2, 4), inertia_kg_m2=INERTIA))
    states = [motion.at(time_s) for time_s in np.linspace(0, 600, 50)]
    momenta = np.array([s.icrs_from_camera @ INERTIA @ s.rate_rad_s for s in states])
    energies = np.array([s.rate_rad_s @ INERTIA @ s.rate_rad_s for s in states])
    assert np.ptp([s.rate_rad_s for s in states], axis=0).max() > 0.05, "it must really tumble"
    assert np.ptp(momenta, axis=0).max() < 1e-8 * np.linalg.norm(momenta[0])
    assert np.ptp(energies) < 1e-8 * energies[0]


def test_a_driven_body_agrees_with_scipy():
    torque_n_m, inertia = np.array([2e-5, -1e-5, 3e-5]), np.array(INERTIA)
    motion = Motion(MotionSettings(rate_deg_s=(3, -2, 4), inertia_kg_m2=INERTIA))
    start = motion.at(3.1)
    motion.at(50)  # a look ahead must not outlive the torque that changes it
    motion.set_torque(3.1, torque_n_m)

    def slope(_, y):
        matrix, rate = y[:9].reshape(3, 3), y[9:]
        acceleration = np.linalg.solve(inertia, torque_n_m - np.cross(rate, inertia @ rate))
        return np.r_[np.cross(matrix, rate).ravel(), acceleration]

    y0 = np.r_[start.icrs_from_camera.ravel(), start.rate_rad_s]
    y = solve_ivp(slope, (3.1, 30), y0, rtol=1e-11, atol=1e-12).y[:, -1]
    assert motion.at(30).icrs_from_camera.ravel() == pytest.approx(y[:9], abs=1e-7)
    assert motion.at(30).rate_rad_s == pytest.approx(y[9:], abs=1e-8)
    assert motion.at(3.1).rate_rad_s == pytest.approx(start.rate_rad_s, abs=1e-15)


def test_a_slew_ends_at_rest_where_it_was_sent():
    motion = Motion(MotionSettings(slews=(Slew(1.3, 20, (0, 90, 0)),)))
    assert turn_deg(motion, 0, 21.3) == pytest.approx([0, 90, 0], abs=0.1 / 3600)
    assert np.degrees(motion.at(11.3).rate_rad_s) == pytest.approx([0, 9, 0], abs=1e-5)
    assert motion.at(25).rate_rad_s == pytest.approx(0, abs=1e-9)


def test_a_pulse_shorter_than_a_step_is_not_missed():
    motion = Motion(MotionSettings(pulses=(Pulse(1.03, 0.02, (0.1, 0, 0)),)))
    assert turn_deg(motion, 0, 2.04) == pytest.approx([0.1, 0, 0], abs=1e-9)


def test_jitter_has_the_stated_rms():
    motion = Motion(MotionSettings(jitter_arcsec=10), seed=3)
    still = Motion(MotionSettings()).at(0).icrs_from_camera
    shaken = [motion.at(time_s).icrs_from_camera for time_s in np.linspace(0, 20, 701)]
    offsets_rad = [attitude_error_rad(attitude, still) for attitude in shaken]
    assert np.std(offsets_rad, axis=0) * ARCSEC_PER_RAD == pytest.approx(10, rel=0.05)


@pytest.mark.parametrize("kind", KINDS)
def test_the_rate_is_the_derivative_of_the_attitude_in_any_order_of_asking(kind):
    settings = random_motion(kind, np.random.default_rng(5), 30)
    motion, fresh = Motion(settings, 1), Motion(settings, 1)
    for time_s in (23.37, 4.21, 12.9):
        rate_deg_s = np.degrees(motion.at(time_s).rate_rad_s)
        slope_deg_s = turn_deg(motion, time_s - 1e-3, time_s + 1e-3) / 2e-3
        assert slope_deg_s == pytest.approx(rate_deg_s, abs=1e-5)
        assert np.linalg.norm(rate_deg_s) < 4
    assert np.array_equal(motion.at(4.21).icrs_from_camera, fresh.at(4.21).icrs_from_camera)


def test_dropouts_hide_about_one_frame_in_fourteen():
    assert random_dropouts(np.random.default_rng(0), 50_000).mean() == pytest.approx(0.07, abs=0.01)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"inertia_kg_m2": ((1, 0, 0), (0, 1, 0), (0, 0, 3))}, "no body"),
        ({"inertia_kg_m2": ((1, 0.1, 0), (0, 1, 0), (0, 0, 1))}, "symmetric"),
        ({"rate_deg_s": (1e9, 0, 0)}, "limit"),
        ({"slews": (Slew(0, 0.01, (90, 0, 0)),)}, "limit"),
        ({"pointing_deg": (0, 91, 0)}, "declination"),
    ],
)
def test_impossible_motions_are_refused(values, cause):
    with pytest.raises(InputError, match=cause):
        MotionSettings(**values)


def test_a_runaway_spin_is_refused_and_not_integrated_for_ever():
    with pytest.raises(InputError, match="limit"):
        Motion(MotionSettings(acceleration_deg_s2=(100, 0, 0))).at(1e6)
