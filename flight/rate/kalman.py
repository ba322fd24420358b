"""The gated Kalman filter: fixed process noise, opened up when an innovation fails the gate."""

from typing import NamedTuple

import numpy as np

from flight.geometry.rotations import ARCSEC_PER_RAD
from flight.rate.filter import WALK_POWERS, Controls, Innovation

# Part of a fix's error repeats from frame to frame, and no filter averages that away.
_REPEATING_SHARE = 0.15
_IS_ROLL = np.array([0.0, 0.0, 1.0])


class KalmanTuning(NamedTuple):
    """`spearstar train` searches for these on the LSTM's own trials and loss, and prints them."""

    walks_arcsec2: tuple[float, ...] = (3.0e-4, 3.2e-7, 1.7e-7)  # attitude variance gained in 1 s
    roll_walks: float = 3.0  # times those, about the boresight
    gate_sigmas: float = 2.96
    reopening: tuple[float, ...] = (0.023, 1.1e-5, 0.0039)  # times innovation², past the gate
    retention: tuple[float, ...] = (0.99985, 0.156)  # of acceleration and of jerk, each frame


class KalmanRule:
    """Controls from a fixed rule."""

    def __init__(self, tuning: KalmanTuning | None = None) -> None:
        self._tuning = tuning = tuning or KalmanTuning()
        axes = 1 + _IS_ROLL * (tuning.roll_walks - 1)
        self._walks_rad2 = axes[:, None] * np.array(tuning.walks_arcsec2) / ARCSEC_PER_RAD**2
        self._reopening = np.array(tuning.reopening)
        self._retention = np.array((1.0, 1.0, *tuning.retention))

    def reset(self) -> None:
        """The rule has no memory."""

    def controls(self, innovation: Innovation) -> Controls:
        walks_rad2 = self._walks_rad2 * innovation.step_s[..., None] ** WALK_POWERS
        expected_rad2 = innovation.expected_rad2 + walks_rad2.sum(-1)
        squared_rad2 = innovation.angle_rad**2
        # Fixes are verified, so one that fails the gate is a manoeuvre and not an outlier.
        failed = squared_rad2 > self._tuning.gate_sigmas**2 * expected_rad2
        reopened_rad2 = (failed * squared_rad2)[..., None] * self._reopening
        gain = 1 - innovation.variance_rad2 / (expected_rad2 + reopened_rad2.sum(-1))
        # Two large innovations of one sign show a lag, even if neither fails the gate.
        lag = innovation.surprise * innovation.predicted.surprise - 1
        share = gain + (1 - gain) * np.maximum(lag, _REPEATING_SHARE)
        return Controls(walks_rad2 + reopened_rad2, np.ones(3), np.ones(3), self._retention, share)
