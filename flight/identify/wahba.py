"""Wahba's problem: the rotation that best carries weighted star directions onto spots' rays.

Gauss-Newton from a two-star start minimises Wahba's loss exactly. Unlike the closed forms, it
takes the terms of a rough lens as more unknowns, with a joint covariance.
"""

import math

import numpy as np

from flight.geometry.inverse import invert_in_place, invertible
from flight.geometry.vectors import (
    Vector,
    add_scaled,
    cross,
    dot,
    rotate,
    row,
    set_row,
    turn_camera,
    unit,
)
from flight.identify.rough_lens import LENS_TERMS, magnification, ray_through_lens
from flight.jit import Struct, array, subkernel
from flight.lanes import Block, blocks, total, whole_blocks

MAX_PAIRS = 96
UNKNOWNS = 3 + LENS_TERMS  # first a small turn about camera x, y and z
FIXED_LENS, FREE_LENS, TILTED_LENS = 3, 5, UNKNOWNS  # how many of them a fit solves for
_ZERO = 0.0, 0.0, 0.0
_MAX_ITERATIONS = 8
_CONVERGED = 1e-4  # a step's length; the error left is about its square


class Fit(Struct):
    # Given: pairs of a spot and a star.
    count: int
    plane: np.ndarray = array("f8", MAX_PAIRS, 3)  # see rough_lens.py
    star_icrs: np.ndarray = array("f8", MAX_PAIRS, 3)
    weight: np.ndarray = array("f8", MAX_PAIRS)  # 1 / the spot's nominal variance in rad²
    unknowns: int  # the first so many are solved for, and the others held
    lens_prior: np.ndarray = array("f8", LENS_TERMS)
    lens_prior_weight: np.ndarray = array("f8", LENS_TERMS)
    # Solved for.
    camera_from_icrs: np.ndarray = array("f8", 3, 3)
    lens: np.ndarray = array("f8", LENS_TERMS)
    covariance: np.ndarray = invertible(UNKNOWNS)  # if the nominal variances are right
    pivots: np.ndarray = array("f8", UNKNOWNS)  # the first n multiply to that leading minor
    loss: np.ndarray = array("f8", MAX_PAIRS)  # each pair's weighted squared residual
    gradient: np.ndarray = array("f8", UNKNOWNS)  # scratch, as is the next
    matrix: np.ndarray = invertible(UNKNOWNS)


@subkernel
def start_from_two_pairs(fit: Fit, first: int, second: int) -> None:
    """TRIAD: align the first pair exactly, and take the roll from the second."""
    ray = ray_through_lens(row(fit.plane, first), fit.lens)
    star = row(fit.star_icrs, first)
    ray_normal = unit(cross(ray, ray_through_lens(row(fit.plane, second), fit.lens)))
    star_normal = unit(cross(star, row(fit.star_icrs, second)))
    ray_third, star_third = cross(ray, ray_normal), cross(star, star_normal)
    for axis in range(3):
        partial = add_scaled((0.0, 0.0, 0.0), ray[axis], star)
        partial = add_scaled(partial, ray_normal[axis], star_normal)
        set_row(fit.camera_from_icrs, axis, add_scaled(partial, ray_third[axis], star_third))


@subkernel
def _plain_jacobian(plane: Vector, lens: np.ndarray) -> tuple[Vector, ...]:
    """How the turn, the scale and the bend move a spot's ray relative to the stars."""
    x, y, z = ray_through_lens(plane, lens)
    depth = z + lens[2] * x + lens[3] * y
    by_scale = add_scaled(_ZERO, depth / magnification(plane, lens), (x * z, y * z, z * z - 1))
    by_bend, none = add_scaled(_ZERO, plane[2], by_scale), 0 * z  # lanes, if z is
    return (none, -z, y), (z, none, -x), (-y, x, none), by_scale, by_bend


@subkernel
def _tilted_jacobian(plane: Vector, lens: np.ndarray) -> tuple[Vector, ...]:
    """The same for all the unknowns. Kept apart, since most fits are far quicker without them."""
    ray = x, y, z = ray_through_lens(plane, lens)
    outwards = x * z, y * z, z * z - 1
    return _plain_jacobian(plane, lens) + (  # noqa: RUF005 (numba has no * in a tuple)
        add_scaled(_ZERO, x, outwards),
        add_scaled(_ZERO, y, outwards),
        add_scaled((x, -y, 0.0), y * y - x * x, ray),
        add_scaled((y, x, 0.0), -2 * x * y, ray),
    )


@subkernel
def _variance(fit: Fit, jacobian: tuple[Vector, ...]) -> float:
    variance = 0.0
    for a in range(len(jacobian)):
        variance += fit.covariance[a, a] * dot(jacobian[a], jacobian[a])
        for b in range(a):
            variance += 2 * fit.covariance[a, b] * dot(jacobian[a], jacobian[b])
    return variance


@subkernel
def ray_variance(fit: Fit, plane: Vector) -> float:
    """The fit's uncertainty at a spot, summed over both directions on the sky."""
    if fit.unknowns == TILTED_LENS:
        return _variance(fit, _tilted_jacobian(plane, fit.lens))
    return _variance(fit, _plain_jacobian(plane, fit.lens))


@subkernel
def _residual(fit: Fit, block: Block) -> Vector:
    star = rotate(fit.camera_from_icrs, row(fit.star_icrs, block))
    return add_scaled(star, -1.0, ray_through_lens(row(fit.plane, block), fit.lens))


@subkernel
def _add_to_normal_equations(
    fit: Fit, block: Block, jacobian: tuple[Vector, ...], information: np.ndarray
) -> None:
    residual, weight = _residual(fit, block), fit.weight[block]
    for a in range(len(jacobian)):
        weighted = add_scaled(_ZERO, weight, jacobian[a])
        fit.gradient[a] += total(dot(weighted, residual))
        for b in range(a + 1):
            information[a, b] += total(dot(weighted, jacobian[b]))


@subkernel
def _form_normal_equations(fit: Fit, information: np.ndarray) -> None:
    for a in range(UNKNOWNS):
        fit.gradient[a] = 0.0
        for block in blocks(UNKNOWNS):
            information[a, block] = 0.0
    for a in range(LENS_TERMS):
        information[3 + a, 3 + a] = fit.lens_prior_weight[a]
        fit.gradient[3 + a] = fit.lens_prior_weight[a] * (fit.lens_prior[a] - fit.lens[a])
    for block in blocks(fit.count):
        plane = row(fit.plane, block)
        if fit.unknowns == TILTED_LENS:
            _add_to_normal_equations(fit, block, _tilted_jacobian(plane, fit.lens), information)
        else:
            _add_to_normal_equations(fit, block, _plain_jacobian(plane, fit.lens), information)
    for a in range(UNKNOWNS):
        for b in range(a):
            information[b, a] = information[a, b]
    for held in range(fit.unknowns, FREE_LENS):
        for other in range(FREE_LENS):
            information[held, other] = information[other, held] = 0.0


@subkernel
def _step(fit: Fit, unknown: int) -> float:
    step = 0.0
    for other in range(fit.unknowns):
        step += fit.covariance[unknown, other] * fit.gradient[other]
    return step


@subkernel
def solve_wahba(fit: Fit) -> float:
    """Improve the attitude and lens in place. Returns the loss, or infinity if it cannot."""
    for unused in range(fit.count, whole_blocks(fit.count)):
        set_row(fit.plane, unused, _ZERO)
        set_row(fit.star_icrs, unused, _ZERO)
        fit.weight[unused] = 0.0
    for _ in range(_MAX_ITERATIONS):
        _form_normal_equations(fit, fit.covariance)
        if not invert_in_place(fit.covariance, fit.unknowns, fit.pivots):
            return math.inf
        turn_rad = _step(fit, 0), _step(fit, 1), _step(fit, 2)
        turn_camera(fit.camera_from_icrs, turn_rad)
        length2 = dot(turn_rad, turn_rad)
        for term in range(fit.unknowns - 3):
            change = _step(fit, 3 + term)
            fit.lens[term] += change
            length2 += change**2
        if length2 < _CONVERGED**2:
            break
    loss = 0.0
    for block in blocks(fit.count):
        residual = _residual(fit, block)
        fit.loss[block] = fit.weight[block] * dot(residual, residual)
        loss += total(fit.loss[block])
    return loss


@subkernel
def turn_variances_without(fit: Fit, pair: int) -> Vector:
    """Of a solved fit, had it lacked one pair; infinite if the others do not decide it."""
    weight, matrix = fit.weight[pair], fit.matrix
    fit.weight[pair] = 0.0
    _form_normal_equations(fit, matrix)
    fit.weight[pair] = weight
    if not invert_in_place(matrix, fit.unknowns, fit.gradient):
        return math.inf, math.inf, math.inf
    return matrix[0, 0], matrix[1, 1], matrix[2, 2]


@subkernel
def residual_rad(fit: Fit) -> float:
    """The RMS on one axis, unweighted."""
    squares_rad2 = 0.0
    for pair in range(fit.count):
        squares_rad2 += fit.loss[pair] / fit.weight[pair]
    return math.sqrt(squares_rad2 / (2 * fit.count))
