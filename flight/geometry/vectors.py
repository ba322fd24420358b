"""3-vectors as tuples, which kernels keep in registers. Most of this serves for lanes as well."""

import numpy as np

from flight.jit import subkernel

Vector = tuple[float, float, float]

_ONE = np.float64(1)  # a product with it is in double precision, and costs nothing


@subkernel
def row(array: np.ndarray, index: int) -> Vector:
    return _ONE * array[index, 0], _ONE * array[index, 1], _ONE * array[index, 2]


@subkernel
def set_row(array: np.ndarray, index: int, v: Vector) -> None:
    array[index, 0], array[index, 1], array[index, 2] = v


@subkernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@subkernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@subkernel
def add_scaled(a: Vector, factor: float, b: Vector) -> Vector:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@subkernel
def squared_distance(a: Vector, b: Vector) -> float:
    return (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2


@subkernel
def unit(v: Vector) -> Vector:
    inverse_length = 1 / np.sqrt(dot(v, v))
    return v[0] * inverse_length, v[1] * inverse_length, v[2] * inverse_length


@subkernel
def rotate(matrix: np.ndarray, v: Vector) -> Vector:
    return dot(row(matrix, 0), v), dot(row(matrix, 1), v), dot(row(matrix, 2), v)


@subkernel
def tangent_axes(direction: Vector) -> tuple[Vector, Vector]:
    """Two unit vectors that make a right-handed frame with `direction` as its z."""
    helper = (1.0, 0.0, 0.0) if abs(direction[0]) < 0.7 else (0.0, 1.0, 0.0)
    x_axis = unit(cross(helper, direction))
    return x_axis, cross(direction, x_axis)


@subkernel
def turn_camera(camera_from_icrs: np.ndarray, turn_rad: Vector) -> None:
    """Cayley's form: exactly a rotation, and the wanted one to second order."""
    gain = 1 / (1 + dot(turn_rad, turn_rad) / 4)
    for column in range(3):
        v = camera_from_icrs[0, column], camera_from_icrs[1, column], camera_from_icrs[2, column]
        once = cross(v, turn_rad)
        turned = add_scaled(v, gain, add_scaled(once, 0.5, cross(once, turn_rad)))
        for axis in range(3):
            camera_from_icrs[axis, column] = turned[axis]
