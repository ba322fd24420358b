"""The catalogue's stars on a solved frame."""

import math

import numpy as np

from flight.geometry.camera_model import CameraModel
from ground.catalogue.stars import Catalogue, load_catalogue

# Deep enough for a camera that sees colours unlike V. Deeper, and noise finds stars by chance.
_STARS_PER_SPOT = 2


def stars_in_frame(
    camera: CameraModel, icrs_from_camera: np.ndarray, spot_count: int
) -> tuple[Catalogue, np.ndarray]:
    """The stars that a frame with this many spots may show, and their pixel positions."""
    catalogue = load_catalogue()
    off_axis_cosine = catalogue.directions_icrs @ icrs_from_camera[:, 2]
    stars = catalogue.select(off_axis_cosine > math.cos(camera.corner_angle_rad))
    stars_px = camera.pixels_from_rays(stars.directions_icrs @ icrs_from_camera)
    shown = np.flatnonzero(camera.contains(stars_px))[: _STARS_PER_SPOT * spot_count]
    return stars.select(shown), stars_px[shown]
