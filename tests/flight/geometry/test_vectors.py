"""The kernels' small algebra, run as Python, against numpy and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from flight.geometry import vectors
from flight.geometry.inverse import invert_in_place
from flight.jit import kernel

MATRIX = np.random.default_rng(0).normal(size=(3, 3))
A, B, _ = MATRIX


def test_products_sums_and_lengths():
    assert_allclose(vectors.dot(A, B), A @ B)
    assert_allclose(vectors.cross(A, B), np.cross(A, B))
    assert_allclose(vectors.add_scaled(A, 0.3, B), A + 0.3 * B)
    assert_allclose(vectors.squared_distance(A, B), np.sum((A - B) ** 2))
    assert_allclose(vectors.unit(A), A / np.linalg.norm(A))
    assert_allclose(vectors.rotate(MATRIX, B), MATRIX @ B)


def test_rows():
    array = np.zeros((2, 3))
    vectors.set_row(array, 1, (1.0, 2.0, 3.0))
    assert (array.tolist(), vectors.row(array, 1)) == ([[0, 0, 0], [1, 2, 3]], (1, 2, 3))


@pytest.mark.parametrize("direction", [*np.eye(3), *-np.eye(3), A / np.linalg.norm(A)])
def test_tangent_axes_complete_a_right_handed_frame(direction):
    frame = np.array([*vectors.tangent_axes(direction), direction])
    assert_allclose(frame @ frame.T, np.eye(3), atol=1e-12)
    assert np.linalg.det(frame) > 0


def test_a_turn_is_cayleys_rotation_of_the_camera():
    before = Rotation.from_rotvec(B).as_matrix()
    vectors.turn_camera(after := before.copy(), A)
    assert_allclose(after, Rotation.from_quat([*A / 2, 1]).inv().as_matrix() @ before, atol=1e-12)


@kernel
def compiled_inverse(matrix, size, pivots):
    return invert_in_place(matrix, size, pivots)


@pytest.mark.parametrize("size", [1, 3, 4, 5, 12, 15])
def test_the_leading_square_is_inverted_and_the_rows_below_are_kept(size):
    root = np.random.default_rng(size).normal(size=(size, size + 2))
    matrix, pivots = np.full((16, 16), 7.0), np.zeros(size)
    matrix[:size, :size], matrix[:size, size:] = root @ root.T, 0
    assert compiled_inverse(matrix, size, pivots)
    assert_allclose(matrix[:size, :size], np.linalg.inv(root @ root.T), atol=1e-10)
    assert pivots.prod() == pytest.approx(np.linalg.det(root @ root.T))
    assert np.all(matrix[size:] == 7)
    assert not matrix[:size, size:].any()


def test_only_a_positive_definite_matrix_is_inverted():
    pivots = np.zeros(2)
    for corner in (0.25, 0.0, np.nan, np.inf):
        assert not invert_in_place(np.array([[4.0, 1.0], [1.0, corner]]), 2, pivots)
