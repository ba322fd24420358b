import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from scipy.spatial.transform import Rotation

from flight.geometry import rotations

HALF_TURNS = Rotation.from_rotvec(np.pi * np.eye(3))
SAMPLES = Rotation.concatenate(
    [Rotation.random(50, random_state=1), HALF_TURNS, Rotation.identity()]
)


def test_quaternions_and_rotation_vectors_agree_with_scipy():
    for rotation in SAMPLES:
        matrix = rotation.as_matrix()
        quaternion = rotations.quaternion_from_matrix(matrix)
        assert quaternion[3] >= 0
        assert np.allclose(Rotation.from_quat(quaternion).as_matrix(), matrix)
        assert np.allclose(rotations.matrix_from_quaternion(rotation.as_quat()), matrix)
        assert np.allclose(rotations.matrix_from_quaternion(-3 * rotation.as_quat()), matrix)
        assert np.allclose(rotations.matrix_from_rotvec(rotation.as_rotvec()), matrix)
        assert np.allclose(
            Rotation.from_rotvec(rotations.rotvec_from_matrix(matrix)).as_matrix(), matrix
        )


def test_with_no_roll_north_is_up_and_east_is_left():
    right, down, boresight = rotations.matrix_from_pointing(0, 0, 0).T
    assert np.allclose([right, down, boresight], [[0, -1, 0], [0, 0, -1], [1, 0, 0]])


def test_roll_is_astropys_position_angle_of_image_up():
    for matrix in SAMPLES[:20].as_matrix():
        centre, above = (
            SkyCoord(*(matrix @ ray), representation_type="cartesian").spherical
            for ray in ([0, 0, 1], [0, -0.01, 1])
        )
        angle = SkyCoord(centre.lon, centre.lat).position_angle(SkyCoord(above.lon, above.lat))
        assert rotations.pointing_from_matrix(matrix) == pytest.approx(
            (centre.lon.deg, centre.lat.deg, angle.deg)
        )


@pytest.mark.parametrize("dec_deg", [90, -90, 89.99999])
def test_a_pointing_at_the_pole_names_the_same_attitude(dec_deg):
    matrix = rotations.matrix_from_pointing(123, dec_deg, 45)
    assert np.allclose(
        rotations.matrix_from_pointing(*rotations.pointing_from_matrix(matrix)), matrix
    )
