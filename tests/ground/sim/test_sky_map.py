from dataclasses import replace

import cv2
import numpy as np
import pytest

from flight.errors import InputError
from flight.geometry.camera_model import CameraModel
from flight.geometry.rotations import matrix_from_pointing, unit_from_radec
from ground.catalogue.stars import load_catalogue
from ground.sim.detector import DetectorSettings
from ground.sim.overview import FIRST, HEIGHT_PX, PATH, WIDTH_PX, overview_picture
from ground.sim.renderer import Renderer
from ground.sim.sky import SkySettings
from ground.sim.sky_map import SkyMap

CAMERA = CameraModel.from_fov(160, 120, 20)
CLEAN = DetectorSettings(bits=16, black_share=0, dark_current_e_s=0, noise=False)
AWKWARD_POINTINGS = [(180, 0, 0), (0, 5, 70), (33, 90, 10), (250, -88, 200), (179, 70, 45)]


def map_directions(width_px, centre_ra_deg=0):
    rows, columns = np.indices((width_px // 2, width_px)) + 0.5
    return unit_from_radec(
        centre_ra_deg + 180 - columns * 360 / width_px, 90 - rows * 360 / width_px
    )


def sky_with_spot(folder, direction, centre_ra_deg=0):
    angles_deg = np.degrees(
        np.arccos((map_directions(1024, centre_ra_deg) @ direction).clip(-1, 1))
    )
    pixels = (60_000 * np.exp(-0.5 * (angles_deg / 0.5) ** 2)).astype(np.uint16)
    cv2.imwrite(str(folder / "map.png"), pixels)
    return SkySettings(
        background_mag_arcsec2=99, map=folder / "map.png", map_centre_ra_deg=centre_ra_deg
    )


def centroid_px(pixels):
    moments = cv2.moments(pixels.astype(np.float32))
    return np.array([moments["m10"], moments["m01"]]) / moments["m00"]


@pytest.mark.parametrize("pointing_deg", AWKWARD_POINTINGS)
def test_a_smooth_sky_stays_smooth_over_the_poles_and_the_seam(pointing_deg):
    gradient = np.array([0.6, -0.64, 0.48])
    pixels = 1 + map_directions(128) @ gradient
    rays = CAMERA.rays_from_pixels(np.indices((120, 160))[::-1].transpose(1, 2, 0))
    directions = rays @ matrix_from_pointing(*pointing_deg).T
    sampled = SkyMap(pixels, 1e-3).sample(directions) * pixels.max()
    assert sampled == pytest.approx(1 + directions @ gradient, abs=0.002)


@pytest.mark.parametrize("pointing_deg", AWKWARD_POINTINGS)
@pytest.mark.parametrize("centre_ra_deg", [0, 180])
def test_a_star_on_the_map_lands_where_the_camera_sees_it(tmp_path, pointing_deg, centre_ra_deg):
    attitude, place_px = matrix_from_pointing(*pointing_deg), np.array([82.3, 57.6])
    sky = sky_with_spot(tmp_path, attitude @ CAMERA.rays_from_pixels(place_px), centre_ra_deg)
    pixels = Renderer(CAMERA, CLEAN, sky).render(attitude).pixels
    assert centroid_px(pixels) == pytest.approx(place_px, abs=0.14)  # 0.05 px of the map


def test_a_map_is_sheared_as_catalogue_stars_are(tmp_path):
    attitude, rate_rad_s = matrix_from_pointing(104, -14, 25), np.radians([10, 14, 0])
    detector = replace(CLEAN, line_time_s=1e-3, aperture_mm=3)
    on_map = sky_with_spot(tmp_path, load_catalogue().directions_icrs[0])
    skies = on_map, replace(on_map, map=None, magnitude_limit=-1)
    frames = [Renderer(CAMERA, detector, sky).render(attitude, rate_rad_s) for sky in skies]
    assert centroid_px(frames[0].pixels) == pytest.approx(centroid_px(frames[1].pixels), abs=0.1)


def test_no_star_of_a_fine_map_falls_between_a_coarse_cameras_samples():
    directions = map_directions(128)
    for column in range(1000, 1016, 3):
        pixels = np.zeros((1024, 2048), np.uint8)
        pixels[500, column] = 255
        total = SkyMap(pixels, np.pi / 64).sample(directions).sum()
        assert total == pytest.approx(1 / 256, rel=0.02)


def test_a_picture_of_the_wrong_shape_is_refused_by_name(tmp_path):
    cv2.imwrite(str(tmp_path / "square.png"), np.zeros((64, 64), np.uint8))
    with pytest.raises(InputError, match=r"square\.png.*twice as wide"):
        Renderer(CAMERA, sky=SkySettings(map=tmp_path / "square.png")).render(np.eye(3))


def test_the_overview_draws_across_the_seam_and_not_across_the_map():
    attitudes = [matrix_from_pointing(ra_deg, 20, 0) for ra_deg in np.linspace(175, 215, 41)]
    picture = overview_picture(CAMERA, attitudes, SkySettings())[: HEIGHT_PX // 2].astype(int)
    for colour in (FIRST, PATH):
        tint = picture - picture.mean(axis=2, keepdims=True)  # stars and labels are grey
        columns = np.flatnonzero((tint @ (colour - np.mean(colour)) > 5000).any(axis=0))
        assert columns.min() < 5 and columns.max() > WIDTH_PX - 5
        assert not ((columns > 0.1 * WIDTH_PX) & (columns < 0.85 * WIDTH_PX)).any()
