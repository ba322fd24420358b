from dataclasses import replace

import cv2
import numpy as np
import pytest

from flight.config.camera import CameraSettings
from flight.errors import InputError
from flight.geometry.camera_model import CameraModel

CAMERA = CameraModel(1200, 800, 1500.0, (12.0, -7.0), pixel_aspect=1.1, k1=-0.2, k2=0.05)
PIXELS_PX = np.random.default_rng(0).uniform(0, (1199, 799), (100, 2))


def test_opencv_projects_each_ray_back_onto_its_pixel():
    matrix = np.array([[1500, 0, 599.5 + 12], [0, 1650, 399.5 - 7], [0, 0, 1]])
    rays = CAMERA.rays_from_pixels(PIXELS_PX)
    projected, _ = cv2.projectPoints(
        rays, np.zeros(3), np.zeros(3), matrix, np.array([-0.2, 0.05, 0, 0])
    )
    assert np.allclose(projected[:, 0], PIXELS_PX, atol=1e-6)
    assert np.allclose(CAMERA.pixels_from_rays(rays), PIXELS_PX, atol=1e-6)


def test_a_mirror_turns_x_round():
    rays = replace(CAMERA, mirrored=True).rays_from_pixels(PIXELS_PX)
    assert np.allclose(rays * (-1, 1, 1), CAMERA.rays_from_pixels(PIXELS_PX))


def test_rays_from_behind_or_past_the_fold_have_no_pixel():
    assert np.isnan(replace(CAMERA, k2=0.0).pixels_from_rays([[0, 0, -1], [2.2, 0, 1]])).all()


def test_the_stated_field_is_edge_to_edge_with_distortion():
    assert CameraSettings(fov_deg=40, k1=-0.2).model(1000, 600).fov_deg == pytest.approx(40)


@pytest.mark.parametrize(
    "settings",
    [{"fov_deg": 0}, {"fov_deg": float("nan")}, {"fov_deg": 60, "k1": -2}, {"focal_px": 900}, {}],
)
def test_an_impossible_camera_is_refused(settings):
    with pytest.raises(InputError):
        CameraSettings(**settings).model(1000, 1000)


def test_the_turn_of_one_pixel_moves_a_typical_star_about_that_far():
    rays = CAMERA.rays_from_pixels(PIXELS_PX)
    for turn_rad in np.diag(CAMERA.rad_per_px):
        moved_px = CAMERA.pixels_from_rays(rays + np.cross(turn_rad, rays)) - PIXELS_PX
        assert np.median(np.linalg.norm(moved_px, axis=1)) == pytest.approx(1, abs=0.15)
