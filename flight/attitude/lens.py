"""The lens as unknowns: their values for a camera model, and how far they may be from it."""

import math

import numpy as np

from flight.attitude.projection import (
    ASPECT,
    AXIS,
    FOCAL,
    K1,
    K2,
    LENS,
    SKEW,
    TILT,
    UNKNOWNS,
    optics_of,
    write_slopes,
)
from flight.geometry.camera_model import CameraModel

_RIGID = 2e-6  # a sensor's grid of pixels is all but perfect


def _unknowns(
    focal: float, axis: float, k1: float, k2: float, tilt: float, stretch: float
) -> np.ndarray:
    vector = np.zeros(UNKNOWNS)
    vector[LENS] = focal, axis, axis, k1, k2, tilt, tilt, stretch, stretch
    return vector


def _corner_tan(camera: CameraModel) -> float:
    return math.hypot(camera.width_px, camera.height_px) / 2 / camera.focal_px


def lens_values(camera: CameraModel) -> np.ndarray:
    values = np.zeros(UNKNOWNS)
    values[FOCAL], values[K1], values[K2] = camera.focal_px, camera.k1, camera.k2
    values[AXIS:K1], values[TILT:ASPECT] = camera.optical_from_camera[:2, 2], camera.tilt
    values[ASPECT], values[SKEW] = camera.pixel_aspect, camera.skew
    return values


def camera_of(stated: CameraModel, values: np.ndarray) -> CameraModel:
    """The stated camera with this lens, and the same camera frame."""
    focal_px, x, y, k1, k2, tilt_x, tilt_y, aspect, skew = values[LENS].tolist()
    z = math.sqrt(1 - x * x - y * y)
    r2 = (x * x + y * y) / (z * z)
    reach_px = focal_px * (1 + r2 * (k1 + r2 * k2)) / z
    boresight_px = stated.boresight_offset_px or stated.principal_offset_px
    return stated.with_lens(
        focal_px,
        k1,
        k2,
        principal_offset_px=(
            boresight_px[0] - reach_px * (-x if stated.mirrored else x),
            boresight_px[1] - reach_px * aspect * y,
        ),
        pixel_aspect=aspect,
        tilt=(tilt_x, tilt_y),
        skew=skew,
        boresight_offset_px=boresight_px,
    )


def first_sigmas(camera: CameraModel, calibrated: bool) -> np.ndarray:
    """How far from its config a lens usually is."""
    focal_px, corner = camera.focal_px, _corner_tan(camera)
    if calibrated:
        # Warmth and focusing change the scale. The rest holds to a fraction of a pixel at a corner.
        share = 0.15 / (focal_px * corner)
        bend = share / corner**2
        return _unknowns(
            0.003 * focal_px, 0.002 * corner, bend, bend / corner**2, share / corner, _RIGID
        )
    bend = math.hypot(0.25, 0.005 / corner**2)  # long lenses have a large k1 and little distortion
    k2 = math.hypot(0.3, 0.001 / corner**4)
    return _unknowns(0.1 * focal_px, 0.025 * corner, bend, k2, 0.02, _RIGID)


def wide_sigmas(camera: CameraModel) -> np.ndarray:
    """How far it may be, when the stars say that it is not where it was thought to be."""
    corner = _corner_tan(camera)
    return _unknowns(
        0.1 * camera.focal_px, 0.2 * corner, 0.15 / corner**2, 0.1 / corner**4, 0.1 / corner, 0.02
    )


def slopes_at_corners(camera: CameraModel) -> np.ndarray:
    """(UNKNOWNS, 8): how each unknown moves a star in each corner, in x and in y."""
    optics = optics_of(lens_values(camera), -1.0 if camera.mirrored else 1.0)
    slopes_px = np.empty((UNKNOWNS, 2, 4))
    for corner, ray in enumerate(camera.rays_from_pixels(camera.corners_px).tolist()):
        write_slopes(optics, ray, 0.0, ((1.0, 0.0), (0.0, 1.0)), slopes_px, corner)
    return slopes_px.reshape(UNKNOWNS, 8)
