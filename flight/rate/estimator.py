"""Rate and filtered attitude from a series of frames. See docs/rate.md."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from flight.config.settings import RateSettings
from flight.errors import InputError
from flight.geometry.rotations import attitude_error_rad, matrix_from_rotvec
from flight.rate.adviser import Adviser
from flight.rate.imm import HORIZON_S, Imm
from flight.rate.network import SHIPPED_MODEL, Network
from flight.rate.unnamed import UnnamedSpots
from flight.rate.witnesses import Witnesses
from flight.solution import Estimate, Fix, RateSource, Spots

MAX_RATE_RAD_S = math.radians(30.0)  # two frames that imply more are unrelated
_MAX_INNOVATION_RAD = math.radians(10.0)  # so is a frame this far from its prediction
_STEP_RANGE_S = (1e-4, 30.0)  # between two frames that a rate can come from
_AGREEMENT_SIGMAS = 4.0  # a filtered attitude further than this from its fix gives way to it
_LEAST_VARIANCE_RAD2 = 1e-16  # a noiseless input still leaves the filter something to divide by
# A knock is a fix that implies a sudden change of rate of more than this, and more than this many
# sigmas. A filter would ring after it, so it starts again.
_KNOCK_RAD_S, _KNOCK_SIGMAS = math.radians(0.25), 10.0
# Over a long step, a torque that gives less than this could have done the same. The filter then
# goes on, with the miss added to the rate's sigma, and the next fix shows which it was.
_KNOCK_RAD_S2, _UNDONE_SHARE = math.radians(1.0), 0.5
_SUDDEN = 4.0  # a miss is sudden if it is this many times the one before
# A smaller sudden miss, a jolt, may have come during the exposure. The spots' centre of light then
# lags the truth by a share of the miss, but by no more than would be seen to draw the spots out.
_JOLT_SIGMAS, _JOLT_SHARE, _JOLT_REACH_PX = 8.0, 0.3, 2.0
_LAGGING_SIGMAS = 2.0  # a filtered attitude further than this from its fix may be the one at fault
# Predictions allow for a torque that starts unseen: 0.5° after ten seconds.
_UNSEEN_ACCELERATION_RAD_S2 = math.radians(0.01)
_LEAST_REPEATING_SHARE = 0.15  # of a fix's variance, whatever the fix says
_SAME_TIME_S = 1e-7  # a prediction across less than this is the filtered attitude itself
_ZEROS, _IDENTITY = np.zeros(3), np.eye(3)
_ZEROS.flags.writeable = False


@dataclass(frozen=True, eq=False)
class _Measurement:
    time_s: float
    fix: Fix
    variance_rad2: np.ndarray  # (3,) of the fix


class _Prediction(NamedTuple):
    elapsed_s: float  # since the last fix
    attitude: np.ndarray
    rate_rad_s: np.ndarray
    gained_rad2: np.ndarray  # (3,) the variance that the attitude has gained since that fix


class RateEstimator:
    """An IMM filter follows the fixes. The network, while it is trusted, refines the IMM's rate."""

    def __init__(
        self,
        settings: RateSettings,
        network: Network | None,
        *,
        fault: str = "",
        imm: Imm | None = None,
    ) -> None:
        self.fault = fault  # why the configured model is not running, if it is not
        self._settings, self._imm = settings, imm or Imm()
        self._adviser = Adviser(self._imm, network)
        self._witnesses = Witnesses()
        self.reset()

    def reset(self) -> None:
        """Forget the motion. A network that has lost trust does not regain it by this."""
        self._last: _Measurement | None = None
        self._in_series = 0  # fixes that the IMM has had, counted up to three
        self._frame_s = -math.inf
        self._unnamed = UnnamedSpots()
        self._prediction: _Prediction | None = None  # kept, as each frame asks for it twice
        self._rate_rad_s = self._rate_variance = _ZEROS  # at the last fix
        self._miss_rad = _ZEROS  # the last fix, less its prediction
        self._stray_rad = _ZEROS  # how far unnamed spots have parted from the prediction since
        self._jolt_rad: np.ndarray | None = None
        self._doubted_rad_s: np.ndarray | None = None  # a change that may have been a knock

    def update(
        self, time_s: float, fix: Fix | None, rays_camera: np.ndarray, spots: Spots | None = None
    ) -> Estimate:
        """Take one frame: its fix, if it has one, and its spots' (n, 3) rays, brightest first."""
        if not time_s - self._frame_s >= _STEP_RANGE_S[0]:
            self.reset()
        if fix is not None:
            self._take_fix(time_s, fix)
            if self._in_series >= 2:
                self._rate_rad_s, self._rate_variance = self._witnesses.correct(
                    self._rate_rad_s, self._rate_variance, fix, spots
                )
        named = self._from_fixes(time_s)
        if fix is None or named.rate_rad_s is None:
            self._unnamed.match(time_s, rays_camera, named.rate_rad_s)
        if fix is None and named.rate_rad_s is not None and self._unnamed.time_s == time_s:
            gap_rad_s = self._unnamed.rate_rad_s - named.rate_rad_s
            self._stray_rad = self._stray_rad + gap_rad_s * self._unnamed.step_s
        self._unnamed.remember(time_s, rays_camera)
        self._frame_s = time_s
        return self._with_unnamed(named, time_s)

    def predict(self, time_s: float) -> Estimate:
        """The estimate for any time. It has an attitude only within the coast limit of a fix."""
        return self._with_unnamed(self._from_fixes(time_s), time_s)

    def _with_unnamed(self, estimate: Estimate, time_s: float) -> Estimate:
        """Unnamed spots may be debris: they never steer, but add doubt where they disagree."""
        unnamed = self._unnamed
        fix_s = -math.inf if self._last is None else self._last.time_s
        if not 0 <= time_s - unnamed.time_s <= min(HORIZON_S, self._settings.coast_limit_s):
            return estimate if self._stray_rad is _ZEROS else self._strayed(estimate, _ZEROS)
        if estimate.rate_rad_s is None:
            return replace(
                estimate,
                rate_rad_s=unnamed.rate_rad_s,
                rate_covariance_rad2_s2=unnamed.covariance_rad2_s2,
                source=RateSource.FINITE_DIFFERENCE,
            )
        if unnamed.time_s <= fix_s:
            return estimate
        return self._strayed(estimate, unnamed.rate_rad_s - estimate.rate_rad_s)

    def rate_given(
        self, time_s: float, attitude: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """The rate and its variance on each axis, for a frame with this attitude."""
        last = self._last
        if last is None or not _STEP_RANGE_S[0] <= time_s - last.time_s <= HORIZON_S:
            return None
        step_s = time_s - last.time_s
        expected, rate_rad_s, variance = last.fix.icrs_from_camera, _ZEROS, _ZEROS
        if self._in_series >= 2:
            _, expected, rate_rad_s, _ = self._ahead(last, step_s)
            variance = self._rate_variance
        change_rad_s = attitude_error_rad(attitude, expected) / step_s
        if math.hypot(*change_rad_s) > MAX_RATE_RAD_S:
            return None
        return rate_rad_s + change_rad_s, variance + change_rad_s**2

    def _strayed(self, estimate: Estimate, gap_rad_s: np.ndarray) -> Estimate:
        if estimate.covariance_rad2 is None or estimate.rate_covariance_rad2_s2 is None:
            return estimate
        return replace(
            estimate,
            covariance_rad2=estimate.covariance_rad2 + np.diag(self._stray_rad**2),
            rate_covariance_rad2_s2=estimate.rate_covariance_rad2_s2 + np.diag(gap_rad_s**2),
        )

    def _from_fixes(self, time_s: float) -> Estimate:
        last = self._last
        if last is None or not abs(time_s - last.time_s) <= self._settings.coast_limit_s:
            return Estimate()
        fix, source, elapsed_s = last.fix, self._source(), time_s - last.time_s
        if source is RateSource.NONE:
            return Estimate() if elapsed_s else Estimate(fix.icrs_from_camera, fix.covariance_rad2)
        if abs(elapsed_s) < _SAME_TIME_S:
            attitude, covariance_rad2 = self._filtered(last)
            rate_rad_s, rate_variance = self._rate_rad_s.copy(), self._rate_variance
        else:
            _, attitude, rate_rad_s, gained_rad2 = self._ahead(last, elapsed_s)
            covariance_rad2 = fix.covariance_rad2 + _IDENTITY * gained_rad2
            # The rate is taken to be as far out as a steady acceleration would leave it.
            rate_variance = self._rate_variance + 4 / elapsed_s**2 * gained_rad2
        return Estimate(attitude, covariance_rad2, rate_rad_s, source, _IDENTITY * rate_variance)

    def _source(self) -> RateSource:
        if self._in_series < 3:
            return RateSource.FINITE_DIFFERENCE if self._in_series == 2 else RateSource.NONE
        if self._adviser.trusts_network:
            return RateSource.LSTM
        by_choice = self._settings.estimator == "kalman"
        return RateSource.KALMAN if by_choice else RateSource.KALMAN_FALLBACK

    def _ahead(self, last: _Measurement, elapsed_s: float) -> _Prediction:
        if self._prediction is not None and self._prediction.elapsed_s == elapsed_s:
            return self._prediction
        imm, span_s = self._imm, abs(elapsed_s)
        followed_s = max(-HORIZON_S, min(elapsed_s, HORIZON_S))
        imm.predict(followed_s)
        attitude = last.fix.icrs_from_camera @ matrix_from_rotvec(imm.predicted_turn_rad)
        rate_rad_s = imm.predicted_motion[:, 1].copy()
        gained_rad2 = np.abs(imm.predicted_variance[:, 0] - imm.variance[:, 0])
        if span_s > HORIZON_S:  # from there on, the rate is held
            attitude = attitude @ matrix_from_rotvec(rate_rad_s * (elapsed_s - followed_s))
            gained_rad2 *= (span_s / HORIZON_S) ** 4
            gained_rad2 += (imm.predicted_motion[:, 2] * (span_s - HORIZON_S) ** 2 / 2) ** 2
        unseen_rad = _UNSEEN_ACCELERATION_RAD_S2 * span_s**2 / 2
        gained_rad2 += self._rate_variance * span_s**2 + unseen_rad**2
        self._prediction = _Prediction(elapsed_s, attitude, rate_rad_s, gained_rad2)
        return self._prediction

    def _filtered(self, last: _Measurement) -> tuple[np.ndarray, np.ndarray]:
        fix, offset_rad = last.fix, self._imm.motion[:, 0]
        if self._jolt_rad is not None:
            reach_rad = _JOLT_REACH_PX * fix.camera.rad_per_px
            lag_rad = _JOLT_SHARE * np.minimum(np.abs(self._jolt_rad), reach_rad)
            return fix.icrs_from_camera, fix.covariance_rad2 + np.diag(lag_rad**2)
        squared_sigmas = offset_rad**2 / last.variance_rad2
        if fix.repeating_share >= 1 or max(squared_sigmas.tolist()) > _AGREEMENT_SIGMAS**2:
            return fix.icrs_from_camera, fix.covariance_rad2
        # No filter averages away the errors that repeat.
        least_share = max(fix.repeating_share, _LEAST_REPEATING_SHARE)
        share = np.maximum(self._imm.variance[:, 0] / last.variance_rad2, least_share)
        scale = np.sqrt(share + np.maximum(squared_sigmas - _LAGGING_SIGMAS**2, 0.0))
        attitude = fix.icrs_from_camera @ matrix_from_rotvec(offset_rad)
        return attitude, fix.covariance_rad2 * scale * scale[:, None]

    def _take_fix(self, time_s: float, fix: Fix) -> None:
        variance_rad2 = np.maximum(fix.covariance_rad2.diagonal(), _LEAST_VARIANCE_RAD2)
        last, new = self._last, _Measurement(time_s, fix, variance_rad2)
        self._last, self._prediction = new, None
        self._stray_rad, self._jolt_rad = _ZEROS, None
        if last is None:
            self._in_series = 1
            return
        turn_rad = attitude_error_rad(fix.icrs_from_camera, last.fix.icrs_from_camera)
        if self._in_series < 2 or time_s - last.time_s > HORIZON_S:
            self._miss_rad = _ZEROS
        elif self._filter(turn_rad, variance_rad2, time_s - last.time_s):
            return
        self._begin(last, new, turn_rad)

    def _begin(self, first: _Measurement, second: _Measurement, turn_rad: np.ndarray) -> None:
        """Start from two fixes. Their mean rate is half a step old."""
        step_s, self._doubted_rad_s = second.time_s - first.time_s, None
        # The mean rate over a long dropout is stale. From a slow camera, it is all that there is.
        slow_camera = first.time_s == self._frame_s and step_s <= _STEP_RANGE_S[1]
        recent = step_s <= HORIZON_S or slow_camera
        self._in_series = 2 if recent and math.hypot(*turn_rad) <= MAX_RATE_RAD_S * step_s else 1
        self._imm.begin(turn_rad, first.variance_rad2, second.variance_rad2, step_s)
        self._adviser.begin(np.maximum(first.variance_rad2, second.variance_rad2), step_s)
        self._rate_rad_s = rate_rad_s = turn_rad / step_s
        # In a tumble the axis wanders, at up to about the rate itself.
        acceleration_rad_s2 = _UNSEEN_ACCELERATION_RAD_S2 + rate_rad_s @ rate_rad_s / 4
        # A knock's change of rate is doubted for one frame. The next shows whether it lasted.
        doubt_rad_s = np.hypot(acceleration_rad_s2 * step_s / 2, self._miss_rad / step_s)
        self._rate_variance = self._imm.variance[:, 1] + doubt_rad_s**2

    def _filter(self, turn_rad: np.ndarray, variance_rad2: np.ndarray, step_s: float) -> bool:
        """False after a knock, which the IMM must start again from."""
        imm, before_rad = self._imm, self._miss_rad
        imm.update(turn_rad, variance_rad2, step_s)
        self._miss_rad = miss_rad = imm.innovation_rad.copy()
        size_rad = math.hypot(*miss_rad.tolist())
        if not size_rad <= _MAX_INNOVATION_RAD:
            self._in_series = 1
            return True
        surprise = max(map(abs, imm.surprise.tolist()))
        sudden = self._in_series == 3 and size_rad > _SUDDEN * math.hypot(*before_rad.tolist())
        if sudden and surprise > _JOLT_SIGMAS:
            self._jolt_rad = miss_rad
        doubted_rad_s, self._doubted_rad_s = self._doubted_rad_s, None
        if doubted_rad_s is not None:
            undone_share = -(miss_rad @ doubted_rad_s) / step_s / (doubted_rad_s @ doubted_rad_s)
            if undone_share > _UNDONE_SHARE:
                return False
        if size_rad > _KNOCK_RAD_S * step_s and surprise > _KNOCK_SIGMAS:
            # Just after a knock, a miss the other way shows that it was a jump and no new rate.
            undone = self._in_series == 2 and miss_rad @ before_rad <= 0
            if undone or (sudden and size_rad > _KNOCK_RAD_S2 * step_s**2 / 2):
                return False
            self._doubted_rad_s = miss_rad / step_s if sudden else None
        if not math.hypot(*imm.motion[:, 1].tolist()) <= MAX_RATE_RAD_S:
            return False
        self._in_series = 3
        self._rate_rad_s, self._rate_variance = self._adviser.advise(
            turn_rad, variance_rad2, step_s
        )
        if self._doubted_rad_s is not None:
            self._rate_variance = self._rate_variance + self._doubted_rad_s**2
        return True


def open_estimator(settings: RateSettings) -> RateEstimator:
    """A model that cannot be loaded is no error: the IMM flies alone, and says so."""
    if settings.estimator == "kalman":
        return RateEstimator(settings, None)
    try:
        return RateEstimator(settings, Network(settings.model or SHIPPED_MODEL))
    except InputError as error:
        return RateEstimator(settings, None, fault=str(error))
