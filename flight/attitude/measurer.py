"""The precise fit as the tracker sees it: a match in, a fix with an honest covariance out."""

import math

import numpy as np

from flight.attitude.lens import wide_sigmas
from flight.attitude.lens_memory import LensMemory
from flight.attitude.measure import measure
from flight.attitude.packed_fix import fix_of
from flight.attitude.projection import RATE
from flight.attitude.row_step import RowSearch, has_row_step
from flight.attitude.two_skies import spares_make_a_sky
from flight.attitude.workspace import Workspace
from flight.geometry.camera_model import CameraModel
from flight.jit import bind
from flight.pinned import Pinned
from flight.solution import Fix, Spots
from flight.spd.deep_list import DeepStars

# One sigma of a rate that nothing has measured; and of one that the frame's own shear contradicts.
_USUAL_RATE_RAD_S, _WILD_RATE_RAD_S = math.radians(3.0), math.radians(20.0)
_LEAST_RATE_VARIANCE = 1e-14


class Measurer:
    """Measures the matches that one identifier leaves in `matches`, a frame at a time."""

    def __init__(
        self, camera: CameraModel, calibrated: bool, deep: DeepStars, matches: np.ndarray
    ) -> None:
        workspace = np.zeros(1, Workspace.layout)
        self._deep, self.lens = deep, LensMemory(camera, calibrated, workspace)
        self._camera = camera
        self._work = workspace[0]
        self._packed_fix = self._work["packed_fix"].data
        self._values = self._work["fit"]["values"]
        self._sensor, self._prior = sensor, prior = self._work["sensor"], self._work["prior"]
        sensor["boresight_px"] = camera.boresight_px
        sensor["size_px"] = camera.width_px, camera.height_px
        sensor["handedness"] = -1.0 if camera.mirrored else 1.0
        prior["wide_variance"] = wide_sigmas(camera) ** 2
        prior["wide_variance"][RATE:] = _WILD_RATE_RAD_S**2
        self._has_row_step = bind(has_row_step, (workspace, np.zeros(1, RowSearch.layout)), ())
        self._rate_mean = prior["mean"][RATE:]
        self._rate_information = np.einsum("ii->i", prior["information"])[RATE:]  # a view
        self.expect_motion(0.0, None)
        none, no_pairs = np.empty(0), np.empty((0, 2))
        fixed = Pinned((deep, workspace, matches))
        self._measure = bind(measure, (fixed,), (no_pairs, none, none, no_pairs, 0.0))

    def set_observer_velocity(self, velocity_over_c: np.ndarray) -> None:
        self._sensor["velocity_over_c"] = velocity_over_c

    def expect_motion(self, line_time_s: float, rate: tuple[np.ndarray, np.ndarray] | None) -> None:
        """`rate`: its mean and its variance on each axis, if it is known."""
        self._rate_mean[:], variance = rate or (0.0, _USUAL_RATE_RAD_S**2)
        self._rate_information[:] = 1 / (variance + _LEAST_RATE_VARIANCE)
        self._sensor["line_time_s"] = self._line_time_s = line_time_s

    def measure(self, spots: Spots) -> Fix | None:
        """`spots` as the sensor saw them: the fit allows for a rolling shutter itself."""
        length = self._measure(*spots.columns)
        return fix_of(self._packed_fix[:length], self._camera) if length else None

    def holds_two_skies(self, spots: Spots, fix: Fix) -> bool:
        """Of the frame just measured."""
        if self._has_row_step():
            return True
        return spares_make_a_sky(spots, fix, self._deep, self._values[RATE:] * self._line_time_s)
