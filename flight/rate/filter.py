"""The filter behind every estimator: attitude, rate, acceleration and jerk about each axis.

Estimators differ only in who chooses the `Controls` for each frame: a network, or a fixed rule.
Training differentiates these same functions, so they use operators only, on arrays from numpy or
JAX, and allow leading batch axes. The last axes are camera axis (3), then derivative (4).
"""

import math
from typing import Any, NamedTuple

import numpy as np

Array = Any  # numpy's or JAX's

_ORDER = np.arange(4)
_LEAD = np.maximum(_ORDER - _ORDER[:, None], 0)
_TAYLOR = np.triu(1 / np.array([1.0, 1.0, 2.0, 6.0])[_LEAD])
_ORDER_SUM = _ORDER + _ORDER[:, None]
_ATTITUDE = np.array([1.0, 0.0, 0.0, 0.0])
_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])


def _random_walk(order: int) -> np.ndarray:
    """The covariance that a random walk of one derivative adds in unit time, attitude's being 1."""
    covariance = np.zeros((4, 4))
    for i, j in np.ndindex(order + 1, order + 1):
        factorials = math.factorial(order - i) * math.factorial(order - j)
        covariance[i, j] = 1 / (factorials * (2 * order - i - j + 1))
    return covariance.ravel() / covariance[0, 0]


_RANDOM_WALKS = np.stack([_random_walk(order) for order in (1, 2, 3)])
WALK_POWERS = np.array([3, 5, 7])  # the attitude variance of each walk grows as time to this power


class Belief(NamedTuple):
    """The filter after a measurement. Its attitude is kept apart, so `motion[..., 0]` is zero."""

    motion: Array  # (3, 4) rad, rad/s, rad/s², rad/s³
    covariance: Array  # (3, 4, 4)
    surprise: Array  # (3,) the last innovation over its sigma
    variance_rad2: Array  # (3,) of the last measurement
    step_s: Array  # (1,) between the last two measurements


class Innovation(NamedTuple):
    """A measurement, set against the prediction for its time."""

    angle_rad: Array  # (3,) from the predicted attitude to the measured one
    variance_rad2: Array  # (3,) of the measurement
    step_s: Array  # (1,) since the last measurement
    earlier: Belief  # at the last measurement
    predicted: Belief

    @property
    def expected_rad2(self) -> Array:
        """The innovation's variance if the motion did not change."""
        return self.predicted.covariance[..., 0, 0] + self.variance_rad2

    @property
    def surprise(self) -> Array:
        return self.angle_rad / self.expected_rad2**0.5


class Controls(NamedTuple):
    """How to weigh one measurement."""

    walks_rad2: Array  # (3, 3) attitude variance from changes of rate, acceleration and jerk
    fading: Array  # (3,) times the predicted covariance
    doubt: Array  # (3,) times the measurement's variance
    retention: Array  # (3, 4) the share of each derivative that lasted into this step
    reported_share: Array  # (3,) the filtered attitude's variance over the measurement's


def cross(a: Array, b: Array) -> Array:
    return a[..., _NEXT] * b[..., _LAST] - a[..., _LAST] * b[..., _NEXT]


def begin(turn_rad: Array, variance_rad2: Array, step_s: Array) -> Belief:
    """The belief after two measurements: their finite difference."""
    per_step = step_s[..., None] ** -_ORDER
    two_points = np.array([[1.0, 1, 0, 0], [1, 2, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]])
    covariance = variance_rad2[..., None, None] * two_points * _outer(per_step, per_step)
    motion = turn_rad[..., None] * (_ORDER == 1) * per_step
    return Belief(motion, covariance, 0 * turn_rad, variance_rad2, step_s)


def predict(belief: Belief, step_s: Array) -> tuple[Array, Belief]:
    """The turn during the step, as a rotation vector, and the belief at its end."""
    motion, covariance = _advance(belief.motion, belief.covariance, step_s)
    coning_rad = cross(belief.motion[..., 1], motion[..., 1]) * (step_s**2 / 12)
    moved = belief._replace(motion=motion * (1 - _ATTITUDE), covariance=covariance)
    return motion[..., 0] + coning_rad, moved


def correct(innovation: Innovation, controls: Controls) -> tuple[Array, Belief]:
    """The turn from the predicted attitude to the filtered one, and the new belief."""
    earlier, step_s, kept = innovation.earlier, innovation.step_s, controls.retention
    lost_rad = (earlier.motion * (1 - kept) * _TAYLOR[0] * step_s[..., None] ** _ORDER).sum(-1)
    motion, covariance = _advance(
        earlier.motion * kept, earlier.covariance * _outer(kept, kept), step_s
    )
    walks = (controls.walks_rad2 @ _RANDOM_WALKS).reshape(covariance.shape)
    covariance = covariance * controls.fading[..., None, None]
    covariance = covariance + walks / step_s[..., None, None] ** _ORDER_SUM
    total_rad2 = covariance[..., 0, 0] + innovation.variance_rad2 * controls.doubt
    gains = covariance[..., 0] / total_rad2[..., None]
    change = gains * (innovation.angle_rad + lost_rad)[..., None]
    covariance = covariance - _outer(gains, covariance[..., 0])
    # Rounding leaves the covariance a little lopsided, and fading would make that grow.
    covariance = (covariance + covariance.swapaxes(-1, -2)) / 2
    motion = (motion + change) * (1 - _ATTITUDE)
    belief = Belief(motion, covariance, innovation.surprise, innovation.variance_rad2, step_s)
    return change[..., 0] - lost_rad, belief


def _advance(motion: Array, covariance: Array, step_s: Array) -> tuple[Array, Array]:
    transition = _TAYLOR * step_s[..., None, None] ** _LEAD
    moved = (transition * motion[..., None, :]).sum(-1)
    return moved, transition @ covariance @ transition.swapaxes(-1, -2)


def _outer(a: Array, b: Array) -> Array:
    return a[..., :, None] * b[..., None, :]
