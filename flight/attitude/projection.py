"""Where a star lands, and how that moves with each unknown: CameraModel's maths, for kernels.

The boresight's pixel is held, so no change of the lens moves the camera frame. The principal point
is described by `AXIS`, the boresight's direction in the optical frame.
"""

import math
from typing import NamedTuple

import numpy as np

from flight.geometry.camera_model import SHORT_OF_FOLD, UNDISTORT_ITERATIONS, fold_r2
from flight.geometry.vectors import Vector, add_scaled, cross, unit
from flight.jit import subkernel

# Places in the vector of unknowns: a small turn in camera axes, the lens, and the rate in rad/s.
TURN, FOCAL, AXIS, K1, K2, TILT, ASPECT, SKEW, RATE, UNKNOWNS = 0, 3, 4, 6, 7, 8, 10, 11, 12, 15
LENS = slice(FOCAL, RATE)

Point = tuple[float, float]

subkernel(fold_r2)  # its own module stays free of numba


class Optics(NamedTuple):
    """The unknowns' present values, in the form that projects quickly."""

    focal_x_px: float  # negative in a mirrored camera
    focal_y_px: float
    axis: Vector
    k1: float
    k2: float
    tilt: Point
    skew: float
    rate_rad_s: Vector
    boresight: Point  # on the distorted plane z = 1 of the optical frame


@subkernel
def _gain(k1: float, k2: float, r2: float) -> float:
    return 1 + r2 * (k1 + r2 * k2)


@subkernel
def optics_of(values: np.ndarray, handedness: float) -> Optics:
    x, y, k1, k2 = values[AXIS], values[AXIS + 1], values[K1], values[K2]
    z = math.sqrt(1 - x * x - y * y)
    gain = _gain(k1, k2, (x * x + y * y) / (z * z)) / z
    return Optics(
        handedness * values[FOCAL],
        values[FOCAL] * values[ASPECT],
        (x, y, z),
        k1,
        k2,
        (values[TILT], values[TILT + 1]),
        values[SKEW],
        (values[RATE], values[RATE + 1], values[RATE + 2]),
        (x * gain, y * gain),
    )


@subkernel
def _by_shortest_arc(axis: Vector, v: Vector) -> Vector:
    """Turned as +z is turned onto `axis`."""
    along = axis[0] * v[0] + axis[1] * v[1]
    lift = v[2] - along / (1 + axis[2])
    return v[0] + axis[0] * lift, v[1] + axis[1] * lift, axis[2] * v[2] - along


@subkernel
def _keystoned(optics: Optics, v: Vector) -> Vector:
    depth = v[2] + optics.tilt[0] * v[0] + optics.tilt[1] * v[1]
    return v[0] + optics.skew * v[1], v[1] + optics.skew * v[0], depth


@subkernel
def _seen_later(optics: Optics, ray: Vector, late_s: float) -> Vector:
    return add_scaled(ray, late_s, cross(ray, optics.rate_rad_s))


@subkernel
def project(optics: Optics, ray: Vector, late_s: float) -> tuple[float, float, float]:
    """Pixels from the boresight's, for a row read `late_s` after the centre row; and r²."""
    x, y, z = _by_shortest_arc(optics.axis, _keystoned(optics, _seen_later(optics, ray, late_s)))
    x, y = x / z, y / z
    r2 = x * x + y * y
    gain = _gain(optics.k1, optics.k2, r2)
    return (
        optics.focal_x_px * (x * gain - optics.boresight[0]),
        optics.focal_y_px * (y * gain - optics.boresight[1]),
        r2 if z > 0 else math.inf,
    )


@subkernel
def unproject(optics: Optics, x_px: float, y_px: float, late_s: float) -> Vector:
    """The inverse of `project`. A pixel that no ray reaches is given the farthest ray there is."""
    x = x_px / optics.focal_x_px + optics.boresight[0]
    y = y_px / optics.focal_y_px + optics.boresight[1]
    k1, k2, distorted_r2 = optics.k1, optics.k2, max(x * x + y * y, 1e-30)
    most = math.sqrt(SHORT_OF_FOLD * fold_r2(k1, k2) / distorted_r2)
    stretch = min(1.0, most)
    for _ in range(UNDISTORT_ITERATIONS):
        r2 = distorted_r2 * stretch**2
        stretch -= (stretch * _gain(k1, k2, r2) - 1) / _gain(3 * k1, 5 * k2, r2)
        stretch = min(max(stretch, 0.0), most)
    back = -optics.axis[0], -optics.axis[1], optics.axis[2]
    x, y, z = _by_shortest_arc(back, (x * stretch, y * stretch, 1.0))
    unskew = 1 / (1 - optics.skew**2)
    x, y = (x - optics.skew * y) * unskew, (y - optics.skew * x) * unskew
    return unit(_seen_later(optics, (x, y, z - optics.tilt[0] * x - optics.tilt[1] * y), -late_s))


@subkernel
def _gradient(optics: Optics, v: Vector, weight: Point) -> Vector:
    """Of weight · (the distorted position of the optical ray v), with respect to v."""
    nearness = 1 / v[2]
    x, y = v[0] * nearness, v[1] * nearness
    r2 = x * x + y * y
    gain = _gain(optics.k1, optics.k2, r2)
    radial = 2 * (optics.k1 + 2 * optics.k2 * r2) * (weight[0] * x + weight[1] * y)
    by_x = (gain * weight[0] + radial * x) * nearness
    by_y = (gain * weight[1] + radial * y) * nearness
    return by_x, by_y, -by_x * x - by_y * y


@subkernel
def write_slopes(
    optics: Optics,
    ray: Vector,
    late_s: float,
    ways: tuple[Point, Point],
    slopes: np.ndarray,
    pair: int,
) -> Point:
    """How far the star's image moves along each of two ways, for a unit of each unknown.

    Returns its place, as `project` does.
    """
    axis, seen = optics.axis, _seen_later(optics, ray, late_s)
    warped = _keystoned(optics, seen)
    optical = _by_shortest_arc(axis, warped)
    lift = warped[2] - (axis[0] * warped[0] + axis[1] * warped[1]) / (1 + axis[2])
    x, y = optical[0] / optical[2], optical[1] / optical[2]
    r2, axis_r2 = x * x + y * y, (axis[0] ** 2 + axis[1] ** 2) / axis[2] ** 2
    gain, focal_px = _gain(optics.k1, optics.k2, r2), abs(optics.focal_x_px)
    across, down = x * gain - optics.boresight[0], y * gain - optics.boresight[1]
    for number in range(2):
        way = ways[number]
        weight = way[0] * optics.focal_x_px, way[1] * optics.focal_y_px
        # The chain rule, from the image back to the sky.
        by_optical, by_axis = _gradient(optics, optical, weight), _gradient(optics, axis, weight)
        by_warped = _by_shortest_arc((-axis[0], -axis[1], axis[2]), by_optical)
        by_seen = (
            by_warped[0] + optics.skew * by_warped[1] + optics.tilt[0] * by_warped[2],
            by_warped[1] + optics.skew * by_warped[0] + optics.tilt[1] * by_warped[2],
            by_warped[2],
        )
        by_turn = cross(by_seen, seen)
        for i in range(3):
            slopes[TURN + i, number, pair] = by_turn[i]
            slopes[RATE + i, number, pair] = late_s * by_turn[i]
        sideways = (by_optical[0] * axis[0] + by_optical[1] * axis[1]) / (1 + axis[2])
        by_axis_z = by_optical[2] * warped[2] + sideways * (warped[2] - lift) - by_axis[2]
        for i in range(2):
            slopes[TILT + i, number, pair] = by_warped[2] * seen[i]
            slopes[AXIS + i, number, pair] = (
                by_optical[i] * lift
                - (sideways + by_optical[2]) * warped[i]
                - by_axis[i]
                - by_axis_z * axis[i] / axis[2]
            )
        outwards = weight[0] * x + weight[1] * y
        axis_outwards = (weight[0] * axis[0] + weight[1] * axis[1]) / axis[2]
        slopes[K1, number, pair] = outwards * r2 - axis_outwards * axis_r2
        slopes[K2, number, pair] = outwards * r2 * r2 - axis_outwards * axis_r2**2
        slopes[FOCAL, number, pair] = (weight[0] * across + weight[1] * down) / focal_px
        slopes[ASPECT, number, pair] = way[1] * focal_px * down
        slopes[SKEW, number, pair] = by_warped[0] * seen[1] + by_warped[1] * seen[0]
    return optics.focal_x_px * across, optics.focal_y_px * down
