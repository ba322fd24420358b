"""The rate to report and its variance: the network's while it is reasonable, or else the IMM's."""

import math

import numpy as np

from flight.rate.imm import Imm
from flight.rate.network import STEERING_SIGNATURE, Network
from flight.rate.signals import Translator
from flight.rate.steered import SteeredFilter

PROBATION_FRAMES = 60  # of good behaviour, before the network is trusted again
# In one step the network's rate may part from the IMM's by this many sigmas of a fix, plus this
# many of the IMM's recent misses.
_MAX_GAP_SIGMAS, _MAX_GAP_MISSES = 15.0, 4.0
_MISS_MEMORY = 0.8  # the share of a miss that is remembered a frame later
# Its rate may predict the next fix twice as badly as the IMM's, averaged over about 20 frames.
_MAX_LOG_ERROR_RATIO, _SMOOTHING = math.log(2.0), 1 / 20
# The network knows only simulated motion, so only these shares of its change are taken. Where it is
# right that costs little, as the error is at a minimum; where it bets wrongly, it saves much.
_TAKEN_SHARES = np.array([0.8, 0.8, 0.95])  # the followers' gain on the roll needs nearly all
# Errors have longer tails than a normal distribution's, so each sigma is widened by a factor.
_NETWORK_WIDENING, _IMM_WIDENING = 1.3, 1.5
# No sigma is under this share of a fix's sigma over a step: a change that no miss would show yet.
_HIDDEN_SHARE = 0.02
# The IMM cannot say when in the step a surprising miss came about, nor whether it was a jump. The
# part of a miss beyond this many sigmas therefore adds to the sigma of a rate that has none better.
_SURPRISE_SIGMAS = 2.0


class Adviser:
    def __init__(self, imm: Imm, network: Network | None) -> None:
        self._imm, self._network, self._translator = imm, network, Translator(imm)
        self._steered = None
        if network is not None and network.signature == STEERING_SIGNATURE:
            self._steered = SteeredFilter(network.step)
        self._change_rad_s = [0.0, 0.0, 0.0]  # the network's last rate, less the IMM's
        self._log_error_ratio = self._recent_miss_rad = 0.0
        self._probation_frames = 0

    @property
    def trusts_network(self) -> bool:
        return self._network is not None and self._probation_frames == 0

    def begin(self, variance_rad2: np.ndarray, step_s: float) -> None:
        """Call when the IMM has begun, with the variance of its fixes."""
        self._translator.begin()
        self._restart_network(variance_rad2, step_s)

    def advise(
        self, turn_rad: np.ndarray, variance_rad2: np.ndarray, step_s: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Call when the IMM has taken this fix."""
        rate_rad_s = self._imm.motion[:, 1].copy()
        hidden = variance_rad2 * (_HIDDEN_SHARE / step_s) ** 2
        if self._network is not None:
            change_rad_s, variance = self._ask(self._network, turn_rad, variance_rad2, step_s)
            if self._is_reasonable(change_rad_s, variance, variance_rad2, step_s):
                self._probation_frames = max(0, self._probation_frames - 1)
            else:
                self._probation_frames, self._log_error_ratio = PROBATION_FRAMES, 0.0
                self._restart_network(variance_rad2, step_s)
            if self._probation_frames == 0:
                return rate_rad_s + change_rad_s, variance + hidden
        return rate_rad_s, self._imm_variance(step_s) + hidden

    def _ask(
        self, network: Network, turn_rad: np.ndarray, variance_rad2: np.ndarray, step_s: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """What the network would add to the IMM's rate, and the variance of the sum."""
        if self._steered is None:
            answer = self._translator.interpret(network.step(self._translator.describe()))
            return _TAKEN_SHARES * answer[0], (_NETWORK_WIDENING * answer[1]) ** 2
        with np.errstate(all="ignore"):  # a number that is not finite is judged unreasonable
            self._steered.update(turn_rad, variance_rad2, step_s)
            change_rad_s = self._steered.rate_rad_s - self._imm.motion[:, 1]
            return change_rad_s, self._imm_variance(step_s) + change_rad_s**2

    def _imm_variance(self, step_s: float) -> np.ndarray:
        imm, lucky = self._imm, _SURPRISE_SIGMAS**2
        beyond_luck = 1 - lucky / np.maximum(imm.surprise**2, lucky)
        return (
            _IMM_WIDENING**2 * imm.variance[:, 1] + beyond_luck * (imm.innovation_rad / step_s) ** 2
        )

    def _is_reasonable(
        self,
        change_rad_s: np.ndarray,
        variance: np.ndarray,
        variance_rad2: np.ndarray,
        step_s: float,
    ) -> bool:
        """Written on plain numbers, which are quicker than arrays of three. NaN fails each test."""
        misses_rad, noises_rad2 = self._imm.innovation_rad.tolist(), variance_rad2.tolist()
        log_ratio = sum(
            math.log(((miss - change * step_s) ** 2 + noise) / (miss**2 + noise)) / 6
            for miss, change, noise in zip(misses_rad, self._change_rad_s, noises_rad2, strict=True)
        )
        self._log_error_ratio += _SMOOTHING * (log_ratio - self._log_error_ratio)
        self._recent_miss_rad = max(math.hypot(*misses_rad), _MISS_MEMORY * self._recent_miss_rad)
        self._change_rad_s, slack_rad = (
            change_rad_s.tolist(),
            _MAX_GAP_MISSES * self._recent_miss_rad,
        )
        return self._log_error_ratio < _MAX_LOG_ERROR_RATIO and all(
            abs(change) * step_s < _MAX_GAP_SIGMAS * math.sqrt(noise) + slack_rad
            and 0 < own < math.inf
            for change, noise, own in zip(
                self._change_rad_s, noises_rad2, variance.tolist(), strict=True
            )
        )

    def _restart_network(self, variance_rad2: np.ndarray, step_s: float) -> None:
        self._change_rad_s = [0.0, 0.0, 0.0]
        if self._network is not None:
            self._network.reset()
        if self._steered is not None:
            self._steered.begin(self._imm.motion[:, 1], variance_rad2, step_s)
