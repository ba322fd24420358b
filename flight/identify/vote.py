"""A quick look at one candidate: do its neighbours and the spot's agree on a roll?"""

import math

import numpy as np

from flight.identify.workspace import MAX_VOTES
from flight.jit import Record, subkernel

_MAX_SLACK_RAD = 0.15  # a very close neighbour would agree with every roll
# Verifying costs ten ballots, so it may be wasted on about one wrong candidate in fifty.
_MAX_CHANCE = 0.02


@subkernel
def cast_votes(round_spot: Record, round_star: Record, tolerance_rad: float, votes: Record) -> None:
    count = 0
    for i in range(round_spot.count):
        distance_rad = round_spot.distance_rad[i]
        for j in range(round_star.count):
            if abs(round_star.distance_rad[j] - distance_rad) < np.float32(tolerance_rad):
                if count == MAX_VOTES:
                    break
                cos_i, sin_i = round_spot.cos_bearing[i], round_spot.sin_bearing[i]
                cos_j, sin_j = round_star.cos_bearing[j], round_star.sin_bearing[j]
                votes.spot[count], votes.star[count] = round_spot.member[i], round_star.member[j]
                votes.cos_roll[count] = cos_i * cos_j + sin_i * sin_j
                votes.sin_roll[count] = cos_i * sin_j - sin_i * cos_j
                votes.slack_rad[count] = min(tolerance_rad / distance_rad, _MAX_SLACK_RAD)
                count += 1
    votes.count = count


@subkernel
def agrees(votes: Record, leader: int, other: int) -> bool:
    """Only a vote with at least the leader's slack may follow it, so that the surest leads."""
    slack_rad = votes.slack_rad[other]
    cos_gap = votes.cos_roll[leader] - votes.cos_roll[other]
    sin_gap = votes.sin_roll[leader] - votes.sin_roll[other]
    close = cos_gap * cos_gap + sin_gap * sin_gap < slack_rad * slack_rad
    return close & (slack_rad >= votes.slack_rad[leader])


@subkernel
def winning_vote(votes: Record, least_support: int) -> int:
    """The vote that most others agree with, or -1 if luck would do as well."""
    winner, most, total_slack_rad = -1, 0, 0.0
    for leader in range(votes.count):
        support = 0
        for other in range(votes.count):
            support += agrees(votes, leader, other)
        if support > most:
            winner, most = leader, support
        total_slack_rad += votes.slack_rad[leader]
    chance = float(votes.count)
    for follower in range(1, most):  # Poisson's, with half the votes able to follow
        chance *= total_slack_rad / (2 * math.pi) / follower
    return winner if most >= least_support and (chance < _MAX_CHANCE or least_support < 3) else -1
