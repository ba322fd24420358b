from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from flight.centroids.extractor import SpotExtractor
from flight.config.camera import CameraSettings
from flight.config.settings import Config
from flight.frame import Frame
from flight.geometry.camera_model import CameraModel
from flight.geometry.rotations import ARCSEC_PER_RAD
from flight.rate import witnesses
from flight.rate.witnesses import Witnesses, read_trails
from flight.startup import open_tracker
from ground.sim.detector import DetectorSettings
from ground.sim.renderer import Renderer
from ground.solving.solver import Solver
from tests.support import skies
from tests.support.rate_trials import CAMERA, Observer

EXPOSURE_S, LINE_TIME_S = 0.1, 2e-5
ARCSEC = 1 / ARCSEC_PER_RAD


def photograph(camera, rate_rad_s):
    """Nine stars, each the sum of many exact Gaussians along its path. No simulator is used."""
    places_px = np.stack(np.meshgrid([70.3, 200.6, 330.1], [60.2, 150.9, 240.4]), -1).reshape(-1, 2)
    rays, (rows, columns) = camera.rays_from_pixels(places_px), np.ogrid[:300, :400]
    light = np.random.default_rng(0).normal(500, 5, (300, 400))
    for time_s in EXPOSURE_S * (np.arange(40) - 19.5) / 40:
        seen = Rotation.from_rotvec(rate_rad_s * time_s).inv().apply(rays)
        for x, y in camera.pixels_from_rays(seen):
            light += 200 * np.exp(-((columns - x) ** 2) / 2) * np.exp(-((rows - y) ** 2) / 2)
    return SpotExtractor().extract(Frame(light.astype(np.uint16), exposure_s=EXPOSURE_S))


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("rate_deg_s", [(2, 1, 0), (-0.3, 4, 3), (6, -7, -5), (10, 0, 0)])
def test_trails_give_the_rate_or_its_opposite(mirrored, rate_deg_s):
    camera, rate_rad_s = (
        CameraModel(400, 300, 800, k1=-0.2, mirrored=mirrored),
        np.radians(rate_deg_s),
    )
    said = read_trails(photograph(camera, rate_rad_s), camera, 0.8 * rate_rad_s)
    errors = np.linalg.norm(np.subtract(said.rates_rad_s, rate_rad_s[:2]), axis=1)
    speed_rad_s = np.hypot(*rate_rad_s[:2])
    assert errors.min() < min(0.06 * speed_rad_s, 2 * np.sqrt(said.variance[0]))
    assert errors.max() == pytest.approx(2 * speed_rad_s, rel=0.15)
    assert np.sqrt(said.variance[0]) < 0.35 * speed_rad_s


def test_fewer_than_three_shapes_say_nothing():
    spots = photograph(CameraModel(400, 300, 800), np.zeros(3))
    spots.shapes[2:] = np.nan
    assert read_trails(spots, CAMERA, np.zeros(3)) is None


def test_the_shear_gives_the_rate_within_its_sigma():
    config = Config(CameraSettings(fov_deg=15, calibrated=True))
    solver = Solver(replace(config, sensor=replace(config.sensor, line_time_s=LINE_TIME_S)))
    random, scores = np.random.default_rng(2), []
    for attitude in skies.attitudes(150, seed=2):
        rate_rad_s = np.radians(random.normal(0, 1, 3))
        still_px, flux, _ = skies.project(attitude)
        rays, xy_px = CAMERA.rays_from_pixels(still_px), still_px
        for _ in range(3):  # a star's row decides when it is seen
            turns = Rotation.from_rotvec(np.outer((xy_px[:, 1] - 511.5) * LINE_TIME_S, rate_rad_s))
            xy_px = CAMERA.pixels_from_rays(turns.inv().apply(rays))
        found = solver.solve_centroids(random.normal(xy_px, 0.05), flux, (1024, 1024))
        x, y, *variance = found.fix.shear_rate
        assert np.sqrt(max(variance)) < np.radians(0.15)
        scores.append((rate_rad_s[:2] - (x, y)) / np.sqrt(variance))
    assert np.std(scores, axis=0) == pytest.approx([0.9, 0.9], abs=0.25)
    assert Solver(config).solve_centroids(still_px, flux, (1024, 1024)).fix.shear_rate is None


def test_the_correction_is_the_mean_that_sampling_finds():
    random, heard = (
        np.random.default_rng(1),
        witnesses._Heard([(1.0, 0.5), (-2.0, -1.0)], (0.5, 0.3)),
    )
    scales, chances = np.transpose(witnesses._ERROR_SCALES)
    errors = random.normal(0, (2, 3), (400_000, 2)) * random.choice(scales, (400_000, 1), p=chances)
    odds = sum(np.exp(-((errors - gap) ** 2 / heard.noise).sum(axis=1) / 2) for gap in heard.gaps)
    expected = np.average(errors, axis=0, weights=odds)
    assert witnesses._likely_error(heard, (4.0, 9.0)) == pytest.approx(expected, abs=0.01)


def corrected(judge, rate, sigma, shear, shear_sigma=50):
    """All in arcseconds a second, about x."""
    shear_rate = shear * ARCSEC, 0.0, *[(shear_sigma * ARCSEC) ** 2] * 2
    fix = replace(Observer().fix(0), shear_rate=shear_rate)
    variance = np.full(3, (sigma * ARCSEC) ** 2)
    found, after = judge.correct(np.array([rate, 0, 7]) * ARCSEC, variance, fix, None)
    assert np.all(after >= variance)
    assert found[2] == 7 * ARCSEC
    return found[0] / ARCSEC, np.sqrt(after[0]) / ARCSEC


def test_a_witness_overrules_an_unsure_filter_and_hardly_moves_a_sure_one():
    assert corrected(Witnesses(), 2000, 1000, 1000)[0] == pytest.approx(1000, abs=20)
    assert corrected(Witnesses(), 1000, 1, 1100)[0] == pytest.approx(1000, abs=0.02)


def test_a_flat_contradiction_moves_nothing_but_becomes_the_sigma():
    assert corrected(Witnesses(), 0, 1, 600) == pytest.approx((0, 600))


def test_a_screen_whose_picture_stands_still_in_each_frame_is_soon_ignored():
    judge = Witnesses()
    for _ in range(10):
        corrected(judge, 1500, 5, 0)
    assert corrected(judge, 1500, 5, 0) == pytest.approx((1500, 5), abs=0.1)
    assert corrected(judge, 1500, 700, 0)[0] > 1200 > 100 > corrected(Witnesses(), 1500, 700, 0)[0]


@pytest.mark.parametrize("number", [np.nan, np.inf])
def test_a_reading_that_is_not_finite_changes_nothing(number):
    judge = Witnesses()
    assert corrected(judge, 100, 1000, number) == pytest.approx((100, 1000))
    assert corrected(judge, 2000, 1000, 1000)[0] == pytest.approx(1000, abs=20)


@pytest.mark.parametrize(("exposure_s", "line_time_s"), [(0.1, 0.0), (0.0, LINE_TIME_S)])
def test_a_slew_that_eases_off_during_a_dropout_is_seen_in_the_next_frame(exposure_s, line_time_s):
    def angle_deg(time_s):  # 0.3°/s² until 7 s, and steady from then on
        return 0.15 * min(time_s, 7) ** 2 + 2.1 * max(time_s - 7, 0)

    axis, start = np.array([0.6, 0.8, 0]), skies.attitudes(1)[0]
    renderer = Renderer(CAMERA, DetectorSettings(exposure_s=0.1, line_time_s=line_time_s))
    trackers = [open_tracker(Config.load("default"), 1024, 1024) for _ in range(2)]
    for time_s in (4.0, 4.5, 5.0, 5.5, 6.0, 6.5, 11.0):
        attitude = start @ Rotation.from_rotvec(axis * angle_deg(time_s), degrees=True).as_matrix()
        rate_deg_s = axis * 0.3 * min(time_s, 7)
        frame = renderer.render(attitude, np.radians(rate_deg_s), time_s)
        told = trackers[0].step(replace(frame, exposure_s=exposure_s))
        untold = trackers[1].step(replace(frame, exposure_s=0.0, line_time_s=0.0))
    told_deg_s, untold_deg_s = (np.hypot(*(s.rate_deg_s - rate_deg_s)[:2]) for s in (told, untold))
    assert told_deg_s < 0.7 * untold_deg_s


@pytest.mark.parametrize("exposure_s", [np.nan, np.inf, 1e200, 1e-200, -1.0])
def test_trails_are_not_read_with_an_absurd_exposure_time(exposure_s):
    camera, judge = CameraModel(400, 300, 800), Witnesses()
    spots = replace(photograph(camera, np.zeros(3)), exposure_s=exposure_s)
    for _ in range(10):
        rate_rad_s, variance = judge.correct(np.ones(3), np.ones(3), Observer().fix(0), spots)
        assert [*rate_rad_s, *variance] == [1] * 6
