"""A hypothesis: pairs of a spot and a star, with their fit, their noise and their outliers."""

import math

import numpy as np

from flight.geometry.vectors import Vector, row, set_row
from flight.identify.scene import MAX_SCENE_SPOTS, Given, Scene
from flight.identify.wahba import MAX_PAIRS, Fit, ray_variance, solve_wahba
from flight.jit import Struct, array, as_int, spliced, subkernel

MIN_PAIRS = 3
MAX_FIELD_STARS = 256  # a power of two
MAP_CELLS = 64  # along each side: the bits of one number
_OUTLIER_SIGMAS = 4.0
_LEAST_RESIDUAL_SHARE = 0.05  # of its error, that a pair is taken to show
_MAX_OUTLIERS = 12  # in one round
# A few pairs say little about the noise, so gates start wide: as if one more residual were this.
_DOUBT_FIELDS = 1.2e-3
# One sigma of the lens before any fit: the scale is anyone's guess, most lenses bend little, and
# the search steps through keystones. A keystone is the change of scale at a corner.
_SCALE_SIGMA, _BEND_SIGMA, _KEYSTONE_SIGMA, _STRETCH_SIGMA = 0.1, 0.02, 0.03, 0.005


class Field(Struct):
    """The catalogue's stars in view of a hypothesis, and which spot is nearest to which."""

    count: int
    star: np.ndarray = array("i4", MAX_FIELD_STARS)
    direction_icrs: np.ndarray = array("f8", MAX_FIELD_STARS, 3)  # apparent
    ray: np.ndarray = array("f4", 3, MAX_FIELD_STARS)  # by axis, so that loops over it vectorise
    claimed_by: np.ndarray = array("i4", MAX_FIELD_STARS)
    claim_rad2: np.ndarray = array("f8", MAX_FIELD_STARS)
    nearest: np.ndarray = array("i4", MAX_SCENE_SPOTS)  # for each spot
    nearest_rad2: np.ndarray = array("f8", MAX_SCENE_SPOTS)
    occupied: np.ndarray = array("i8", MAP_CELLS)  # a map of the stars, with a bit for each cell


class Hypothesis(Struct):
    fit: Fit
    spot: np.ndarray = array("i4", MAX_PAIRS)  # of each of the fit's pairs
    star: np.ndarray = array("i4", MAX_PAIRS)
    ray: np.ndarray = array("f8", MAX_PAIRS, 3)  # scratch, as is the next
    leverage: np.ndarray = array("f8", MAX_PAIRS)
    variance_factor: float  # measured variance over nominal
    field: Field


@subkernel
def freedom(fit: Fit, pairs: int) -> int:
    """How many of the pairs' coordinates are left over to test the fit."""
    return 2 * pairs - fit.unknowns


@subkernel
def add_pair(
    scene: Scene, spot: int, star: int, direction_icrs: Vector, hypothesis: Hypothesis
) -> None:
    fit, pair = hypothesis.fit, hypothesis.fit.count
    hypothesis.spot[pair], hypothesis.star[pair] = spot, star
    set_row(fit.plane, pair, row(scene.plane, spot))
    set_row(fit.star_icrs, pair, direction_icrs)
    fit.weight[pair] = scene.weight[spot]
    fit.count += 1


@subkernel
def drop_pair(scene: Scene, dropped: int, hypothesis: Hypothesis) -> None:
    count, hypothesis.fit.count = hypothesis.fit.count, dropped
    for pair in range(dropped + 1, count):
        spot, star = as_int(hypothesis.spot[pair]), as_int(hypothesis.star[pair])
        add_pair(scene, spot, star, row(hypothesis.fit.star_icrs, pair), hypothesis)


@subkernel
def doubt(given: Given, fit: Fit) -> float:
    """The loss of the imagined extra residual, at a typical pair's weight."""
    total_variance = 0.0
    for pair in range(fit.count):
        total_variance += 1 / fit.weight[pair]
    return (_DOUBT_FIELDS * given.field_rad) ** 2 * fit.count / total_variance


@subkernel
def refit(given: Given, hypothesis: Hypothesis) -> float:
    """Solve, with the lens's prior weighed against the noise last measured. Returns the loss."""
    fit, tilt_sigma = hypothesis.fit, _KEYSTONE_SIGMA / given.corner_tan
    sigmas = _SCALE_SIGMA, _BEND_SIGMA, tilt_sigma, tilt_sigma, _STRETCH_SIGMA, _STRETCH_SIGMA
    for term, sigma in enumerate(sigmas):
        fit.lens_prior_weight[term] = hypothesis.variance_factor / sigma**2
    loss = solve_wahba(fit)
    hypothesis.variance_factor = (loss + doubt(given, fit)) / (max(freedom(fit, fit.count), 0) + 1)
    return loss


@subkernel
def measured_variance_factor(given: Given, fit: Fit) -> float:
    """For the covariance that is reported: the doubt fades as residuals speak for themselves."""
    loss, spare = 0.0, max(freedom(fit, fit.count), 1)
    for pair in range(fit.count):
        loss += fit.loss[pair]
    return (loss + doubt(given, fit) / spare**2) / spare


@subkernel
def leverage(fit: Fit, pair: int) -> float:
    """How many of a pair's two coordinates the fit simply follows."""
    return fit.weight[pair] * ray_variance(fit, row(fit.plane, pair))


@subkernel
def worst_pair(fit: Fit, worth_at_least: float) -> int:
    """The pair whose removal would lower the loss most, if by more than that; or else -1."""
    worst, most = -1, worth_at_least
    for pair in range(fit.count):
        if fit.loss[pair] > most * _LEAST_RESIDUAL_SHARE:
            saving = fit.loss[pair] / max(1 - leverage(fit, pair) / 2, _LEAST_RESIDUAL_SHARE)
            if saving > most:
                worst, most = pair, saving
    return worst


@spliced
def fit_without_outliers(given: Given, scene: Scene, hypothesis: Hypothesis) -> bool:
    fit = hypothesis.fit
    for dropped in range(_MAX_OUTLIERS + 1):
        loss = refit(given, hypothesis)
        if not loss < math.inf:
            return False
        others = freedom(fit, fit.count - 1) + 1
        if others < 2 or dropped == _MAX_OUTLIERS:
            break
        # An outlier saves more than that many sigmas of what the others leave.
        limit = _OUTLIER_SIGMAS**2 * (loss + doubt(given, fit)) / (others + _OUTLIER_SIGMAS**2)
        worst = worst_pair(fit, limit)
        if worst < 0:
            break
        drop_pair(scene, worst, hypothesis)
    return True
