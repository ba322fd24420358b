"""Pairing a solved photograph's spots with the whole catalogue, out to the corners.

The identifier knows only the brighter stars, and a calibration wants all that it can get.
"""

import numpy as np

from flight.geometry.camera_model import CameraModel
from ground.calibration.adjustment import View
from ground.catalogue.in_frame import stars_in_frame

_MAX_SPOTS = 500
_BLEND_PX = 4.0
_BLEND_MAG = 2.5  # a neighbour with a tenth of the light pulls the centroid


def match_stars(
    camera: CameraModel, icrs_from_camera: np.ndarray, spots_px: np.ndarray, gate_px: float
) -> View:
    """Pairs within the gate in which neither the star nor the spot has a rival."""
    spots_px = spots_px[:_MAX_SPOTS]
    stars, stars_px = stars_in_frame(camera, icrs_from_camera, len(spots_px))
    rivals = _distances_px(stars_px, stars_px) < max(_BLEND_PX, gate_px)
    rivals &= stars.magnitude < stars.magnitude[:, None] + _BLEND_MAG
    close = _distances_px(stars_px, spots_px) < gate_px
    alone = (rivals.sum(axis=1) == 1) & (close.sum(axis=1) == 1)
    close &= alone[:, None]
    star_indices, spot_indices = np.nonzero(close & (close.sum(axis=0) == 1))
    return View(icrs_from_camera, spots_px[spot_indices], stars.directions_icrs[star_indices])


def _distances_px(first_px: np.ndarray, second_px: np.ndarray) -> np.ndarray:
    return np.linalg.norm(first_px[:, None] - second_px, axis=-1)
