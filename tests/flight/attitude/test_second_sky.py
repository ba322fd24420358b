"""The tests for spoilt frames, at their thresholds."""

from dataclasses import replace

import numpy as np
import pytest

from flight.attitude.repeats import RepeatWatch
from flight.attitude.two_skies import _chart, _stars_near, spares_make_a_sky
from flight.frame import Frame
from flight.geometry.rotations import matrix_from_rotvec
from flight.solution import Estimate, Fix, Reason, Spots
from flight.spd.cache import deep_stars_for
from tests.support.skies import CAMERA, attitudes, identifier, project

ATTITUDE = attitudes(1, seed=3)[0]
SIGMA = 1e-5


def fix_at(attitude, matched=(), hip=(), residual_px=0.1):
    stars = np.empty((0, 3))
    return Fix(attitude, SIGMA**2 * np.eye(3), CAMERA, matched, hip, stars, residual_px, -20.0)


@pytest.mark.parametrize(
    ("shift_px", "residual_px", "is_second"),
    [(0.3, 0.1, False), (3, 0.1, True), (5, 1.5, False), (14, 1.5, True)],
)
def test_spare_stars_are_a_second_sky_once_the_fits_roughness_cannot_explain_them(
    shift_px, residual_px, is_second
):
    xy_px, flux, hip = project(ATTITUDE, count=60)
    lower = xy_px[:, 1] > 600
    xy_px[lower, 0] += shift_px
    spots = Spots(xy_px, flux, flux, np.ones(len(flux)))
    fix = fix_at(ATTITUDE, np.flatnonzero(~lower), hip[~lower], residual_px)
    deep = deep_stars_for(identifier().spd.recipe)
    assert spares_make_a_sky(spots, fix, deep, np.zeros(3)) == is_second


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("turn_sigmas", "rate_sigmas", "is_moving"), [(3.5, 3.5, False), (4.5, 0, True), (0, 4.5, True)]
)
def test_a_stored_picture_may_repeat_unless_the_sky_moved_by_four_sigmas(
    sign, turn_sigmas, rate_sigmas, is_moving
):
    watch, axis = RepeatWatch(), np.array([0, sign * SIGMA, 0])
    frame = Frame(np.random.default_rng(0).integers(0, 99, (99, 99), np.uint8))
    spots = Spots.from_centroids(np.empty((0, 2)), np.empty(0))
    estimate = Estimate(rate_rad_s=rate_sigmas * axis, rate_covariance_rad2_s2=SIGMA**2 * np.eye(3))
    assert watch.fault_of(frame, spots) is Reason.NONE
    watch.note_motion(fix_at(ATTITUDE), estimate)
    watch.note_motion(fix_at(ATTITUDE @ matrix_from_rotvec(2**0.5 * turn_sigmas * axis)), estimate)
    assert bool(watch.fault_of(replace(frame, time_s=1.0), spots)) == is_moving


def test_the_chart_finds_the_stars_near_a_place_out_to_its_edges_and_beyond():
    random, size_px = np.random.default_rng(0), np.array([100.0, 80.0])
    stars_px = random.uniform(-size_px, 2 * size_px, (3000, 2))
    chart, found = _chart(stars_px, np.zeros(3000), np.zeros(3000), size_px), np.empty(99, int)
    for centre_px in random.uniform(-20, (280, 230), (400, 2)) @ (1, 1j):
        count = _stars_near(chart, centre_px, 9.0, 0.0, found)
        expected = np.flatnonzero(np.abs(chart.position_px - centre_px) < 9)
        assert sorted(found[:count]) == expected.tolist()


@pytest.mark.parametrize("kind", ["u1", "u2", ">u2", "f4", "f8"])
@pytest.mark.parametrize("view", [np.s_[:, :], np.s_[::-1, 3::2]], ids=["whole", "strided"])
def test_old_rows_are_known_in_any_type_and_layout_for_32_frames(kind, view):
    random, watch = np.random.default_rng(0), RepeatWatch()
    pictures = random.integers(0, 99, (35, 99, 200)).astype(kind)
    spots = Spots.from_centroids(np.array([(2.0, 10), (50, 20), (96, 30)]), np.ones(3))
    pictures[33][view][:35] = pictures[0][view][:35]  # forgotten by then
    pictures[34][view][:35] = pictures[2][view][:35]
    faults = [watch.fault_of(Frame(p[view], live=True), spots) for p in [*pictures, pictures[9]]]
    assert faults == [Reason.NONE] * 34 + [Reason.TWO_SKIES, Reason.REPEATED_FRAME]
