"""Finds the part of the prior that a frame contradicts, and widens it.

The frame pulls the unknowns away from the prior's mean. If the prior is right, that pull has a
known covariance, and its chi-square in any group of unknowns is what freeing the group would gain.
"""

import numpy as np

from flight.attitude.projection import ASPECT, AXIS, FOCAL, K1, RATE, TILT, UNKNOWNS
from flight.attitude.workspace import Fit, Prior
from flight.geometry.inverse import invert_in_place
from flight.jit import subkernel
from flight.lanes import blocks, total

# The unknowns that are tested, from and to; and those that are then freed. A steep tilt is a
# screen, seen through some other lens, so it frees the distortion and the stretch as well.
_GROUPS = np.array(
    [
        (FOCAL, AXIS, FOCAL, AXIS),
        (AXIS, K1, AXIS, K1),
        (K1, TILT, K1, TILT),
        (TILT, ASPECT, K1, RATE),
        (ASPECT, RATE, ASPECT, RATE),
        (RATE, UNKNOWNS, RATE, UNKNOWNS),
    ]
)
_LUCKY_CHI2, _LUCKY_CHI2_EACH = 12.0, 3.0  # luck gets past their sum once in 10,000 tries
_FEWEST_SPARE = 8.0  # coordinates left over by the fit; fewer cannot measure the noise twice
_MOST_EXPLAINED = 0.99  # keeps the logarithm finite
_TIE_CHI2 = 4.0  # a group that does nearly as well may be the true cause, so it is freed too
_NOMINAL_FOCAL_SHARE = 0.02  # a focal length less sure than this has never been measured
ROUGH_SHARE = 5e-4  # of the frame's width: a residual that good centroids do not leave


@subkernel
def _measure_pull(belief: Prior, fit: Fit) -> None:
    """Λ (x - mean), and its covariance Λ - Λ P Λ."""
    size, information = fit.unknowns, belief.information
    for a in range(FOCAL, size):
        pull = 0.0
        for block in blocks(size, FOCAL):
            away = fit.values[block] + fit.step[block] - belief.mean[block]
            pull += information[a, block] * away
            product = 0.0
            for c in range(FOCAL, size):
                product += information[a, c] * fit.covariance[c, block]
            fit.scratch[a, block] = product
        fit.pull[a] = total(pull)
    for group in range(len(_GROUPS)):
        first, end = _GROUPS[group, 0], min(_GROUPS[group, 1], size)
        for a in range(first, end):
            for b in range(first, end):
                product = 0.0
                for block in blocks(size, FOCAL):
                    product += fit.scratch[a, block] * information[b, block]
                fit.pull_covariance[a, b] = information[a, b] - total(product)


@subkernel
def _excess_chi2(belief: Prior, fit: Fit, first: int, end: int, spare: float) -> float:
    """What freeing these unknowns would gain, beyond luck."""
    size, matrix = end - first, fit.scratch
    for a in range(size):
        for b in range(size):
            matrix[a, b] = fit.pull_covariance[first + a, first + b]
        matrix[a, a] += 1 / belief.wide_variance[first + a]
    if size <= 0 or not invert_in_place(matrix, size, fit.pivots):
        return -np.inf
    chi2 = 0.0
    for a in range(size):
        for b in range(size):
            chi2 += fit.pull[first + a] * matrix[a, b] * fit.pull[first + b]
    if first == ASPECT and spare > _FEWEST_SPARE:
        # A stretch passes for noise, and against that noise chi2 cannot exceed `spare`. This is
        # the likelihood ratio with the noise measured afresh.
        explained = min(chi2 / spare, _MOST_EXPLAINED)
        chi2 = max(chi2, -(spare - size) * np.log(1 - explained))
    return chi2 - _LUCKY_CHI2 - _LUCKY_CHI2_EACH * size


@subkernel
def _widen(belief: Prior, unknown: int, column: np.ndarray) -> None:
    """Add to one unknown's variance, by Sherman and Morrison's formula."""
    information = belief.information
    gain = 1 / (information[unknown, unknown] + 1 / belief.wide_variance[unknown])
    for a in range(UNKNOWNS):
        column[a] = information[a, unknown]
    for a in range(UNKNOWNS):
        for b in range(UNKNOWNS):
            information[a, b] -= gain * column[a] * column[b]
    belief.widened[unknown] = 1


@subkernel
def doubt_square_pixels(belief: Prior, fit: Fit, residual_share: float) -> None:
    """A rough match through an unmeasured lens may be of oblong pixels, its worst stars dropped.

    The few that are left could not show that, so it is allowed for and not tested.
    """
    focal_information = belief.information[FOCAL, FOCAL] * belief.mean[FOCAL] ** 2
    if residual_share > ROUGH_SHARE and focal_information < _NOMINAL_FOCAL_SHARE**-2:
        _widen(belief, ASPECT, fit.pull)


@subkernel
def measure_surprise(belief: Prior, fit: Fit, spare: float) -> None:
    """`fit` holds this belief's covariance and step, and leaves `spare` coordinates over."""
    _measure_pull(belief, fit)
    for group in range(len(_GROUPS)):
        end = min(_GROUPS[group, 1], fit.unknowns)
        fit.excess[group] = _excess_chi2(belief, fit, _GROUPS[group, 0], end, spare)


@subkernel
def widen_if_surprised(belief: Prior, fit: Fit, least_excess: float) -> bool:
    most, widened = 0.0, False
    for group in range(len(_GROUPS)):
        most = max(most, fit.excess[group])
    for group in range(len(_GROUPS) if most > least_excess else 0):
        if fit.excess[group] > most - _TIE_CHI2:
            for unknown in range(_GROUPS[group, 2], _GROUPS[group, 3]):
                if not belief.widened[unknown]:
                    _widen(belief, unknown, fit.pull)
                    widened = True
    return widened
