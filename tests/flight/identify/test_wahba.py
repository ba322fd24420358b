import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from flight.geometry.camera_model import CameraModel
from flight.identify.rough_lens import corrected_distortion
from flight.identify.wahba import (
    FIXED_LENS,
    FREE_LENS,
    TILTED_LENS,
    Fit,
    solve_wahba,
    start_from_two_pairs,
    turn_variances_without,
)
from flight.jit import kernel


@kernel
def _solve(fit):
    start_from_two_pairs(fit, 0, 1)
    return solve_wahba(fit)


def fitted(plane_xy, stars, weights, corner_tan=1.0, unknowns=FIXED_LENS):
    fit, count = Fit.zeros(), len(stars)
    fit.count, fit.lens, fit.unknowns = count, (1, 0, 0, 0, 0, 0), unknowns
    fit.plane[:] = fit.star_icrs[:] = fit.weight[:] = np.nan  # what a spoilt frame may leave behind
    fit.plane[:count] = np.column_stack([plane_xy, np.sum(plane_xy**2, axis=1) / corner_tan**2])
    fit.star_icrs[:count], fit.weight[:count] = stars, weights
    return fit, _solve(fit)


def rays_of(plane_xy):
    rays = np.column_stack([plane_xy, np.ones(len(plane_xy))])
    return rays / np.linalg.norm(rays, axis=1, keepdims=True)


@pytest.mark.parametrize("count", [3, 4, 30])
@pytest.mark.parametrize("half_field", [0.05, 0.6])
def test_attitude_loss_and_covariance_are_scipys(count, half_field):
    random = np.random.default_rng(count)
    for truth in Rotation.random(20, random_state=count):
        plane_xy = random.uniform(-half_field, half_field, (count, 2))
        sigma_rad = random.uniform(2e-5, 3e-4, count)
        stars = truth.apply(rays_of(plane_xy))
        plane_xy += random.normal(size=(count, 2)) * sigma_rad[:, None]
        weights = sigma_rad**-2
        expected, root_loss, sensitivity = Rotation.align_vectors(
            rays_of(plane_xy), stars, weights, return_sensitivity=True
        )
        fit, loss = fitted(plane_xy, stars, weights)
        assert (Rotation.from_matrix(fit.camera_from_icrs) * expected.inv()).magnitude() < 2e-6
        assert loss == pytest.approx(root_loss**2, abs=1e-3)
        assert np.diag(fit.covariance)[:3] == pytest.approx(
            np.diag(sensitivity) / weights.mean(), rel=0.02
        )


def test_a_free_lens_is_recovered_and_becomes_a_camera_model():
    nominal = CameraModel.from_fov(1000, 800, 40)
    corner_tan, lens = np.tan(nominal.corner_angle_rad), np.array([1.05, 0.04, 0, 0, 0, 0])
    pixels_px = np.random.default_rng(0).uniform(0, (999, 799), (40, 2))
    plane_xy = (pixels_px - nominal.principal_point_px) / nominal.focal_px
    r2 = np.sum(plane_xy**2, axis=1, keepdims=True) / corner_tan**2
    stars = rays_of(plane_xy * (lens[0] + lens[1] * r2))
    fit, _ = fitted(plane_xy, stars, np.full(40, 1e8), corner_tan, FREE_LENS)
    assert fit.lens == pytest.approx(lens, abs=1e-6)
    camera = nominal.with_lens(
        nominal.focal_px / lens[0], *corrected_distortion(0, 0, corner_tan, lens)
    )
    assert np.abs(camera.pixels_from_rays(stars) - pixels_px).max() < 0.05


def test_a_keystone_is_recovered():
    truth, tilt = Rotation.random(random_state=1), np.array([0.6, -0.3])
    plane_xy = np.random.default_rng(1).uniform(-0.1, 0.1, (30, 2))
    seen_xy = plane_xy / (1 + plane_xy @ tilt)[:, None]
    fit, _ = fitted(seen_xy, truth.apply(rays_of(plane_xy)), np.full(30, 1e8), 0.14, TILTED_LENS)
    assert fit.lens == pytest.approx([1, 0, *tilt, 0, 0], abs=1e-5)
    assert (Rotation.from_matrix(fit.camera_from_icrs) * truth).magnitude() < 1e-7


def test_one_direction_alone_gives_no_attitude():
    _, loss = fitted(np.zeros((3, 2)), np.tile([0.0, 0, 1], (3, 1)), np.ones(3))
    assert not loss < np.inf


@pytest.mark.parametrize("count", [2, 6, 9])
def test_the_variances_without_a_pair_are_those_of_a_fit_that_never_had_it(count):
    plane_xy = np.random.default_rng(count).uniform(-0.1, 0.1, (count, 2))
    stars, weights = rays_of(plane_xy), np.arange(1.0, count + 1)
    fit, _ = fitted(plane_xy, stars, weights)
    covariance, found = fit.covariance.copy(), turn_variances_without(fit, count - 1)
    if count == 2:
        assert max(found) > 1e9
    else:
        others, _ = fitted(plane_xy[:-1], stars[:-1], weights[:-1])
        assert found == pytest.approx(others.covariance.diagonal()[:3])
    assert np.array_equal(fit.covariance, covariance)
    assert np.array_equal(fit.weight[:count], weights)
