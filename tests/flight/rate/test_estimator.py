import numpy as np
import pytest

from flight.config.settings import RateSettings
from flight.geometry.rotations import ARCSEC_PER_RAD, attitude_error_rad
from flight.rate.estimator import open_estimator
from flight.solution import RateSource
from ground.sim.motion import MotionSettings, Pulse, Slew
from ground.sim.random_motion import KINDS, random_motion
from tests.support.rate_trials import NO_RAYS, Observer

TIMES_S = np.arange(30) / 2


@pytest.fixture(params=["lstm", "kalman"])
def estimator(request):
    return open_estimator(RateSettings(request.param))


def error_in_sigmas(estimate, icrs_from_camera):
    error_rad = attitude_error_rad(estimate.icrs_from_camera, icrs_from_camera)
    return np.abs(error_rad / np.sqrt(estimate.covariance_rad2.diagonal())).max()


def test_the_lstm_is_the_default_from_the_third_fix_on():
    sources = [e.source for e in Observer().feed(open_estimator(RateSettings()), TIMES_S)]
    assert sources == [RateSource.NONE, RateSource.FINITE_DIFFERENCE] + [RateSource.LSTM] * 28


@pytest.mark.parametrize(
    ("sigma_arcsec", "period_s", "unevenness"),
    [((1, 1, 8), 0.5, 0), ((0.3, 0.3, 6), 0.2, 0.4), ((60, 60, 150), 1.0, 0.3)],
    ids=["default camera", "narrow, fast and uneven", "very poor"],
)
def test_the_lstm_beats_the_kalman_filter(sigma_arcsec, period_s, unevenness):
    random, errors = np.random.default_rng(77), {"lstm": [], "kalman": []}
    for kind in KINDS * 6:
        times_s = np.cumsum(period_s * (1 + unevenness * random.uniform(-1, 1, 50)))
        settings = random_motion(kind, random, times_s[-1])
        for name, found in errors.items():
            observer = Observer(settings, sigma_arcsec, seed=len(found))
            estimates = observer.feed(open_estimator(RateSettings(name)), times_s)
            assert RateSource.KALMAN_FALLBACK not in [e.source for e in estimates]
            found += map(observer.rate_error_arcsec_s, estimates[2:], times_s[2:])
    # Frame by frame: the kinds' errors span a factor of 100, so their pooled median is mostly luck.
    assert np.log(np.divide(errors["lstm"], errors["kalman"])).mean() < 0


def test_it_recovers_from_a_thruster_pulse_within_two_seconds(estimator):
    observer = Observer(MotionSettings(pulses=(Pulse(10.2, 0.1, (0.5, 0, 0)),)))
    assert observer.rate_error_arcsec_s(observer.feed(estimator, TIMES_S)[25], 12.5) < 0.05 * 1800


@pytest.mark.parametrize("kind", KINDS)
def test_the_reported_uncertainty_is_near_the_real_error(estimator, kind):
    random, errors, variances = np.random.default_rng(3), [], []
    for seed in range(4):
        observer = Observer(random_motion(kind, random, 30), seed=seed)
        estimator.reset()
        for time_s, estimate in zip(
            2 * TIMES_S, observer.feed(estimator, 2 * TIMES_S), strict=True
        ):
            truth = observer.motion.at(time_s).icrs_from_camera
            errors.append(attitude_error_rad(estimate.icrs_from_camera, truth) / observer.sigma_rad)
            variances.append(estimate.covariance_rad2.diagonal() / observer.sigma_rad**2)
    # The estimators allow for errors that repeat, and at the start of a manoeuvre for a jolt during
    # the exposure. These fixes have neither, so the typical frame is what shows a needless sigma.
    scores = np.abs(errors) / np.sqrt(variances)
    assert scores.max() < 5
    assert 1 / 1.5 < 0.6745 / np.median(scores) < (1.5 if kind == "rest" else 2)


def test_coasting_grows_honestly_uncertain_and_ends_at_the_limit(estimator):
    observer = Observer()
    observer.feed(estimator, TIMES_S - 14.5)
    sigmas = []
    for time_s in TIMES_S[1:21]:
        estimate = estimator.update(time_s, None, NO_RAYS)
        assert error_in_sigmas(estimate, observer.motion.at(time_s).icrs_from_camera) < 3
        sigmas.append(np.sqrt(estimate.covariance_rad2.diagonal()))
    assert (np.diff(sigmas, axis=0) > 0).all()
    assert sigmas[0].max() * ARCSEC_PER_RAD < 60
    expired = estimator.update(10.5, None, NO_RAYS)
    assert expired.icrs_from_camera is None and expired.rate_rad_s is None


def test_predicting_changes_nothing_and_one_fix_predicts_nothing(estimator):
    first = Observer().feed(estimator, TIMES_S)[-1]
    estimator.reset()
    observer = Observer()
    observer.feed(estimator, TIMES_S[:1])
    assert estimator.predict(0.5).icrs_from_camera is None
    for time_s in TIMES_S[1:]:
        estimator.predict(time_s + 3)
        second = estimator.update(time_s, observer.fix(time_s), NO_RAYS)
    assert np.array_equal(first.rate_rad_s, second.rate_rad_s)


@pytest.mark.parametrize("step_s", [0.5, 0.0, -0.5, 1e6])
def test_unrelated_photographs_keep_their_own_attitudes_and_get_no_rate(estimator, step_s):
    Observer().feed(estimator, TIMES_S - 15)
    random = np.random.default_rng(1)
    for index in range(12):
        fix = Observer(random_motion("rest", random, 1)).fix(0)
        estimate = estimator.update(index * step_s, fix, NO_RAYS)
        assert np.array_equal(estimate.icrs_from_camera, fix.icrs_from_camera)
        assert estimate.rate_rad_s is None


def test_the_attitude_stays_with_the_fix_whatever_the_fixes_do(estimator):
    random, time_s = np.random.default_rng(2), 0.0
    for _ in range(600):
        time_s += 10 ** random.uniform(-3, 1)
        sigma_arcsec = 10 ** random.uniform(-3, 3, 3)
        jump = MotionSettings((10 + random.normal() * 10 ** random.uniform(-5, 1), 0, 0))
        fix = Observer(jump, sigma_arcsec).fix(0)
        estimate = estimator.update(time_s, fix, NO_RAYS)
        error_rad = attitude_error_rad(estimate.icrs_from_camera, fix.icrs_from_camera)
        assert (np.abs(error_rad) * ARCSEC_PER_RAD <= 4.01 * sigma_arcsec).all()
        assert np.linalg.eigvalsh(estimate.covariance_rad2).min() > 0
        assert estimate.rate_rad_s is None or np.isfinite(estimate.rate_rad_s).all()


def test_a_very_slow_camera_gets_finite_differences(estimator):
    observer = Observer(MotionSettings(rate_deg_s=(0, 1, 0)))
    estimate = observer.feed(estimator, [0, 10, 20])[-1]
    assert estimate.source is RateSource.FINITE_DIFFERENCE
    assert observer.rate_error_arcsec_s(estimate, 20) < 5


def test_unidentified_stars_give_a_rate_but_no_attitude_until_a_fix(estimator):
    observer = Observer()
    for time_s in TIMES_S[:12]:
        estimate = estimator.update(time_s, None, observer.rays(time_s))
        assert estimate.icrs_from_camera is None
    assert observer.rate_error_arcsec_s(estimate, 5.5) < 60
    estimate = estimator.update(6.0, observer.fix(6.0), observer.rays(6.0))
    assert error_in_sigmas(estimate, observer.motion.at(6.0).icrs_from_camera) < 4
    assert observer.rate_error_arcsec_s(estimate, 6.0) < 60


def test_a_manoeuvre_seen_in_unidentified_stars_widens_the_coast_and_outlasts_it(estimator):
    observer = Observer(MotionSettings(pulses=(Pulse(4, 0.5, (0, 1, 0)),)))
    for time_s in TIMES_S:
        fix = observer.fix(time_s) if time_s <= 2 else None
        estimate = estimator.update(time_s, fix, observer.rays(time_s))
        if time_s <= 12:
            assert error_in_sigmas(estimate, observer.motion.at(time_s).icrs_from_camera) < 4
    assert estimate.icrs_from_camera is None
    assert observer.rate_error_arcsec_s(estimate, TIMES_S[-1]) < 60


@pytest.mark.parametrize("kind", KINDS)
def test_the_rates_sigma_covers_its_error_and_is_not_far_larger(estimator, kind):
    random, scores = np.random.default_rng(5), []
    for seed in range(6):
        observer = Observer(random_motion(kind, random, 30), seed=seed)
        estimator.reset()
        for time_s, estimate in zip(
            TIMES_S[2:], observer.feed(estimator, TIMES_S)[2:], strict=True
        ):
            error_rad_s = estimate.rate_rad_s - observer.motion.at(time_s).rate_rad_s
            scores.append(
                np.abs(error_rad_s) / np.sqrt(estimate.rate_covariance_rad2_s2.diagonal())
            )
    # A pulse just before a frame has moved nothing yet, so no sigma can cover them all.
    assert np.mean(np.array(scores) > 5) < 0.025
    assert 0.15 < np.median(scores) < 1.1


@pytest.mark.parametrize("knock_deg", [0.003, 0.05, 3.0])
def test_the_rates_sigma_covers_a_knock_and_is_small_again_in_ten_seconds(estimator, knock_deg):
    observer = Observer(MotionSettings(slews=(Slew(10.2, 0.05, (knock_deg, 0, 0)),)))
    estimates = observer.feed(estimator, np.arange(42) / 2)[20:]
    sigmas = np.sqrt([estimate.rate_covariance_rad2_s2.diagonal() for estimate in estimates])
    scores = np.abs([estimate.rate_rad_s for estimate in estimates]) / sigmas
    assert scores[3:].max() < 5  # the next two frames cannot tell a knock from a pulse
    assert (sigmas[-1] < 4 * sigmas[0]).all()


DROPOUT_TIMES_S = np.delete(np.arange(44) / 2, np.s_[21:29])  # nothing from 10 s until 14.5 s


def test_a_torque_that_starts_in_a_dropout_is_not_taken_for_a_knock(estimator):
    observer = Observer(MotionSettings(pulses=(Pulse(10.2, 10, (0, 2, 0)),)))
    after = observer.feed(estimator, DROPOUT_TIMES_S)[21]
    assert after.source is not RateSource.FINITE_DIFFERENCE
    mean_rate_error_arcsec_s = 0.45 * 3600
    assert observer.rate_error_arcsec_s(after, 14.5) < 0.95 * mean_rate_error_arcsec_s


@pytest.mark.parametrize("knock_deg", [1.5, 3.0, 8.0])
@pytest.mark.parametrize("knock_s", [10.2, 14.3])
def test_the_rates_sigma_covers_a_knock_in_a_dropout(estimator, knock_deg, knock_s):
    observer = Observer(MotionSettings(slews=(Slew(knock_s, 0.05, (knock_deg, 0, 0)),)))
    estimates = observer.feed(estimator, DROPOUT_TIMES_S)[21:]
    sigmas = np.sqrt([estimate.rate_covariance_rad2_s2.diagonal() for estimate in estimates])
    rates = np.abs([estimate.rate_rad_s for estimate in estimates])
    assert (rates / sigmas).max() < 5 and np.degrees(rates[1:]).max() < 0.01


def test_the_rates_sigma_stays_honest_through_a_long_rest(estimator):
    estimates = Observer(MotionSettings()).feed(estimator, np.arange(1500) / 2)[2:]
    sigmas = np.sqrt([estimate.rate_covariance_rad2_s2.diagonal() for estimate in estimates])
    scores = np.abs([estimate.rate_rad_s for estimate in estimates]) / sigmas
    assert RateSource.KALMAN_FALLBACK not in {estimate.source for estimate in estimates}
    assert scores.max() < 5 and np.median(scores) > 0.1


@pytest.mark.parametrize("step_s", [0.0, -0.5, np.nan])
def test_a_clock_that_does_not_advance_ends_the_series(estimator, step_s):
    observer = Observer()
    observer.feed(estimator, TIMES_S)
    time_s = TIMES_S[-1] + step_s
    assert estimator.update(time_s, None, NO_RAYS).icrs_from_camera is None
    assert estimator.predict(TIMES_S[-1] + 0.5).rate_rad_s is None


def test_the_first_rate_is_less_sure_the_faster_the_tumble(estimator):
    sigmas = []
    for speed_deg_s in (0, 1, 2, 4):
        inertia = ((1, 0, 0), (0, 0.75, 0), (0, 0, 0.5))
        motion = MotionSettings(rate_deg_s=(0.6 * speed_deg_s,) * 3, inertia_kg_m2=inertia)
        observer = Observer(motion)
        estimator.reset()
        estimate = observer.feed(estimator, TIMES_S[:2])[-1]
        sigmas.append(np.sqrt(estimate.rate_covariance_rad2_s2.diagonal()))
        error_rad_s = estimate.rate_rad_s - observer.motion.at(0.5).rate_rad_s
        assert (np.abs(error_rad_s) < 3 * sigmas[-1]).all()
    assert (np.diff(sigmas, axis=0) > 0).all()
