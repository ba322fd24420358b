"""What the network sees of the IMM after each fix, and how its outputs change the IMM's rate.

For each axis the network weighs its choices afresh: the IMM's modes, and for the roll its followers
too. It adds shares of a few terms, such as the last misses, and gives the sigma. Rates are in
spreads: the IMM's own sigma of rate on that axis. A change to this file, to roll.py or to the IMM's
tuning needs a new `SIGNATURE` in network.py, and a new model.
"""

import math

import numpy as np

from flight.geometry.rotations import ARCSEC_PER_RAD
from flight.jit import Struct, array, bind, kernel, subkernel
from flight.rate.imm import MODES, Bank, Imm
from flight.rate.roll import FOLLOWERS, Follower, Followers, begin_following, follow

CHOICES, TERMS = MODES + FOLLOWERS, 12
_OF_A_MODE, _OF_A_FOLLOWER, _CONTEXT = 3, 4, 10  # how many features each has
_FIRST_OF_FOLLOWERS = TERMS + _OF_A_MODE * MODES
FEATURES = _FIRST_OF_FOLLOWERS + _OF_A_FOLLOWER * FOLLOWERS + _CONTEXT
OUTPUTS = CHOICES + TERMS + 1
# What an output of 1 means: a change in a choice's log odds, a term's share, and the log of sigma.
ODDS_RANGE, SHARE_RANGE, SIGMA_RANGE = 8.0, 1.5, 4.0
# A term levels off at so many spreads, or at the last miss if that is more. Large terms mend a
# sudden torque, and in any other frame would only magnify the error of their shares.
_TERM_LIMIT = 3.0
_FEATURE_LIMIT = 3.0  # features share one quantized scale, which a rare large one would coarsen
_MISSES = 3  # the last few innovations are terms
_MEAN_MEMORY = 0.8  # of the rate's running mean
# A follower's log odds against the IMM are its lead, within this limit, less a handicap.
_LEAD_LIMIT, _HANDICAP = 5.0, 1.5
_NO_CHANCE = -40.0  # the log odds of a follower across the boresight


class Signals(Struct):
    features: np.ndarray = array("f4", 3, FEATURES)
    log_chances: np.ndarray = array("f4", 3, CHOICES)
    gaps: np.ndarray = array("f4", 3, CHOICES)  # each one's rate less the IMM's, in spreads
    terms: np.ndarray = array("f4", 3, TERMS)
    spread_rad_s: np.ndarray = array("f8", 3)


class History(Struct):
    step_s: float
    variance_rad2: np.ndarray = array("f8", 3)
    misses_rad_s: np.ndarray = array("f8", 3, _MISSES)  # innovations over their steps, newest first
    chord_rad_s: np.ndarray = array("f8", 3)  # the last turn over its step
    mean_rad_s: np.ndarray = array("f8", 3)
    followers: Followers


class Translator:
    """Between an IMM and a network. Its arrays are views, which the next call overwrites."""

    def __init__(self, imm: Imm) -> None:
        self.signals, self._history = np.zeros(1, Signals.layout), np.zeros(1, History.layout)
        self.features = self.signals[0].features
        self._outputs, self._answer = np.zeros((3, OUTPUTS), np.float32), np.zeros((2, 3))
        self._describe = bind(describe, (imm.memory, self._history, self.signals), (False,))
        self._interpret = bind(interpret, (self.signals, self._outputs, self._answer), ())

    def begin(self) -> None:
        """Call when the IMM has begun."""
        self._describe(True)

    def describe(self) -> np.ndarray:
        """Call when the IMM has taken a fix. The three axes pass through the same network."""
        self._describe(False)
        return self.features

    def interpret(self, outputs: np.ndarray) -> np.ndarray:
        """(2, 3) in rad/s: what to add to the IMM's rate, and the sigma of the sum."""
        self._outputs[:] = outputs
        self._interpret()
        return self._answer.copy()


@kernel
def describe(banks: np.ndarray, histories: np.ndarray, signals: np.ndarray, first: bool) -> None:
    bank: Bank = banks[0]
    history: History = histories[0]
    if first:
        begin_following(bank, history.followers)
    else:
        follow(bank, history.followers)
        _write_terms(bank, history, signals[0])
        _write_followers(bank, history.followers, signals[0])
        _write_features(bank, history, signals[0])
    history.step_s = bank.innovation.step_s
    for axis in range(3):
        rate_rad_s = bank.filtered.mean[axis, 1]
        history.variance_rad2[axis] = bank.innovation.variance_rad2[axis]
        history.mean_rad_s[axis] += (1 - _MEAN_MEMORY) * (rate_rad_s - history.mean_rad_s[axis])
        signals[0].spread_rad_s[axis] = math.sqrt(bank.filtered.variance[axis, 1])
        if first:
            history.mean_rad_s[axis] = history.chord_rad_s[axis] = rate_rad_s
            for i in range(_MISSES):
                history.misses_rad_s[axis, i] = 0.0


@subkernel
def _write_terms(bank: Bank, history: History, signals: Signals) -> None:
    step_s = bank.innovation.step_s
    for axis in range(3):
        motion, misses = bank.filtered.mean[axis], history.misses_rad_s[axis]
        misses[2], misses[1] = misses[1], misses[0]
        misses[0] = bank.innovation.angle_rad[axis] / step_s
        spread_rad_s = math.sqrt(bank.filtered.variance[axis, 1])
        chord_rad_s = bank.innovation.turn_rad[axis] / step_s
        bend_rad_s = (chord_rad_s - history.chord_rad_s[axis]) * step_s / (step_s + history.step_s)
        history.chord_rad_s[axis] = chord_rad_s
        push_rad_s = bank.predicted.mean[axis, 2] * step_s
        terms_rad_s = (
            misses[0],
            misses[1],
            misses[2],
            motion[0] / step_s,
            motion[1] - bank.predicted.mean[axis, 1],
            motion[2] * step_s,
            motion[3] * step_s * step_s,
            motion[1] - history.mean_rad_s[axis],
            chord_rad_s - motion[1],  # to a line through two fixes
            chord_rad_s + bend_rad_s - motion[1],  # to a parabola through three
            push_rad_s,
            # The change of rate that the miss implies, if the torque stopped during the step.
            math.copysign(math.sqrt(abs(2 * misses[0] * push_rad_s)), misses[0]),
        )
        limit = math.hypot(_TERM_LIMIT, misses[0] / spread_rad_s)
        for term in range(TERMS):
            size = terms_rad_s[term] / spread_rad_s
            signals.terms[axis, term] = size / math.hypot(1.0, size / limit)
            signals.features[axis, term] = math.asinh(size) / 2


@subkernel
def _write_followers(bank: Bank, followers: Followers, signals: Signals) -> None:
    """Across the boresight, their gaps and features stay zero."""
    rate_rad_s, variance = bank.filtered.mean[2, 1], bank.filtered.variance[2, 1]
    for number in range(FOLLOWERS):
        follower: Follower = followers.each[number]
        choice, gap = MODES + number, (follower.state[1] - rate_rad_s) / math.sqrt(variance)
        signals.gaps[2, choice] = gap
        signals.log_chances[0, choice] = signals.log_chances[1, choice] = _NO_CHANCE
        lead = _LEAD_LIMIT * math.tanh(follower.lead / _LEAD_LIMIT)
        signals.log_chances[2, choice] = lead - _HANDICAP
        features = (
            math.asinh(gap),
            math.asinh(follower.surprise),
            math.asinh(follower.lead),
            math.log(abs(follower.covariance[1, 1]) / variance) / 2,
        )
        for i in range(_OF_A_FOLLOWER):
            signals.features[2, _FIRST_OF_FOLLOWERS + _OF_A_FOLLOWER * number + i] = features[i]


@subkernel
def _write_features(bank: Bank, history: History, signals: Signals) -> None:
    """Those of the terms and the followers are written already."""
    belief, innovation, step_s = bank.filtered, bank.innovation, bank.innovation.step_s
    speed_rad_s = math.hypot(math.hypot(belief.mean[0, 1], belief.mean[1, 1]), belief.mean[2, 1])
    for axis in range(3):
        row, variance_rad2 = signals.features[axis], innovation.variance_rad2[axis]
        spread_rad_s, sigma_rad = math.sqrt(belief.variance[axis, 1]), math.sqrt(variance_rad2)
        for mode in range(MODES):
            gap = (belief.motions[axis, mode, 1] - belief.mean[axis, 1]) / spread_rad_s
            log_chance = math.log(belief.chances[axis, mode])
            signals.gaps[axis, mode], signals.log_chances[axis, mode] = gap, log_chance
            row[TERMS + mode] = 1.5 - math.log(1 - log_chance)
            row[TERMS + MODES + mode] = math.asinh(gap)
            row[TERMS + 2 * MODES + mode] = math.asinh(innovation.surprises[axis, mode]) / 1.5
        context = (
            math.asinh(abs(innovation.surprise[axis])) - 0.7,
            math.log(spread_rad_s * step_s / sigma_rad) / 2,
            math.log(spread_rad_s / signals.spread_rad_s[axis]),
            math.log(variance_rad2 / history.variance_rad2[axis]) / 2,
            math.log(sigma_rad * ARCSEC_PER_RAD) / 2,
            math.log(step_s / history.step_s),
            math.log(2 * step_s),
            math.asinh(speed_rad_s * step_s / sigma_rad) / 4 - 1,
            math.asinh(abs(belief.mean[axis, 2]) * step_s * step_s / sigma_rad) / 2,
            1.0 if axis == 2 else 0.0,
        )
        for i in range(_CONTEXT):
            row[FEATURES - _CONTEXT + i] = context[i]
        for i in range(FEATURES):
            row[i] = max(-_FEATURE_LIMIT, min(row[i], _FEATURE_LIMIT))


@kernel
def interpret(all_signals: np.ndarray, outputs: np.ndarray, answer: np.ndarray) -> None:
    signals: Signals = all_signals[0]
    for axis in range(3):
        total = change = 0.0
        for choice in range(CHOICES):
            log_odds = signals.log_chances[axis, choice] + ODDS_RANGE * outputs[axis, choice]
            odds = math.exp(log_odds)
            total, change = total + odds, change + odds * signals.gaps[axis, choice]
        change /= total
        for term in range(TERMS):
            change += SHARE_RANGE * outputs[axis, CHOICES + term] * signals.terms[axis, term]
        answer[0, axis] = signals.spread_rad_s[axis] * change
        answer[1, axis] = signals.spread_rad_s[axis] * math.exp(SIGMA_RANGE * outputs[axis, -1])
