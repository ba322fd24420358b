"""Kalman filters that follow the roll by way of the other two axes, which are far better measured.

A slew, a ringing panel or one wheel changes the rate along one line, and nutation within one
plane. Either way a change of the roll's rate is a fixed mix of the changes across the boresight.
Each filter's state is the roll's angle from the last fix, its rate, and the two slopes of that mix.
"""

import math

import numpy as np

from flight.geometry.vectors import add_scaled, cross, row, set_row
from flight.jit import Struct, array, subkernel
from flight.rate.imm import Bank, derivative

# How far each filter lets the roll's rate go its own way: a share of the square of the change
# across the boresight, and a share of a fix's variance for each second cubed.
_LOOSENESS = np.array([(0.0, 0.0), (2e-3, 1e-4), (0.1, 1e-2)])
FOLLOWERS = len(_LOOSENESS)
_SLOPE_VARIANCE = 1.5  # of lines that point anywhere, short of the few along the boresight
# A miss past this shows a new line. The slopes are then learned afresh, and a share of the miss
# may be the roll's own.
_NEW_LINE_CHI2, _OWN_SHARE = 12.0, 0.05
_NOISE_SHARE = 0.8  # of a fix's variance; the rest repeats from frame to frame
_LEAD_MEMORY, _MOST_CHI2 = 0.9, 25.0  # one bad fix must not decide the lead for long


class Follower(Struct):
    state: np.ndarray = array("f8", 4)
    covariance: np.ndarray = array("f8", 4, 4)
    surprise: float  # the last miss over its sigma
    lead: float  # the log of how much better than the IMM it has lately foreseen the roll


class Followers(Struct):
    each: np.ndarray = array(Follower.layout, FOLLOWERS)
    before: np.ndarray = array("f8", 2, 3)  # the IMM's angle and rate at the last fix
    transition: np.ndarray = array("f8", 2, 4)  # its first rows, since the slopes stay; scratch
    product: np.ndarray = array("f8", 2, 4)  # scratch


@subkernel
def _remember(bank: Bank, followers: Followers) -> None:
    for order in range(2):
        set_row(followers.before, order, derivative(bank.filtered.mean, order))


@subkernel
def begin_following(bank: Bank, followers: Followers) -> None:
    """From an IMM that has just begun."""
    for follower in followers.each:
        follower.surprise = follower.lead = 0.0
        for i in range(4):
            follower.state[i] = bank.filtered.mean[2, i] if i < 2 else 0.0
            for j in range(4):
                of_slopes = _SLOPE_VARIANCE if i == j else 0.0
                is_motion = i < 2 and j < 2
                follower.covariance[i, j] = (
                    bank.filtered.covariances[2, 0, i, j] if is_motion else of_slopes
                )
    _remember(bank, followers)


@subkernel
def follow(bank: Bank, followers: Followers) -> None:
    """Take the fix that the IMM has just taken."""
    innovation, transition = bank.innovation, followers.transition
    step_s, variance_rad2 = innovation.step_s, innovation.variance_rad2[2]
    before_rad_s, rate_rad_s = row(followers.before, 1), derivative(bank.filtered.mean, 1)
    turn_rad = innovation.turn_rad[0], innovation.turn_rad[1], innovation.turn_rad[2]
    swept_rad = add_scaled(turn_rad, -step_s * step_s / 12, cross(before_rad_s, rate_rad_s))
    transition[0, 0], transition[0, 1], transition[1, 1] = 1.0, step_s, 1.0
    for axis in range(2):
        filtered_rad = swept_rad[axis] + bank.filtered.mean[axis, 0] - followers.before[0, axis]
        transition[0, 2 + axis] = filtered_rad - before_rad_s[axis] * step_s
        transition[1, 2 + axis] = rate_rad_s[axis] - before_rad_s[axis]
    change2 = transition[1, 2] ** 2 + transition[1, 3] ** 2
    imm_misfit = _misfit(innovation.surprise[2], bank.predicted.variance[2, 0] + variance_rad2)
    for number in range(FOLLOWERS):
        follower: Follower = followers.each[number]
        gained = _LOOSENESS[number, 0] * change2 + _LOOSENESS[number, 1] * variance_rad2 * step_s
        miss_rad, expected_rad2 = swept_rad[2], _NOISE_SHARE * variance_rad2
        expected_rad2 += abs(_angle_variance(follower, transition)) + gained * step_s * step_s / 3
        for i in range(4):
            miss_rad -= transition[0, i] * follower.state[i]
        follower.surprise = miss_rad / math.sqrt(expected_rad2)
        own_misfit = _misfit(follower.surprise, expected_rad2)
        follower.lead = _LEAD_MEMORY * follower.lead + (imm_misfit - own_misfit) / 2
        if follower.surprise**2 > _NEW_LINE_CHI2:
            follower.covariance[1, 1] += _OWN_SHARE * (miss_rad / step_s) ** 2
            follower.covariance[2, 2] += _SLOPE_VARIANCE
            follower.covariance[3, 3] += _SLOPE_VARIANCE
        _advance(follower, transition, followers.product, gained, step_s)
        _correct(follower, miss_rad, _NOISE_SHARE * variance_rad2)
        follower.state[0] -= swept_rad[2]
    _remember(bank, followers)


@subkernel
def _misfit(surprise: float, expected_rad2: float) -> float:
    """Minus twice the log of the likelihood."""
    return min(surprise * surprise, _MOST_CHI2) + math.log(expected_rad2)


@subkernel
def _angle_variance(follower: Follower, transition: np.ndarray) -> float:
    total = 0.0
    for i in range(4):
        for j in range(4):
            total += transition[0, i] * follower.covariance[i, j] * transition[0, j]
    return total


@subkernel
def _advance(
    follower: Follower, transition: np.ndarray, product: np.ndarray, gained: float, step_s: float
) -> None:
    """`gained` is the variance that the rate gains by a random walk."""
    state, covariance = follower.state, follower.covariance
    for i in range(2):  # the angle first, while the rate is still the old one
        moved = 0.0
        for j in range(4):
            moved += transition[i, j] * state[j]
            product[i, j] = 0.0
            for k in range(4):
                product[i, j] += transition[i, k] * covariance[k, j]
        state[i] = moved
    walk = gained * step_s * step_s / 3, gained * step_s / 2, gained
    for i in range(2):
        for j in range(i + 1):
            total = walk[i + j]
            for k in range(4):
                total += product[i, k] * transition[j, k]
            covariance[i, j] = covariance[j, i] = total
        for j in range(2, 4):
            covariance[i, j] = covariance[j, i] = product[i, j]


@subkernel
def _correct(follower: Follower, miss_rad: float, noise_rad2: float) -> None:
    covariance = follower.covariance
    with_angle = covariance[0, 0], covariance[0, 1], covariance[0, 2], covariance[0, 3]
    total_rad2 = abs(with_angle[0]) + noise_rad2
    for i in range(4):
        follower.state[i] += with_angle[i] / total_rad2 * miss_rad
        for j in range(4):
            covariance[i, j] -= with_angle[i] * with_angle[j] / total_rad2
