"""A second sky so near the first that one fit has swallowed both, at the price of its residuals.

A sensor is read out by rows, so such skies meet along one. Would a turn of the rows beyond it
explain most of what the fit leaves?
"""

import math

import numpy as np

from flight.attitude.linear import form_normal_equations
from flight.attitude.noise import miss_px2, variance_px2
from flight.attitude.projection import UNKNOWNS
from flight.attitude.workspace import MAX_PAIRS, Noise, Pairs, Workspace
from flight.geometry.inverse import invert_in_place, invertible
from flight.jit import Struct, array, kernel, subkernel
from flight.lanes import whole_blocks

_FEWEST_EACH_SIDE = 4  # pairs
_LEAST_SHARE = 0.55  # of the loss; the smooth errors of a lens give less
_LUCKY_CHI2 = 45.0  # for three unknowns and any row
_MOST_CHI2 = 25.0  # that one pair may count for


class RowSearch(Struct):
    order: np.ndarray = array("i8", MAX_PAIRS)  # of the pairs, from the top row down
    weight: np.ndarray = array("f8", MAX_PAIRS)
    covariance: np.ndarray = invertible(UNKNOWNS)  # of the whole fit, with those weights
    gradient: np.ndarray = array("f8", UNKNOWNS)
    pivots: np.ndarray = array("f8", UNKNOWNS)
    response: np.ndarray = array("f8", UNKNOWNS)  # how the unknowns follow one coordinate
    # Sums over the pairs above a row, for the three unknowns of their own turn.
    coupling: np.ndarray = array("f8", 3, UNKNOWNS)
    followed: np.ndarray = array("f8", 3, UNKNOWNS)  # the coupling times the covariance
    own_gradient: np.ndarray = array("f8", 3)
    information: np.ndarray = invertible(3)
    pull: np.ndarray = array("f8", 3)


@subkernel
def _weigh_and_sort(pairs: Pairs, noise: Noise, search: RowSearch) -> float:
    """Returns the loss. The fit may have set the lesser sky aside; here it counts, to a limit."""
    loss = 0.0
    for pair in range(pairs.count):
        squared_px2 = miss_px2(pairs, pair)
        weight = 1 / max(variance_px2(noise, pairs.light_px2[pair]), squared_px2 / _MOST_CHI2)
        search.weight[pair] = weight
        loss += weight * squared_px2
        place = pair
        while place > 0 and pairs.xy_px[search.order[place - 1], 1] > pairs.xy_px[pair, 1]:
            search.order[place] = search.order[place - 1]
            place -= 1
        search.order[place] = pair
    for unused in range(pairs.count, whole_blocks(pairs.count)):
        search.weight[unused] = 0.0
    return loss


@subkernel
def _add_coordinate(pairs: Pairs, i: int, pair: int, size: int, search: RowSearch) -> None:
    for a in range(size):
        response = 0.0
        for b in range(size):
            response += search.covariance[a, b] * pairs.slopes[b, i, pair]
        search.response[a] = response
    for axis in range(3):
        lever = search.weight[pair] * pairs.slopes[axis, i, pair]
        search.own_gradient[axis] += lever * pairs.residual_px[i, pair]
        for a in range(size):
            search.coupling[axis, a] += lever * pairs.slopes[a, i, pair]
            search.followed[axis, a] += lever * search.response[a]


@subkernel
def _gain_of_turn(size: int, search: RowSearch) -> float:
    """The fall in loss if the pairs so far may turn, with the other unknowns free to follow."""
    for axis in range(3):
        pull = search.own_gradient[axis]
        for a in range(size):
            pull -= search.followed[axis, a] * search.gradient[a]
        search.pull[axis] = pull
        for other in range(3):
            information = search.coupling[axis, other]
            for a in range(size):
                information -= search.followed[axis, a] * search.coupling[other, a]
            search.information[axis, other] = information
    gain = 0.0
    if invert_in_place(search.information, 3, search.pivots):
        for axis in range(3):
            for other in range(3):
                gain += search.pull[axis] * search.information[axis, other] * search.pull[other]
    return gain


@kernel
def has_row_step(workspace: np.ndarray, searches: np.ndarray) -> bool:
    """Of the frame that was last measured. Each array holds one record."""
    work: Workspace = workspace[0]
    search: RowSearch = searches[0]
    pairs, size = work.pairs, work.fit.unknowns
    loss = _weigh_and_sort(pairs, work.noise, search)
    form_normal_equations(
        pairs, search.weight, work.belief, work.fit, search.covariance, search.gradient
    )
    if not invert_in_place(search.covariance, size, search.pivots):
        return False
    for axis in range(3):
        search.own_gradient[axis] = 0.0
        for a in range(size):
            search.coupling[axis, a] = search.followed[axis, a] = 0.0
    gain = 0.0
    for above in range(pairs.count - _FEWEST_EACH_SIDE):
        for i in range(2):
            _add_coordinate(pairs, i, search.order[above], size, search)
        if above + 1 >= _FEWEST_EACH_SIDE:
            gain = max(gain, _gain_of_turn(size, search))
    share, spare = min(gain / loss, 0.999), 2 * pairs.count - size - 3
    return share > _LEAST_SHARE and -spare * math.log(1 - share) > _LUCKY_CHI2
