import numpy as np
import pytest

from flight.geometry.rotations import attitude_error_rad
from flight.rate.unnamed import _propose, match_frames
from ground.sim.random_motion import random_motion
from tests.support.rate_trials import CAMERA, Observer


def junk(random, count):
    return CAMERA.rays_from_pixels(random.uniform(0, 1023, (count, 2)))


def error_in_sigmas(turn, observer):
    earlier, later = (observer.motion.at(time_s).icrs_from_camera for time_s in (0, 0.5))
    error_rad = attitude_error_rad(turn.earlier_from_later, earlier.T @ later)
    return error_rad / np.sqrt(turn.variance_rad2)


def test_turns_are_found_among_false_stars_with_honest_variances():
    random, errors = np.random.default_rng(0), []
    for seed in range(60):
        observer = Observer(random_motion("constant", random, 1, 5), seed=seed)
        frames = [np.vstack([junk(random, 4), observer.rays(time_s)]) for time_s in (0, 0.5)]
        errors.append(error_in_sigmas(match_frames(*frames), observer))
    assert np.std(errors, axis=0) == pytest.approx(1, abs=0.35)


def test_unrelated_frames_do_not_match():
    random = np.random.default_rng(1)
    for _ in range(100):
        skies = [Observer(random_motion("rest", random, 1)).rays(0) for _ in range(2)]
        centres_px = random.uniform(0, 1023, (2, 3, 2))
        spread_px = random.uniform(3, 40)
        clumps = CAMERA.rays_from_pixels(random.normal(np.tile(centres_px, (1, 8, 1)), spread_px))
        for frames in (skies, clumps, (junk(random, 24), junk(random, 24))):
            assert match_frames(*frames) is None


def test_hot_pixels_do_not_pass_for_a_spacecraft_at_rest():
    observer, hot = Observer(), junk(np.random.default_rng(2), 13)
    turn = match_frames(*(np.vstack([hot, observer.rays(time_s)]) for time_s in (0, 0.5)))
    assert np.abs(error_in_sigmas(turn, observer)).max() < 5
    assert match_frames(hot, hot, expected_rad=0.01) is None


@pytest.mark.parametrize("count", [0, 5, 24])
def test_too_few_or_coincident_spots_give_nothing(count):
    rays = np.tile([0.0, 0.0, 1.0], (count, 1))
    assert match_frames(rays, rays) is None


def test_turns_that_the_brightest_spots_suggest_are_tried_first():
    earlier = CAMERA.rays_from_pixels([[500, 500], [700, 500]])
    later = CAMERA.rays_from_pixels([[500, 500], [500, 700], [100, 90], [300, 500]])
    turns = _propose(earlier, later, 1e-3)
    landed = [np.argmax(later @ (earlier @ turn).T, axis=0).tolist() for turn in turns]
    assert landed == [[0, 1], [1, 0], [0, 3], [3, 0]]
