"""Judges the network against the Kalman filter that runs beside it."""

import math

import numpy as np

from flight.rate.track import Track

# A verified fix is never this far out, so a filter that stays further from it is ignoring it.
_MAX_RESIDUAL_SIGMAS = 30.0
# The two rates may part by this in a step: sigmas of a fix, plus the Kalman filter's recent misses.
_MAX_GAP_SIGMAS, _MAX_GAP_MISSES = 15.0, 4.0
_MISS_MEMORY = 0.8  # the share of a miss that is remembered a frame later
# The network may predict three times worse than the Kalman filter, averaged over about 20 frames.
_MAX_LOG_ERROR_RATIO = math.log(3.0)
_SMOOTHING = 1 / 20
PROBATION_FRAMES = 60  # of good behaviour, before the network is trusted again


class Monitor:
    def __init__(self) -> None:
        self._log_error_ratio = 0.0
        self._recent_miss_rad = 0.0
        self._probation_frames = 0

    @property
    def trusts_network(self) -> bool:
        return self._probation_frames == 0

    def review(
        self, network: Track, kalman: Track, variance_rad2: np.ndarray, step_s: float
    ) -> None:
        """Call after both have taken a measurement. A faulty track is restarted from the other."""
        network_rad2, kalman_rad2 = (
            track.innovation_rad**2 + variance_rad2 for track in (network, kalman)
        )
        log_ratio = float(np.log(network_rad2 / kalman_rad2).sum()) / 6
        self._log_error_ratio += _SMOOTHING * (log_ratio - self._log_error_ratio)
        miss_rad = math.hypot(*kalman.innovation_rad)
        self._recent_miss_rad = max(miss_rad, _MISS_MEMORY * self._recent_miss_rad)
        sigma_rad = np.sqrt(variance_rad2)
        allowed_gap_rad = _MAX_GAP_SIGMAS * sigma_rad + _MAX_GAP_MISSES * self._recent_miss_rad
        gap_rad = np.abs(network.rate_rad_s - kalman.rate_rad_s) * step_s
        # Written so that NaN fails each test.
        reasonable = (
            self._log_error_ratio < _MAX_LOG_ERROR_RATIO
            and (np.abs(network.residual_rad) < _MAX_RESIDUAL_SIGMAS * sigma_rad).all()
            and (gap_rad < allowed_gap_rad).all()
            and 0 < network.reported_share.sum() < math.inf
        )
        if reasonable:
            self._probation_frames = max(0, self._probation_frames - 1)
        else:
            self._probation_frames, self._log_error_ratio = PROBATION_FRAMES, 0.0
            network.take_over(kalman)
