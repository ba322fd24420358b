"""The correction that is fitted on top of an uncalibrated camera model.

A spot's `plane` is (x, y, r²): where the model puts its ray on the plane z = 1, and its squared
radius as a share of the corner's. A `lens` is (scale, bend), and moves the spot outwards by the
factor scale + bend * r². The model itself is the lens (1, 0); barrel distortion has bend > 0.
"""

import math
from dataclasses import replace

import numpy as np

from flight.geometry.camera_model import CameraModel
from flight.geometry.vectors import Vector, unit
from flight.jit import subkernel

_INNER_RADIUS = 0.65  # of the corner's: with the corner itself, spreads the error left evenly


@subkernel
def magnification(plane: Vector, lens: np.ndarray) -> float:
    return lens[0] + lens[1] * plane[2]


@subkernel
def ray_through_lens(plane: Vector, lens: np.ndarray) -> Vector:
    factor = magnification(plane, lens)
    return unit((plane[0] * factor, plane[1] * factor, 1.0))


def corrected_camera(
    camera: CameraModel, corner_rad: float, scale: float, bend: float
) -> CameraModel:
    """The camera model that includes a lens; k1 and k2 make it exact at two radii."""
    r2, slope = [], []
    for share in (_INNER_RADIUS, 1.0):
        nominal_r2 = (share * math.tan(corner_rad)) ** 2
        factor = scale + bend * share**2
        gain = (1 + nominal_r2 * (camera.k1 + nominal_r2 * camera.k2)) * scale / factor
        r2.append(nominal_r2 * factor**2)
        slope.append((gain - 1) / r2[-1])
    k2 = (slope[1] - slope[0]) / (r2[1] - r2[0])
    return replace(camera, focal_px=camera.focal_px / scale, k1=slope[0] - k2 * r2[0], k2=k2)
