"""The identifier's steps, each against an answer that is found another way."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.special import gamma

from flight.geometry.camera_model import CameraModel
from flight.identify import false_match, matching, mirror
from flight.identify.hypothesis import Hypothesis
from flight.identify.identifier import Identifier
from flight.identify.scene import Given, Scene, choose_spots
from flight.identify.schedule import PASSES_BEFORE_LINES, SCALE_REACH, plan_search
from flight.identify.wahba import FIXED_LENS, FREE_LENS, TILTED_LENS, Fit
from flight.solution import Spots
from tests.support.skies import CAMERA, attitudes, identifier, project, spots_of

OBLONG = CameraModel.from_fov(1200, 800, 18.0)


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def workspace_of(solver):
    return solver.last_match.base[0]


@pytest.mark.parametrize(("flux", "width_px", "sure"), [(320, 3, 1), (280, 3, 0), (60, 0.5, 1)])
def test_a_spot_is_weighed_by_its_cramer_rao_limit_and_is_sure_above_14_sigmas(
    flux, width_px, sure
):
    given, scene, noise = Given.zeros(), Scene.zeros(), 2.0
    given.focal_xy_px[:], given.half_extent[:], given.corner_tan = 1000, 0.1, 0.15
    choose_spots(np.zeros((1, 2)), [flux], [width_px], noise, given, scene)
    x, y = np.meshgrid(*[np.linspace(-8, 8, 201) * width_px] * 2)
    light = flux / (2 * np.pi * width_px**2) * np.exp(-(x * x + y * y) / (2 * width_px**2))
    area_px2 = (0.08 * width_px) ** 2
    information_px2 = np.sum((light * x / width_px**2 / noise) ** 2) * area_px2
    assert scene.weight[0] == pytest.approx(information_px2 * 1000**2)
    assert scene.sure == sure == (np.sqrt(np.sum(light**2) * area_px2) / noise > 14)


@pytest.mark.parametrize("fov_deg", [16.5, 19.5])
def test_the_frame_that_a_match_implies_has_the_true_area_and_stars(fov_deg):
    solver, true = identifier(OBLONG), CameraModel.from_fov(1200, 800, fov_deg)
    stars, work, ranked = solver.spd.stars.grid.directions_icrs, workspace_of(solver), 0
    tangents = np.array([600, 400]) / true.focal_px
    area_sr = 4 * np.arcsin(np.prod(np.sin(np.arctan(tangents))))
    for attitude in attitudes(12):
        work.luck.ranking.area_sr = 0
        if solver.match(spots_of(attitude, size_px=(1200, 800), fov_deg=fov_deg, count=7)):
            rays = stars @ attitude
            inside = np.all(np.abs(rays[:, :2]) < tangents * rays[:, 2:], axis=1)
            in_frame = matching._stars_in_frame(
                work.given, work.hypothesis.fit, work.hypothesis.field
            )
            assert in_frame == pytest.approx(inside.sum(), abs=1)
            assert false_match._rank_stars_in_frame(
                work.given, solver.spd.stars, work.hypothesis, work.luck.ranking
            )
            assert work.luck.ranking.area_sr == pytest.approx(area_sr, rel=0.01)
            ranked += 1
    assert ranked >= 8


@pytest.mark.parametrize("unknowns", [FIXED_LENS, FREE_LENS, TILTED_LENS])
def test_luck_is_counted_over_every_lens_that_would_be_accepted(unknowns):
    given, fit, pairs, loss, terms = Given.zeros(), Fit.zeros(), 8, 5.0, unknowns - FIXED_LENS
    given.corner_tan, fit.unknowns, fit.pivots[:] = 0.4, unknowns, np.arange(2.0, 11.0)
    fit.covariance[:], fit.lens[0] = (
        1e-12 * np.eye(*fit.covariance.shape),
        1.1,
    )  # far from the stated lens
    reach = 1.0
    for term in range(terms):
        lenses = np.tile([1.0, 0, 0, 0, 0, 0], (4001, 1))
        lenses[:, term] = np.linspace(-2, 2, 4001)
        reach *= 1e-3 * sum(false_match._is_in_reach(lens, 0.4) for lens in lenses)
    half = (2 * pairs - unknowns) / 2
    volume = (np.pi * loss) ** half / gamma(half + 1) * reach
    volume *= np.sqrt(np.prod(fit.pivots[FIXED_LENS:unknowns]))
    volume *= 2 if unknowns == FREE_LENS else 1  # the stated lens has the other half share
    found = math.exp(false_match._log_tube_width(given, fit, pairs, loss))
    assert found == pytest.approx(volume, rel=0.04)


@pytest.mark.parametrize(
    ("places", "is_symmetric"),
    [
        ([1 + 1j, 1 - 1j, 3 + 4j, 3 - 4j, -4 + 2j, -4 - 2j], True),
        ([-5, -2, -1, 1.5, 3, 6], True),
        ([1 + 1j, 1 - 2j, 3 + 4j, 5 - 4j, -4 + 2j, -3 - 5j], False),
    ],
    ids=["either side of a line", "on a line", "lopsided"],
)
def test_a_pattern_that_is_its_own_mirror_image_is_noticed(places, is_symmetric):
    scene, hypothesis, count = Scene.zeros(), Hypothesis.zeros(), len(places)
    turned = 0.02 * np.array(places) * np.exp(0.7j) + 0.01
    plane = np.column_stack([turned.real, turned.imag, np.ones(count)])
    given, fit, field = Given.zeros(), hypothesis.fit, hypothesis.field
    scene.count = fit.count = field.count = count
    scene.plane[:count] = fit.plane[:count] = plane
    fit.lens[0], fit.weight[:], hypothesis.variance_factor = 1, 1e8, 1
    field.ray[:, :count], given.field_rad = unit(plane).T, 0.25
    assert mirror.could_be_mirrored(given, scene, hypothesis) == is_symmetric


@pytest.mark.parametrize("strays", [2, 3])
def test_the_map_of_stars_passes_a_mirror_with_two_strays_and_few_with_three(strays):
    random, hypothesis, passed = np.random.default_rng(0), Hypothesis.zeros(), []
    hypothesis.fit.count = hypothesis.field.count = 8
    for _ in range(200):
        stars = unit(random.uniform((-0.2, -0.2, 1), (0.2, 0.2, 1), (8, 3)))
        images = stars + 0.99e-3 * unit(random.normal(size=(8, 3)) * (1, 1, 0))
        images[:strays] = unit(random.uniform((-0.2, -0.2, 1), (0.2, 0.2, 1), (strays, 3)))
        hypothesis.field.ray[:, :8], hypothesis.ray[:8] = stars.T, images * (-1, 1, 1)
        mirror._map_stars(hypothesis.field, 1e-3, 4e-3)
        passed.append(mirror._may_be_symmetric(hypothesis, (0.3, 0.0, 0.0), 4e-3))
    assert all(passed) if strays == 2 else np.mean(passed) < 0.05


def test_every_lens_in_reach_is_near_one_that_the_search_tries():
    passes, random = plan_search("radial", False, 0.2), np.random.default_rng(0)
    tried = np.column_stack([np.log(passes["scale"]), passes["keystone_x"], passes["keystone_y"]])
    for _ in range(200):
        keystone = Rotation.random(random_state=random).apply([0.15, 0, 0])[:2]
        log_scale = random.uniform(-SCALE_REACH, SCALE_REACH)
        gaps = tried - (log_scale, *keystone)
        assert np.any((np.abs(gaps[:, 0]) < 0.016) & (np.hypot(*gaps[:, 1:].T) < 0.04))
        upright = ~tried[:, 1:].any(axis=1) & (passes["bend"] == 0)
        assert np.abs(gaps[upright, 0]).min() < 0.004


def test_the_first_look_holds_a_ballot_only_for_a_clear_leader():
    flown, random = identifier(calibrated=True), np.random.default_rng(0)
    first = Identifier(CAMERA, flown.spd, True, passes=flown.passes[: PASSES_BEFORE_LINES - 1])
    solved = ballots = 0
    for attitude in attitudes(100):
        solved += first.match(spots_of(attitude))
        first.match(Spots.from_centroids(random.uniform(0, 1023, (30, 2)), random.random(30)))
        ballots += first.effort.ballots
    assert solved > 85 and ballots < 50


@pytest.mark.parametrize(
    ("beside_fields", "claimant", "widens"),
    [(0.01, "none", True), (0.01, "itself", True), (0.01, "another", False), (0.2, "none", False)],
)
def test_many_spots_just_beside_spare_stars_widen_the_match(beside_fields, claimant, widens):
    given, scene, hypothesis = Given.zeros(), Scene.zeros(), Hypothesis.zeros()
    fit, field, spots = hypothesis.fit, hypothesis.field, np.arange(20)
    given.field_rad, scene.count, field.in_frame, fit.count = 0.3, 20, 20, 10
    scene.weight[:] = fit.weight[:] = 1e8
    hypothesis.spot[:20] = field.nearest[:20] = spots
    field.claimed_by[:20] = {"none": -1, "itself": spots, "another": 0}[claimant]
    field.nearest_rad2[10:20] = miss_rad2 = (beside_fields * 0.3) ** 2
    factor = matching._variance_of_near_misses(given, scene, hypothesis)
    assert factor == pytest.approx(widens * miss_rad2 / 2 * 1e8)


def test_a_stated_tilt_follows_the_focal_length_that_is_found():
    stated = replace(CAMERA, tilt=(0.5, -0.3))
    true = replace(CAMERA, focal_px=1.08 * CAMERA.focal_px, tilt=(0.54, -0.324))
    solver, attitude = identifier(stated), attitudes(1)[0]
    xy_px, flux, _ = project(attitude)
    xy_px = true.pixels_from_rays(CAMERA.rays_from_pixels(xy_px))
    found = solver.identify(Spots.from_centroids(xy_px, flux)).camera
    assert (found.focal_px, *found.tilt) == pytest.approx((true.focal_px, *true.tilt), rel=0.01)
