"""Fits attitude, lens and rate to pairs of spot and star, with the belief so far as the prior.

The attitude's block of the covariance then includes whatever is unknown about the other two.
"""

import math

from flight.attitude.linear import form_normal_equations, linearise
from flight.attitude.noise import guess_noise, weigh
from flight.attitude.projection import FOCAL, UNKNOWNS
from flight.attitude.surprise import measure_surprise, widen_if_surprised
from flight.attitude.workspace import Fit, Noise, Pairs, Prior, Sensor
from flight.geometry.inverse import invert_in_place
from flight.geometry.vectors import turn_camera
from flight.jit import subkernel
from flight.lanes import blocks, total, whole_blocks

_MAX_STEPS = 24
_SETTLED_WEIGHT = 0.5  # the most that any pair's weight may still change, as a share
_LINEAR_PX = 1.0  # a step that moves no star farther is as good as exact
# Until the weights settle, a lesser surprise may be the work of one bad pair.
_GROSS_SURPRISE = 100.0
_GUESSED_FITTED = 6.0  # how many coordinates the identifier's own fit has used up


@subkernel
def _solve(pairs: Pairs, belief: Prior, fit: Fit) -> bool:
    """The covariance, and the step to the best values."""
    form_normal_equations(pairs, pairs.weight, belief, fit, fit.covariance, fit.gradient)
    if not invert_in_place(fit.covariance, fit.unknowns, fit.pivots):
        return False
    for a in range(fit.unknowns):
        step = 0.0
        for b in range(UNKNOWNS):  # a fixed count is quicker, and the rest of the row is zero
            step += fit.covariance[a, b] * fit.gradient[b]
        fit.step[a] = step
    return True


@subkernel
def _take_step(pairs: Pairs, fit: Fit) -> float:
    """Returns the most that any one unknown moves the stars, as an RMS in pixels."""
    turn_camera(fit.camera_from_icrs, (fit.step[0], fit.step[1], fit.step[2]))
    most_px2 = 0.0
    for a in range(fit.unknowns):
        step, squares_px2 = fit.step[a], 0.0
        fit.values[a] += step if a >= FOCAL else 0.0
        for block in blocks(pairs.count):
            for i in range(2):
                move_px = step * pairs.slopes[a, i, block]
                pairs.residual_px[i, block] -= move_px
                squares_px2 += move_px * move_px
        most_px2 = max(most_px2, total(squares_px2))
    return math.sqrt(most_px2 / whole_blocks(pairs.count))


@subkernel
def fitted_coordinates(belief: Prior, fit: Fit) -> float:
    """How many unknowns the frame decided, and not the prior."""
    by_prior = 0.0
    for a in range(FOCAL, fit.unknowns):
        for block in blocks(fit.unknowns, FOCAL):
            by_prior += belief.information[a, block] * fit.covariance[a, block]
    return fit.unknowns - total(by_prior)


@subkernel
def start_from_prior(prior: Prior, belief: Prior, fit: Fit) -> None:
    for a in range(UNKNOWNS):
        fit.values[a] = belief.mean[a] = prior.mean[a]
        fit.gradient[a] = fit.step[a] = 0.0
        belief.wide_variance[a], belief.widened[a] = prior.wide_variance[a], 0
        for block in blocks(UNKNOWNS, FOCAL):  # the turn has no prior
            belief.information[a, block] = prior.information[a, block]
        for block in blocks(UNKNOWNS):
            fit.covariance[a, block] = 0.0


@subkernel
def fit_pairs(
    sensor: Sensor, pairs: Pairs, belief: Prior, noise: Noise, fit: Fit, first: bool
) -> bool:
    """Gauss-Newton, with the weights and the prior revised as it goes. False if it fails."""
    moved_px, fitted = math.inf, _GUESSED_FITTED if first else fitted_coordinates(belief, fit)
    for number in range(_MAX_STEPS):
        if moved_px > _LINEAR_PX:
            linearise(sensor, fit, pairs)
        if number == 0 and first:
            guess_noise(pairs, noise)
        change = weigh(pairs, noise, fitted)
        settled = number > 0 and change < _SETTLED_WEIGHT and moved_px <= _LINEAR_PX
        if settled and not widen_if_surprised(belief, fit, 0.0):
            break
        for _ in range(UNKNOWNS):
            if not _solve(pairs, belief, fit):
                return False
            measure_surprise(belief, fit, 2 * pairs.count - fitted)
            if not widen_if_surprised(belief, fit, _GROSS_SURPRISE):
                break
        moved_px, fitted = _take_step(pairs, fit), fitted_coordinates(belief, fit)
    return moved_px < math.inf
