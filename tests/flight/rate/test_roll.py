import numpy as np
import pytest

from flight.geometry.rotations import ARCSEC_PER_RAD
from flight.rate import roll
from flight.rate.imm import Imm

STEP_S, SIGMA_RAD = 0.5, np.array([1, 1, 10]) / ARCSEC_PER_RAD
TIMES_S = np.arange(60) * STEP_S


def swing(line, start_s=0):
    """True angles and rates about one line, which is at rest until the start."""
    phases = 0.4 * np.maximum(TIMES_S - start_s, 0)[:, None]
    size_rad = 2e-3 * np.array(line)
    return size_rad * (phases - np.sin(phases)), 0.4 * size_rad * (1 - np.cos(phases))


def fly(angles_rad, seed):
    """The fixes; and from the third on, the IMM's motion and the followers."""
    fixes_rad = angles_rad + SIGMA_RAD * np.random.default_rng(seed).normal(size=angles_rad.shape)
    imm, followers, flown = Imm(), np.zeros(1, roll.Followers.layout), []
    first_rad, *turns_rad = np.diff(fixes_rad, axis=0)
    imm.begin(first_rad, SIGMA_RAD**2, SIGMA_RAD**2, STEP_S)
    roll.begin_following(imm.memory[0], followers[0])
    for turn_rad in turns_rad:
        imm.update(turn_rad, SIGMA_RAD**2, STEP_S)
        roll.follow(imm.memory[0], followers[0])
        flown.append((imm.motion.copy(), followers["each"][0].copy()))
    return fixes_rad, *map(np.array, zip(*flown, strict=True))


def rms(values):
    return np.sqrt(np.mean(values**2))


def test_the_strictest_follower_is_a_least_squares_fit_of_the_roll_to_the_other_axes():
    fixes_rad, motions, followers = fly(swing([1, -0.5, 0.8])[0], 1)
    across_rad = fixes_rad[:, :2] + np.vstack([np.zeros((2, 2)), motions[:, :2, 0]])
    design = np.column_stack([np.ones(60), TIMES_S, across_rad])
    sigmas_rad = SIGMA_RAD[2] * np.where(np.arange(60) < 2, 1, np.sqrt(0.8))
    rows = np.vstack([design / sigmas_rad[:, None], np.eye(4)[2:] / np.sqrt(1.5)])
    fitted = np.linalg.lstsq(rows, np.append(fixes_rad[:, 2] / sigmas_rad, [0, 0]), None)[0]
    weights = np.array([0, 1, *motions[-1, :2, 1]])
    sigma_rad_s = np.sqrt(weights @ np.linalg.inv(rows.T @ rows) @ weights)
    last = followers[-1, 0]
    assert last["state"][1] == pytest.approx(weights @ fitted, abs=0.05 * sigma_rad_s)
    assert np.sqrt(last["covariance"][1, 1]) == pytest.approx(sigma_rad_s, rel=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_a_turn_about_one_line_is_followed_far_better_than_by_the_imm(seed):
    angles_rad, rates_rad_s = swing(np.random.default_rng(seed).normal((1, 0, 0)))
    _, motions, followers = fly(angles_rad, seed)
    followed, filtered = followers["state"][20:, 0, 1], motions[20:, 2, 1]
    assert rms(followed - rates_rad_s[22:, 2]) < 0.6 * rms(filtered - rates_rad_s[22:, 2])
    assert followers["lead"][20:, 0].mean() > 1


def test_a_new_line_is_learned_afresh():
    first, second = swing([1, 0, 1]), swing([1, 0, -2], start_s=2 * np.pi / 0.4)
    ended = 2 * np.pi / 0.4 < TIMES_S
    first[0][ended], first[1][ended] = 4e-3 * np.pi * np.array([1, 0, 1]), 0
    _, _, followers = fly(first[0] + second[0], 0)
    errors_rad_s = followers["state"][-15:, 0, 1] - second[1][-15:, 2]
    assert rms(errors_rad_s) < SIGMA_RAD[2] / STEP_S / 2


def test_a_roll_that_goes_its_own_way_loses_them_the_lead():
    _, _, followers = fly(swing([0, 0, 1])[0], 0)
    assert (followers["lead"][20:].mean(axis=0) < -3).all()
