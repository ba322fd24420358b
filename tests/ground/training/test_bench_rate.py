"""The rate benchmark's own trials, few of them: pixels, the real tracker, and the estimators."""

import numpy as np
import pytest

from flight.config.rate import RateSettings
from flight.rate.estimator import open_estimator
from flight.solution import Mode, RateSource
from ground.bench.rate import DIFFERENCE, LSTM, median, rate_errors
from ground.bench.rate_flights import Pilot, flown_rates, replayed_rates
from ground.sim.motion import MotionSettings


@pytest.fixture(scope="module")
def flight():
    settings = MotionSettings(pointing_deg=(200, 30, 40), rate_deg_s=(2, -2, 1))
    return Pilot().fly("constant", settings, np.random.default_rng(5))


def test_at_three_degrees_a_second_clear_frames_solve_and_obscured_ones_coast(flight):
    modes = np.array([solution.mode for solution in flight.solutions])
    assert flight.obscured.any()
    assert np.array_equal(flight.solved, ~flight.obscured)
    assert (modes[flight.obscured] == Mode.COASTING).all()
    assert (modes[flight.scored] == Mode.TRACKING).all()
    assert {solution.estimate.source for solution in flight.solutions[2:]} == {RateSource.LSTM}


def test_replaying_the_fixes_gives_what_the_tracker_gave(flight):
    replayed = replayed_rates(flight, open_estimator(RateSettings()))
    assert np.array_equal(replayed[1:], flown_rates(flight)[1:])


def test_the_lstm_is_far_better_than_finite_differences(flight):
    errors = rate_errors([flight], seed=0, generations=1)
    assert median(errors[LSTM]) < 0.3 * median(errors[DIFFERENCE])
