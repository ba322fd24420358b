"""The identifier as the tracker sees it: spots in, a verified match out."""

import math
from typing import NamedTuple

import numpy as np

from flight.geometry.camera_model import CameraModel
from flight.identify.acceptance import Match
from flight.identify.schedule import PASSES_BEFORE_LINES, TRACKING_PASS, plan_search
from flight.identify.search import Workspace, search, work_done
from flight.identify.wahba import TILTED_LENS
from flight.jit import bind
from flight.pinned import Pinned
from flight.solution import Estimate, Fix, Spots
from flight.spd.layout import Spd, field_side_rad

LOG10_FALSE_MATCH_LIMIT = -7.0  # a frame; see docs/algorithms.md
_PREDICTION_SIGMAS = 5.0
_LEAST_REACH_FIELDS = 0.03  # a thruster pulse that the prediction knows nothing of
_MOST_REACH_FIELDS = 0.2  # past this a prediction is no quicker than the patterns
_FAR_SCALE = 0.1  # from the model's, as a logarithm
# What no amount of light removes from a centroid: pixel structure, and what the lens model misses.
_CALIBRATED_FLOOR_PX, _UNCALIBRATED_FLOOR_PX = 0.03, 0.15


class Effort(NamedTuple):
    """The work done on the last frame, and the best that any hypothesis scored."""

    queries: int  # see search.py for the terms
    ballots: int
    verifications: int
    log10_false_match: float
    work: int  # all three, in units of one ballot


class Bookmark(NamedTuple):
    """Where a search that was cut short is to carry on."""

    next_pass: int = 0
    next_reference: int = 0


class Identifier:
    """Holds one workspace, so it serves one frame at a time."""

    def __init__(
        self,
        camera: CameraModel,
        spd: Spd,
        calibrated: bool,
        searches: int = 1,
        passes: np.ndarray | None = None,
    ) -> None:
        """`searches`: how many identifiers will try each frame, and share its false-match limit.

        `passes` take the place of the usual schedule.
        """
        self.spd, self.calibrated = spd, calibrated
        self.tracked = False  # whether the last match came from the prediction
        workspace = np.zeros(1, Workspace.layout)
        work: Workspace = workspace[0]
        self._given, self._progress, self._luck = work.given, work.progress, work.luck
        self._scene, self._query = work.scene, work.query
        self.last_match = workspace["match"]  # of one Match, which every search may overwrite
        self._given.floor_px = _CALIBRATED_FLOOR_PX if calibrated else _UNCALIBRATED_FLOOR_PX
        self._given.log10_false_match_limit = LOG10_FALSE_MATCH_LIMIT - math.log10(searches)
        if passes is None:
            passes = plan_search(spd.recipe.signal, calibrated, math.tan(camera.corner_angle_rad))
        self.passes, self._upright_passes = passes, np.sum(passes["unknowns"] != TILTED_LENS)
        self._every_frame_passes = passes["every_frame"].sum()
        self.look_through(camera)
        self.limit_work(math.inf, Bookmark())
        fixed = (Pinned((spd.stars, spd.layers, passes, workspace)),)
        self._search = bind(search, fixed, (np.empty((0, 2)), np.empty(0), np.empty(0), 0.0, 0.0))

    @property
    def effort(self) -> Effort:
        done = self._progress
        bound = self._luck.log10_bound
        return Effort(done.queries, done.ballots, done.verifications, bound, work_done(done))

    @property
    def bookmark(self) -> Bookmark:
        """Where the last search stopped; the start, if it matched or ran to the end."""
        return Bookmark(self._progress.next_pass, self._progress.next_reference)

    @property
    def proposal(self) -> tuple[int, int]:
        """After a search of one reference: its spot, and the HIP number of its best candidate."""
        spot = self._scene.source[self._scene.reference[0]]
        return int(spot), int(self.spd.stars.hip[self._query.candidates[0]])

    def limit_work(self, work: float, start: Bookmark) -> None:
        """After the passes for every frame, go on from `start`, and stop after this much work."""
        self._progress.work_limit = work
        self._progress.next_pass, self._progress.next_reference = start

    def set_observer_velocity(self, velocity_over_c: np.ndarray) -> None:
        """Correct aberration for this velocity in ICRS."""
        self._given.velocity_over_c = velocity_over_c

    def look_through(self, camera: CameraModel, tries_keystones: bool = True) -> None:
        """Start later searches from this model. Keystones are most of an unknown lens's search."""
        self.camera, self._is_pinhole = camera, camera.is_pinhole
        self._progress.passes = len(self.passes) if tries_keystones else self._upright_passes
        self._describe(camera)

    def _describe(self, camera: CameraModel) -> None:
        given = self._given
        given.boresight_px[:], given.focal_xy_px[:] = camera.boresight_px, camera.focal_xy_px
        given.k1, given.k2, given.skew = camera.k1, camera.k2, camera.skew
        given.tilt[:] = camera.tilt
        given.field_rad = field_side_rad(camera)
        size_px = camera.width_px, camera.height_px
        given.half_extent = np.abs(np.divide(size_px, camera.focal_xy_px)) / 2
        given.corner_tan = math.tan(camera.corner_angle_rad)

    def identify(self, spots: Spots, prediction: Estimate | None = None) -> Fix | None:
        """`match`, as a rough fix."""
        return self._fix() if self.match(spots, prediction) else None

    def match(
        self, spots: Spots, prediction: Estimate | None = None, pinhole_px: np.ndarray | None = None
    ) -> bool:
        """From the prediction if there is one, and from the patterns if that fails.

        `pinhole_px` are the spots' places with the lens taken out, if the caller has them.
        """
        xy_px, flux, width_px, _, noise = spots.columns
        if pinhole_px is None and not self._is_pinhole:
            pinhole_px = self.camera.undistorted_px(xy_px)
        if pinhole_px is not None:
            xy_px = np.ascontiguousarray(pinhole_px, float).reshape(xy_px.shape)
        reach_rad = 0.0 if prediction is None else self._take_prediction(prediction)
        found_by = self._search(xy_px, flux, width_px, noise, reach_rad)
        self.tracked = found_by == TRACKING_PASS
        if found_by >= PASSES_BEFORE_LINES:
            self._match_again_if_far(xy_px, flux, width_px, noise)
        return found_by >= 0

    def _match_again_if_far(self, *spots: np.ndarray | float) -> None:
        """At the end of the search's reach, a bent or tilted lens can fit a part of the frame.

        So search again from the scale found, and keep the larger match. The frame has passed
        already, so this adds no chance of a false one.
        """
        camera, first = self.camera, self.last_match.copy()
        focal_px = float(first["focal_px"][0])
        if abs(math.log(focal_px / camera.focal_px)) < _FAR_SCALE:
            return
        passes, self._progress.passes = self._progress.passes, self._every_frame_passes
        self._describe(camera.with_lens(focal_px, camera.k1, camera.k2))
        if self._search(*spots, 0.0) < 0 or self.last_match["count"] <= first["count"]:
            self.last_match[:] = first
        self._describe(camera)
        self._progress.passes = passes

    def _take_prediction(self, prediction: Estimate) -> float:
        """Returns how far from it the attitude may be; 0 if it holds no attitude."""
        if prediction.icrs_from_camera is None or prediction.covariance_rad2 is None:
            return 0.0
        self._given.predicted_icrs_from_camera = prediction.icrs_from_camera
        reach_rad = _PREDICTION_SIGMAS * math.sqrt(prediction.covariance_rad2.trace())
        if not math.isfinite(reach_rad + prediction.icrs_from_camera.sum()):
            return 0.0
        field_rad = self._given.field_rad
        return min(max(reach_rad, _LEAST_REACH_FIELDS * field_rad), _MOST_REACH_FIELDS * field_rad)

    def _fix(self) -> Fix:
        match: Match = self.last_match.copy()[0]
        camera = self.camera.with_lens(
            focal_px=match.focal_px,
            k1=match.k1,
            k2=match.k2,
            pixel_aspect=match.pixel_aspect,
            skew=match.skew,
            tilt=tuple(match.tilt.tolist()),
        )
        return Fix(
            match.icrs_from_camera,
            match.covariance_rad2,
            camera,
            match.spot_indices[: match.count],
            match.hip[: match.count],
            match.stars_icrs[: match.count],
            match.residual_px,
            match.log10_false_match,
        )
