"""Proposes which star a spot is, by Spearman's coefficient or by prediction, and tests each."""

import math

import numpy as np

from flight.geometry.vectors import rotate, row
from flight.identify.acceptance import accept
from flight.identify.matching import grow_match
from flight.identify.scene import choose_spots, order_references, try_lens
from flight.identify.schedule import MAX_VERIFICATIONS
from flight.identify.signals import find_neighbours, paper_signal, radial_signal
from flight.identify.sky_grid import stars_within
from flight.identify.spd import Layer, Stars
from flight.identify.spearman import best_patterns, correlate
from flight.identify.vote import cast_votes, winning_vote
from flight.jit import Record, kernel

UNIDENTIFIED, BY_PREDICTION, BY_PATTERN = range(3)

TRACKED_SPOTS = 8
TRACKED_CANDIDATES = 8  # for each spot
_BALLOT_RADIUS = 1.25  # in pattern radii: a sparse field needs every voter
_TRACKING_BALLOT_RADIUS = 2.0
_FINE_TOLERANCE = 0.006  # of the pattern radius: twice the error of a distance at 1 px of noise
_COARSE_TOLERANCE = 0.011


@kernel
def _look_round(work: Record, spot: int, radius_rad: float) -> None:
    scene = work.scene
    find_neighbours(
        row(scene.ray, spot), scene.ray, scene.all, scene.count, radius_rad, work.round_spot
    )


@kernel
def _candidates_by_prediction(work: Record, stars: Stars, spot: int) -> int:
    expected = rotate(work.given.predicted_icrs_from_camera, row(work.scene.ray, spot))
    found = stars_within(stars.grid, expected, work.given.prediction_reach_rad, work.candidates)
    return min(found, TRACKED_CANDIDATES)


@kernel
def _candidates_by_pattern(work: Record, layer: Layer, step: Record) -> int:
    work.queries += 1
    radius_rad, bins = work.given.pattern_radius_rad, len(layer.index.bin_start) - 1
    if step.neighbours:
        radial_signal(
            work.round_spot, radius_rad, bins, step.neighbours, step.widen_bins, work.signal
        )
    else:
        paper_signal(work.round_spot, radius_rad, bins, work.signal)
    correlate(work.signal, layer.index, work.coefficients)
    count = best_patterns(work.coefficients, len(layer.star), step.candidates, work.candidates)
    for i in range(count):
        work.candidates[i] = layer.star[work.candidates[i]]
    return count


@kernel
def _test_candidates(
    work: Record,
    stars: Stars,
    spot: int,
    count: int,
    radius_rad: float,
    tolerance: float,
    least_support: int,
) -> bool:
    directions = stars.grid.directions_icrs
    for i in range(count):
        work.ballots += 1
        star = np.int64(work.candidates[i])
        centre = row(directions, star)
        nearby = stars_within(stars.grid, centre, radius_rad, work.nearby)
        find_neighbours(centre, directions, work.nearby, nearby, radius_rad, work.round_star)
        cast_votes(
            work.round_spot, work.round_star, tolerance * work.given.pattern_radius_rad, work.votes
        )
        winner = winning_vote(work.votes, least_support)
        if winner >= 0 and work.verifications < MAX_VERIFICATIONS:
            work.verifications += 1
            if grow_match(work, stars.grid, spot, star, winner) and accept(work, stars):
                return True
    return False


@kernel
def _track(work: Record, stars: Stars) -> bool:
    radius_rad = _TRACKING_BALLOT_RADIUS * work.given.pattern_radius_rad
    try_lens(work.scene, work.given.lens[0], work.given.lens[1])
    for i in range(min(work.scene.count, TRACKED_SPOTS)):
        spot = np.int64(work.scene.reference[i])
        _look_round(work, spot, radius_rad)
        count = _candidates_by_prediction(work, stars, spot)
        if _test_candidates(work, stars, spot, count, radius_rad, _FINE_TOLERANCE, np.int64(2)):
            return True
    return False


@kernel
def _run_pass(work: Record, stars: Stars, layer: Layer, step: Record) -> bool:
    radius_rad = _BALLOT_RADIUS * work.given.pattern_radius_rad
    tolerance = _COARSE_TOLERANCE if step.coarse else _FINE_TOLERANCE
    if step.scale:
        try_lens(work.scene, step.scale, step.bend)
    else:
        try_lens(work.scene, work.given.lens[0], work.given.lens[1])
    for i in range(step.first_reference, min(step.end_reference, work.scene.count)):
        spot = np.int64(work.scene.reference[i])
        _look_round(work, spot, radius_rad)
        if work.round_spot.count >= 3:
            count = _candidates_by_pattern(work, layer, step)
            if _test_candidates(work, stars, spot, count, radius_rad, tolerance, np.int64(3)):
                return True
    return False


@kernel
def search(
    plane_xy: np.ndarray,
    sigma_rad: np.ndarray,
    stars: Stars,
    fine: Layer,
    coarse: Layer,
    schedule: np.ndarray,
    work: Record,
) -> int:
    """Identify a frame's spots; the match is left in the workspace."""
    work.queries = work.ballots = work.verifications = 0
    work.log10_false_match = math.inf
    choose_spots(plane_xy, sigma_rad, work.given, work.scene)
    order_references(work.scene, schedule[0].neighbours == 0)
    if work.given.prediction_reach_rad > 0 and _track(work, stars):
        return BY_PREDICTION
    for i in range(len(schedule)):
        step = schedule[i]
        layer = coarse if step.coarse else fine
        if work.scene.count <= step.most_spots and _run_pass(work, stars, layer, step):
            return BY_PATTERN
    return UNIDENTIFIED
