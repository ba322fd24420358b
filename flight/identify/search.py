"""The search: proposes which star a spot is, and tests each proposal until one is accepted.

Its terms, in the order in which they act:

scene       The spots in use. A *sure spot* stands well clear of the noise; the rest are doubtful.
pass        One line of the schedule: some reference spots, seen through one trial lens.
bend        That lens's radial distortion, as the share by which it moves a corner outwards.
reference   The spot that is to be named. Its neighbours make a *signal*.
layer       One of the SPD's three sets of stored signals, or *patterns*.
query       The correlation of one signal with a layer. The best stars are the *candidates*.
ballot      A quick test of one candidate: do enough of the neighbours agree on a roll?
hypothesis  What wins a ballot. A *verification* grows it into a match, and accepts or refuses that.
"""

import math

import numpy as np

from flight.centroids.lines import mark_lines
from flight.geometry.vectors import rotate, row
from flight.identify.acceptance import Match, accept, write_match
from flight.identify.ballot import Votes, cast_votes, register_voters, winning_vote
from flight.identify.false_match import Luck
from flight.identify.hypothesis import Hypothesis
from flight.identify.matching import grow_match, seed_from_votes
from flight.identify.scene import Given, Scene, choose_spots, order_references, try_lens
from flight.identify.schedule import (
    LOG10_SHARE_WITHOUT_LINES,
    LOG10_TILTED_SHARE,
    MAX_VERIFICATIONS,
    PASSES_BEFORE_LINES,
    QUERY_WORK,
    VERIFICATION_WORK,
    Pass,
    Source,
)
from flight.identify.signals import (
    MAX_NEIGHBOURS,
    Neighbours,
    find_neighbours,
    paper_signal,
    radial_signal,
)
from flight.identify.spearman import (
    Scores,
    Signal,
    best_patterns,
    correlate,
    doubt_faint_references,
    normalise,
)
from flight.identify.wahba import TILTED_LENS, residual_rad
from flight.jit import Struct, array, as_int, kernel, spliced, subkernel
from flight.pinned import Pinned, unpin
from flight.spd.layout import MAX_DEPTH, WIDE, Layer, Stars
from flight.spd.sky_grid import SkyGrid, stars_within

_DEPTH_OFFSET = 2  # even the brightest spot may be a star with a few brighter ones near it
_ROUGH_FIELDS = 0.0015  # a residual that is more than a centroid's error
_PAIRS_TO_TILT = 8  # fewer would fit any keystone


class Query(Struct):
    """From one reference spot to its candidates."""

    round_spot: Neighbours
    signal: Signal
    candidates: np.ndarray = array("i4", MAX_NEIGHBOURS)
    scores: Scores


class Ballot(Struct):
    nearby: np.ndarray = array("i4", MAX_NEIGHBOURS)
    round_star: Neighbours
    votes: Votes


class Progress(Struct):
    """How much the search may do in this frame, and how much it has done."""

    passes: int  # how many of the schedule's are to be run
    work_limit: float  # beyond the passes that are run in every frame
    # Where the other passes begin. A search that is cut short leaves its own place here.
    next_pass: int
    next_reference: int
    log10_limit: float  # the share of the false-match limit that this choice of spots has
    queries: int
    ballots: int
    verifications: int
    opening_work: int  # of the passes that are run in every frame


class Workspace(Struct):
    """All the memory that identifying a frame uses."""

    given: Given
    progress: Progress
    scene: Scene
    ballot: Ballot
    hypothesis: Hypothesis
    luck: Luck
    match: Match
    query: Query


@subkernel
def work_done(progress: Progress) -> int:
    """In units of one ballot."""
    others = QUERY_WORK * progress.queries + VERIFICATION_WORK * progress.verifications
    return progress.ballots + others


@subkernel
def _is_out_of_work(progress: Progress) -> bool:
    return work_done(progress) - progress.opening_work >= progress.work_limit


@spliced
def _candidates_by_pattern(layer: Layer, step: Pass, spot: int, query: Query) -> int:
    signal, scores = query.signal, query.scores
    radius_rad, bins = layer.radius_rad, len(layer.signals.bin_start) - 1
    if step.source == Source.PAPER:
        paper_signal(query.round_spot, radius_rad, bins, signal)
    else:
        radial_signal(query.round_spot, radius_rad, bins, step.neighbours, step.widen_bins, signal)
    for i in range(signal.count if step.source == Source.SHARED_BINS else 0):
        signal.order[i] = 0
    # Spots come about in order of brightness, so a spot's number says how faint its star may be.
    usual_depth = spot + _DEPTH_OFFSET
    scores.count = layer.depth_start[int(min(step.depth_reach * usual_depth, MAX_DEPTH + 1))]
    correlate(signal, layer.signals, step.rank_sigma, step.rank_shift, scores)
    if step.depth_doubt:
        doubt_faint_references(layer, spot, step.depth_doubt, scores)
    normalise(signal, layer.signals, scores)
    coefficients, best = scores.coefficients, query.candidates
    count = best_patterns(coefficients, scores.count, step.candidates + (step.least_lead > 0), best)
    if count > 1 and coefficients[best[0]] < step.least_lead * coefficients[best[1]]:
        count = 0
    for i in range(count):
        query.candidates[i] = layer.star[query.candidates[i]]
    return count


@spliced
def _hold_ballot(
    grid: SkyGrid, star: int, round_spot: Neighbours, step: Pass, field_rad: float, ballot: Ballot
) -> int:
    """Returns the winning vote, or -1."""
    centre, radius_rad = row(grid.directions_icrs, star), step.ballot_fields * field_rad
    nearby = stars_within(grid, centre, radius_rad, ballot.nearby)
    find_neighbours(
        centre, grid.directions_icrs, ballot.nearby, nearby, radius_rad, ballot.round_star
    )
    cast_votes(round_spot, ballot.round_star, step.tolerance_fields * field_rad, ballot.votes)
    return winning_vote(ballot.votes, step.least_support)


@spliced
def _verify(stars: Stars, step: Pass, spot: int, star: int, winner: int, work: Workspace) -> bool:
    """A rough fit of many stars may be of a screen's keystone, so that is tried first."""
    given, scene, hypothesis, fit = work.given, work.scene, work.hypothesis, work.hypothesis.fit
    for attempt in range(3):  # as the pass says; tilted; and as the pass says again
        is_tilted = attempt == 1
        fit.unknowns = TILTED_LENS if is_tilted else step.unknowns
        if not is_tilted:
            seed_from_votes(
                given, scene, stars.grid, spot, star, work.ballot.votes, winner, hypothesis
            )
        is_grown = grow_match(given, scene, stars.grid, hypothesis)
        is_rough = residual_rad(fit) > _ROUGH_FIELDS * given.field_rad
        if attempt == 0 and step.tilts_if_rough and is_rough and fit.count >= _PAIRS_TO_TILT:
            continue
        log10_share = LOG10_TILTED_SHARE if is_tilted else step.log10_share
        work.luck.log10_limit = work.progress.log10_limit + log10_share
        is_sound = is_grown and not (is_tilted and is_rough)
        if is_sound and accept(given, scene, stars, hypothesis, work.luck):
            return True
        if not is_tilted:
            break
    return False


@spliced
def _name_reference(stars: Stars, layer: Layer, step: Pass, spot: int, work: Workspace) -> bool:
    given, scene, query, progress = work.given, work.scene, work.query, work.progress
    ray, radius_rad = row(scene.ray, spot), step.ballot_fields * given.field_rad
    spots = min(step.brightest_spots, scene.count)
    find_neighbours(ray, scene.ray, scene.all, spots, radius_rad, query.round_spot)
    if query.round_spot.count < step.least_support:
        return False
    if step.source == Source.PREDICTION:
        expected = rotate(given.predicted_icrs_from_camera, ray)
        count = stars_within(stars.grid, expected, given.prediction_reach_rad, query.candidates)
    else:
        progress.queries += 1
        count = _candidates_by_pattern(layer, step, spot, query)
    register_voters(query.round_spot, step.tolerance_fields * given.field_rad, work.ballot.votes)
    for place in range(min(count, step.candidates)):
        progress.ballots += 1
        star = as_int(query.candidates[place])
        winner = _hold_ballot(
            stars.grid, star, query.round_spot, step, given.field_rad, work.ballot
        )
        if winner >= 0 and progress.verifications < MAX_VERIFICATIONS:
            progress.verifications += 1
            if _verify(stars, step, spot, star, winner, work):
                return True
    return False


@spliced
def _run_pass(stars: Stars, layer: Layer, step: Pass, work: Workspace) -> bool:
    scene, progress, corner_tan = work.scene, work.progress, work.given.corner_tan * step.scale
    try_lens(
        scene, (step.scale, step.bend, step.keystone_x / corner_tan, step.keystone_y / corner_tan)
    )
    references = 0
    for i in range(scene.count):
        # A wide pattern covers the frame from anywhere in it, so the brightest spots go first.
        spot = as_int(i if step.layer == WIDE else scene.reference[i])
        if spot >= step.brightest_spots or references == step.references:
            continue
        references += 1
        if references <= step.skipped_references:
            continue
        if not step.every_frame:
            if references <= progress.next_reference:
                continue
            if _is_out_of_work(progress):
                return False
            progress.next_reference = references
        if _name_reference(stars, layer, step, spot, work):
            return True
    if not step.every_frame:
        progress.next_pass, progress.next_reference = progress.next_pass + 1, 0
    return False


@subkernel
def _suits_scene(step: Pass, scene: Scene) -> bool:
    most_sure_spots = min(step.most_sure_spots, scene.count - step.needs_doubtful_spots)
    return step.least_sure_spots <= scene.sure <= most_sure_spots


@kernel
def search(
    fixed: Pinned[tuple[Stars, tuple[Layer, Layer, Layer], np.ndarray, np.ndarray]],
    xy_px: np.ndarray,
    flux: np.ndarray,
    width_px: np.ndarray,
    noise: float,
    prediction_reach_rad: float,
) -> int:
    """Returns the pass that identified the spots, or -1. The match is left in the workspace."""
    stars, layers, schedule, workspace = unpin(fixed)
    work: Workspace = workspace[0]
    given, scene, progress = work.given, work.scene, work.progress
    progress.queries = progress.ballots = progress.verifications = progress.opening_work = 0
    work.luck.log10_bound, given.prediction_reach_rad = math.inf, prediction_reach_rad
    scene.lines.count, progress.log10_limit = 0, given.log10_false_match_limit
    first = number = 0 if prediction_reach_rad else 1
    while number < progress.passes:
        is_due = number == PASSES_BEFORE_LINES and scene.lines.count == 0
        if is_due and mark_lines(xy_px, scene.lines):
            number = first
            progress.log10_limit += LOG10_SHARE_WITHOUT_LINES
        if number == first:
            choose_spots(xy_px, flux, width_px, noise, given, scene)
            order_references(scene, schedule[-1].source == Source.PAPER)
        step: Pass = schedule[number]
        if not step.every_frame:
            if number < progress.next_pass:
                number = progress.next_pass
                continue
            if number > progress.next_pass:
                progress.next_pass, progress.next_reference = number, 0
        if _suits_scene(step, scene) and _run_pass(stars, layers[step.layer], step, work):
            write_match(given, scene, stars, work.hypothesis, work.luck, work.match)
            progress.next_pass = progress.next_reference = 0
            return number
        if step.every_frame:
            progress.opening_work = work_done(progress)
        elif _is_out_of_work(progress):
            return -1
        number += 1
    progress.next_pass = progress.next_reference = 0
    return -1
