"""The fit as a linear problem: each pair's residual and slopes, and the sums that are made of them.

The sums take the unknowns three at a time, which is as many as the registers hold.
"""

import numpy as np

from flight.attitude.projection import FOCAL, optics_of, write_slopes
from flight.attitude.workspace import Fit, Pairs, Prior, Sensor
from flight.geometry.vectors import Vector, add_scaled, dot, rotate, row, set_row, unit
from flight.jit import subkernel
from flight.lanes import Block, blocks, total, whole_blocks


@subkernel
def ray_of(sensor: Sensor, fit: Fit, star_icrs: Vector) -> Vector:
    apparent = unit(add_scaled(star_icrs, 1.0, row(sensor.velocity_over_c, 0)))
    return rotate(fit.camera_from_icrs, apparent)


@subkernel
def row_delay_s(sensor: Sensor, y_px: float) -> float:
    return (y_px - (sensor.size_px[1] - 1) / 2) * sensor.line_time_s


@subkernel
def copy_pair(pairs: Pairs, source: int, target: int) -> None:
    """Its residual and weight must be worked out again."""
    pairs.spot[target], pairs.hip[target] = pairs.spot[source], pairs.hip[source]
    pairs.light_px2[target] = pairs.light_px2[source]
    set_row(pairs.star_icrs, target, row(pairs.star_icrs, source))
    for i in range(2):
        pairs.xy_px[target, i] = pairs.xy_px[source, i]
        pairs.squeeze[target, i] = pairs.squeeze[source, i]


@subkernel
def linearise(sensor: Sensor, fit: Fit, pairs: Pairs) -> None:
    """The residuals and their slopes, shrunk along a trail so that their noise is round."""
    for unused in range(pairs.count, whole_blocks(pairs.count)):
        copy_pair(pairs, 0, unused)
        pairs.weight[unused] = 0.0
    optics = optics_of(fit.values, sensor.handedness)
    for block in blocks(pairs.count):
        ray = ray_of(sensor, fit, row(pairs.star_icrs, block))
        late_s = row_delay_s(sensor, pairs.xy_px[block, 1])
        sx, sy = pairs.squeeze[block, 0], pairs.squeeze[block, 1]
        ways = (1 - sx * sx, -sx * sy), (-sx * sy, 1 - sy * sy)
        x_px, y_px = write_slopes(optics, ray, late_s, ways, pairs.slopes, block)
        miss_x_px = pairs.xy_px[block, 0] - sensor.boresight_px[0] - x_px
        miss_y_px = pairs.xy_px[block, 1] - sensor.boresight_px[1] - y_px
        for i in range(2):
            pairs.residual_px[i, block] = ways[i][0] * miss_x_px + ways[i][1] * miss_y_px


@subkernel
def _three_slopes(pairs: Pairs, first: int, i: int, block: Block) -> Vector:
    slopes = pairs.slopes
    return slopes[first, i, block], slopes[first + 1, i, block], slopes[first + 2, i, block]


@subkernel
def _three_rows(matrix: np.ndarray, first: int, column: int) -> Vector:
    return matrix[first, column], matrix[first + 1, column], matrix[first + 2, column]


@subkernel
def _totals(sums: Vector) -> Vector:
    return total(sums[0]), total(sums[1]), total(sums[2])


@subkernel
def _gradient_from(a: int, pairs: Pairs, weight: np.ndarray, belief: Prior, fit: Fit) -> Vector:
    sums = 0.0, 0.0, 0.0
    for block in blocks(pairs.count):
        for i in range(2):
            miss = weight[block] * pairs.residual_px[i, block]
            sums = add_scaled(sums, miss, _three_slopes(pairs, a, i, block))
    for block in blocks(fit.unknowns, FOCAL):
        away = belief.mean[block] - fit.values[block]
        sums = add_scaled(sums, away, _three_rows(belief.information, a, block))
    return _totals(sums)


@subkernel
def _information_from(a: int, b: int, pairs: Pairs, weight: np.ndarray) -> tuple[Vector, ...]:
    first = second = third = 0.0, 0.0, 0.0
    for block in blocks(pairs.count):
        for i in range(2):
            own, other = _three_slopes(pairs, a, i, block), _three_slopes(pairs, b, i, block)
            first = add_scaled(first, weight[block] * own[0], other)
            second = add_scaled(second, weight[block] * own[1], other)
            third = add_scaled(third, weight[block] * own[2], other)
    return _totals(first), _totals(second), _totals(third)


@subkernel
def form_normal_equations(
    pairs: Pairs,
    weight: np.ndarray,  # of each pair, and zero in the rest of the last block
    belief: Prior,
    fit: Fit,
    information: np.ndarray,
    gradient: np.ndarray,
) -> None:
    for a in range(0, fit.unknowns, 3):
        gradient[a], gradient[a + 1], gradient[a + 2] = _gradient_from(
            a, pairs, weight, belief, fit
        )
        for b in range(0, a + 1, 3):
            tile = _information_from(a, b, pairs, weight)
            for i in range(3):
                for j in range(3):
                    entry = belief.information[a + i, b + j] + tile[i][j]
                    information[a + i, b + j] = information[b + j, a + i] = entry


@subkernel
def measure_leverage(pairs: Pairs, fit: Fit) -> None:
    """The covariance of each pair's fitted place."""
    for block in blocks(pairs.count):
        xx = yy = xy = 0.0
        for a in range(0, fit.unknowns, 3):
            follows_x = follows_y = 0.0, 0.0, 0.0
            for b in range(fit.unknowns):
                covariance = _three_rows(fit.covariance, a, b)
                follows_x = add_scaled(follows_x, pairs.slopes[b, 0, block], covariance)
                follows_y = add_scaled(follows_y, pairs.slopes[b, 1, block], covariance)
            by_x, by_y = _three_slopes(pairs, a, 0, block), _three_slopes(pairs, a, 1, block)
            xx, yy = xx + dot(follows_x, by_x), yy + dot(follows_y, by_y)
            xy += dot(follows_x, by_y)
        pairs.fitted_px2[0, block], pairs.fitted_px2[1, block] = xx, yy
        pairs.fitted_px2[2, block] = xy
