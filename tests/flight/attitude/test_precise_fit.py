import copy
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from flight.attitude.lens import camera_of, lens_values
from flight.attitude.measure import _pack_fix
from flight.attitude.nearest import nearest_point, set_points
from flight.attitude.packed_fix import fix_of
from flight.attitude.projection import RATE, UNKNOWNS, optics_of, project, write_slopes
from flight.attitude.workspace import MAX_PAIRS, Points, Workspace
from flight.config.camera import CameraSettings
from flight.config.settings import Config
from flight.geometry.camera_model import CameraModel
from flight.geometry.rotations import ARCSEC_PER_RAD
from flight.identify.acceptance import Match
from ground.solving.solver import Solver
from tests.support import skies

WARPED = CameraModel(1280, 960, 1500, (25, -14), 1.02, -0.3, 0.1, False, (0.2, -0.1), 0.01, (3, 4))
RAY = np.array([0.3, -0.2, 1]) / np.hypot(1, np.hypot(0.3, 0.2))
SIZE_PX = (1024, 1024)


def solver(calibrated=False):
    return Solver(Config(CameraSettings(fov_deg=15, calibrated=calibrated)), list_diagnoses=0)


def sigmas_out(fix, attitude):
    sigma_arcsec = np.sqrt(fix.covariance_rad2.diagonal()) * ARCSEC_PER_RAD
    return skies.error_arcsec(fix.icrs_from_camera, attitude) / sigma_arcsec


@pytest.mark.parametrize("mirrored", [False, True])
def test_the_kernels_lens_is_the_camera_models(mirrored):
    camera = replace(WARPED, mirrored=mirrored)
    values = lens_values(camera)
    offset_px = project(optics_of(values, -1.0 if mirrored else 1.0), tuple(RAY), 0.0)[:2]
    assert np.add(offset_px, camera.boresight_px) == pytest.approx(camera.pixels_from_rays(RAY))
    assert camera_of(camera, values).principal_offset_px == pytest.approx((25, -14))
    assert camera.rays_from_pixels(camera.boresight_px) == pytest.approx([0, 0, 1])
    assert camera.rays_from_pixels(camera.pixels_from_rays(RAY)) == pytest.approx(RAY)


@pytest.mark.parametrize(
    ("camera", "late_s", "tolerance"),
    [(WARPED, 0.01, 3e-3), (replace(WARPED, principal_offset_px=(350, -240)), 0.0, 1e-5)],
    ids=["rolling", "far off axis"],
)
def test_the_slopes_are_finite_differences(camera, late_s, tolerance):
    values, step = lens_values(camera), 1e-6
    values[RATE:] = 0.05, -0.02, 0.03
    slopes, ways = np.empty((UNKNOWNS, 2)), ((1, 0), (0, 1))
    found_px = write_slopes(optics_of(values, 1.0), tuple(RAY), late_s, ways, slopes[..., None], 0)

    def place_px(change):
        ray = Rotation.from_rotvec(-change[:3]).apply(RAY)
        return np.array(project(optics_of(values + change, 1.0), tuple(ray), late_s)[:2])

    assert found_px == pytest.approx(place_px(np.zeros(UNKNOWNS)))
    differences = [(place_px(one) - place_px(-one)) / (2 * step) for one in step * np.eye(UNKNOWNS)]
    misses = np.abs(slopes - differences).max(axis=1)
    assert np.all(misses <= tolerance * np.abs(slopes).max(axis=1))


@pytest.mark.parametrize("calibrated", [True, False])
@pytest.mark.parametrize(("count", "noise_px"), [(30, 0.1), (30, 0.7), (9, 0.3)])
def test_the_covariance_matches_the_real_error(calibrated, count, noise_px):
    random, own, scores = np.random.default_rng(4), solver(calibrated), []
    for attitude in skies.attitudes(200, seed=4):
        xy_px, flux, _ = skies.project(attitude, count=count)
        if fix := own.solve_centroids(random.normal(xy_px, noise_px), flux, SIZE_PX).fix:
            scores.append(sigmas_out(fix, attitude))
    assert len(scores) > 190 and np.abs(scores).max() < 4.5
    assert np.std(scores, axis=0) == pytest.approx([0.85 if count == 30 else 0.65] * 3, abs=0.17)


def test_fainter_stars_than_the_spds_are_matched_and_rightly_named():
    attitude = skies.attitudes(1, seed=8)[0]
    xy_px, flux, hip = skies.project(attitude, count=120)
    fix = solver().solve_centroids(np.random.default_rng(8).normal(xy_px, 0.1), flux, SIZE_PX).fix
    assert len(fix.hip) > 110
    assert np.mean(fix.hip == hip[np.argsort(-flux, kind="stable")][fix.spot_indices]) > 0.97


@pytest.mark.parametrize("direction_deg", range(10, 360, 50))
def test_one_list_solves_through_a_steep_keystone_in_any_direction(direction_deg):
    random, own = np.random.default_rng(direction_deg), solver()
    tilt = 0.65 * np.array([np.cos(np.radians(direction_deg)), np.sin(np.radians(direction_deg))])
    for attitude in skies.attitudes(3, seed=direction_deg):
        xy_px, flux, _ = skies.project(attitude, count=35, k1=2.0)
        plane = (xy_px - 511.5) / skies.CAMERA.focal_px
        xy_px = 511.5 + (xy_px - 511.5) * (1, 0.993) / (1 + plane @ tilt)[:, None]
        fix = own.solve_centroids(random.normal(xy_px, 0.3), flux, SIZE_PX).fix
        assert np.abs(sigmas_out(fix, attitude)).max() < 5
        assert fix.camera.tilt == pytest.approx(tilt, abs=0.05)


@pytest.mark.parametrize(
    ("stretch", "calibrated"),
    [((1, 1.03), False), ((1, 1.05), False), ((1, 1.12), False), ((1.02, 1.02), True)],
)
def test_a_camera_that_the_config_does_not_describe_gives_no_wrong_attitude(stretch, calibrated):
    random, own = np.random.default_rng(3), solver(calibrated)
    for attitude in skies.attitudes(15, seed=3):
        xy_px, flux, _ = skies.project(attitude, count=45)
        xy_px = random.normal((xy_px - 511.5) * stretch + 511.5, 0.15)
        if fix := own.solve_centroids(xy_px, flux, SIZE_PX).fix:
            assert np.abs(sigmas_out(fix, attitude)).max() < 5


def test_an_error_that_neighbours_share_is_not_averaged_away():
    attitude, random = skies.attitudes(1, seed=2)[0], np.random.default_rng(2)
    xy_px, flux, _ = skies.project(attitude, count=100)
    ripple_px = 0.5 * np.sin(xy_px[:, ::-1] / 70)
    shared, scattered = (
        solver(True).solve_centroids(xy_px + errors_px, flux, SIZE_PX).fix.covariance_rad2[0, 0]
        for errors_px in (ripple_px, random.permutation(ripple_px))
    )
    assert shared > 9 * scattered


def test_a_fix_outlives_the_next_frame_and_can_be_copied():
    own, (first, second) = solver(), skies.attitudes(2, seed=6)
    xy_px, flux, hip = skies.project(first)
    fix = own.solve_centroids(xy_px, flux, SIZE_PX).fix
    own.solve_centroids(*skies.project(second)[:2], SIZE_PX)
    for each in (copy.deepcopy(fix), replace(fix), fix):
        assert np.abs(skies.error_arcsec(each.icrs_from_camera, first)).max() < 30
        assert len(np.intersect1d(each.hip, hip)) > 25


@pytest.mark.parametrize("count", [2, 16, 37, MAX_PAIRS])
def test_the_nearest_point_is_scipys(count):
    xy_px, points = np.random.default_rng(count).uniform(0, 1000, (MAX_PAIRS, 2)), Points.zeros()
    set_points(points, xy_px, MAX_PAIRS)  # what an earlier frame leaves behind
    set_points(points, xy_px, count)
    distances_px, indices = KDTree(xy_px[:count]).query(xy_px[:count], [2])
    for own in range(0, count, 7):
        assert nearest_point(points, *xy_px[own], -1)[0] == own
        index, squared_px2 = nearest_point(points, *xy_px[own], own)
        assert index == indices[own, 0]
        assert squared_px2 == pytest.approx(distances_px[own, 0] ** 2, rel=1e-3)


def test_a_doubtful_pair_is_reported_but_one_that_the_fit_has_set_aside_is_not():
    work = Workspace.zeros()
    pairs, packed = work.pairs, work.packed_fix
    pairs.count, pairs.hip[:5], pairs.trust[:5] = 5, range(5), (1, 0.01, 1, 0.2, 1)
    pairs.weight[:], work.noise.floor_px2, work.fit.covariance[:] = 1, 1, 1
    length = _pack_fix(Match.zeros(), work.fit, pairs, work.noise, 1.0, packed)
    assert fix_of(packed.data[:length], WARPED).hip.tolist() == [0, 2, 3, 4]
