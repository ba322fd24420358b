"""From a seed to the models and their card."""

import tempfile
import time
from pathlib import Path

import numpy as np
from tqdm import trange

from flight.rate.kalman import KalmanRule
from flight.rate.network import Network
from ground.training.card import Entry, model_card
from ground.training.data import measure, true_series
from ground.training.export import export
from ground.training.fit import fit, roll_out
from ground.training.networks import ARCHITECTURES
from ground.training.series import Errors, Series, rate_loss, run_filter
from ground.training.tuning import tune_kalman

_HELD_OUT_SHARE = 0.05
_TUNING_TRIALS = 280


def train(seed: int, trials: int, steps: int) -> dict[str, bytes]:
    """The contents of each file, by its name."""
    random = np.random.default_rng(seed)
    simulating = trange(trials, desc="simulating", unit="trial", mininterval=1)
    truth = np.array([true_series(seed, trial) for trial in simulating])
    held_out_truth, truth = np.split(truth, [max(1, round(_HELD_OUT_SHARE * trials))])
    held_out, sample = measure(held_out_truth, random), measure(truth[:_TUNING_TRIALS], random)

    files = {}
    for name in ARCHITECTURES:
        weights = fit(name, truth, steps, seed)
        features, states = roll_out(name, weights, sample)[1]
        files[f"{name}.tflite"] = export(name, weights, (np.asarray(features), np.asarray(states)))
        if name == "lstm":
            files["lstm-float.tflite"] = export(name, weights, None)
    entries = [Entry(f"`{n}`", len(model), _loss(model, held_out)) for n, model in files.items()]

    tuning = tune_kalman(sample, seed)
    errors = run_filter(held_out, KalmanRule(tuning).controls)
    entries.append(Entry("Gated Kalman filter", None, rate_loss(errors, held_out)))
    command = f"spearstar train --seed {seed} --trials {trials} --steps {steps}"
    card = model_card(command, len(truth), entries, tuning, time.process_time() / 60)
    return files | {"CARD.md": card.encode()}


def _loss(model: bytes, series: Series) -> float:
    """As flight would load and run the file."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.tflite")
        path.write_bytes(model)
        network = Network(path)
    trials = []
    for trial in range(series.step_s.shape[1]):
        network.reset()
        trials.append(run_filter(series.select(np.s_[:, trial]), network.controls))
    return rate_loss(Errors(*np.stack(trials, axis=2)), series)
