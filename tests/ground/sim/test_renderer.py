from dataclasses import replace

import cv2
import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation

from flight.geometry.camera_model import CameraModel
from flight.geometry.rotations import ARCSEC_PER_RAD, matrix_from_pointing
from ground.catalogue.stars import load_catalogue
from ground.sim.detector import BAYER_RESPONSE, DetectorSettings, add_noise
from ground.sim.psf import draw_spots
from ground.sim.renderer import Renderer
from ground.sim.sky import SkySettings

CAMERA = CameraModel.from_fov(320, 240, 15)
# Sirius alone, unsaturated and without noise, on a black level of zero.
CLEAN = DetectorSettings(
    aperture_mm=4, full_well_e=20_000, bits=16, black_share=0, dark_current_e_s=0, noise=False
)
SIRIUS = SkySettings(magnitude_limit=-1, background_mag_arcsec2=99)
STARLESS = SkySettings(magnitude_limit=-5, background_mag_arcsec2=99)
ATTITUDE = matrix_from_pointing(104, -14, 25)


def moments(pixels):
    """Sum, centroid (x, y) and covariance."""
    weights = pixels.astype(float).ravel()
    xy = np.indices(pixels.shape)[::-1].reshape(2, -1)
    covariance = np.cov(xy, aweights=weights, bias=True)
    return weights.sum(), np.average(xy, axis=1, weights=weights), covariance


def sirius_px(camera, icrs_from_camera):
    """By OpenCV's own projection."""
    (fx, fy), (cx, cy) = camera.focal_xy_px, camera.principal_point_px
    matrix = np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]])
    ray = load_catalogue().directions_icrs[:1] @ icrs_from_camera
    distortion = np.array([camera.k1, camera.k2, 0, 0])
    return cv2.projectPoints(ray, np.zeros(3), np.zeros(3), matrix, distortion)[0].ravel()


def turned(rate_rad_s, time_s):
    return ATTITUDE @ Rotation.from_rotvec(np.multiply(rate_rad_s, time_s)).as_matrix()


def test_a_spot_is_a_gaussian_integrated_over_each_pixel():
    electrons = np.zeros((9, 12), np.float32)
    draw_spots(electrons, np.array([[[0.3, 4.6]]]), np.array([1000.0]), 0.6)
    across = np.diff(stats.norm.cdf(np.arange(13) - 0.5, 0.3, 0.6))
    down = np.diff(stats.norm.cdf(np.arange(10) - 0.5, 4.6, 0.6))
    assert electrons == pytest.approx(1000 * np.outer(down, across), abs=0.01)


@pytest.mark.parametrize(
    "lens",
    [{}, {"k1": -0.8, "k2": 2.0}, {"mirrored": True}, {"pixel_aspect": 1.1}],
    ids=["pinhole", "distorted", "mirrored", "oblong pixels"],
)
def test_a_star_lands_where_opencv_projects_it(lens):
    camera = replace(CAMERA, principal_offset_px=(3.5, -2.0), **lens)
    frame = Renderer(camera, CLEAN, SIRIUS).render(ATTITUDE)
    assert moments(frame.pixels)[1] == pytest.approx(sirius_px(camera, ATTITUDE), abs=0.003)


def test_flux_follows_magnitude_aperture_and_exposure():
    magnitude = load_catalogue().magnitude[0]
    expected_e = 3e4 * np.pi * 2**2 * 0.45 * 0.05 * 10 ** (-0.4 * magnitude)
    for factor in (1, 2):
        frame = Renderer(CAMERA, replace(CLEAN, exposure_s=0.05 * factor), SIRIUS).render(ATTITUDE)
        assert frame.pixels.sum() / 65535 * 20_000 == pytest.approx(expected_e * factor, rel=1e-3)


@pytest.mark.parametrize("share", [1, 0.2, 0.08])
def test_smear_is_a_line_centred_on_the_mid_exposure_position(share):
    rate_rad_s = share * np.radians([8, -15, 20])
    renderer = Renderer(CAMERA, CLEAN, SIRIUS)
    still, smeared = (moments(renderer.render(ATTITUDE, r).pixels) for r in ((0, 0, 0), rate_rad_s))
    trail_px = np.subtract(*(sirius_px(CAMERA, turned(rate_rad_s, t)) for t in (0.025, -0.025)))
    assert smeared[0] == pytest.approx(still[0], rel=1e-3)
    assert smeared[1] == pytest.approx(still[1], abs=0.03)
    assert smeared[2] - still[2] == pytest.approx(np.outer(trail_px, trail_px) / 12, rel=0.02)


def test_a_rolling_shutter_sees_each_row_at_its_own_time():
    rate_rad_s, detector = np.radians([6, 8, 0]), replace(CLEAN, line_time_s=4e-4)
    frame = Renderer(CAMERA, detector, SIRIUS).render(ATTITUDE, rate_rad_s)
    seen_px = moments(frame.pixels)[1]
    delay_s = (seen_px[1] - 119.5) * frame.line_time_s
    assert np.linalg.norm(seen_px - sirius_px(CAMERA, ATTITUDE)) > 2
    assert seen_px == pytest.approx(sirius_px(CAMERA, turned(rate_rad_s, delay_s)), abs=0.03)


def test_aberration_moves_a_star_by_up_to_twenty_arcseconds():
    skies = SIRIUS, replace(SIRIUS, unix_time_s=1.8e9)
    plain, shifted = (moments(Renderer(CAMERA, CLEAN, s).render(ATTITUDE).pixels)[1] for s in skies)
    assert 12 < np.linalg.norm(shifted - plain) / CAMERA.focal_px * ARCSEC_PER_RAD < 21.5


@pytest.mark.parametrize("light_e", [0, 2000])
def test_noise_is_shot_noise_plus_read_noise(light_e):
    detector = DetectorSettings(dark_current_e_s=light_e / 0.05, read_noise_e=8, bits=16)
    pixels = Renderer(CAMERA, detector, STARLESS).render(ATTITUDE).pixels
    electrons = (pixels - float(detector.black_level)) / detector.counts_per_e
    assert electrons.mean() == pytest.approx(light_e, abs=0.6)
    assert electrons.var() == pytest.approx(light_e + 64, rel=0.02)


def test_noise_is_normal_into_its_tails_and_uncorrelated():
    noise = np.zeros((2000, 2000), np.float32)
    add_noise(noise, 1.0, np.random.default_rng(0))
    assert stats.kstest(noise[:100].ravel(), "norm").pvalue > 0.001
    assert np.sum(np.abs(noise) > 4.2) == pytest.approx(8e6 * stats.norm.sf(4.2), rel=0.35)
    assert abs(np.mean(noise[1:] * noise[:-1])) < 0.002
    assert abs(np.mean(noise[:, 1:] * noise[:, :-1])) < 0.002


@pytest.mark.parametrize(("bits", "gain"), [(8, 1), (10, 4), (12, 1), (16, 1)])
def test_bright_stars_saturate_at_the_white_level(bits, gain):
    frame = Renderer(CAMERA, DetectorSettings(bits=bits, gain=gain)).render(ATTITUDE)
    assert frame.pixels.dtype == (np.uint8 if bits == 8 else np.uint16)
    assert frame.pixels.max() == frame.white_level == 2**bits - 1


def test_frames_depend_on_seed_and_time_only():
    def pixels(seed, *times_s):
        detector, sky = DetectorSettings(cosmic_rays=3), SkySettings(false_stars=2)
        renderer = Renderer(CAMERA, detector, sky, seed)
        return [renderer.render(ATTITUDE, time_s=time_s).pixels for time_s in times_s][-1]

    assert np.array_equal(pixels(1, 0.5), pixels(1, 0.0, 0.5))
    assert not np.array_equal(pixels(1, 0.5), pixels(2, 0.5))
    assert not np.array_equal(pixels(1, 0.5), pixels(1, 1.0))


def test_hot_pixels_stay_put_but_cosmic_rays_and_false_stars_do_not():
    def lit(detector, sky=STARLESS):
        renderer = Renderer(CAMERA, detector, sky)
        return [renderer.render(ATTITUDE, time_s=time_s).pixels > 0 for time_s in (0, 1)]

    first, second = lit(replace(CLEAN, hot_pixels=25))
    assert first.sum() == 25 and np.array_equal(first, second)
    first, second = lit(replace(CLEAN, cosmic_rays=20))
    assert first.sum() > 20 and (first & second).sum() < 3
    first, second = lit(CLEAN, replace(STARLESS, false_stars=4))
    assert cv2.connectedComponents(first.astype(np.uint8))[0] - 1 == 4
    assert not np.array_equal(first, second)


def test_stray_light_fades_across_a_bayer_mosaic():
    sky = replace(STARLESS, stray_light_e_s=1e5)
    mono = Renderer(CAMERA, CLEAN, sky).render(ATTITUDE).pixels
    mosaic = Renderer(CAMERA, replace(CLEAN, bayer=True), sky).render(ATTITUDE).pixels
    assert mono[0, 0] / CLEAN.counts_per_e == pytest.approx(5000, rel=1e-3)
    assert mono[-1, -1] < mono[0, 0] / 4
    assert mosaic / mono == pytest.approx(np.tile(BAYER_RESPONSE, (120, 160)), abs=1e-3)


def test_a_limb_covers_its_side_of_the_field_and_hides_the_stars():
    north_up = matrix_from_pointing(101, -14, 0)
    sky = replace(SIRIUS, limb_radec_deg=(101, -82), limb_radius_deg=68, limb_e_s=1000)
    pixels = Renderer(CAMERA, CLEAN, sky).render(north_up).pixels / CLEAN.counts_per_e
    assert pixels[:110].max() == 0
    assert pixels[119:121, 160].mean() == pytest.approx(25, abs=1)
    assert pixels[135:] == pytest.approx(50, abs=0.5), "Sirius is behind it"
