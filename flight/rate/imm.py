"""An interacting multiple model (IMM) filter: a bank of Kalman filters, after Blom and Bar-Shalom.

Each camera axis has one filter of attitude, rate, acceleration and jerk for each mode of motion,
from a steady drift to a thruster's kick. Before each fix the filters are mixed, by the chance that
one mode gave way to another. After it they are weighed by how well they predicted it.
Attitudes are turns from the last fix, so they stay small.
"""

import json
import math
from pathlib import Path

import numpy as np

from flight.geometry.rotations import ARCSEC_PER_RAD
from flight.geometry.vectors import Vector, add_scaled, cross, dot
from flight.jit import Struct, array, bind, kernel, subkernel

MODES = 8
HORIZON_S = 5.0  # acceleration and jerk say nothing of the motion beyond this
FLOWN_TUNING = Path(__file__).with_name("models") / "imm.json"
TUNING_VERSION = 1
LEAST_PHASE_RAD = 1e-3  # of a mode's swing in one step; it keeps some quotients defined
LEAST_ODDS = 1e-100  # of a mode against the likeliest, so that none is ruled out for good
_TINY = 1e-100  # added to a divisor that may be zero
WALK_POWERS = np.array([3, 5, 7])  # the attitude variance of each walk grows as time to this power


def _random_walk(order: int) -> np.ndarray:
    """The covariance that a random walk of one derivative adds in unit time, attitude's being 1."""
    covariance = np.zeros((4, 4))
    for i, j in np.ndindex(order + 1, order + 1):
        factorials = math.factorial(order - i) * math.factorial(order - j)
        covariance[i, j] = 1 / (factorials * (2 * order - i - j + 1))
    return covariance / covariance[0, 0]


RANDOM_WALKS = np.stack([_random_walk(order) for order in (1, 2, 3)])


class Tuning(Struct):
    """Found by ground/training/tuning.py. Every constant is positive."""

    # The attitude variance gained in 1 s from random walks of rate, acceleration and jerk.
    walks_arcsec2: np.ndarray = array("f8", 3, MODES)
    roll_walks: np.ndarray = array("f8", MODES)  # times those, about the boresight
    decay_per_s: np.ndarray = array("f8", 2, MODES)  # of acceleration and of jerk
    tone_rad_s: np.ndarray = array("f8", MODES)  # at which the acceleration swings
    noise: np.ndarray = array("f8", MODES)  # times the fix's variance
    switches_per_s: np.ndarray = array("f8", MODES, MODES)  # from the row's mode to the column's
    first_odds: np.ndarray = array("f8", MODES)
    first_sigma_arcsec: np.ndarray = array("f8", 2, MODES)  # of acceleration and of jerk
    # The power to which the row's axis raises the likelihoods of the column's. The identity makes
    # the axes independent, and all ones makes them share one mode.
    evidence: np.ndarray = array("f8", 3, 3)


class Belief(Struct):
    """The first index is the camera axis. Derivatives are in rad, rad/s, rad/s² and rad/s³."""

    chances: np.ndarray = array("f8", 3, MODES)
    motions: np.ndarray = array("f8", 3, MODES, 4)
    covariances: np.ndarray = array("f8", 3, MODES, 4, 4)
    mean: np.ndarray = array("f8", 3, 4)  # over the modes
    variance: np.ndarray = array("f8", 3, 4)  # of that mean, with the modes' disagreement


class Innovation(Struct):
    """The last fix, set against the prediction for its time."""

    step_s: float
    turn_rad: np.ndarray = array("f8", 3)  # from the fix before
    variance_rad2: np.ndarray = array("f8", 3)  # of the fix
    angle_rad: np.ndarray = array("f8", 3)  # from the prediction to the fix
    surprise: np.ndarray = array("f8", 3)  # that angle over its sigma
    surprises: np.ndarray = array("f8", 3, MODES)  # the same for each mode's own prediction
    misfits: np.ndarray = array("f8", 3, MODES)  # minus twice the log of each mode's likelihood


class Bank(Struct):
    tuning: Tuning
    filtered: Belief
    predicted: Belief
    predicted_turn_rad: np.ndarray = array("f8", 3)  # from the last fix, as a rotation vector
    innovation: Innovation
    switching: np.ndarray = array("f8", MODES, MODES)  # scratch, as are the next two
    transition: np.ndarray = array("f8", 4, 4)
    product: np.ndarray = array("f8", 4, 4)


def load_tuning(path: Path = FLOWN_TUNING) -> dict[str, np.ndarray]:
    """The fields of a `Tuning`, by name."""
    stored = json.loads(path.read_text())
    assert stored.pop("version") == TUNING_VERSION
    return {name: np.array(values) for name, values in stored.items()}


class Imm:
    """Its arrays are views of the filter's memory, which the next call overwrites."""

    def __init__(self, tuning: dict[str, np.ndarray] | None = None) -> None:
        self.memory = np.zeros(1, Bank.layout)
        bank: Bank = self.memory[0]
        for name, values in (tuning or load_tuning()).items():
            setattr(bank.tuning, name, values)
        self.motion, self.variance = bank.filtered.mean, bank.filtered.variance
        self.predicted_motion, self.predicted_variance = (
            bank.predicted.mean,
            bank.predicted.variance,
        )
        self.predicted_turn_rad = bank.predicted_turn_rad
        self.innovation_rad, self.surprise = bank.innovation.angle_rad, bank.innovation.surprise
        self._fix = np.zeros((3, 3))
        self._run = bind(run_bank, (self.memory, self._fix), (0, 0.0))

    def begin(
        self, turn_rad: np.ndarray, first_rad2: np.ndarray, second_rad2: np.ndarray, step_s: float
    ) -> None:
        """Start from the turn between two fixes, and the variance of each."""
        self._fix[:] = turn_rad, second_rad2, first_rad2
        self._run(_BEGIN, float(step_s))

    def predict(self, elapsed_s: float) -> None:
        """For a time after the last fix, or before it. It must not be zero."""
        self._run(_PREDICT, float(elapsed_s))

    def update(self, turn_rad: np.ndarray, variance_rad2: np.ndarray, step_s: float) -> None:
        """Take a fix, given as the turn from the one before."""
        self._fix[0], self._fix[1] = turn_rad, variance_rad2
        self._run(_UPDATE, float(step_s))


_BEGIN, _PREDICT, _UPDATE = range(3)


@kernel
def run_bank(memory: np.ndarray, fix: np.ndarray, task: int, step_s: float) -> None:
    """One kernel for the three tasks, so that what they share is compiled once."""
    bank: Bank = memory[0]
    if task == _BEGIN:
        _begin(bank, fix, step_s)
    else:
        _predict(bank, step_s)
    if task == _UPDATE:
        _correct(bank, fix, step_s)
        _weigh(bank)
    _average(bank.filtered)


@subkernel
def _begin(bank: Bank, fix: np.ndarray, step_s: float) -> None:
    belief, tuning, total = bank.filtered, bank.tuning, 0.0
    for mode in range(MODES):
        total += tuning.first_odds[mode]
    bank.innovation.step_s = step_s
    for axis in range(3):
        turn_rad, second_rad2, first_rad2 = fix[0, axis], fix[1, axis], fix[2, axis]
        bank.innovation.variance_rad2[axis] = second_rad2
        for mode in range(MODES):
            belief.chances[axis, mode] = tuning.first_odds[mode] / total
            motion, covariance = belief.motions[axis, mode], belief.covariances[axis, mode]
            for i in range(4):
                motion[i] = turn_rad / step_s if i == 1 else 0.0
                for j in range(4):
                    covariance[i, j] = 0.0
            covariance[0, 0] = second_rad2
            covariance[0, 1] = covariance[1, 0] = second_rad2 / step_s
            covariance[1, 1] = (first_rad2 + second_rad2) / (step_s * step_s)
            for i in range(2):
                sigma = tuning.first_sigma_arcsec[i, mode] / ARCSEC_PER_RAD
                covariance[2 + i, 2 + i] = sigma * sigma


@subkernel
def _predict(bank: Bank, step_s: float) -> None:
    _write_switching(bank.tuning, abs(step_s), bank.switching)
    for mode in range(MODES):
        _write_transition(bank.tuning, mode, step_s, bank.transition)
        for axis in range(3):
            _mix(bank, axis, mode)
            _advance(bank, axis, mode, step_s)
    _average(bank.predicted)
    before, after = bank.filtered.mean, bank.predicted.mean
    # A rate that changes direction adds a turn of its own, which is known as coning.
    coning = cross(derivative(before, 1), derivative(after, 1))
    turn_rad = add_scaled(derivative(after, 0), -1.0, derivative(before, 0))
    turn_rad = _then(derivative(before, 0), add_scaled(turn_rad, step_s * step_s / 12, coning))
    for axis in range(3):
        bank.predicted_turn_rad[axis] = turn_rad[axis]


@subkernel
def _write_switching(tuning: Tuning, span_s: float, switching: np.ndarray) -> None:
    """The chance that the row's mode has given way to the column's."""
    for old in range(MODES):
        leaves_per_s = _TINY
        for new in range(MODES):
            leaves_per_s += tuning.switches_per_s[old, new] if new != old else 0.0
        staying = math.exp(-leaves_per_s * span_s)
        for new in range(MODES):
            switching[old, new] = (1 - staying) * tuning.switches_per_s[old, new] / leaves_per_s
        switching[old, old] = staying


@subkernel
def _write_transition(tuning: Tuning, mode: int, step_s: float, transition: np.ndarray) -> None:
    """Acceleration and jerk decay, and then swing through the step as a harmonic oscillator."""
    phase_rad = max(tuning.tone_rad_s[mode] * abs(step_s), LEAST_PHASE_RAD)
    swing, cosine = phase_rad * phase_rad / (step_s * step_s), math.cos(phase_rad)
    once = math.sin(phase_rad) / phase_rad * step_s  # the cosine, integrated once
    twice, thrice = (1 - cosine) / swing, (step_s - once) / swing
    transition[0, 0], transition[0, 1], transition[1, 1] = 1.0, step_s, 1.0
    for column, values in enumerate(
        ((twice, once, cosine, -swing * once), (thrice, twice, once, cosine))
    ):
        kept = math.exp(-tuning.decay_per_s[column, mode] * abs(step_s))
        for i in range(4):
            transition[i, 2 + column] = kept * values[i]


@subkernel
def _mix(bank: Bank, axis: int, mode: int) -> None:
    """A mode starts from all of them, each by the chance that the motion came from there."""
    old, prior = bank.filtered, 0.0
    motion, covariance = bank.predicted.motions[axis, mode], bank.predicted.covariances[axis, mode]
    for source in range(MODES):
        prior += bank.switching[source, mode] * old.chances[axis, source]
    bank.predicted.chances[axis, mode] = prior
    for i in range(4):
        motion[i] = 0.0
        for source in range(MODES):
            share = bank.switching[source, mode] * old.chances[axis, source] / prior
            motion[i] += share * old.motions[axis, source, i]
        for j in range(i + 1):
            total = 0.0
            for source in range(MODES):
                own = old.motions[axis, source]
                moment = old.covariances[axis, source, i, j] + (own[i] - motion[i]) * (
                    own[j] - motion[j]
                )
                total += bank.switching[source, mode] * old.chances[axis, source] * moment
            covariance[i, j] = covariance[j, i] = total / prior


@subkernel
def _advance(bank: Bank, axis: int, mode: int, step_s: float) -> None:
    motion, covariance = bank.predicted.motions[axis, mode], bank.predicted.covariances[axis, mode]
    transition, product = bank.transition, bank.product
    before = motion[0], motion[1], motion[2], motion[3]
    for i in range(4):
        motion[i] = 0.0
        for j in range(4):
            motion[i] += transition[i, j] * before[j]
            product[i, j] = 0.0
            for k in range(4):
                product[i, j] += transition[i, k] * covariance[k, j]
    square_s2, walks = step_s * step_s, bank.tuning.walks_arcsec2
    scale = (bank.tuning.roll_walks[mode] if axis == 2 else 1.0) * abs(step_s) * square_s2
    scale /= ARCSEC_PER_RAD * ARCSEC_PER_RAD
    gained = walks[0, mode], walks[1, mode] * square_s2, walks[2, mode] * square_s2 * square_s2
    per_step = 1.0, 1 / step_s, 1 / square_s2, 1 / (square_s2 * step_s)
    for i in range(4):
        for j in range(i + 1):
            shapes = RANDOM_WALKS[0, i, j], RANDOM_WALKS[1, i, j], RANDOM_WALKS[2, i, j]
            total = scale * dot(gained, shapes) * per_step[i] * per_step[j]
            for k in range(4):
                total += product[i, k] * transition[j, k]
            covariance[i, j] = covariance[j, i] = total


@subkernel
def _correct(bank: Bank, fix: np.ndarray, step_s: float) -> None:
    """Kalman's update of each mode. Its attitude is then counted from the new fix."""
    predicted, innovation, ahead = bank.predicted, bank.innovation, bank.predicted_turn_rad
    angle_rad = _then((-ahead[0], -ahead[1], -ahead[2]), (fix[0, 0], fix[0, 1], fix[0, 2]))
    innovation.step_s = step_s
    for axis in range(3):
        innovation.turn_rad[axis], innovation.variance_rad2[axis] = fix[0, axis], fix[1, axis]
        innovation.angle_rad[axis] = angle_rad[axis]
        expected_rad2 = predicted.variance[axis, 0] + fix[1, axis]
        innovation.surprise[axis] = angle_rad[axis] / math.sqrt(expected_rad2)
        fix_rad = predicted.mean[axis, 0] + angle_rad[axis]
        for mode in range(MODES):
            motion, covariance = predicted.motions[axis, mode], predicted.covariances[axis, mode]
            total_rad2 = abs(covariance[0, 0]) + bank.tuning.noise[mode] * fix[1, axis]
            miss_rad = fix_rad - motion[0]
            innovation.surprises[axis, mode] = miss_rad / math.sqrt(total_rad2)
            innovation.misfits[axis, mode] = miss_rad * miss_rad / total_rad2 + math.log(total_rad2)
            for i in range(4):
                gain = covariance[i, 0] / total_rad2
                bank.filtered.motions[axis, mode, i] = motion[i] + gain * miss_rad
                for j in range(4):
                    lessened = covariance[i, j] - gain * covariance[0, j]
                    bank.filtered.covariances[axis, mode, i, j] = lessened
            bank.filtered.motions[axis, mode, 0] -= fix_rad


@subkernel
def _weigh(bank: Bank) -> None:
    for axis in range(3):
        chances, best, total = bank.filtered.chances[axis], -math.inf, 0.0
        for mode in range(MODES):
            log_odds = math.log(bank.predicted.chances[axis, mode])
            for other in range(3):
                log_odds -= (
                    bank.tuning.evidence[axis, other] * bank.innovation.misfits[other, mode] / 2
                )
            chances[mode], best = log_odds, max(best, log_odds)
        for mode in range(MODES):
            chances[mode] = math.exp(chances[mode] - best) + LEAST_ODDS
            total += chances[mode]
        for mode in range(MODES):
            chances[mode] /= total


@subkernel
def _average(belief: Belief) -> None:
    for axis in range(3):
        for i in range(4):
            mean = variance = 0.0
            for mode in range(MODES):
                mean += belief.chances[axis, mode] * belief.motions[axis, mode, i]
            for mode in range(MODES):
                gap = belief.motions[axis, mode, i] - mean
                own = abs(belief.covariances[axis, mode, i, i])  # rounding can leave it below zero
                variance += belief.chances[axis, mode] * (own + gap * gap)
            belief.mean[axis, i], belief.variance[axis, i] = mean, variance


@subkernel
def derivative(motion: np.ndarray, order: int) -> Vector:
    return motion[0, order], motion[1, order], motion[2, order]


@subkernel
def _then(first_rad: Vector, second_rad: Vector) -> Vector:
    """The rotation vector of one turn followed by another, by way of their quaternions."""
    (a, a_scalar), (b, b_scalar) = _quaternion(first_rad), _quaternion(second_rad)
    vector = add_scaled(add_scaled(cross(a, b), a_scalar, b), b_scalar, a)
    scalar, sine = a_scalar * b_scalar - dot(a, b), math.sqrt(dot(vector, vector)) + _TINY
    scale = math.copysign(2 * math.atan2(sine, abs(scalar)) / sine, scalar)
    return add_scaled((0.0, 0.0, 0.0), scale, vector)


@subkernel
def _quaternion(turn_rad: Vector) -> tuple[Vector, float]:
    angle_rad = math.sqrt(dot(turn_rad, turn_rad)) + _TINY
    vector = add_scaled((0.0, 0.0, 0.0), math.sin(angle_rad / 2) / angle_rad, turn_rad)
    return vector, math.cos(angle_rad / 2)
