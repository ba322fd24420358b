"""The three tests that a match must pass: not luck, not a mirror image, and not vague."""

import math

import numpy as np

from flight.geometry.vectors import row, set_row
from flight.identify.false_match import Luck, log10_false_match
from flight.identify.hypothesis import (
    MIN_PAIRS,
    Hypothesis,
    drop_pair,
    leverage,
    measured_variance_factor,
    refit,
    worst_pair,
)
from flight.identify.mirror import could_be_mirrored
from flight.identify.rough_lens import corrected_distortion
from flight.identify.scene import Given, Scene
from flight.identify.wahba import MAX_PAIRS, residual_rad, turn_variances_without
from flight.jit import Struct, array, as_int, spliced, subkernel
from flight.lanes import blocks
from flight.spd.layout import Stars

_MAX_SECOND_CHANCES = 3
_NEAR_MISS_LOG10 = 7.0  # above the limit: one stray pair can cost this much
# One sigma, without the most influential pair. Five times these would be a wrong attitude.
_MAX_BORESIGHT_SIGMA_FIELDS = 0.002
_MAX_ROLL_SIGMA_RAD = math.radians(0.25)
# Errors larger than this are the camera model's, and do not average out as the covariance says.
_MAX_RESIDUAL_FIELDS = 0.0035
_INFLUENTIAL_LEVERAGE = 0.6


class Match(Struct):
    """An accepted hypothesis and the rough lens that it was found through, for the precise fit."""

    icrs_from_camera: np.ndarray = array("f8", 3, 3)
    covariance_rad2: np.ndarray = array("f8", 3, 3)
    count: int
    spot_indices: np.ndarray = array("i8", MAX_PAIRS)
    hip: np.ndarray = array("i8", MAX_PAIRS)
    stars_icrs: np.ndarray = array("f8", MAX_PAIRS, 3)
    focal_px: float
    k1: float
    k2: float
    tilt: np.ndarray = array("f8", 2)
    pixel_aspect: float
    skew: float
    residual_px: float
    log10_false_match: float


@subkernel
def _is_unlikely_by_luck(
    given: Given, scene: Scene, stars: Stars, hypothesis: Hypothesis, luck: Luck
) -> bool:
    fit, limit = hypothesis.fit, luck.log10_limit
    for _ in range(_MAX_SECOND_CHANCES):
        bound = log10_false_match(given, stars, hypothesis, luck)
        luck.log10_bound = min(luck.log10_bound, bound)
        if bound < limit:
            luck.log10_bound = bound
            return True
        if bound > limit + _NEAR_MISS_LOG10 or fit.count <= MIN_PAIRS + 1:
            break
        drop_pair(scene, max(worst_pair(fit, 0.0), 0), hypothesis)
        if not refit(given, hypothesis) < math.inf:
            break
    return False


@subkernel
def _is_precise(given: Given, hypothesis: Hypothesis) -> bool:
    """A tight group plus one lucky far spot looks precise, so no single pair may decide it."""
    fit, variance_factor = hypothesis.fit, hypothesis.variance_factor
    if residual_rad(fit) > _MAX_RESIDUAL_FIELDS * given.field_rad:
        return False
    for block in blocks(fit.count):
        hypothesis.leverage[block] = leverage(fit, block)
    strongest, most = 0, 0.0
    for pair in range(fit.count):
        if hypothesis.leverage[pair] > most:
            strongest, most = pair, hypothesis.leverage[pair]
    x, y, z = fit.covariance[0, 0], fit.covariance[1, 1], fit.covariance[2, 2]
    if most > _INFLUENTIAL_LEVERAGE:
        x, y, z = turn_variances_without(fit, strongest)
    boresight_rad2, roll_rad2 = variance_factor * max(x, y), variance_factor * z
    boresight_limit_rad = _MAX_BORESIGHT_SIGMA_FIELDS * given.field_rad
    return 0 < boresight_rad2 < boresight_limit_rad**2 and 0 < roll_rad2 < _MAX_ROLL_SIGMA_RAD**2


@spliced
def accept(given: Given, scene: Scene, stars: Stars, hypothesis: Hypothesis, luck: Luck) -> bool:
    """A pair that keeps the hypothesis from passing may be dropped from it."""
    return (
        _is_unlikely_by_luck(given, scene, stars, hypothesis, luck)
        and not could_be_mirrored(given, scene, hypothesis)
        and _is_precise(given, hypothesis)
    )


@subkernel
def write_match(
    given: Given, scene: Scene, stars: Stars, hypothesis: Hypothesis, luck: Luck, match: Match
) -> None:
    fit = hypothesis.fit
    variance_factor = measured_variance_factor(given, fit)
    for a in range(3):
        for b in range(3):
            match.icrs_from_camera[a, b] = fit.camera_from_icrs[b, a]
            match.covariance_rad2[a, b] = variance_factor * fit.covariance[a, b]
    for pair in range(fit.count):
        star = hypothesis.star[pair]
        match.spot_indices[pair] = scene.source[hypothesis.spot[pair]]
        match.hip[pair] = stars.hip[star]
        set_row(match.stars_icrs, pair, row(stars.grid.directions_icrs, as_int(star)))
    match.count, match.log10_false_match = fit.count, luck.log10_bound
    match.focal_px = abs(given.focal_xy_px[0]) / fit.lens[0] / (1 + fit.lens[4])
    match.pixel_aspect = given.focal_xy_px[1] / fit.lens[0] / (1 - fit.lens[4]) / match.focal_px
    match.skew = given.skew - fit.lens[5]
    match.k1, match.k2 = corrected_distortion(given.k1, given.k2, given.corner_tan, fit.lens)
    for axis in range(2):
        match.tilt[axis] = given.tilt[axis] / fit.lens[0] + fit.lens[2 + axis]
    match.residual_px = residual_rad(fit) * match.focal_px
