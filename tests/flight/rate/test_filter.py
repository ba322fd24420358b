import numpy as np
import pytest
from scipy.integrate import quad_vec
from scipy.linalg import expm

from flight.rate.filter import Controls, Innovation, begin, correct, predict


def test_one_axis_agrees_with_a_textbook_kalman_filter():
    drift, densities, variance = np.eye(4, k=1), np.array([0, 0.3, 0.2, 0.1]), 0.5
    retention = np.array([1, 1, 0.9, 0.6])
    belief = begin(np.array([2.0, 0, 0]), np.full(3, variance), np.array([0.5]))
    attitude, state, covariance = 0.0, np.array([0, 4.0, 0, 0]), np.zeros((4, 4))
    covariance[:2, :2] = variance * np.array([[1, 2], [2, 8]])
    for step_s, measured in [(0.5, 2.3), (1.7, 11.0), (0.2, 11.9), (0.6, 17.0)]:

        def noise(order, step_s=step_s):
            def spread(time_s):
                response = expm(drift * time_s)[:, order]
                return densities[order] * np.outer(response, response)

            return quad_vec(spread, 0, step_s)[0]

        noises, transition = [noise(order) for order in (1, 2, 3)], expm(drift * step_s) * retention
        state, covariance = transition @ state, transition @ covariance @ transition.T + sum(noises)
        gain = covariance[:, 0] / (covariance[0, 0] + variance)
        state = state + gain * (measured - state[0])
        covariance = covariance - np.outer(gain, covariance[0])

        step = np.array([step_s])
        turn, predicted = predict(belief, step)
        angle = np.array([measured - attitude - turn[0], 0, 0])
        walks, ones = np.tile([q[0, 0] for q in noises], (3, 1)), np.ones(3)
        correction, belief = correct(
            Innovation(angle, np.full(3, variance), step, belief, predicted),
            Controls(walks, ones, ones, retention, ones),
        )
        attitude += turn[0] + correction[0]
        assert [attitude, *belief.motion[0, 1:]] == pytest.approx(state)
        assert belief.covariance[0] == pytest.approx(covariance)
