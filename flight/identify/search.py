"""Proposes which star a spot is, by Spearman's coefficient or by prediction, and tests each."""

import math

import numpy as np

from flight.geometry.vectors import rotate, row
from flight.identify.acceptance import accept
from flight.identify.matching import grow_match
from flight.identify.scene import choose_spots, order_references, try_lens
from flight.identify.schedule import MAX_VERIFICATIONS, Source
from flight.identify.signals import find_neighbours, paper_signal, radial_signal
from flight.identify.sky_grid import stars_within
from flight.identify.spd import Layer, Stars
from flight.identify.spearman import best_patterns, correlate
from flight.identify.vote import cast_votes, winning_vote
from flight.jit import Record, kernel, spliced, subkernel


@subkernel
def _candidates_by_prediction(work: Record, stars: Stars, spot: int, step: Record) -> int:
    expected = rotate(work.given.predicted_icrs_from_camera, row(work.scene.ray, spot))
    found = stars_within(stars.grid, expected, work.given.prediction_reach_rad, work.candidates)
    return min(found, step.candidates)


@spliced
def _candidates_by_pattern(work: Record, layer: Layer, step: Record) -> int:
    work.queries += 1
    radius_rad, bins = layer.radius_rad, len(layer.index.bin_start) - 1
    if step.source == Source.PAPER:
        paper_signal(work.round_spot, radius_rad, bins, work.signal)
    else:
        radial_signal(
            work.round_spot, radius_rad, bins, step.neighbours, step.widen_bins, work.signal
        )
    correlate(work.signal, layer.index, work.coefficients)
    count = best_patterns(work.coefficients, len(layer.star), step.candidates, work.candidates)
    for i in range(count):
        work.candidates[i] = layer.star[work.candidates[i]]
    return count


@spliced
def _is_that_star(work: Record, stars: Stars, spot: int, star: int, step: Record) -> bool:
    work.ballots += 1
    directions, field_rad = stars.grid.directions_icrs, work.given.field_rad
    centre, radius_rad = row(directions, star), step.ballot_fields * field_rad
    nearby = stars_within(stars.grid, centre, radius_rad, work.nearby)
    find_neighbours(centre, directions, work.nearby, nearby, radius_rad, work.round_star)
    cast_votes(work.round_spot, work.round_star, step.tolerance_fields * field_rad, work.votes)
    winner = winning_vote(work.votes, step.least_support)
    if winner < 0 or work.verifications == MAX_VERIFICATIONS:
        return False
    work.verifications += 1
    return grow_match(work, stars.grid, spot, star, winner) and accept(work, stars)


@spliced
def _run_pass(work: Record, stars: Stars, layer: Layer, step: Record) -> bool:
    scene, expected_lens = work.scene, work.given.lens
    scale, bend = (step.scale, step.bend) if step.scale else (expected_lens[0], expected_lens[1])
    try_lens(scene, scale, bend)
    radius_rad = step.ballot_fields * work.given.field_rad
    spots, references = min(step.brightest_spots, scene.count), 0
    for i in range(scene.count):
        spot = np.int64(scene.reference[i])
        if spot >= spots or references == step.references:
            continue
        references += 1
        find_neighbours(
            row(scene.ray, spot), scene.ray, scene.all, spots, radius_rad, work.round_spot
        )
        if work.round_spot.count < step.least_support:
            continue
        if step.source == Source.PREDICTION:
            count = _candidates_by_prediction(work, stars, spot, step)
        else:
            count = _candidates_by_pattern(work, layer, step)
        for place in range(count):
            if _is_that_star(work, stars, spot, np.int64(work.candidates[place]), step):
                return True
    return False


@kernel
def search(
    plane_xy: np.ndarray,
    sigma_rad: np.ndarray,
    stars: Stars,
    layers: tuple[Layer, Layer, Layer],
    schedule: np.ndarray,
    work: Record,
) -> int:
    """Returns the pass that identified the spots, or -1. The match is left in the workspace."""
    work.queries = work.ballots = work.verifications = 0
    work.log10_false_match = math.inf
    choose_spots(plane_xy, sigma_rad, work.given, work.scene)
    order_references(work.scene, schedule[-1].source == Source.PAPER)
    for number in range(0 if work.given.prediction_reach_rad else 1, len(schedule)):
        step = schedule[number]
        layer = layers[step.layer]
        if work.scene.count <= step.most_spots and _run_pass(work, stars, layer, step):
            return number
    return -1
