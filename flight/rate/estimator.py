"""Rate and filtered attitude from a series of frames. See docs/rate.md."""

import math
from dataclasses import dataclass, replace

import numpy as np

from flight.config.rate import RateSettings
from flight.errors import InputError
from flight.geometry.rotations import attitude_error_rad
from flight.rate.kalman import KalmanRule, KalmanTuning
from flight.rate.matching import MAX_SPOTS, MIN_MATCHES, Turn, match_frames
from flight.rate.monitor import Monitor
from flight.rate.network import SHIPPED_MODEL, Network
from flight.rate.track import HORIZON_S, Rule, Track
from flight.solution import Estimate, Fix, RateSource

MAX_RATE_RAD_S = math.radians(30.0)  # two frames that imply more are unrelated
_MAX_INNOVATION_RAD = math.radians(10.0)  # so is a frame this far from its prediction
_STEP_RANGE_S = (1e-4, 30.0)  # between two frames that a rate can come from
_AGREEMENT_SIGMAS = 4.0  # a filtered attitude further than this from its fix gives way to it
_MATCHING_SCALE_ERROR = 0.01  # unidentified spots check neither focal length nor distortion
_LEAST_VARIANCE_RAD2 = 1e-16  # a noiseless input still leaves the filter something to divide by


@dataclass(frozen=True, eq=False)
class _Measurement:
    """An attitude from a fix, or from a chain of matched frames."""

    time_s: float
    attitude: np.ndarray
    covariance_rad2: np.ndarray  # against ICRS, so it grows along a chain


class RateEstimator:
    """The network is monitored, and gives way to the Kalman filter when it is unreasonable."""

    def __init__(
        self,
        settings: RateSettings,
        network: Rule | None,
        *,
        tuning: KalmanTuning | None = None,
        fault: str = "",
    ) -> None:
        self.fault = fault  # why the configured model is not running, if it is not
        self._settings = settings
        self._kalman = Track(KalmanRule(tuning))
        self._network = None if network is None else Track(network)
        self._tracks = [track for track in (self._kalman, self._network) if track is not None]
        self._monitor = Monitor()
        self.reset()

    def reset(self) -> None:
        """Forget the motion. The monitor's opinion of the network stands."""
        self._last: _Measurement | None = None
        self._in_series = 0  # measurements that the tracks have had, counted up to three
        self._fix_s = self._frame_s = self._rays_s = -math.inf
        self._rays = np.empty((0, 3))

    def update(self, time_s: float, fix: Fix | None, rays_camera: np.ndarray) -> Estimate:
        """Take one frame: its fix, if it has one, and its spots' (n, 3) rays, brightest first."""
        if not time_s - self._frame_s >= _STEP_RANGE_S[0]:
            self.reset()
        locked = fix is not None and self._last is not None and self._last.time_s == self._fix_s
        turn = None if locked else self._match(time_s, rays_camera)
        if fix is not None:
            self._take_fix(time_s, fix, turn)
        elif turn is not None:
            self._take_turn(time_s, turn)
        if len(rays_camera) >= MIN_MATCHES:
            self._rays_s, self._rays = time_s, np.array(rays_camera[:MAX_SPOTS], float)
        self._frame_s = time_s
        return self.predict(time_s)

    def predict(self, time_s: float) -> Estimate:
        """The estimate for any time. It has an attitude only within the coast limit of a fix."""
        last, limit_s = self._last, self._settings.coast_limit_s
        if last is None or not abs(time_s - last.time_s) <= limit_s:
            return Estimate()
        track, source = self._chosen()
        if time_s == last.time_s:
            estimate = self._filtered(last, track, source)
        elif source is RateSource.NONE:
            return Estimate()
        else:
            attitude, rate_rad_s, gained_rad2 = track.ahead(time_s - last.time_s)
            covariance_rad2 = last.covariance_rad2 + np.diag(gained_rad2)
            estimate = Estimate(attitude, covariance_rad2, rate_rad_s, source)
        if abs(time_s - self._fix_s) <= limit_s:
            return estimate
        return Estimate(rate_rad_s=estimate.rate_rad_s, source=source)

    def _chosen(self) -> tuple[Track, RateSource]:
        if self._in_series < 3:
            source = RateSource.FINITE_DIFFERENCE if self._in_series == 2 else RateSource.NONE
            return self._kalman, source
        if self._network is not None and self._monitor.trusts_network:
            return self._network, RateSource.LSTM
        by_choice = self._settings.estimator == "kalman"
        return self._kalman, RateSource.KALMAN if by_choice else RateSource.KALMAN_FALLBACK

    def _filtered(self, last: _Measurement, track: Track, source: RateSource) -> Estimate:
        if source is RateSource.NONE:
            return Estimate(last.attitude, last.covariance_rad2)
        allowed_rad2 = _AGREEMENT_SIGMAS**2 * last.covariance_rad2.diagonal()
        if last.time_s != self._fix_s or (track.residual_rad**2 > allowed_rad2).any():
            return Estimate(last.attitude, last.covariance_rad2, track.rate_rad_s, source)
        scale = np.sqrt(track.reported_share)
        covariance_rad2 = last.covariance_rad2 * scale * scale[:, None]
        return Estimate(track.attitude, covariance_rad2, track.rate_rad_s, source)

    def _match(self, time_s: float, rays_camera: np.ndarray) -> Turn | None:
        """The turn since the last frame with spots, which then becomes the last measurement."""
        step_s = time_s - self._rays_s
        if step_s > HORIZON_S or len(rays_camera) < MIN_MATCHES:
            return None
        then = self.predict(self._rays_s)
        expected_rad = 0.0 if then.rate_rad_s is None else math.hypot(*then.rate_rad_s[:2]) * step_s
        turn = match_frames(self._rays, np.asarray(rays_camera, float), expected_rad)
        if turn is not None and (self._last is None or self._last.time_s != self._rays_s):
            self._in_series = 1
            if then.icrs_from_camera is None or then.covariance_rad2 is None:
                self._last = _Measurement(self._rays_s, np.eye(3), np.eye(3))
                self._fix_s = -math.inf  # this chain hangs from no known attitude
            else:
                self._last = _Measurement(self._rays_s, then.icrs_from_camera, then.covariance_rad2)
        return turn

    def _take_turn(self, time_s: float, turn: Turn) -> None:
        assert self._last is not None
        rotation = turn.earlier_from_later
        scale_rad2 = (_MATCHING_SCALE_ERROR * attitude_error_rad(rotation, np.eye(3))) ** 2
        covariance_rad2 = rotation.T @ self._last.covariance_rad2 @ rotation
        # A scale error adds up in step from frame to frame, so sigmas add and not variances.
        drift_rad2 = scale_rad2 + 2 * np.sqrt(scale_rad2 * covariance_rad2.diagonal())
        covariance_rad2 += np.diag(turn.variance_rad2 + drift_rad2)
        measured = _Measurement(time_s, self._last.attitude @ rotation, covariance_rad2)
        self._measure(measured, turn.variance_rad2 / 2)  # the turn has two frames' noise

    def _take_fix(self, time_s: float, fix: Fix, turn: Turn | None) -> None:
        if self._last is not None and turn is not None:
            # Hang the chain of matched frames from this fix, so that its rate carries over.
            attitude = fix.icrs_from_camera @ turn.earlier_from_later.T
            for track in self._tracks:
                track.attitude = attitude @ self._last.attitude.T @ track.attitude
            self._last = replace(self._last, attitude=attitude)
        elif self._last is not None and self._last.time_s != self._fix_s:
            self._last = None
        measured = _Measurement(time_s, fix.icrs_from_camera, fix.covariance_rad2)
        self._measure(measured, fix.covariance_rad2.diagonal())
        self._fix_s = time_s

    def _measure(self, measured: _Measurement, variance_rad2: np.ndarray) -> None:
        last, self._last = self._last, measured
        if last is None:
            self._in_series = 1
            return
        step_s = measured.time_s - last.time_s
        variance_rad2 = np.maximum(variance_rad2, _LEAST_VARIANCE_RAD2)
        if self._in_series >= 2 and step_s <= HORIZON_S:
            with np.errstate(all="ignore"):  # NaN fails the checks that follow each filter
                self._filter(measured.attitude, variance_rad2, step_s)
            return
        turn_rad = attitude_error_rad(measured.attitude, last.attitude)
        # The mean rate over a long dropout is stale. From a slow camera, it is all that there is.
        slow_camera = last.time_s == self._frame_s and step_s <= _STEP_RANGE_S[1]
        recent = step_s <= HORIZON_S or slow_camera
        self._in_series = 2 if recent and math.hypot(*turn_rad) <= MAX_RATE_RAD_S * step_s else 1
        for track in self._tracks:
            track.begin(measured.attitude, turn_rad, variance_rad2, step_s)

    def _filter(self, attitude: np.ndarray, variance_rad2: np.ndarray, step_s: float) -> None:
        self._kalman.update(attitude, variance_rad2, step_s)
        if not (
            math.hypot(*self._kalman.innovation_rad) <= _MAX_INNOVATION_RAD
            and math.hypot(*self._kalman.rate_rad_s) <= MAX_RATE_RAD_S
        ):
            self._in_series = 1
            return
        self._in_series = 3
        if self._network is not None:
            self._network.update(attitude, variance_rad2, step_s)
            self._monitor.review(self._network, self._kalman, variance_rad2, step_s)


def open_estimator(settings: RateSettings) -> RateEstimator:
    """A model that cannot be loaded is no error: the Kalman filter stands in, and says so."""
    if settings.estimator == "kalman":
        return RateEstimator(settings, None)
    try:
        return RateEstimator(settings, Network(settings.model or SHIPPED_MODEL))
    except InputError as error:
        return RateEstimator(settings, None, fault=str(error))
