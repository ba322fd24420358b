"""Series of attitude measurements with their truth, and the filter run along them in a batch."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from flight.rate.filter import Array, Belief, Controls, Innovation, begin, correct, cross, predict

# The square root looks after the typical error, and each trial's RMS after manoeuvres.
_RMS_WEIGHT = 0.1


class Series(NamedTuple):
    """Every array is (frames, trials, 3), but for the last, whose third axis is 1."""

    turn_rad: Array  # from the measurement before to this one
    variance_rad2: Array  # as the fix reports it
    error_rad: Array  # of the measured attitude
    rate_rad_s: Array  # the truth
    step_s: Array

    def select(self, which: Any) -> "Series":
        return Series(*(array[which] for array in self))


class Errors(NamedTuple):
    rate_rad_s: Array
    attitude_rad: Array
    reported_rad2: Array  # the variance that was reported for that attitude


Carry = tuple[Belief, Array]  # and the turn from the filtered attitude to the measured one


def seen_after(vector: Array, turn_rad: Array) -> Array:
    """A fixed vector in the camera's axes after a small turn."""
    swept = cross(turn_rad, vector)
    return vector - swept + cross(turn_rad, swept) / 2


def first_carry(frame: Series) -> Carry:
    return begin(frame.turn_rad, frame.variance_rad2, frame.step_s), 0 * frame.turn_rad


def innovate(carry: Carry, frame: Series) -> Innovation:
    """What a flight `Track` finds with matrices, here to second order in the turn."""
    belief, residual_rad = carry
    turn_rad, predicted = predict(belief, frame.step_s)
    angle_rad = seen_after(frame.turn_rad - turn_rad, turn_rad / 2)
    angle_rad += seen_after(residual_rad, turn_rad)
    return Innovation(angle_rad, frame.variance_rad2, frame.step_s, belief, predicted)


def settle(innovation: Innovation, controls: Controls, frame: Series) -> tuple[Carry, Errors]:
    correction_rad, belief = correct(innovation, controls)
    residual_rad = innovation.angle_rad - correction_rad
    errors = Errors(
        belief.motion[..., 1] - frame.rate_rad_s,
        frame.error_rad - residual_rad,
        controls.reported_share * frame.variance_rad2,
    )
    return (belief, residual_rad), errors


def run_filter(series: Series, rule: Callable[[Innovation], Controls]) -> Errors:
    """In numpy. The errors start at the series' second frame."""
    carry, errors = first_carry(series.select(0)), []
    for index in range(1, len(series.step_s)):
        frame = series.select(index)
        innovation = innovate(carry, frame)
        carry, frame_errors = settle(innovation, rule(innovation), frame)
        errors.append(frame_errors)
    return Errors(*map(np.stack, zip(*errors, strict=True)))


def rate_loss(errors: Errors, series: Series) -> Array:
    """What both the networks and the Kalman filter are fitted to."""
    noise_rad_s = series.variance_rad2.mean(0) ** 0.5 / series.step_s.mean(0)
    size = ((errors.rate_rad_s / noise_rad_s) ** 2 + 1e-5) ** 0.5
    return (size**0.5).mean() + _RMS_WEIGHT * ((size**2).mean(0) ** 0.5).mean()
