"""Pairing a solved photograph's spots with the whole catalogue, out to the corners.

The identifier knows only the brighter stars, and a calibration wants all that it can get.
"""

import math

import numpy as np

from flight.geometry.camera_model import CameraModel
from ground.calibration.adjustment import View
from ground.catalogue.stars import load_catalogue

_STARS_PER_SPOT = 2  # deep enough for a camera that sees colours unlike V, and no deeper
_MAX_SPOTS = 500
_BLEND_PX = 4.0
_BLEND_MAG = 2.5  # a neighbour with a tenth of the light pulls the centroid


def match_stars(
    camera: CameraModel, icrs_from_camera: np.ndarray, spots_px: np.ndarray, gate_px: float
) -> View:
    """Pairs within the gate in which neither the star nor the spot has a rival."""
    spots_px = spots_px[:_MAX_SPOTS]
    catalogue = load_catalogue()
    off_axis_cosine = catalogue.directions_icrs @ icrs_from_camera[:, 2]
    stars = catalogue.select(off_axis_cosine > math.cos(camera.corner_angle_rad))
    stars_px = camera.pixels_from_rays(stars.directions_icrs @ icrs_from_camera)
    seen = np.flatnonzero(camera.contains(stars_px))[: _STARS_PER_SPOT * len(spots_px)]
    stars, stars_px = stars.select(seen), stars_px[seen]

    rivals = _distances_px(stars_px, stars_px) < max(_BLEND_PX, gate_px)
    rivals &= stars.magnitude < stars.magnitude[:, None] + _BLEND_MAG
    close = _distances_px(stars_px, spots_px) < gate_px
    alone = (rivals.sum(axis=1) == 1) & (close.sum(axis=1) == 1)
    close &= alone[:, None]
    star_indices, spot_indices = np.nonzero(close & (close.sum(axis=0) == 1))
    return View(icrs_from_camera, spots_px[spot_indices], stars.directions_icrs[star_indices])


def _distances_px(first_px: np.ndarray, second_px: np.ndarray) -> np.ndarray:
    return np.linalg.norm(first_px[:, None] - second_px, axis=-1)
