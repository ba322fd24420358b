"""The rate that a rolling shutter's shear shows by itself, whatever rate was expected."""

import math

import numpy as np

from flight.attitude.linear import form_normal_equations
from flight.attitude.projection import RATE, UNKNOWNS
from flight.attitude.workspace import Workspace
from flight.geometry.inverse import invert_in_place
from flight.jit import subkernel


@subkernel
def write_shear_rate(work: Workspace, result: np.ndarray) -> None:
    """The rate about x and y, and then their variances, which are infinite if it shows nothing."""
    belief, fit = work.belief, work.fit
    result[0], result[1], result[2], result[3] = 0.0, 0.0, math.inf, math.inf
    if fit.unknowns < UNKNOWNS:
        return
    matrix, gradient = fit.scratch, fit.gradient
    form_normal_equations(work.pairs, work.pairs.weight, belief, fit, matrix, gradient)
    for a in range(RATE, UNKNOWNS):  # the rate's prior is diagonal
        matrix[a, a] += 1 / belief.wide_variance[a] - belief.information[a, a]
        gradient[a] -= belief.information[a, a] * (belief.mean[a] - fit.values[a])
    if not invert_in_place(matrix, UNKNOWNS, fit.pivots):
        return
    for axis in range(2):
        result[axis] = fit.values[RATE + axis]
        for b in range(UNKNOWNS):
            result[axis] += matrix[RATE + axis, b] * gradient[b]
        result[2 + axis] = work.inflation * matrix[RATE + axis, RATE + axis]
