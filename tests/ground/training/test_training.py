import numpy as np
import pytest

from flight.config.settings import RateSettings
from flight.geometry.rotations import attitude_error_rad
from flight.rate.estimator import open_estimator
from flight.rate.imm import Imm, load_tuning
from flight.rate.network import SHAPES, SIGNATURE
from flight.rate.signals import FEATURES, OUTPUTS, Translator
from ground.sim.manoeuvres import ALL_KINDS, UNSCRIPTED
from ground.training import data
from ground.training.batch_imm import BASELINE_TUNING, imm_rates
from ground.training.data import SEEN_KINDS, UNSEEN_KINDS, Series, measure, true_series
from ground.training.examples import examples_of, noise_rad_s, rate_loss
from ground.training.fix_errors import load_fix_errors
from spearstar.cli import main
from tests.support.rate_trials import NO_RAYS, Observer


@pytest.fixture(scope="module")
def series():
    truth = np.array([true_series(9, trial, 60) for trial in range(len(SEEN_KINDS))])
    return measure(truth, load_fix_errors(), np.random.default_rng(0), odd=0)


def test_data_comes_from_the_seed():
    assert np.array_equal(true_series(1, 3, 10), true_series(1, 3, 10))
    assert not np.array_equal(true_series(1, 3, 10), true_series(2, 3, 10))


def test_training_never_draws_an_unseen_kind(monkeypatch):
    drawn, real = set(), data.any_motion
    monkeypatch.setattr(
        data, "any_motion", lambda kind, *rest: drawn.add(kind) or real(kind, *rest)
    )
    for trial in range(3 * len(ALL_KINDS)):
        true_series(1, trial, 5)
    assert drawn == {*ALL_KINDS, UNSCRIPTED} - set(UNSEEN_KINDS)


def test_the_errors_are_as_large_as_the_rendered_ones(series):
    rendered = load_fix_errors()
    wanted = np.median(np.abs(rendered.error_rad / rendered.sigma_rad))
    found = np.median(np.abs(series.error_rad) / np.sqrt(series.variance_rad2))
    assert found == pytest.approx(wanted, rel=0.15)


def test_the_imm_that_is_tuned_is_the_one_that_flies(series):
    examples = examples_of(series)
    tuned = (imm_rates(load_tuning(), series) - series.rate_rad_s[2:]) / noise_rad_s(series)
    gaps = np.abs(tuned / examples.spread - examples.error)  # in the rate's sigmas
    assert np.median(gaps) < 1e-3 and np.percentile(gaps, 99) < 0.2


def test_the_baseline_is_far_better_than_finite_differences(series):
    rates = imm_rates(load_tuning(BASELINE_TUNING), series), (series.turn_rad / series.step_s)[2:]
    imm, differenced = (rate_loss((r - series.rate_rad_s[2:]) / noise_rad_s(series)) for r in rates)
    assert imm < differenced - 1


def test_examples_hold_the_errors_that_flight_makes():
    observer, times_s = Observer(), np.delete(np.arange(40) / 2, [20, 21, 22])
    fixes = [observer.fix(time_s) for time_s in times_s]
    estimator = open_estimator(RateSettings("kalman"))
    flown = [estimator.update(*pair, NO_RAYS) for pair in zip(times_s, fixes, strict=True)][2:]
    attitudes = [fix.icrs_from_camera for fix in fixes]
    turns = np.array(list(map(attitude_error_rad, attitudes, [np.eye(3), *attitudes])))[..., None]
    variances = 0 * turns + observer.sigma_rad[:, None] ** 2
    rates = np.array([observer.motion.at(time_s).rate_rad_s for time_s in times_s])[..., None]
    series = Series(turns, variances, 0 * turns, rates, np.diff(times_s, prepend=-1)[:, None, None])
    examples = examples_of(series)
    errors = np.array([estimate.rate_rad_s for estimate in flown])[..., None] - rates[2:]
    assert examples.error * examples.spread == pytest.approx(errors / noise_rad_s(series), rel=1e-5)
    assert SHAPES[SIGNATURE] == (FEATURES, OUTPUTS)


@pytest.mark.train
def test_training_reads_the_outputs_as_flight_does(series):
    pytest.importorskip("optax", reason="needs the 'train' extra")
    from ground.training.fit import errors_after

    examples, translator = examples_of(series.select(np.s_[:12, :, 4:5])), Translator(Imm())
    outputs = np.random.default_rng(0).uniform(-1, 1, (10, 3, 1, OUTPUTS)).astype(np.float32)
    errors, log_sigmas = errors_after(outputs, examples)
    for name in ("log_chances", "gaps", "terms"):
        translator.signals[name] = getattr(examples, name)[-1, :, 0]
    translator.signals["spread_rad_s"] = 1
    trained = (errors - examples.error)[-1, :, 0], np.exp(log_sigmas[-1, :, 0])
    assert translator.interpret(outputs[-1, :, 0]) == pytest.approx(np.array(trained), abs=0.02)


@pytest.mark.train
@pytest.mark.timeout(600)  # JAX and TensorFlow each compile the network
def test_train_writes_a_model_that_flies_and_its_card(tmp_path):
    for package in ("jax", "optax", "tensorflow"):
        pytest.importorskip(package, reason="needs the 'train' extra")
    (tmp_path / "lstm.tflite").write_text("earlier")
    assert main(["train", "--out", str(tmp_path), "--trials", "20", "--steps", "30"]) == 0
    assert (tmp_path / "lstm.tflite.~1~").read_text() == "earlier"
    assert not open_estimator(RateSettings(model=tmp_path / "lstm.tflite")).fault
    assert "--seed 1 --trials 20 --steps 30" in (tmp_path / "CARD.md").read_text()
