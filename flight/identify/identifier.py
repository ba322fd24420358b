"""The identifier as the tracker sees it: spots in, a verified fix out."""

import math
from typing import NamedTuple

import numpy as np

from flight.attitude.lens import corrected_camera
from flight.geometry.camera_model import CameraModel
from flight.identify.schedule import TRACKING_PASS, plan_search
from flight.identify.search import search
from flight.identify.spd import Spd, field_side_rad
from flight.identify.workspace import WORKSPACE
from flight.jit import new_record
from flight.solution import Estimate, Fix, Spots

LOG10_FALSE_MATCH_LIMIT = -7.0  # a frame; see docs/algorithms.md
_PREDICTION_SIGMAS = 5.0
_LEAST_REACH_FIELDS = 0.03  # a thruster pulse that the prediction knows nothing of
_MOST_REACH_FIELDS = 0.2  # past this a prediction is no quicker than the patterns
# What no amount of light removes from a centroid: pixel structure, and what the lens model misses.
_CALIBRATED_FLOOR_PX, _UNCALIBRATED_FLOOR_PX = 0.05, 0.15


class Effort(NamedTuple):
    """The work done on the last frame, and the best that any hypothesis scored."""

    queries: int  # Spearman against the whole sky
    ballots: int  # candidates given a quick look
    verifications: int
    log10_false_match: float


class Identifier:
    """Holds one workspace, so it serves one frame at a time."""

    def __init__(self, camera: CameraModel, spd: Spd, calibrated: bool, searches: int = 1) -> None:
        """`searches`: how many identifiers will try each frame, and share its false-match limit."""
        self.camera, self.spd, self.calibrated = camera, spd, calibrated
        self.tracked = False  # whether the last fix came from the prediction
        self._schedule = plan_search(spd.recipe.signal, not calibrated)
        self._corner_rad, self._field_rad = camera.corner_angle_rad, field_side_rad(camera)
        self._work = work = new_record(WORKSPACE)
        self._given, self._fit, self._field = work["given"], work["fit"], work["field"]
        self._source = work["scene"]["source"]
        self._given["field_rad"] = self._field_rad
        self._given["half_extent"] = np.abs(camera.plane_from_pixels([-0.5, -0.5]))
        self._given["corner_tan"] = math.tan(self._corner_rad)
        self._given["lens"] = 1.0, 0.0
        self._given["lens_is_free"] = not calibrated
        self._given["log10_false_match_limit"] = LOG10_FALSE_MATCH_LIMIT - math.log10(searches)
        self._search(np.empty((0, 2)), np.empty(0))  # compiles, or loads what was compiled

    @property
    def effort(self) -> Effort:
        return Effort(*(self._work[name].item() for name in Effort._fields))

    def set_observer_velocity(self, velocity_over_c: np.ndarray) -> None:
        """Correct aberration for this velocity in ICRS."""
        self._given["velocity_over_c"] = velocity_over_c

    def expect_last_lens(self) -> None:
        """Start later searches from the lens of the fix just returned."""
        self._given["lens"] = self._fit["lens"]

    def identify(self, spots: Spots, prediction: Estimate | None = None) -> Fix | None:
        """From the prediction if there is one, and from the patterns if that fails."""
        self._predict(prediction)
        plane_xy = self.camera.plane_from_pixels(spots.xy_px)
        outcome = self._search(plane_xy, self._sigma_px(spots) / self.camera.focal_px)
        self.tracked = outcome == TRACKING_PASS
        return None if outcome < 0 else self._fix()

    def _search(self, plane_xy: np.ndarray, sigma_rad: np.ndarray) -> int:
        spd = self.spd
        plane_xy = np.ascontiguousarray(plane_xy)
        return search(plane_xy, sigma_rad, spd.stars, spd.layers, self._schedule, self._work)

    def _predict(self, prediction: Estimate | None) -> None:
        reach_rad = 0.0
        if prediction is not None and prediction.covariance_rad2 is not None:
            sigma_rad = math.sqrt(np.trace(prediction.covariance_rad2))
            reach_rad = max(_PREDICTION_SIGMAS * sigma_rad, _LEAST_REACH_FIELDS * self._field_rad)
            reach_rad = min(reach_rad, _MOST_REACH_FIELDS * self._field_rad)
            self._given["predicted_icrs_from_camera"] = prediction.icrs_from_camera
        self._given["prediction_reach_rad"] = reach_rad

    def _sigma_px(self, spots: Spots) -> np.ndarray:
        """Each centroid's nominal error; the fit measures how far off these are as a whole."""
        floor_px = _CALIBRATED_FLOOR_PX if self.calibrated else _UNCALIBRATED_FLOOR_PX
        if not spots.noise:
            return np.full(len(spots), floor_px)
        # The Cramér-Rao limit of a Gaussian spot on a noisy background.
        return np.hypot(
            floor_px, math.sqrt(8 * math.pi) * spots.width_px**2 * spots.noise / spots.flux
        )

    def _fix(self) -> Fix:
        fit, count = self._fit, int(self._fit["count"])
        stars = self._field["pair_star"][:count]
        loss = fit["loss"][:count]
        scale, bend = fit["lens"].tolist()
        camera = self.camera
        if not self.calibrated:
            camera = corrected_camera(camera, self._corner_rad, scale, bend)
        return Fix(
            icrs_from_camera=fit["camera_from_icrs"].T.copy(),
            covariance_rad2=fit["covariance"][:3, :3] * self._work["variance_factor"],
            camera=camera,
            spot_indices=self._source.take(self._field["pair_spot"][:count]),
            hip=self.spd.hip.take(stars),
            stars_icrs=self.spd.stars.grid.directions_icrs.take(stars, axis=0).astype(float),
            residual_px=math.sqrt(loss @ (1 / fit["weight"][:count]) / (2 * count))
            * camera.focal_px,
            log10_false_match=float(self._work["log10_false_match"]),
        )
