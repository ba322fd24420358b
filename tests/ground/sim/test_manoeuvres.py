import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from flight.geometry.rotations import ARCSEC_PER_RAD, attitude_error_rad
from ground.sim.manoeuvres import ALL_KINDS, UNSCRIPTED, any_motion
from ground.sim.random_motion import KINDS

NEW_KINDS = [kind for kind in (*ALL_KINDS, UNSCRIPTED) if kind not in KINDS]


def rates_deg_s(kind, seed):
    motion = any_motion(kind, np.random.default_rng(seed), 40)
    return np.degrees([motion.at(time_s).rate_rad_s for time_s in np.arange(0, 40, 0.25)])


@pytest.mark.parametrize("kind", NEW_KINDS)
def test_each_kind_comes_from_the_seed_changes_its_rate_and_keeps_to_the_limit(kind):
    rates = rates_deg_s(kind, 1)
    assert np.array_equal(rates, rates_deg_s(kind, 1))
    assert np.ptp(rates, axis=0).max() > 1e-4
    assert np.linalg.norm(rates, axis=1).max() < 3.5


@pytest.mark.parametrize("kind", ["bang-bang", "nutation"])
def test_the_attitude_is_the_integral_of_the_rate(kind):
    motion = any_motion(kind, np.random.default_rng(4), 15)

    def slope(time_s, attitude):
        return np.cross(attitude.reshape(3, 3), motion.at(time_s).rate_rad_s).ravel()

    start = motion.at(0).icrs_from_camera
    end = solve_ivp(slope, (0, 13.37), start.ravel(), rtol=1e-10, atol=1e-10).y[:, -1].reshape(3, 3)
    assert Rotation.from_matrix(start.T @ end).magnitude() * ARCSEC_PER_RAD > 10
    error_rad = attitude_error_rad(motion.at(13.37).icrs_from_camera, end)
    assert np.abs(error_rad).max() * ARCSEC_PER_RAD < 0.01


def test_a_trapezoid_slew_coasts_and_a_bang_bang_slew_does_not():
    def coasting_s(kind):
        speeds = np.linalg.norm(rates_deg_s(kind, 2), axis=1)
        return 0.25 * np.sum((speeds[1:] > 0) & (np.diff(speeds) == 0))

    assert coasting_s("bang-bang") == 0 < 2 < coasting_s("trapezoid")


def test_detumbling_only_ever_takes_energy_away():
    inertia = np.array(
        any_motion("detumbling", np.random.default_rng(1), 40).settings.inertia_kg_m2
    )
    rates = rates_deg_s("detumbling", 1)
    energies = np.einsum("ti,ij,tj->t", rates, inertia, rates)
    assert energies[-1] < 0.99 * energies[0] and np.diff(energies).max() < 1e-6 * energies[0]
