"""The per-frame step: a frame in, a solution out, and no I/O.

The live camera, replay and HIL all run this.
"""

import threading
from dataclasses import replace
from functools import partial
from time import perf_counter

import numpy as np

from flight.attitude.aberration import OrbitalVelocity, earth_velocity_over_c
from flight.attitude.locator import Locator
from flight.attitude.repeats import RepeatWatch
from flight.centroids.extractor import SpotExtractor
from flight.files.pixels import grey_pixels
from flight.frame import Frame
from flight.identify.failure import ADVICE
from flight.rate.estimator import RateEstimator
from flight.solution import Estimate, Fix, LearnedLens, Mode, Reason, Solution, Spots

_ABERRATION_STEP_RAD = 4e-6  # 0.8 arcsec: more than a velocity gathers before it is stale
_ACROSS_BORESIGHT = np.diag([0.5, 0.5, 0.0])  # a variance shared by the two axes
_NO_RAYS = np.empty((0, 3))
_SPOILT = (Reason.TWO_SKIES, Reason.REPEATED_FRAME)  # their spots must not suggest a rate either


class Tracker:
    """Made by `open_tracker`. Frames must come in order of time; threads take turns."""

    def __init__(
        self, extractor: SpotExtractor, locator: Locator, estimator: RateEstimator
    ) -> None:
        self._extractor, self._locator, self._estimator = extractor, locator, estimator
        self.camera, self.spd = locator.camera, locator.spd
        # Frame time plus this is Unix time. Once it is set, aberration is corrected.
        self.unix_offset_s: float | None = None
        self.orbital_velocity: OrbitalVelocity | None = None  # corrected with or without the time
        self._velocity_over_c = np.zeros(3)
        self._repeats = RepeatWatch()
        self._lock = threading.RLock()

    @property
    def lens(self) -> LearnedLens:
        return self._locator.lens

    def step(self, frame: Frame) -> Solution:
        if frame.pixels.ndim == 3:
            frame = replace(frame, pixels=grey_pixels(frame.pixels))
        if frame.pixels.shape != (self.camera.height_px, self.camera.width_px):
            return self.miss(frame.time_s, Reason.BAD_FRAME)
        with self._lock:
            started = perf_counter()
            spots = self._extractor.extract(frame)
            extracted = perf_counter()
            found = self._locate(frame, spots)
            located = perf_counter()
            fix, reason = (found, Reason.NONE) if isinstance(found, Fix) else (None, found)
            rays = _NO_RAYS if reason in _SPOILT else self._locator.rays(spots)
            estimate = self._estimator.update(frame.time_s, fix, rays, spots)
            if fix:
                self._repeats.note_motion(fix, estimate)
            return Solution(
                frame.time_s,
                self._mode(fix, estimate),
                reason,
                self._with_doubt(estimate, frame.time_s),
                spots,
                fix,
                extract_ms=1e3 * (extracted - started),
                solve_ms=1e3 * (located - extracted),
                advice=ADVICE.get(reason, ""),
            )

    def miss(self, time_s: float, reason: Reason) -> Solution:
        """The solution for a time with no usable frame."""
        with self._lock:
            estimate = self._estimator.update(time_s, None, _NO_RAYS)
        return Solution(
            time_s, self._mode(None, estimate), reason, self._with_doubt(estimate, time_s)
        )

    def force_lost_in_space(self) -> None:
        """Forget attitude, rate and the learned lens."""
        with self._lock:
            self.forget_motion()
            self.forget_lens()

    def forget_motion(self) -> None:
        """Forget attitude and rate."""
        with self._lock:
            self._estimator.reset()
            self._repeats.forget_motion()

    def forget_lens(self) -> None:
        """Go back to the config's lens."""
        with self._lock:
            self._locator.forget_lens()

    def _locate(self, frame: Frame, spots: Spots) -> Fix | Reason:
        if fault := self._repeats.fault_of(frame, spots):
            return fault
        self._follow_aberration(frame.time_s)
        prediction = self._estimator.predict(frame.time_s)
        rate_given = partial(self._estimator.rate_given, frame.time_s)
        return self._locator.locate(spots, frame.line_time_s, prediction, rate_given)

    def _follow_aberration(self, time_s: float) -> None:
        is_told = self.unix_offset_s is not None or self.orbital_velocity is not None
        if not (is_told or self._velocity_over_c.any()):
            return
        velocity_over_c = np.zeros(3)
        if self.unix_offset_s is not None:
            velocity_over_c = earth_velocity_over_c(time_s + self.unix_offset_s)
        if self.orbital_velocity is not None:
            velocity_over_c += self.orbital_velocity.over_c(time_s)
        if np.abs(velocity_over_c - self._velocity_over_c).max() > _ABERRATION_STEP_RAD:
            self._estimator.reset()  # a new time or velocity moves the attitude, which is no motion
        self._velocity_over_c = velocity_over_c
        self._locator.set_observer_velocity(velocity_over_c)

    def _with_doubt(self, estimate: Estimate, time_s: float) -> Estimate:
        """An ageing velocity's error is the same in every frame, so the filter cannot see it."""
        if self.orbital_velocity is None or estimate.covariance_rad2 is None:
            return estimate
        doubt_rad2 = self.orbital_velocity.doubt_rad(time_s) ** 2 * _ACROSS_BORESIGHT
        return replace(estimate, covariance_rad2=estimate.covariance_rad2 + doubt_rad2)

    def _mode(self, fix: Fix | None, estimate: Estimate) -> Mode:
        if fix is not None:
            return Mode.TRACKING if self._locator.tracked else Mode.LOST_IN_SPACE
        return Mode.SEARCHING if estimate.icrs_from_camera is None else Mode.COASTING
