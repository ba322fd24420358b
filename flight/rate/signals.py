"""What the network sees of an innovation, and what its outputs mean.

Both are ratios, never angles, so one model serves any camera. `xp` is numpy, or jax.numpy.
Changing either needs a new `SIGNATURE`, and a new model.
"""

from typing import Any

import numpy as np

from flight.rate.filter import Array, Controls, Innovation

SIGNATURE = "spearstar_rate_v1"
FEATURES = 17
# The natural logarithm of each output runs between these as the output goes from -1 to 1.
_LOG_RANGES = np.array(
    [
        (-17, 4),  # rate walk, over the innovation's power
        (-21, 4),  # acceleration walk
        (-25, 4),  # jerk walk
        (-9, 4),  # fading, less one
        (-3, 4),  # doubt
        (-9, 2),  # e-foldings of acceleration
        (-9, 2),  # e-foldings of jerk
        (-4, 2),  # reported share
    ],
    float,
)
OUTPUTS = len(_LOG_RANGES)
_LOG_MIDDLE, _LOG_HALF_SPAN = _LOG_RANGES.mean(axis=1), np.diff(_LOG_RANGES)[:, 0] / 2
_DECAYED = np.array([[0.0, 0, 1, 0], [0, 0, 0, 1]])
_POWERS, _FACTORIALS = np.array([[2, 3], [2, 6]])
_OTHER_AXES = (1 - np.eye(3)) / 2
_FEATURE_LIMIT = 3.0  # features share one int8 scale, which a rare large one would coarsen


def features(innovation: Innovation, xp: Any = np) -> Array:
    """(..., 3, FEATURES): one row for each axis, all of which pass through the same network."""
    predicted, step_s = innovation.predicted, innovation.step_s
    sigma_rad = xp.sqrt(innovation.variance_rad2)
    surprise, earlier = xp.arcsinh(innovation.surprise), xp.arcsinh(predicted.surprise)
    size = xp.abs(surprise)
    acceleration = xp.arcsinh(predicted.motion[..., 2] * step_s**2 / sigma_rad)
    jerk = xp.arcsinh(predicted.motion[..., 3] * step_s**3 / sigma_rad)
    # The share of the innovation that the jerk's and the acceleration's own predictions explain.
    turns_rad = innovation.earlier.motion[..., 2:] * step_s[..., None] ** _POWERS / _FACTORIALS
    power_rad2 = (innovation.expected_rad2 + innovation.angle_rad**2)[..., None]
    overshoot = xp.arcsinh(turns_rad * innovation.angle_rad[..., None] / power_rad2)
    trend = xp.tanh(acceleration) * xp.tanh(jerk)
    looseness = xp.log(xp.abs(predicted.covariance[..., 0, 0]) / innovation.variance_rad2 + 1e-4)
    sign = xp.tanh(2 * surprise)
    every_axis = np.ones(3)
    columns = [
        surprise,
        size / 3,
        xp.sqrt(size**2 @ _OTHER_AXES) / 2,
        earlier * sign / 2,
        xp.abs(earlier) / 2,
        acceleration / 3,
        xp.abs(acceleration) / 3,
        jerk / 3,
        jerk * sign / 3,
        overshoot[..., 0] / 2,
        overshoot[..., 1],
        trend,
        looseness / 3,
        xp.log(innovation.variance_rad2 / predicted.variance_rad2),
        xp.log(step_s / predicted.step_s) * every_axis,
        xp.log(2 * step_s) * every_axis,
        np.array([0.0, 0.0, 1.0]) + 0 * size,  # whether this is the roll axis
    ]
    stacked = xp.stack(columns, axis=-1)
    return xp.clip(stacked, -_FEATURE_LIMIT, _FEATURE_LIMIT).astype(np.float32)


def controls_from_outputs(outputs: Array, innovation: Innovation, xp: Any = np) -> Controls:
    values = xp.exp(_LOG_MIDDLE + _LOG_HALF_SPAN * outputs)
    power_rad2 = innovation.expected_rad2 + innovation.angle_rad**2
    return Controls(
        walks_rad2=values[..., :3] * power_rad2[..., None],
        fading=1 + values[..., 3],
        doubt=values[..., 4],
        retention=xp.exp(-values[..., 5:7] @ _DECAYED),
        reported_share=values[..., 7],
    )
